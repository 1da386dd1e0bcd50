"""Opens source texts, from the disk or from memory, and writes files safely."""

from __future__ import annotations

import os
import posixpath
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from io import BytesIO
from pathlib import Path
from typing import BinaryIO, Protocol

from regmill.syntax import limits
from regmill.syntax.encoding import decode, from_text
from regmill.syntax.source import Source, Span, error

#: The kinds of diagnostic for a load that could not be done, and for one that took a file from
#: another place than its path says.
FAILED_LOAD, GUESSED_LOAD = "failed-load", "guessed-load"


class Texts(Protocol):
    """A store of named texts."""

    def open(self, name: str, wanted_at: Span | None = None) -> Source:
        """The named text. The name is relative to the file of the form at `wanted_at`, if any.

        Raises `RegmillError`. One file has one name however it was reached, as far as the spelling
        of paths can tell.
        """


class Folders(Protocol):
    """The names of files in folders, among which a loaded file is looked for."""

    @property
    def may_lack_folders(self) -> bool:
        """Whether the files may have come without their folders, as those that a browser opens."""

    def find(self, path: str) -> str | None:
        """The name by which to open the ordinary file at a path, or None if there is none."""

    def full_name(self, name: str) -> str:
        """A file's path from the top folder, which is the same however the file was reached."""

    def names_in(self, folder: str) -> Iterable[str]:
        """The names of the files and folders in a folder, or none if it cannot be listed."""


class Files(Texts, Folders, Protocol):
    """Texts in folders, which are all that `load`, `require` and `include` can reach."""

    def is_folder(self, name: str) -> bool:
        """Whether there is a folder of that name."""

    def is_same(self, name: str, other: str) -> bool:
        """Whether two names lead to one file, by any spelling or link. It need not exist."""

    def is_within(self, name: str, folder: str) -> bool:
        """Whether a path, with its links followed, ends in a folder. The file need not exist."""


def is_spelt_within(name: str, folder: str) -> bool:
    """Whether a path ends in a folder, if none of its parts is a link."""
    return Path(os.path.abspath(name)).is_relative_to(os.path.abspath(folder))  # noqa: PTH100


@dataclass(frozen=True)
class Disk:
    """The `Files` of this computer. On the command line, the name `-` is standard input."""

    encoding: str | None = None
    may_lack_folders = False

    def open(self, name: str, wanted_at: Span | None = None) -> Source:
        if name == "-" and not wanted_at:
            return self._read("<stdin>", standard_input(), None)
        if wanted_at:
            name = os.path.normpath(Path(wanted_at.source.name).parent / name)
        try:
            if wanted_at and Path(name).exists() and not Path(name).is_file():
                raise ValueError("it is not an ordinary file")
            with Path(name).open("rb") as file:
                return self._read(name, file, wanted_at)
        except (OSError, ValueError) as failure:
            raise error(f"cannot read {name}: {_reason(failure)}", wanted_at, kind="file") from None

    def find(self, path: str) -> str | None:
        try:
            name = os.path.normpath(Path(path).expanduser())
            return name if name != "-" and Path(name).is_file() else None
        except (OSError, ValueError, RuntimeError):  # The last is for the ~ of an unknown user.
            return None

    def full_name(self, name: str) -> str:
        try:
            return os.path.realpath(name)
        except (OSError, ValueError):
            return name

    def names_in(self, folder: str) -> Iterable[str]:
        try:
            return [each.name for each in Path(folder).iterdir()]
        except (OSError, ValueError):
            return ()

    def is_folder(self, name: str) -> bool:
        return os.path.isdir(name)  # noqa: PTH112

    def is_same(self, name: str, other: str) -> bool:
        try:
            return Path(name).samefile(other)
        except (OSError, ValueError):
            return self.full_name(name) == self.full_name(other)

    def is_within(self, name: str, folder: str) -> bool:
        # A link that cannot be followed to its end counts as leading out. Otherwise the answer
        # would tell whether some file outside exists.
        path = Path(name)
        try:
            there = next(filter(os.path.lexists, (path, *path.parents)), path)
            end = there.resolve(strict=True) / path.relative_to(there)
            return is_spelt_within(str(end), self.full_name(folder))
        except (OSError, ValueError, RuntimeError):  # The last is for a circle of links.
            return False

    def _read(self, name: str, file: BinaryIO, wanted_at: Span | None) -> Source:
        content = file.read(limits.FILE_BYTES + 1)
        if len(content) > limits.FILE_BYTES:
            message = f"{name} is over the limit of {limits.FILE_BYTES // 2**20} MB for one file"
            raise error(message, wanted_at, kind="too-large")
        return decode(name, content, self.encoding)


def standard_input() -> BinaryIO:
    """The bytes of standard input, or an empty stream if it is closed."""
    return sys.stdin.buffer if sys.stdin and not sys.stdin.closed else BytesIO()


@dataclass(frozen=True)
class Given:
    """`Files` that are held in memory, by name. They never touch the disk."""

    texts: Mapping[str, str]
    may_lack_folders = True

    def open(self, name: str, wanted_at: Span | None = None) -> Source:
        folder = posixpath.dirname(wanted_at.source.name) if wanted_at else ""
        for key in (posixpath.normpath(posixpath.join(folder, name)), name):
            if key in self.texts:
                return from_text(key, self.texts[key])
        raise error(f"cannot read {name}: it is not among the files given", wanted_at, kind="file")

    @cached_property
    def _by_full_name(self) -> dict[str, str]:
        return {self.full_name(name): name for name in self.texts}

    @cached_property
    def _folders(self) -> dict[str, set[str]]:
        """The names in each folder, by its full name."""
        folders: dict[str, set[str]] = {}
        for path in self._by_full_name:
            while name := posixpath.basename(path):
                path = posixpath.dirname(path)
                folders.setdefault(path or ".", set()).add(name)
        return folders

    def find(self, path: str) -> str | None:
        return self._by_full_name.get(self.full_name(path))

    def full_name(self, name: str) -> str:
        return posixpath.normpath(name.replace("\\", "/"))

    def names_in(self, folder: str) -> Iterable[str]:
        return self._folders.get(self.full_name(folder), ())

    def is_folder(self, name: str) -> bool:
        return self.full_name(name) in (".", *self._folders)

    def is_same(self, name: str, other: str) -> bool:
        return self.full_name(name) == self.full_name(other)

    def is_within(self, name: str, folder: str) -> bool:
        return is_spelt_within(self.full_name(name), self.full_name(folder))


def write_atomically(path: str | Path, text: str) -> None:
    """Replaces the file whole, or leaves it as it was."""
    target = Path(path)
    try:
        if target.exists() and not target.is_file() and not target.is_dir():
            target.write_text(text, encoding="utf-8")  # A device or a pipe cannot be replaced.
            return
        target = target.resolve()
        if target.is_file() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
            raise PermissionError("it is read-only")
        draft = target.parent / f".{target.name}.{os.getpid()}.tmp"
        try:
            with draft.open("w", encoding="utf-8", newline="\n") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as failure:
        raise error(f"cannot write {path}: {_reason(failure)}", kind="file") from None


def _reason(failure: Exception) -> str:
    return str(getattr(failure, "strerror", None) or failure).lower()

"""Opens source texts, from the disk or from memory, and writes files safely."""

from __future__ import annotations

import os
import posixpath
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import BinaryIO, Protocol

from regmill.syntax import limits
from regmill.syntax.encoding import decode, from_text
from regmill.syntax.source import Source, Span, error


class Files(Protocol):
    """A store of named texts, which is all that `load`, `require` and `include` can reach."""

    def open(self, name: str, wanted_at: Span | None = None) -> Source:
        """The named text. The name is relative to the file of the form at `wanted_at`, if any.

        Raises `RegmillError`. One file has one name however it was reached, as far as the spelling
        of paths can tell.
        """


@dataclass(frozen=True)
class Disk:
    """The `Files` of this computer. On the command line, the name `-` is standard input."""

    encoding: str | None = None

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

    def open(self, name: str, wanted_at: Span | None = None) -> Source:
        folder = posixpath.dirname(wanted_at.source.name) if wanted_at else ""
        for key in (posixpath.normpath(posixpath.join(folder, name)), name):
            if key in self.texts:
                return from_text(key, self.texts[key])
        raise error(f"cannot read {name}: it is not among the files given", wanted_at, kind="file")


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

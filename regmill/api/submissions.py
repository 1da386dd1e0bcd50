"""The files that a diff of several files and folders takes, which may be anybody's."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from stat import S_ISDIR, S_ISREG
from typing import NamedTuple

from regmill.api.guarding import guard_for
from regmill.api.request import Request
from regmill.syntax.guard import Guard
from regmill.syntax.source import Diagnostic, error

_SUFFIXES = (".scm", ".ss", ".rkt")
#: Beside a file NAME, the archives of macOS have ._NAME, and Emacs leaves a link .#NAME.
_LITTER = ("._", ".#")


class Submission(NamedTuple):
    """One file among many."""

    file: str
    #: The folder that was given, or the file's own if the file was named by itself.
    home: str

    def check_ordinary(self) -> None:
        """Refuses a pipe or a device, since the reading of one might never end."""
        with suppress(OSError, ValueError):  # Reading the file will report these.
            mode = Path(self.file).stat().st_mode
            if not S_ISREG(mode) and not S_ISDIR(mode):
                raise error(f"cannot read {self.file}: it is not an ordinary file", kind="file")


def submissions_in(paths: Iterable[str | os.PathLike[str]], request: Request) -> list[Submission]:
    """The files, with each folder replaced by its Scheme files.

    No folder outside the request's root is listed: it stays as one file, which will be refused.
    """
    guard, found = guard_for(request), []
    if request.against == "-":
        raise error("with several files, --against cannot be -", kind="usage")
    for name in [os.fspath(path) for path in paths]:
        if name == "-":
            raise error("- cannot be one of several files")
        if not _is_open_folder(name, guard):
            found.append(Submission(name, str(Path(name).parent)))
        elif files := _programs_under(Path(name), guard, request):
            found += [Submission(str(each), name) for each in files]
        else:
            raise error(f"there is no Scheme file in {name}")
    return found


def _is_open_folder(name: str, guard: Guard) -> bool:
    return not guard.is_outside(name) and guard.files.is_folder(name)


def _programs_under(top: Path, guard: Guard, request: Request) -> list[Path]:
    """All that may be programs in a folder and its subfolders. No link to a folder is followed.

    A pipe or a broken link with a program's name is among them, and so is a subfolder that cannot
    be listed. Each then gets its line as an unreadable file.
    """
    programs, todo = [], [top]
    while todo:
        folder = todo.pop()
        try:
            with os.scandir(folder) as listing:
                entries = sorted(listing, key=lambda entry: entry.name)
        except OSError:
            programs.append(folder)
            continue
        for entry in entries:
            path = folder / entry.name
            if entry.is_dir(follow_symlinks=False):
                todo.append(path)
            elif _is_program(path):
                programs.append(path)
            elif entry.is_symlink() and _may_be_folder(str(path), guard):
                message = f"{path} is left out: it is a link, and is not followed"
                request.warn(Diagnostic(message, severity="note", kind="passed-over"))
    return sorted(programs)


def _may_be_folder(link: str, guard: Guard) -> bool:
    """Whether a link leads to a folder, or out of the root, where nothing is looked at."""
    return guard.is_outside(link) or guard.files.is_folder(link)


def _is_program(path: Path) -> bool:
    """Whether a name is that of a Scheme file, other than rules or a collector."""
    is_other = path.name.startswith(_LITTER) or {".rules", ".gc"}.intersection(path.suffixes)
    return path.suffix.lower() in _SUFFIXES and not is_other

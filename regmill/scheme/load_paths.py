"""The search for the file that a `load`, an `include` or a `require` means.

A path in somebody's file was right on their computer, and from the folder in which they ran it. So
it is tried in several folders, and an absolute one is also tried without its first folders.
"""

from __future__ import annotations

import os
import re
from functools import reduce
from itertools import product
from pathlib import PurePath
from typing import NamedTuple

from regmill.syntax.files import Folders

_SUFFIXES = ("", ".scm", ".rkt", ".ss")
_ABSOLUTE = re.compile(r"[/\\~]|[A-Za-z]:")
#: A longer path than this is cut to its last parts, so that the search stays short.
_LONGEST_TAIL = 12


class Found(NamedTuple):
    """The file that a load reads."""

    #: The name by which `Files.open` gives it.
    name: str
    #: If it is not where the path says, the folder from which it was found, in words.
    guessed_from: str | None = None


def find_loaded(files: Folders, path: str, asker: str, main: str | None) -> Found | None:
    """The file that a path means in the file `asker`, of the program whose main file is `main`.

    Every load is decided here. The longest tail of the path wins, then the exact spelling over one
    in other letters' case, and then the nearest folder. A guess is never the asker or the main
    file: `/home/me/chapter4/eval.scm` in a file `eval.scm` means some other file. Without
    `main`, only the asker's own folder and those above it are searched.
    """
    path, beside = path.replace("\\", "/"), PurePath(asker).parent
    is_absolute = bool(_ABSOLUTE.match(path))
    as_written = _file_at(files, PurePath() if is_absolute else beside, path)
    if as_written and files.full_name(as_written) != files.full_name(asker):
        return Found(as_written)
    places = [(beside, "its own folder")]
    if main:
        places += [
            (PurePath(), "the current folder"),
            (PurePath(main).parent, f"the folder of {main}"),
        ]
    places += [(each, "a folder above its own") for each in _above(files, asker)]
    if main:
        places += [(each, f"a folder above {main}") for each in _above(files, main)]
    folders: dict[PurePath, str] = {}
    for folder, words in places:
        folders.setdefault(folder, words)
    taken = {files.full_name(asker), files.full_name(main or asker)}
    tails = [] if is_absolute else [path]
    if is_absolute or files.may_lack_folders:
        tails += _tails(path)
    for tail in tails:
        for look, folder in product((_file_at, _in_any_case), folders):
            name = look(files, folder, tail)
            if name and files.full_name(name) not in taken:
                return Found(name, folders[folder])
    return Found(as_written) if as_written else None


def written_place(path: str, asker: str) -> str | None:
    """Where a path in the file `asker` says that its file is, or None if on another computer."""
    path = path.replace("\\", "/")
    if _ABSOLUTE.match(path) and not PurePath(path).is_absolute():
        return None
    return os.path.normpath(PurePath(asker).parent / path)


def _above(files: Folders, name: str) -> list[PurePath]:
    """The folders above the one that a file is in, the nearest first."""
    depth = len(PurePath(files.full_name(name)).parents)
    return [PurePath(name).parent / ("../" * count) for count in range(1, depth)]


def _tails(path: str) -> list[str]:
    """A path without its root, drive, `~` or first folder, and then with ever fewer folders."""
    parts = re.split("/+", re.sub("^[A-Za-z]:", "/", path))[1:][-_LONGEST_TAIL:]
    return ["/".join(parts[at:]) for at in range(len(parts))]


def _file_at(files: Folders, folder: PurePath, path: str) -> str | None:
    """The file at a path, to which a Scheme file's suffix may have to be added."""
    names = (files.find(str(folder / (path + suffix))) for suffix in _SUFFIXES)
    return next(filter(None, names), None)


def _in_any_case(files: Folders, folder: PurePath, path: str) -> str | None:
    """The file that Windows or macOS would find, to which capitals make no difference."""

    def inside(folder: PurePath, name: str) -> PurePath:
        alike = (each for each in files.names_in(str(folder)) if each.lower() == name.lower())
        return folder / min(alike, default=name)

    *parents, last = path.split("/")
    folder = reduce(inside, parents, folder)
    names = (files.find(str(inside(folder, last + suffix))) for suffix in _SUFFIXES)
    return next(filter(None, names), None)

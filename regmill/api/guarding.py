"""The guard of a diff, which keeps its source from the reference and within the root."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from regmill.api.request import Input, Request
from regmill.syntax.guard import FORBIDDEN_LOAD, ForbiddenLoadError, Guard
from regmill.syntax.program import Program
from regmill.syntax.source import RegmillError, Source, error


@contextmanager
def guarded(request: Request, home: str | None = None) -> Iterator[Request]:
    """Gives the request with its guard. A load that is forbidden leaves here as a `RegmillError`.

    `home` is the folder that was given, if the source is one file among many.
    """
    has_rules = request.root is not None or request.against is not None or home is not None
    if request.guard or not has_rules:
        yield request
        return
    guard = guard_for(request, home)
    if request.against is not None and _entry_of(request.source) in _entries_of(request.against):
        guard = replace(guard, reference=None)  # The reference is being compared with itself.
    try:
        _check_source(request, guard)
        yield replace(request, guard=guard)
    except ForbiddenLoadError as refusal:
        raise RegmillError(refusal.diagnostic) from None


def guard_for(request: Request, home: str | None = None) -> Guard:
    """The guard that a request's options ask for. Raises `RegmillError` if its root is bad."""
    root, against = None if request.root is None else os.fspath(request.root), request.against
    if root is not None and not request.files.is_folder(root):
        raise error(f"--root takes a folder, and {root or 'an empty name'} is none", kind="usage")
    reference = against if against is None or isinstance(against, Source) else _name_of(against)
    named = [os.fspath(each) for each in request.load if not isinstance(each, Source)]
    return Guard(request.files, root, reference, named, home)


def _entry_of(source: Input | Program) -> Path:
    """A file's name in its real folder. A link to the file is another entry."""
    path = Path(_name_of(source))
    return Path(os.path.realpath(path.parent), path.name)


def _entries_of(source: Input | Program) -> set[Path]:
    """A file's entry, and if that is a link, the entry that it leads to."""
    return {_entry_of(source), Path(os.path.realpath(_name_of(source)))}


def _name_of(source: Input | Program) -> str:
    return source.name if isinstance(source, Source | Program) else os.fspath(source)


def _check_source(request: Request, guard: Guard) -> None:
    """Refuses a source that is itself what it may not load, or that has loaded that already."""
    source, name = request.source, _name_of(request.source)
    if isinstance(source, Source) or name == "-":
        return
    if guard.is_outside(name):
        raise error(f"{name} leads outside --root {guard.root}", kind=FORBIDDEN_LOAD)
    if guard.reference and guard.files.is_same(name, _name_of(guard.reference)):
        raise error(f"{name} is the reference, under another name", kind=FORBIDDEN_LOAD)
    if guard.files.find(name) and (note := guard.note_on(name, None)):
        request.warn(note)
    if isinstance(source, Program):
        _check_program(source, guard)


def _check_program(program: Program, guard: Guard) -> None:
    """Refuses a program that was loaded with no guard, if it has code from the reference."""
    spans = filter(None, (item.origin.span for item in program.items))
    for name, span in {each.source.name: each for each in spans}.items():
        if name != program.name and guard.is_reference(name):
            raise guard.takes_reference(name, span)

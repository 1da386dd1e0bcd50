"""A guard is the rule for what somebody else's file may load: not the reference, nor past the root.

The search for a loaded file looks through the guard, which hides all that lies outside the root. So
nothing that a file can observe depends on what is out there. A load that is forbidden is no failed
load, which a file may survive: it ends the job.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from regmill.syntax.encoding import from_text
from regmill.syntax.files import Files, is_spelt_within
from regmill.syntax.source import Diagnostic, RegmillError, Source, Span

#: The kinds of diagnostic for a load that is not allowed, and for one that is allowed and leaves
#: the folder that was given.
FORBIDDEN_LOAD, OUTSIDE_LOAD = "forbidden-load", "outside-load"
_OWN_WORK = "a file is compared with the reference, and so may not use it"


class ForbiddenLoadError(Exception):
    """A file has tried a load that its guard forbids.

    This is no `RegmillError`, so that no handler takes it, and no form is passed over for it.
    """

    def __init__(self, message: str, span: Span | None, hint: str | None = None) -> None:
        super().__init__(message)
        self.diagnostic = Diagnostic(message, span, hint, kind=FORBIDDEN_LOAD)


@dataclass(frozen=True)
class Guard:
    """The `Folders` that somebody else's file can see, with the checks on the files it reads."""

    files: Files
    #: The folder of `--root`.
    root: str | None = None
    #: The name of the file of `--against`, or its text if that is in memory.
    reference: str | Source | None = None
    #: The names of the files of `--load`, which may be outside the root.
    named: Sequence[str] = ()
    #: The folder that was given to be diffed. A load from outside it gets a note.
    home: str | None = None

    @property
    def may_lack_folders(self) -> bool:
        return self.files.may_lack_folders

    def find(self, path: str) -> str | None:
        """The name of a file that can be seen. `admit` may still refuse it.

        A link that leads out of the root can be seen, whether or not there is anything at its end.
        """
        found = self.files.find(path)
        name = found or os.path.normpath(path)
        if isinstance(self.reference, Source) and self.files.is_same(name, self.reference.name):
            return name
        if self.root is not None and is_spelt_within(name, self.root) and self.is_outside(name):
            return name
        return None if found and self.is_outside(found) else found

    def names_in(self, folder: str) -> Iterable[str]:
        return () if self.is_outside(folder) else self.files.names_in(folder)

    def full_name(self, name: str) -> str:
        return self.files.full_name(name)

    def is_outside(self, name: str) -> bool:
        """Whether a path leads out of the root, other than to a file that the user has named."""
        if self.root is None or self.files.is_within(name, self.root):
            return False
        return not any(self.files.is_same(name, each) for each in self.named)

    def is_reference(self, name: str) -> bool:
        """Whether a file is the reference. One that is in memory is known by its name or text."""
        reference = self.reference
        if not isinstance(reference, Source):
            return reference is not None and self.files.is_same(name, reference)
        with suppress(RegmillError):
            if self.files.open(name).text == from_text(name, reference.text).text:
                return True
        return self.files.is_same(name, reference.name)

    def admit(self, name: str, path: str, wanted_at: Span) -> None:
        """Raises `ForbiddenLoadError` unless the file that was found for a path may be loaded."""
        if self.is_outside(name):
            raise self.leaves_root(path, wanted_at)
        if self.is_reference(name):
            raise self.takes_reference(path, wanted_at)

    def leaves_root(self, path: str, wanted_at: Span) -> ForbiddenLoadError:
        """The refusal of a load from outside the root. It is the same if there is no such file."""
        message = f"cannot load {path}: it leads outside --root {self.root}"
        return ForbiddenLoadError(message, wanted_at, "a copy within that folder may be loaded")

    def takes_reference(self, path: str, wanted_at: Span) -> ForbiddenLoadError:
        """The refusal of a load of the reference."""
        return ForbiddenLoadError(f"cannot load {path}: it is the reference", wanted_at, _OWN_WORK)

    def note_on(self, name: str, wanted_at: Span | None) -> Diagnostic | None:
        """The note for a file that is read from outside the `home` folder, if this is one."""
        if self.home is None or self.files.is_within(name, self.home):
            return None
        shown = self.full_name(name) if is_spelt_within(name, self.home) else name
        message = f"loaded {shown}, from outside {self.home}"
        return Diagnostic(message, wanted_at, severity="note", kind=OUTSIDE_LOAD)

"""The files of a program: the main one, and those that it loads or requires."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

from regmill.scheme.directives import BODY_AT, INCLUDES, REQUIRES, paths_in
from regmill.scheme.free_names import free_names
from regmill.scheme.load_paths import Found, find_loaded, written_place
from regmill.syntax.documents import Document, read_document
from regmill.syntax.files import FAILED_LOAD, GUESSED_LOAD, Files
from regmill.syntax.guard import Guard
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, RegmillError, Source, Span, error
from regmill.syntax.terms import Symbol, Term, form, head, subterms

_MOST_FILES = 1000
_LANGUAGE = re.compile(
    r"\A(?:\s|;[^\n]*|#\|.*?\|#)*+(?:#lang\s+([^\n;]*)|#reader\s*\(lib)", re.DOTALL
)


def dialect_of(document: Document) -> str | None:
    """The language of a file that is a Racket module, `racket` or `sicp`. None for other files."""
    nodes = document.nodes
    if match := _LANGUAGE.match(document.source.text):
        return "sicp" if re.search("sicp|r5rs", match[1] or "") else "racket"
    return "racket" if len(nodes) == 1 and head(nodes[0].term) == "module" else None


class Sources:
    """The main file of a program, and the others that have been opened for it, each read once.

    `warn` gets each of the `warnings` as it arises, so that no later error can lose it. The `guard`
    checks every load, but for those of the files that are trusted.
    """

    def __init__(
        self,
        main: Document,
        files: Files,
        warn: Callable[[Diagnostic], object] = lambda _: None,
        guard: Guard | None = None,
    ) -> None:
        self.main, self._files, self._on_warning, self._guard = main, files, warn, guard
        #: The files of `--load`, and those that they load from their own surroundings.
        self._trusted: set[Source] = set()
        #: The files, by the names of their sources.
        self.documents: dict[str, Document] = {}
        #: A note for each file that is missing, or that could not be read to its end.
        self.unread: list[Diagnostic] = []
        #: A warning for each of those, and a note for each file that was found by a guess.
        self.warnings: list[Diagnostic] = []
        #: Every form and atom in the files, quoted or not.
        self.terms: set[Term] = set()
        self._by_full_name: dict[str, Document] = {}
        #: What each path has led to, from each file.
        self._found: dict[tuple[str, str], Document | None] = {}
        self.add(main)

    def uses(self, name: str) -> bool:
        """Whether the program refers to a global procedure: in its code, as a controller's
        operation, or in a quoted call if it also has `eval`."""
        if Symbol(name) not in self.terms:
            return False
        forms = (node.term for each in self.documents.values() for node in each.nodes)
        names = frozenset[str]().union(*map(free_names, forms))
        is_evaluated = "eval" in names and name in map(head, self.terms)
        return name in names or form("op", name) in self.terms or is_evaluated

    def open(self, path: str, wanted_at: Span, fold_case: bool = False) -> Document | None:
        """The file that a form at that place loads. If there is none, a warning says so."""
        key = path, wanted_at.source.name
        if key not in self._found:
            self._found[key] = self._read(path, wanted_at, fold_case)
        return self._found[key]

    def _read(self, path: str, wanted_at: Span, fold_case: bool) -> Document | None:
        asker = wanted_at.source.name
        # What is in the current folder, or beside the main file, may be anybody's.
        is_trusted = self._guard and wanted_at.source in self._trusted
        if is_trusted and (own := find_loaded(self._files, path, asker, None)):
            document = self._document(own, path, wanted_at, fold_case)
            if document and document is not self.main:
                self._trusted.add(document.source)
            return document
        found = find_loaded(self._guard or self._files, path, asker, self.main.source.name)
        if not found:
            self._note_missing(path, wanted_at)
            return None
        if self._guard:
            self._guard.admit(found.name, path, wanted_at)
            if note := self._guard.note_on(found.name, wanted_at):
                self.warn(note)
        return self._document(found, path, wanted_at, fold_case)

    def _note_missing(self, path: str, wanted_at: Span) -> None:
        """Warns of a load that found nothing, or forbids it if its path leaves the root."""
        guard = self._guard
        hint = "it is not beside this file, in the current folder, or in a folder above"
        if guard and guard.root is not None and wanted_at.source not in self._trusted:
            place = written_place(path, wanted_at.source.name)
            if place is None or guard.is_outside(place):
                raise guard.leaves_root(path, wanted_at)
            hint = f"it was looked for only within --root {guard.root}"
        self._note_unread(Diagnostic(f"cannot read {path}: there is no such file", wanted_at, hint))

    def _document(
        self, found: Found, path: str, wanted_at: Span, fold_case: bool
    ) -> Document | None:
        """The file that was found for a path, which is read unless it has been already."""
        if found.guessed_from:
            asker = wanted_at.source.name
            message = f"took {found.name} for {path}, which {asker} loads, by looking in "
            message += found.guessed_from
            self.warn(Diagnostic(message, severity="note", kind=GUESSED_LOAD))
        if document := self._by_full_name.get(self._files.full_name(found.name)):
            return document
        try:
            source = self._files.open(found.name)
        except RegmillError as failure:
            fault = failure.diagnostics[0]
            self._note_unread(replace(fault, span=fault.span or wanted_at))
            return None
        return self.add(read_document(source, fold_case), wanted_at)

    def add_trusted(self, document: Document) -> Document:
        """Counts a file of `--load` among the program's. The guard leaves its loads alone."""
        self._trusted.add(document.source)
        return self.add(document)

    def add(self, document: Document, wanted_at: Span | None = None) -> Document:
        """Counts a file that has been read among the program's."""
        if len(self.documents) >= _MOST_FILES:
            raise error(f"more than {_MOST_FILES} files are loaded", wanted_at, kind="file")
        self.documents[document.source.name] = document
        self._by_full_name[self._files.full_name(document.source.name)] = document
        self.terms.update(subterms(*(node.term for node in document.nodes)))
        if failure := document.failure:
            message = f"{failure.message}; the rest of this file is passed over"
            self._note_unread(replace(failure, message=message))
        return document

    def _note_unread(self, why: Diagnostic) -> None:
        self.unread.append(replace(why, severity="note", hint=None, kind=FAILED_LOAD))
        self.warn(replace(why, severity="warning", kind=FAILED_LOAD))

    def warn(self, warning: Diagnostic) -> None:
        """Adds to the `warnings`, unless they have that one."""
        if warning not in self.warnings:
            self.warnings.append(warning)
            self._on_warning(warning)

    def forms(self, first: Document, modules: bool) -> Iterator[Node]:
        """A file's top-level forms as they are written, with each `load` replaced by what it loads.

        A module that is required has names of its own, and is included only with `modules`.
        """
        seen, todo = {first.source.name}, first.nodes[::-1]
        while todo:
            node = todo.pop()
            kind = head(node.term)
            if kind in BODY_AT:
                todo += reversed(node.children[BODY_AT[kind] :])
                continue
            if not (paths := paths_in(node)):
                yield node
            fold_case = INCLUDES.get(kind or "", False)
            for document in reversed([self.open(path, node.span, fold_case) for path in paths]):
                if not document or document.source.name in seen:
                    continue
                if modules or kind not in REQUIRES or not dialect_of(document):
                    seen.add(document.source.name)
                    todo += reversed(document.nodes)

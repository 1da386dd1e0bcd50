"""The files of a program: the main one, and those that it loads or requires."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from regmill.scheme.free_names import free_names
from regmill.syntax.data import String
from regmill.syntax.documents import Document, read_document
from regmill.syntax.files import Files
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, RegmillError, Span, error
from regmill.syntax.terms import Literal, Symbol, form, head, subterms

LOADS = ("load", "load-relative", "include", "primitive-load", "load-from-path")
REQUIRES = ("require", "#%require")
#: The forms that only wrap other top-level forms, each with the index of the first of those.
BODY_AT = {"begin": 1, "#%module-begin": 1, "module+": 2, "module": 3, "module*": 3}
_SUFFIXES = ("", ".scm", ".rkt", ".ss")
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


def file_named(node: Node) -> str | None:
    """The file's name in an operand of `load` or `require`, if it is given as a string.

    It may be wrapped, as in `(prefix-in p: (only-in "file.rkt" f))`.
    """
    while node.children[1:] and head(node.term) not in ("lib", "planet", "quote"):
        prefix_is_first = head(node.term) in ("prefix", "prefix-in") and node.children[2:]
        node = node.children[2 if prefix_is_first else 1]
    term = node.term
    return term.value.text if type(term) is Literal and type(term.value) is String else None


class Sources:
    """The main file of a program, and the others that have been opened for it, each read once."""

    def __init__(self, main: Document, files: Files) -> None:
        self.main, self._files = main, files
        self.documents = {main.source.name: main}
        #: A note for each file that is missing, or that could not be read to its end.
        self.unread: list[Diagnostic] = []
        self.warnings: list[Diagnostic] = []
        self._found: dict[tuple[str, str], Document | None] = {}
        #: Every form and atom in the files, quoted or not.
        self.terms = set(subterms(*(node.term for node in main.nodes)))

    def uses(self, name: str) -> bool:
        """Whether the program refers to a global procedure: in its code, as a controller's
        operation, or in a quoted call if it also has `eval`."""
        if Symbol(name) not in self.terms:
            return False
        forms = (node.term for each in self.documents.values() for node in each.nodes)
        names = frozenset[str]().union(*map(free_names, forms))
        is_evaluated = "eval" in names and name in map(head, self.terms)
        return name in names or form("op", name) in self.terms or is_evaluated

    def open(self, name: str, wanted_at: Span) -> Document | None:
        """The file that a form at that place loads. If there is none, `unread` says so."""
        key = name, wanted_at.source.name
        if key not in self._found:
            self._found[key] = self._search(name, wanted_at)
        return self._found[key]

    def _search(self, name: str, wanted_at: Span) -> Document | None:
        """Looks beside the file that asks, and then beside the main one.

        An absolute path, which may be from another computer, is tried with ever fewer folders.
        """
        names, parts = [name], re.split(r"[/\\]+", name)
        if re.match(r"[/\\~]|[A-Za-z]:", name):
            names += ["/".join(parts[at:]) for at in range(1, len(parts))]
        places, failures = (wanted_at, Span(self.main.source, 0, 0)), []
        for each, place, suffix in product(names, places, _SUFFIXES):
            try:
                source = self._files.open(each + suffix, place)
            except RegmillError as failure:
                failures.append(failure.diagnostics[0])
                continue
            return self.documents.get(source.name) or self.add(read_document(source), wanted_at)
        self.unread.append(replace(failures[0], severity="note"))
        return None

    def add(self, document: Document, wanted_at: Span | None = None) -> Document:
        """Counts a file that has been read among the program's."""
        if len(self.documents) >= _MOST_FILES:
            raise error(f"more than {_MOST_FILES} files are loaded", wanted_at, kind="file")
        self.documents[document.source.name] = document
        self.terms.update(subterms(*(node.term for node in document.nodes)))
        if failure := document.failure:
            message = f"{failure.message}; the rest of this file is passed over"
            self.warnings.append(replace(failure, message=message, severity="warning"))
            self.unread.append(replace(failure, message=message, severity="note"))
        return document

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
            names = [*map(file_named, node.children[1:])] if kind in (*LOADS, *REQUIRES) else []
            if not any(names):
                yield node
            for name in reversed(names[:1] if kind in LOADS else names):
                document = self.open(name, node.span) if name else None
                if not document or document.source.name in seen:
                    continue
                if modules or kind in LOADS or not dialect_of(document):
                    seen.add(document.source.name)
                    todo += reversed(document.nodes)

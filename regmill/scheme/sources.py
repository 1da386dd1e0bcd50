"""The files of a program: the main one, and those that it loads or requires."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

from regmill.syntax.data import String
from regmill.syntax.documents import Document, read_document
from regmill.syntax.files import Files
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, RegmillError, Span, error
from regmill.syntax.terms import Literal, head

LOADS = ("load", "load-relative", "include", "primitive-load", "load-from-path")
REQUIRES = ("require", "#%require")
_SUFFIXES = ("", ".scm", ".rkt", ".ss")
_MOST_FILES = 1000
_LANGUAGE = re.compile(
    r"\A(?:\s|;[^\n]*|#\|.*?\|#)*+(?:#lang\s+([^\n;]*)|#reader\s*\(lib)", re.DOTALL
)


def dialect_of(document: Document) -> str | None:
    """racket or sicp, if the file is a module of Racket's."""
    nodes = document.nodes
    if match := _LANGUAGE.match(document.source.text):
        return "sicp" if re.search("sicp|r5rs", match[1] or "") else "racket"
    return "racket" if len(nodes) == 1 and head(nodes[0].term) == "module" else None


def file_named(node: Node) -> str | None:
    """The file in the operand of a `load`, or in what is required, if it names one by a string."""
    while node.children[1:] and head(node.term) not in ("lib", "planet", "quote"):
        node = node.children[
            2 if head(node.term) in ("prefix", "prefix-in") and node.children[2:] else 1
        ]
    term = node.term
    return term.value.text if type(term) is Literal and type(term.value) is String else None


class Sources:
    """Each file is read once. `unread` has a note for each that is missing or ends in a fault."""

    def __init__(self, main: Document, files: Files) -> None:
        self.main, self._files = main, files
        self.documents = {main.source.name: main}
        self.unread: list[Diagnostic] = []
        self.warnings: list[Diagnostic] = []
        self._found: dict[tuple[str, str], Document | None] = {}

    def mentions(self, word: str) -> bool:
        return any(word in each.source.text.lower() for each in self.documents.values())

    def open(self, name: str, wanted_at: Span) -> Document | None:
        key = name, wanted_at.source.name
        if key not in self._found:
            self._found[key] = self._search(name, wanted_at)
        return self._found[key]

    def _search(self, name: str, wanted_at: Span) -> Document | None:
        """Looks beside the file that asks, and then beside the main one. A path from the author's
        computer is tried with fewer and fewer of its folders."""
        parts = re.split(r"[/\\]+", name)
        foreign = re.match(r"[/\\~]|[A-Za-z]:", name)
        names = [name, *("/".join(parts[at:]) for at in range(1, len(parts)) if foreign)]
        failures = []
        for each in names:
            for place in (wanted_at, Span(self.main.source, 0, 0)):
                for suffix in _SUFFIXES:
                    try:
                        source = self._files.open(each + suffix, place)
                    except RegmillError as failure:
                        failures.append(failure.diagnostics[0])
                        continue
                    return self.documents.get(source.name) or self.add(
                        read_document(source), wanted_at
                    )
        self.unread.append(replace(failures[0], severity="note"))
        return None

    def add(self, document: Document, wanted_at: Span | None = None) -> Document:
        if len(self.documents) >= _MOST_FILES:
            raise error(f"more than {_MOST_FILES} files are loaded", wanted_at, kind="file")
        self.documents[document.source.name] = document
        if failure := document.failure:
            message = f"{failure.message}; the rest of this file is passed over"
            self.warnings.append(replace(failure, message=message, severity="warning"))
            self.unread.append(replace(failure, message=message, severity="note"))
        return document

    def outline(self, first: Document, modules: bool) -> Iterator[Node]:
        """The top-level forms as they are written, with those of each file that is named by a
        string in its place. Without `modules`, only those that share the first one's names."""
        seen, todo = {first.source.name}, first.nodes[::-1]
        while todo:
            kind = head((node := todo.pop()).term)
            if kind in ("begin", "module", "module*", "module+", "#%module-begin"):
                skipped = {"module": 3, "module*": 3, "module+": 2}.get(kind, 1)
                todo += node.children[: skipped - 1 : -1]
                continue
            names = [*map(file_named, node.children[1:])] if kind in (*LOADS, *REQUIRES) else []
            if not any(names):
                yield node
            for name in filter(None, reversed(names[:1] if kind in LOADS else names)):
                document = self.open(name, node.span)
                if (
                    document
                    and document.source.name not in seen
                    and (modules or kind in LOADS or not dialect_of(document))
                ):
                    seen.add(document.source.name)
                    todo += document.nodes[::-1]

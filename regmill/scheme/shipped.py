"""The library's texts. A definition is read only when a program first names it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from regmill.syntax.reader import Node, read_each
from regmill.syntax.source import Source

LIBRARY = Path(__file__).parent / "library"
_DEFINITION = re.compile(r"^\(define(-syntax)? \(*([^\s()]+)", re.MULTILINE)


class Definitions:
    """The definitions that start at the left margin of some files, by name."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._places: dict[str, tuple[Source, int]] = {}
        self._nodes: dict[str, Node] = {}
        self.macros: set[str] = set()
        for path in paths:
            source = Source(f"library/{path.name}", path.read_text("utf-8"))
            for match in _DEFINITION.finditer(source.text):
                self._places[match[2]] = source, match.start()
                self.macros.update([match[2]] if match[1] else ())

    @property
    def names(self) -> Iterable[str]:
        return self._places.keys()

    def __contains__(self, name: str) -> bool:
        return name in self._places

    def __getitem__(self, name: str) -> Node:
        if name not in self._nodes:
            source, start = self._places[name]
            self._nodes[name] = next(read_each(source, start=start))
        return self._nodes[name]


@cache
def standard_definitions() -> Definitions:
    return Definitions(sorted(LIBRARY.glob("*.scm")))

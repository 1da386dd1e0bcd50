"""The library's texts. A definition is read only when a program first names it.

To read them all would slow every start. So they are indexed by the lines that begin with `(define`,
and a test holds that index, and the names listed here, to the parsed forms.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from regmill.syntax.data import NIL, Value
from regmill.syntax.reader import Node, read_each
from regmill.syntax.source import Source

#: The library's variables that say what control is inside, with their values outside all of that.
AT_TOP_LEVEL: dict[str, Value] = {
    **{"%*handlers*": NIL, "%*winds*": NIL},
    **{"%*in-test*": False, "%*totals*": False, "%*test-names*": NIL},
}
#: The library's variables that it sets. They must be known before the code that sets them is read.
ASSIGNED = (
    *AT_TOP_LEVEL,
    *("%*unhandled*", "%*amb-failure*", "%*symbols*", "%*failed-check*", "%*runner*"),
)
#: A program that reaches none of these has no port, and reads and writes only the console.
CURRENT_PORTS = ("%port-in", "%port-out", "%port-errors", "%port")
#: The procedures that take options such as `#:key`. Each refuses those that it does not know.
WITH_OPTIONS = (
    *("~a", "~s", "~v", "racket:sort", "remove-duplicates", "make-test-suite"),
    "racket:string-trim",
)
_TEST_LIBRARIES = ("library/rackunit.scm", "library/srfi64.scm")
LIBRARY = Path(__file__).parent / "library"
_DEFINITION = re.compile(r"^\(define(-syntax)? \(*([^\s()]+)", re.MULTILINE)


class LibrarySource(Source):
    """A text that comes with regmill. An error in it is shown at the user's form instead."""


class Definitions:
    """The definitions that start at the left margin of some files, by name."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._places: dict[str, tuple[Source, int]] = {}
        self._nodes: dict[str, Node] = {}
        #: The names that `define-syntax` defines.
        self.macros: set[str] = set()
        for path in paths:
            source = LibrarySource(f"library/{path.name}", path.read_text("utf-8"))
            for match in _DEFINITION.finditer(source.text):
                is_macro, name = match.groups()
                self._places[name] = source, match.start()
                if is_macro:
                    self.macros.add(name)

    @property
    def names(self) -> Iterable[str]:
        return self._places.keys()

    def runs_tests(self, name: str) -> bool:
        """Whether a name is `run-tests`, or a keyword of a test library, as every check is."""
        is_keyword = name in self.macros and self._places[name][0].name in _TEST_LIBRARIES
        return is_keyword or name == "run-tests"

    def __contains__(self, name: str) -> bool:
        return name in self._places

    def __getitem__(self, name: str) -> Node:
        if name not in self._nodes:
            source, start = self._places[name]
            self._nodes[name] = next(read_each(source, start=start))
        return self._nodes[name]


@cache
def standard_definitions() -> Definitions:
    """The definitions of all the files in `library/`."""
    return Definitions(sorted(LIBRARY.glob("*.scm")))

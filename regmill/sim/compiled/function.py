"""Writes one Python function, and finds the line at which it was stopped.

No text of the user's gets into the source: registers are numbered variables, and constants
other than small integers are named globals.
"""

from __future__ import annotations

from collections.abc import Callable
from types import CellType, CodeType, FunctionType
from typing import Any

from regmill.sim.compiled.generated import NAMES, SITES, where_raised
from regmill.syntax.data import Value

_FILE = "<regmill region>"
_HEADER_LINES = 4


class Function:
    """The text of a Python function whose body is an endless loop, and the values that it uses.

    Its variables are the cells of the machine's own registers, so those are never out of date.
    """

    def __init__(self) -> None:
        self._lines: list[str] = []
        self._sites: list[object] = [None] * _HEADER_LINES
        self._cells: list[CellType] = []
        self._names: dict[int, str] = {}
        self._globals: dict[str, Any] = {**NAMES, SITES: self._sites}

    def variable(self, cell: CellType) -> str:
        """The name of the variable that is this cell."""
        if id(cell) not in self._names:
            self._names[id(cell)] = f"r{len(self._cells)}"
            self._cells.append(cell)
        return self._names[id(cell)]

    def constant(self, value: Value) -> str:
        """An expression for the value: a literal, or the name of a global."""
        if type(value) is bool or (type(value) is int and value.bit_length() < 64):
            return f"({value!r})"
        name = self._names.setdefault(id(value), f"k{len(self._globals)}")
        self._globals[name] = value
        return name

    def add(self, indent: int, line: str, site: object = None) -> None:
        """Adds a line to the loop. `site` is what `site_of` gives if this line raises."""
        self._lines.append(" " * (indent + 3) + line)
        self._sites.append(site)

    def build(self) -> Callable[[], Any]:
        """Compiles the text, and closes the function over the registers' cells."""
        names = [f"r{number}" for number in range(len(self._cells))]
        header = [
            f"def outer({', '.join(names)}):",
            " def region():",
            f"  nonlocal {', '.join(names)}" if names else "",
            "  while True:",
        ]
        code = compile("\n".join(header + self._lines), _FILE, "exec")
        for _ in ("outer", "region"):
            code = next(each for each in code.co_consts if isinstance(each, CodeType))
        closure = tuple(self._cells[int(name[1:])] for name in code.co_freevars)
        return FunctionType(code, self._globals, "region", None, closure)


def site_of(failure: BaseException) -> tuple[Any, bool]:
    """The site of the generated line that raised, if any, and whether it did so by itself.

    Inlined operations are right only for the usual operands, and raise Python's own errors on
    others, before they change anything. The reference engine then runs that instruction.
    """
    raised = where_raised(failure, _FILE)
    if not raised:
        return None, False
    return raised.site, raised.by_itself and isinstance(failure, Exception)

"""Writes one Python function, and finds the line at which it was stopped.

No text of the user's gets into the source: registers are numbered variables, and constants
other than small integers are named globals.
"""

from __future__ import annotations

from collections.abc import Callable
from types import CellType, CodeType, FunctionType
from typing import Any

from regmill.syntax.data import Value

_FILE = "<regmill region>"
_HEADER_LINES = 4


class Function:
    """A loop whose variables are the machine's own registers, so they are never out of date."""

    def __init__(self) -> None:
        self._lines: list[str] = []
        self._sites: list[object] = []
        self._cells: list[CellType] = []
        self._names: dict[int, str] = {}
        self._globals: dict[str, Any] = {"sites": self._sites}

    def variable(self, cell: CellType) -> str:
        if id(cell) not in self._names:
            self._names[id(cell)] = f"r{len(self._cells)}"
            self._cells.append(cell)
        return self._names[id(cell)]

    def constant(self, value: Value) -> str:
        if type(value) is bool or (type(value) is int and value.bit_length() < 64):
            return f"({value!r})"
        name = self._names.setdefault(id(value), f"k{len(self._globals)}")
        self._globals[name] = value
        return name

    def add(self, indent: int, line: str, site: object = None) -> None:
        """`site` is what `site_of` gives if this line raises."""
        self._lines.append(" " * (indent + 3) + line)
        self._sites.append(site)

    def build(self) -> Callable[[], Any]:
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
    traceback = failure.__traceback__
    while traceback and traceback.tb_frame.f_code.co_filename != _FILE:
        traceback = traceback.tb_next
    if not traceback or (traceback.tb_lineno or 0) <= _HEADER_LINES:
        return None, False
    site = traceback.tb_frame.f_globals["sites"][traceback.tb_lineno - _HEADER_LINES - 1]
    return site, traceback.tb_next is None and isinstance(failure, Exception)

"""The one table of operations, which every engine and checker reads."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Protocol, TypeVar

from regmill.sim.ports import Ports
from regmill.syntax.data import Label, Value
from regmill.transform.lowered import Lowered

_F = TypeVar("_F", bound=Callable[..., Value])


class MachineState(Protocol):
    """What an operation can reach of the machine that runs it."""

    lowered: Lowered | None
    ports: Ports
    stack: list[Value]
    pushes: int
    max_depth: int
    random_state: int
    ends_read: int
    trap: Label | None
    trapped: Callable[[], str]

    @property
    def tests_for_eof(self) -> bool: ...

    @property
    def largest_memory(self) -> int: ...

    def charge(self, cells: int) -> None: ...


class Operation(NamedTuple):
    name: str
    function: Callable[..., Value]
    fewest: int
    most: int | None
    #: The function's first argument is the machine.
    needs_machine: bool = False
    #: It looks inside lists but changes none, so lowered code hands it copies of them.
    reads_lists: bool = False
    #: It works on pointers or serves the lowered code, and has no place in an original.
    low_level: bool = False
    #: Rules do its work in lowered code, where it has no place.
    high_level: bool = False
    #: Its result may be a pair that it was given, or found.
    passes_pairs: bool = False
    #: Its result may be a new pair, or another new thing that takes a cell.
    makes_pairs: bool = False
    #: Its operands from this one on end up in a vector.
    stores_from: int | None = None
    #: Given the operands: the pairs, and the vectors with their indices, that it will change.
    changes: Callable[..., Iterable[Value]] | None = None

    def refuse(self, count: int) -> str | None:
        """What is wrong with that many operands, if anything."""
        if self.fewest <= count and (self.most is None or count <= self.most):
            return None
        wanted = f"at least {self.fewest}" if self.most is None else str(self.fewest)
        if self.most not in (None, self.fewest):
            wanted += f" to {self.most}"
        plural = "" if (self.most or self.fewest) == 1 else "s"
        return f"{self.name} takes {wanted} operand{plural}, not {count}"


OPERATIONS: dict[str, Operation] = {}


def operation(*names: str, **facts: Any) -> Callable[[_F], _F]:
    """Enters a function under its names. The signature gives the number of operands."""

    def enter(function: _F) -> _F:
        code = function.__code__
        needs_machine = code.co_argcount > 0 and code.co_varnames[0] == "machine"
        count = code.co_argcount - needs_machine
        fewest = count - len(function.__defaults__ or ())
        most = None if code.co_flags & inspect.CO_VARARGS else count
        for name in names:
            OPERATIONS[name] = Operation(name, function, fewest, most, needs_machine, **facts)
        return function

    return enter

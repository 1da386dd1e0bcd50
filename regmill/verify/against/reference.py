"""What a machine can be compared with, and the runs that are compared."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Container, Mapping
from typing import NamedTuple, TypeAlias

from regmill.sim.code import Code
from regmill.sim.faults import StopError
from regmill.sim.machine import Machine
from regmill.syntax.atoms import to_float
from regmill.syntax.data import NUMBERS, Label, String, Value, eqv
from regmill.syntax.printer import write
from regmill.syntax.program import Program
from regmill.syntax.source import Diagnostic
from regmill.verify.against.results import Mismatch
from regmill.verify.against.sharing import Arguments
from regmill.verify.inputs.trials import Trial

#: Says whether two atoms agree.
Same: TypeAlias = Callable[[Value, Value], bool]


class Run(NamedTuple):
    """A machine that has run."""

    machine: Machine
    #: What stopped it before its end.
    stop: StopError | None
    #: The data that it was given, by the names of my machine's registers.
    arguments: Arguments

    @property
    def status(self) -> str:
        return self.stop.status if self.stop else "halted"

    @property
    def output(self) -> str:
        return "".join(self.machine.ports.written)


class Difference(NamedTuple):
    """A mismatch, with the register of my machine that has the value at fault, if one has."""

    mismatch: Mismatch
    register: str | None = None


class Reference(ABC):
    """The standard that one machine, *mine*, is held to. It too runs as a machine."""

    program: Program
    #: What messages call it.
    name: str
    #: Its name, if it is a procedure.
    procedure: str | None = None
    #: For each of my registers that it has too, its own name for that.
    pairs: Mapping[str, str]
    #: My registers whose last values are compared.
    results: tuple[str, ...]

    @property
    def settable(self) -> tuple[str, ...]:
        """Its names that `--set` can give a value."""
        return self.program.settable

    @abstractmethod
    def may_generate(self, key: str | None) -> bool:
        """Whether an input is to be made up, if a run turns out to lack it."""

    def inputs(self) -> list[str]:
        """My registers that need a value, whether or not a run is seen to use it."""
        return []

    @abstractmethod
    def check_generated(self, keys: Collection[str | None]) -> None:
        """Raises `RegmillError` if the inputs that were made up show that some are not paired."""

    def obstacle(self, mine: Run, theirs: Run) -> Diagnostic | None:
        """What keeps two runs from being compared, although the reference has halted."""
        return None

    @abstractmethod
    def difference(self, trial: Trial, mine: Run, theirs: Run) -> Difference | None:
        """The first difference between two runs that have halted."""

    def ending(self, theirs: Run) -> str:
        """Says how it has halted, to set beside a run of mine that has not."""
        return "halts"

    @abstractmethod
    def compared(self, theirs: Run) -> tuple[str, ...]:
        """All that `difference` holds my machine to on such a run, in words. It may be nothing."""

    @abstractmethod
    def doubt(self, has_compared: bool) -> Diagnostic | None:
        """Why it says nothing that no difference has been found, if that is so."""

    def notes(self, code: Code, ways: Container[tuple[int, int]]) -> list[Diagnostic]:
        """What an agreement leaves open, if the reference's `code` has only gone those ways."""
        return []


def difference_in_output(mine: Run, theirs: Run) -> Difference | None:
    if mine.output == theirs.output:
        return None
    shown = (write(String(each.output), 200) for each in (mine, theirs))
    return Difference(Mismatch("the output", *shown))


def same_atoms(a: Value, b: Value) -> bool:
    """Whether two atoms agree. Labels are places in two texts, so which they are says nothing."""
    return eqv(a, b) or (type(a) is Label and type(b) is Label)


def close_atoms(a: Value, b: Value) -> bool:
    """Whether two atoms agree, or are numbers that only rounding and exactness tell apart."""
    inexact = {type(a), type(b)} <= NUMBERS and float in (type(a), type(b))
    return same_atoms(a, b) or (inexact and math.isclose(to_float(a), to_float(b)))

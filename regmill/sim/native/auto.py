"""The default engine, which moves a long run from Python to native code while that pays."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING

from regmill.sim.compiled.engine import PythonEngine
from regmill.sim.machine import Machine
from regmill.sim.native.layout import INTEGER_LIMIT
from regmill.syntax.data import NUMBERS

if TYPE_CHECKING:
    from regmill.sim.native.engine import NativeEngine

# Costs are counted in the instructions that the Python engine would run in the same time.
#: A step that the Python engine interprets, with its share of the compiling that it leads to.
_INTERPRETING = 250
#: The cost of importing wasmtime and compiling a first unit.
PATIENCE = 1_500_000
_COMPILING_AN_INSTRUCTION = 1000
_MOVING_A_CELL = 20
HOST_STEP = 150
#: How many host steps native code may take beyond those that its speed has paid for.
_CREDIT = 3000
#: How often the move to native code is put off because the machine holds numbers that no word can.
_MOST_DELAYS = 2


class AutoEngine:
    """An engine that moves a machine between the Python engine and the native one.

    It moves to native code once the run in Python has cost as much as the move will, so a move in
    vain can at most double the time. It moves back if native code leaves too many steps to the
    host. The choice rests on counts, and not on the clock, so a run always takes the same course.
    """

    def __init__(self, machine: Machine, patience: int = PATIENCE) -> None:
        self.machine = machine
        #: The fixed cost of moving to native code. It grows whenever a move looks unwise.
        self._patience = patience
        self.python = PythonEngine(machine)
        self.native: NativeEngine | None = None
        self.is_native = False
        #: The tick at which the Python engine last got the machine.
        self._python_since = machine.ticks
        #: What native code has saved lately, less what its steps on the host have cost.
        self._balance = 0
        self._delays = 0

    def advance(self, until: int) -> None:
        machine = self.machine
        while machine.ticks < until and machine.pc < machine.code.end:
            if self.is_native and self.native:
                self._advance_native(self.native, until)
            elif machine.ticks < (due := self._python_since + self._cost_of_moving()):
                self.python.advance(min(until, due))
            elif self._delays < _MOST_DELAYS and holds_host_numbers(machine):
                self._delays += 1
                self._patience = 2 * self._patience + machine.ticks
            else:
                from regmill.sim.native.engine import NativeEngine

                self.native = self.native or NativeEngine(machine, self.python)
                self.is_native, self._balance = True, _CREDIT * HOST_STEP

    def close(self) -> None:
        if self.native:
            self.native.close()

    def _cost_of_moving(self) -> int:
        seen = len(self.python.profile.runs)
        cost = self._patience + _COMPILING_AN_INSTRUCTION * seen + self._cost_of_copying()
        return cost if self.native else cost - _INTERPRETING * self.python.profile.runs.total()

    def _cost_of_copying(self) -> int:
        """The cost of moving the heap into linear memory, or out of it."""
        size = self.machine.registers.value("heap-size")
        return _MOVING_A_CELL * size if type(size) is int else 0

    def _advance_native(self, native: NativeEngine, until: int) -> None:
        """Runs native code for a while, and goes back to Python if that has stopped paying."""
        machine = self.machine
        ticks, host_steps = machine.ticks, native.host_steps
        native.advance(until, host_steps + _CREDIT)
        gain = machine.ticks - ticks - HOST_STEP * (native.host_steps - host_steps)
        self._balance = min(self._balance + gain, _CREDIT * HOST_STEP + self._patience)
        if self._balance < -self._cost_of_copying():
            native.release()
            self.is_native, self._python_since = False, machine.ticks
            self._patience *= 2


def holds_host_numbers(machine: Machine) -> bool:
    """Whether a register holds a fraction or a large integer, which only the host can add."""
    numbers = (value for value in machine.contents() if type(value) in NUMBERS)
    return any(
        type(each) is Fraction or (type(each) is int and abs(each) >= INTEGER_LIMIT)
        for each in numbers
    )

"""The default engine: Python until a run has proved long, then native for as long as that pays."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING

from regmill.sim.compiled.engine import PythonEngine
from regmill.sim.machine import Machine
from regmill.sim.native.layout import INTEGER_LIMIT
from regmill.syntax.data import NUMBERS

if TYPE_CHECKING:
    from regmill.sim.native.engine import NativeEngine

# What things cost, in instructions that the Python engine would run in that time.
#: Importing wasmtime and compiling a first unit.
PATIENCE = 1_500_000
_COMPILING_AN_INSTRUCTION = 1000
_MOVING_A_CELL = 20
_HOST_STEP = 150
#: How many host steps native code may take beyond those that its speed has paid for.
_CREDIT = 3000
#: How often a move is put off because it looks as if it would not pay.
_MOST_DOUBTS = 2


class AutoEngine:
    """A move is made only when its absence has cost about as much, so none can cost much.

    The choice rests on counts, and not on the clock, so a run always takes the same course.
    """

    def __init__(self, machine: Machine, patience: int = PATIENCE) -> None:
        self.machine, self._patience = machine, patience
        self.python = PythonEngine(machine)
        self.native: NativeEngine | None = None
        self.is_native = False
        self._moved_at = machine.ticks
        self._balance = self._doubts = 0

    def advance(self, until: int) -> None:
        machine = self.machine
        while machine.ticks < until and machine.pc < machine.code.end:
            if self.is_native and self.native:
                self._advance_native(self.native, until)
            elif machine.ticks < (due := self._moved_at + self._cost_of_moving()):
                self.python.advance(min(until, due))
            elif self._doubts < _MOST_DOUBTS and self._holds_host_numbers():
                self._doubts, self._patience = self._doubts + 1, 2 * self._patience + machine.ticks
            else:
                from regmill.sim.native.engine import NativeEngine

                self.native = self.native or NativeEngine(machine, self.python)
                self.is_native, self._balance = True, _CREDIT * _HOST_STEP

    def close(self) -> None:
        if self.native:
            self.native.close()

    def _holds_host_numbers(self) -> bool:
        numbers = (value for value in self.machine.contents() if type(value) in NUMBERS)
        return any(
            type(each) is Fraction or (type(each) is int and abs(each) >= INTEGER_LIMIT)
            for each in numbers
        )

    def _cost_of_moving(self) -> int:
        seen = len(self.python.profile.runs)
        return self._patience + _COMPILING_AN_INSTRUCTION * seen + self._cost_of_copying()

    def _cost_of_copying(self) -> int:
        size = self.machine.registers.value("heap-size")
        return _MOVING_A_CELL * size if type(size) is int else 0

    def _advance_native(self, native: NativeEngine, until: int) -> None:
        machine, ticks, host_steps = self.machine, self.machine.ticks, native.host_steps
        native.advance(until, host_steps + _CREDIT)
        gain = machine.ticks - ticks - _HOST_STEP * (native.host_steps - host_steps)
        self._balance = min(self._balance + gain, _CREDIT * _HOST_STEP + self._patience)
        if self._balance < -self._cost_of_copying():
            native.release()
            self.is_native, self._moved_at = False, machine.ticks
            self._patience *= 2

"""The engine for a machine that is not lowered, which hands a long run over to native code."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

from regmill.sim.budget import has_budget
from regmill.sim.engines import engine_for, may_go_native
from regmill.sim.machine import Machine
from regmill.sim.native.auto import HOST_STEP, holds_host_numbers
from regmill.sim.operations import State
from regmill.sim.reference import step
from regmill.sim.runner import Engine, Leaper, room_within

if TYPE_CHECKING:
    from regmill.loading.long_runs.leap import Leaps

# Costs are counted in the instructions that the Python engine would run in the same time.
#: The cost of importing all that a leap needs, and of lowering and compiling a collector.
PATIENCE = 12_000_000
#: The costs of lowering and compiling an instruction, and of copying a pair in and out again.
_AN_INSTRUCTION, _A_PAIR = 2_000, 500
#: Once a leap has succeeded, the next costs only this part of all that, besides the pairs.
_AGAIN = 1 / 16
#: So many instructions are looked at, to see how many of them native code would leave to the host.
_SAMPLE = 2000
_ON_THE_HOST = State.INPUT | State.OUTPUT | State.RANDOM | State.CLOCK


def leaping_engine_for(machine: Machine, name: str) -> Engine:
    """The engine of that name for the machine, which may leap if the machine is not lowered.

    A budget is spent on Python's own instructions, so under one there are no leaps.
    """
    engine = engine_for(machine, name)
    if machine.lowered or name not in ("auto", "native") or has_budget():
        return engine
    return LeapingEngine(machine, engine, name)


class LeapingEngine(Leaper):
    """Runs an original in Python until that has cost as much as a leap will, and then leaps.

    So a leap in vain can at most double the time, and after one there is no other. Under the name
    `native` it leaps at once.
    """

    def __init__(self, machine: Machine, python: Engine, name: str) -> None:
        self.machine, self._python, self._name = machine, python, name
        self._is_eager = name == "native"
        #: What the next leap will cost, besides copying the data.
        self._cost = 0 if self._is_eager else PATIENCE + _AN_INSTRUCTION * machine.code.end
        #: No leap is considered before this tick of the present run.
        self._due = self._cost
        self._has_given_up = False

    def advance(self, until: int) -> None:
        self._python.advance(until)

    def close(self) -> None:
        self._python.close()
        self._due = self._cost

    def leap(
        self, until: int, max_steps: int | None, progress: Callable[[int], object] | None
    ) -> None:
        machine = self.machine
        if self._has_given_up or machine.ticks < self._due:
            return
        self._due = 2 * machine.ticks + 1
        if not self._is_eager and not self._would_pay(until, max_steps):
            return
        if not self._leaps:
            self._has_given_up = True
        elif self._leaps.run_to_entry(until):
            self._has_given_up = not self._leaps.make(max_steps, progress)
            self._cost = min(self._cost, int(PATIENCE * _AGAIN))
            self._due = sys.maxsize  # The run is all but over.

    def _would_pay(self, until: int, max_steps: int | None) -> bool:
        """Whether to leap now. It puts off the next look until the data are worth copying."""
        machine = self.machine
        if max_steps and room_within(max_steps, machine.steps, machine.inner) < machine.steps:
            return False
        if self._needs_the_host(until):
            return False
        cost = self._cost + _A_PAIR * (machine.count_live() + len(machine.stack))
        self._due = max(self._due, cost)
        return machine.ticks >= cost

    def _needs_the_host(self, until: int) -> bool:
        """Runs a sample of steps. True if native code would leave too many of them to the host."""
        machine, code = self.machine, self.machine.code
        end, host_steps = min(until, machine.ticks + _SAMPLE), 0
        while machine.ticks < end and machine.pc < code.end:
            row = code.operations.get(code.instructions[machine.pc].operation or "")
            host_steps += bool(row and (row.writes & _ON_THE_HOST or row.makes_string))
            step(machine)
        return HOST_STEP * host_steps >= _SAMPLE or holds_host_numbers(machine)

    @cached_property
    def _leaps(self) -> Leaps | None:
        if not may_go_native(self._name):
            return None
        from regmill.loading.long_runs.leap import Leaps, can_leap

        return Leaps(self.machine, not self._is_eager) if can_leap(self.machine.code) else None

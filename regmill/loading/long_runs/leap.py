"""Takes a running machine to the end of its run by a lowered copy, in native code.

The copy stops just short of an error or of the limit on steps, and the original then meets that by
itself. So every message, place and count is the original's own.

A leap is all or nothing. Python counts an original's pairs only now and then, and where it stops
one that holds too many depends on when it last counted. So a copy that stops for any other reason,
such as its share of memory, is dropped, and the original goes on from where it was.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

from regmill.loading.linking.state import State
from regmill.loading.long_runs.attempt import Attempts, PayingEngine
from regmill.loading.long_runs.counting import CountedCode, Place
from regmill.loading.long_runs.pilot import Pilot
from regmill.loading.simulators.runners import Ending
from regmill.sim import operations
from regmill.sim.code import PUSH, Code
from regmill.sim.faults import EndOfInputError
from regmill.sim.machine import Machine
from regmill.sim.reference import step
from regmill.sim.runner import Interrupted
from regmill.syntax.terms import Term

#: The most instructions to run, one by one, in search of a place to leap from.
_LONGEST_SEARCH = 2000


def can_leap(code: Code) -> bool:
    """Whether a lowered copy can stand in for the code, with the same counts.

    A handler would leave a block half counted, and a user's Python function cannot be called twice.
    The copy's stack statistics go wrong if an operation written in Scheme clears the stack, or if
    the controller sets them. The prologue may set them, since a leap begins after that.
    """
    for item, instruction in zip(code.items, code.instructions, strict=True):
        if not instruction.operation:
            continue
        writes = code.operations[instruction.operation].writes
        clears_stack = operations.State.STACK in writes
        sets_counts = operations.State.STATISTICS in writes and not clears_stack
        spoils_counts = clears_stack if item.origin.inner else sets_counts
        if spoils_counts or writes & (operations.State.HANDLER | operations.State.HOST):
            return False
    return bool(_entries(code))


def _entries(code: Code) -> list[Term]:
    """The labels at which a leap may begin.

    Within an operation written in Scheme, nobody knows how much of the stack is the machine's own.
    That matters only if the machine saves something.
    """
    saves = any(meter & PUSH for meter in code.meters)
    inner = {term for term, origin in code.program.items if saves and origin.inner}
    return [name for name, pc in code.label_pcs.items() if name not in inner and pc < code.end]


class Leaps:
    """The leaps of one original machine, which share one lowered copy of it."""

    def __init__(self, machine: Machine, must_pay: bool) -> None:
        self._machine = machine
        self._entries = {machine.code.label_pcs[name]: name for name in _entries(machine.code)}
        self._attempts = Attempts(machine, must_pay, optimize=False)

    @cached_property
    def _counted(self) -> CountedCode:
        return CountedCode(self._machine, list(self._entries.values()))

    def run_to_entry(self, until: int) -> bool:
        """Runs the machine to a place that it can leap from. False if it finds none by `until`."""
        machine = self._machine
        until = min(until, machine.ticks + _LONGEST_SEARCH)
        while machine.pc not in self._entries:
            if machine.ticks >= until or machine.pc == machine.code.end:
                return False
            step(machine)
        return True

    def make(self, max_steps: int | None, progress: Callable[[int], object] | None) -> bool:
        """Leaps from the entry at which the machine is. False if that was given up."""
        machine, counted = self._machine, self._counted
        known = {counted.steps.name: machine.steps, counted.inner.name: machine.inner}
        known |= counted.constants
        carried = counted.live.carried
        values = [known[n] if n in known else machine.registers.value(n) for n in carried]
        state = State({}, machine.stack, machine.pushes, machine.max_depth)
        entry = machine.labels[self._entries[machine.pc]]
        pilots: list[Pilot] = []  # There is none until the copy has been lowered.

        def pilot_for(engine: PayingEngine) -> Pilot:
            pilots.append(Pilot(engine, machine, counted, max_steps, progress))
            return pilots[0]

        try:
            ending = self._attempts.attempt(counted.live, entry, values, state, pilot_for)
        except Interrupted:
            pilots[0].show_where()
            raise
        if ending:
            self._land(ending, pilots[0].place)
        return ending is not None

    def _land(self, ending: Ending, place: Place) -> None:
        """Gives the original the state in which its copy has stopped."""
        machine, counted = self._machine, self._counted
        values = dict(zip(counted.live.carried, ending.values, strict=True))
        steps = values.pop(counted.steps.name) - place.steps_left
        machine.inner = values.pop(counted.inner.name) - place.inner_left
        machine.pc, machine.ticks = place.pc, steps + machine.inner
        for name in values.keys() - counted.constants.keys():
            machine.cell(name).cell_contents = values[name]
        machine.stack[:] = ending.stack
        machine.pushes, machine.max_depth = ending.pushes, ending.max_depth
        if isinstance(ending.stop, EndOfInputError):
            machine.ends_read -= 1  # The original is going to meet that end again.

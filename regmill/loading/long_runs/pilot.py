"""Steers the lowered copy of a machine, and stops it where the original has to go on."""

from __future__ import annotations

import sys
from collections.abc import Callable

from regmill.loading.long_runs.attempt import GivenUpError, PayingEngine
from regmill.loading.long_runs.counting import LONGEST_BLOCK, CountedCode, Place
from regmill.sim.failures import served_pc
from regmill.sim.faults import EndOfInputError, StopError
from regmill.sim.machine import Machine
from regmill.sim.operations import State
from regmill.sim.runner import room_within
from regmill.transform.lowered import Section

#: The copy runs in slices that cannot pass `max_steps`. This near to it, they are too short to pay.
_LEAST_ROOM = 1000


class Pilot:
    """The engine of one leap. It halts the copy at the start of a block, short of `max_steps`."""

    def __init__(
        self,
        engine: PayingEngine,
        original: Machine,
        counted: CountedCode,
        max_steps: int | None,
        progress: Callable[[int], object] | None,
    ) -> None:
        self._engine, self._copy, self._original = engine, engine.machine, original
        self._counted, self._progress = counted, progress
        self._max_steps = sys.maxsize if max_steps is None else max_steps
        #: Where the original is to go on. The copy has counted what is left of the block there.
        self.place = Place(original.code.end, 0, 0)

    def advance(self, until: int) -> None:
        copy = self._copy
        while copy.ticks < until and copy.pc < copy.code.end:
            (steps, inner), block = self._counts(), self._block_ahead()
            room = room_within(self._max_steps, steps, inner)
            if block and room <= _LEAST_ROOM:
                self.place, copy.pc = Place(block.pc, 0, 0), copy.code.end
                return
            # Each of the original's instructions takes at least one of the copy's.
            length = room - LONGEST_BLOCK - 1 if room > _LEAST_ROOM else 1
            try:
                self._engine.advance(min(until, copy.ticks + length))
            except StopError as stop:
                self.place = self._place_of(stop)
                raise
        self._report()

    def close(self) -> None:
        self._engine.close()

    def show_where(self) -> None:
        """After Ctrl-C, gives the original as much of the copy's state as a message needs."""
        original = self._original
        steps, original.inner = self._counts()
        original.ticks = steps + original.inner
        if place := self._served() or self._block_ahead():
            original.pc = place.pc
            if link := original.code.program.link:
                original.cell(link).cell_contents = self._copy.cell(link).cell_contents

    def _counts(self) -> tuple[int, int]:
        """The original's steps and other instructions, to the end of the block that is running."""
        names = self._counted.steps.name, self._counted.inner.name
        steps, inner = (self._engine.native.value_in(self._copy.symbol_for(n)) for n in names)
        has_begun = type(steps) is int and type(inner) is int
        return (steps, inner) if has_begun else (self._original.steps, self._original.inner)

    def _block_ahead(self) -> Place | None:
        """The block that the copy is just about to count, if any."""
        code, pc = self._copy.code, self._copy.pc
        if code.section_at(pc) is not Section.PROGRAM:
            return None
        return self._counted.blocks.get(code.items[pc].origin.first)

    def _served(self) -> Place | None:
        """The original's instruction that the copy is carrying out, if any."""
        return self._counted.places.get(self._copy.code.items[served_pc(self._copy)].origin.first)

    def _place_of(self, stop: StopError) -> Place:
        """The instruction in which the original will meet the same fault. Gives up if none will."""
        self.close()
        place, code = self._served(), self._original.code
        if not place or stop.kind not in ("error", "exit"):
            raise GivenUpError
        name = code.instructions[place.pc].operation
        takes_input = name and State.INPUT in code.operations[name].writes
        if takes_input and not isinstance(stop, EndOfInputError):  # The faulty datum is gone.
            raise GivenUpError
        return place

    def _report(self) -> None:
        if self._progress:
            try:
                self._progress(self._counts()[0])
            except StopError:  # The original must meet this limit too.
                raise GivenUpError from None

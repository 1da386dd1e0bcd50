"""Runs the lowered side through the window that the original has just finished.

A window's lowered code may call subroutines and the collector, and a wrong rule may make it run
forever. So it runs freely for as long as any ordinary collection could take, and is then watched
for a while, one instruction at a time. If it comes back to a state that it was in, it will never
end, which is a difference. If not, it gets a much longer allowance and a second watch, and after
that the diff is inconclusive.
"""

from __future__ import annotations

from typing import NamedTuple

from regmill.sim.cycles import CycleWatch
from regmill.sim.faults import PatienceError
from regmill.verify.diff.alignment import Alignment, Window
from regmill.verify.diff.correspondence import Correspondence
from regmill.verify.diff.differences import Difference
from regmill.verify.diff.promises import PromiseWatch
from regmill.verify.diff.recorder import Observer
from regmill.verify.diff.write_tracking import TrackingEngine

#: The lowered instructions that one window may take, beyond what its collections can need.
PATIENCE = 50_000_000
#: The first watch begins after this fraction of the patience. Each watch is this long at most.
_FIRST_LOOK, _WATCHED = 50, 100_000
#: The instructions that a collection takes for each cell: usually, and at most.
_USUAL_PER_CELL, _MOST_PER_CELL = 40, 200
#: The most instructions for one of the original's, and for each pair that it may walk over.
_MOST_PER_STEP, _MOST_PER_PAIR = 100, 10
#: Start-up as a window: the first lowered instruction, which jumps to the rest.
_START_UP = Window(range(0), range(1))


class Work(NamedTuple):
    """What the original did in a window, which bounds what the lowered side has to do."""

    cells: int
    instructions: int


class CatchUp:
    """The runner of a lockstep's lowered machine, outside fused regions."""

    def __init__(
        self, pairs: Correspondence, alignment: Alignment, patience: int, hot: int
    ) -> None:
        self._pairs, self._alignment, self._patience = pairs, alignment, patience
        self._original, self._lowered = pairs.original, pairs.lowered
        self._engine = TrackingEngine(pairs, alignment.stops, hot)
        self.promises = PromiseWatch(pairs.lowered)

    def run(
        self, window: Window | None, expected: int | None, work: Work, observer: Observer | None
    ) -> Difference | None:
        """Runs the lowered code of a window, or else of start-up. Returns a difference of position.

        `expected` is the pc at which it should come out, or None if the original has stopped.
        """
        lowered, here = self._lowered, self._original.pc
        window = window or _START_UP
        inside = window.lowered
        is_waiting = lowered.pc not in inside and lowered.pc != inside.start
        # A window that was left at its first instruction has not run, though it is expected there.
        if lowered.pc in inside and not self._run_to_stop(window, expected, work, observer):
            found = "never gets back to the next instruction"
            return Difference("the position", self._place_text(here), found)
        if expected in (None, lowered.pc) or self._alignment.in_step(here, lowered.pc, is_waiting):
            return None
        windows = self._alignment.windows
        there = next((w for w in windows if lowered.pc < w.lowered.stop), windows[-1]).original
        return Difference("the position", self._place_text(here), self._place_text(there.start))

    def _run_to_stop(
        self, window: Window, expected: int | None, work: Work, observer: Observer | None
    ) -> bool:
        """Runs to a pc at which the sides may be in step. False if it never will get to one."""
        lowered, stops = self._lowered, self._alignment.stops

        def has_arrived() -> bool:
            pc = lowered.pc
            at_stop = pc in stops and (pc == expected or pc not in window.lowered)
            return at_stop and not (window.includes_calls and lowered.code.in_procedure(pc))

        usual = max(self._patience // _FIRST_LOOK, 1000, _USUAL_PER_CELL * len(self._pairs.owner))
        lowered.deadline = lowered.ticks + usual + _MOST_PER_STEP * work.instructions
        for _ in range(2):
            while lowered.ticks < lowered.deadline:
                self._proceed(observer)
                if has_arrived():
                    return True
            watch = CycleWatch(lowered)
            for _ in range(min(self._patience, _WATCHED)):
                if watch.repeats():
                    return False
                self._proceed(observer, singly=True)
                if has_arrived():
                    return True
            lowered.deadline += self._patience + self._allowance(work)
        raise PatienceError(
            f"the lowered code of one step ran over {self._patience:,} instructions, "
            "and may or may not end"
        )

    def _allowance(self, work: Work) -> int:
        """The most instructions that a window's collections and subroutines can need."""
        cells = self._pairs.heap.register("gc-cells")
        size = (cells if type(cells) is int else 0) + len(self._original.stack)
        collecting = _MOST_PER_CELL * (size + work.cells) * (2 + work.cells)
        walking = _MOST_PER_PAIR * (len(self._pairs.owner) + work.cells) * work.instructions
        return collecting + walking

    def _proceed(self, observer: Observer | None, singly: bool = False) -> None:
        """Runs at least one instruction, and at most up to a stop or the end of a pause."""
        lowered, pc = self._lowered, self._lowered.pc
        if singly or observer:
            self._engine.step()
        else:
            self._engine.proceed(lowered.deadline)
        if observer:
            observer.lowered_ran(pc)
        if lowered.pause_began < 0 and lowered.collections:
            self.promises.check_collection()

    def _place_text(self, pc: int) -> str:
        if pc == self._original.code.end:
            return "at the end"
        span = self._original.code.items[pc].origin.span
        return f"at line {span.line}" if span else f"at instruction {pc + 1}"

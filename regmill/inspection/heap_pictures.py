"""`regmill heap`: takes a lowered program to where the user wants to look at its memory."""

from __future__ import annotations

from collections.abc import Sequence

from regmill.inspection.collection_phases import CollectionFollower, HeapResult, Moment
from regmill.inspection.snapshot import snapshot
from regmill.sim.code import INNER, Code
from regmill.sim.engines import engine_for
from regmill.sim.faults import StopError
from regmill.sim.machine import Machine
from regmill.sim.ports import Ports
from regmill.sim.results import diagnose, place_of
from regmill.sim.runner import Interrupted, execute
from regmill.syntax.source import Diagnostic, RegmillError, Span, error
from regmill.transform.lowered import SAVE_ROOTS, Lowered
from regmill.verify.diff.lockstep import Lockstep


class HeapPictures:
    """A lowered program, ready to be run to a moment and to have its memory pictured there."""

    def __init__(
        self, lowered: Lowered, ports: Ports, max_steps: int | None, cells: int, only: Sequence[str]
    ) -> None:
        self._lowered, self._ports, self._max_steps = lowered, ports, max_steps
        self._cells, self._only = cells, only

    def _moment(
        self, name: str, machine: Machine, span: Span | None, step: int | None = None
    ) -> Moment:
        picture = snapshot(machine, self._cells, self._only)
        return Moment(name, step, machine.steps, span.line if span else None, picture)

    def _ended(self, machine: Machine, stop: StopError | None, *earlier: Moment) -> HeapResult:
        """The result of a run that is over, with its last moment after any `earlier` ones."""
        if stop is None or stop.status == "halted":
            return HeapResult("halted", (*earlier, self._moment("end", machine, None)))
        last = self._moment("stop", machine, place_of(machine))
        return HeapResult(stop.status, (*earlier, last), diagnose(machine, stop))

    def end(self) -> HeapResult:
        """Memory when the machine halts, or where it stops on an error or a limit."""
        machine = Machine(Code(self._lowered), self._ports)
        return self._ended(machine, execute(machine, engine_for(machine, "auto"), self._max_steps))

    def collection(self, number: int) -> HeapResult:
        """Memory at each moment of the collection with that number."""
        code = Code(self._lowered)
        if SAVE_ROOTS not in code.label_pcs:
            raise error(f"there is no collection {number}: this memory has no collector")
        follower = CollectionFollower(code, self._ports, self._max_steps)
        machine = follower.machine
        names = follower.through_collection(number)  # The machine stops at each in turn.
        moments = [self._moment(name, machine, place_of(machine)) for name in names]
        if moments and moments[-1].name == "after":
            return HeapResult("running", tuple(moments))
        result = self._ended(machine, follower.stop, *moments)
        if not moments and not result.error:
            count = machine.collections or "none"
            message = f"there is no collection {number}: the run has {count}"
            raise error(message, None, "a smaller --heap, or --stress, gives more")
        return result

    def step(self, number: int, max_heap: int) -> HeapResult:
        """Memory after a step of the original, or after an instruction if there is no original."""
        if not self._lowered.original:
            return self._after_instruction(number)
        both = Lockstep(self._lowered, self._ports, max_steps=self._max_steps, max_heap=max_heap)
        original, code = both.original, both.original.code
        span = None
        try:
            both.advance_to_step(number - 1)
            while both.result is None and original.steps < number:
                span = place_of(original)
                both.advance(original.ticks + 1)
            # An operation written in Scheme has instructions after the one that counts as its step.
            while both.result is None and number and code.meters[original.pc] & INNER:
                both.advance(original.ticks + 1)
        except KeyboardInterrupt:
            raise Interrupted(original) from None
        status, fault = _outcome(both)
        if original.steps < number and not fault:
            raise _no_step(number, original)
        name, span = ("stop", fault.span) if fault else ("step", span)
        return HeapResult(status, (self._moment(name, both.lowered, span, original.steps),), fault)

    def _after_instruction(self, number: int) -> HeapResult:
        machine = Machine(Code(self._lowered), self._ports)
        limit = number if self._max_steps is None else min(number, self._max_steps)
        stop = execute(machine, engine_for(machine, "auto"), limit)
        if machine.steps == number:
            moment = self._moment("step", machine, None)
            return HeapResult("running" if stop else "halted", (moment,))
        if not (result := self._ended(machine, stop)).error:
            raise _no_step(number, machine)
        return result


def _no_step(number: int, machine: Machine) -> RegmillError:
    return error(f"there is no step {number}: the program halts after step {machine.steps}")


def _outcome(both: Lockstep) -> tuple[str, Diagnostic | None]:
    """The status of a lockstep so far, with the error or divergence that ended it."""
    if both.result is None:
        return "running", None
    if found := both.result.divergence:
        message = f"the lowered code diverged at step {found.step}, in {found.what}"
        return "diverged", Diagnostic(message, found.span, "regmill diff says how")
    side = both.result.original if both.result.original.error else both.result.lowered
    return side.status, side.error

"""`regmill heap`: takes a lowered program to where the user wants to look at its memory."""

from __future__ import annotations

from collections.abc import Sequence

from regmill.inspection.collection_phases import Follower, HeapResult, Moment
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
        if stop is None or stop.status == "halted":
            return HeapResult("halted", (*earlier, self._moment("end", machine, None)))
        last = self._moment("stop", machine, place_of(machine))
        return HeapResult(stop.status, (*earlier, last), diagnose(machine, stop))

    def end(self) -> HeapResult:
        machine = Machine(Code(self._lowered), self._ports)
        return self._ended(machine, execute(machine, engine_for(machine, "auto"), self._max_steps))

    def collection(self, number: int) -> HeapResult:
        code = Code(self._lowered)
        if SAVE_ROOTS not in code.label_pcs:
            raise error(f"there is no collection {number}: this memory has no collector")
        follower = Follower(code, self._ports, self._max_steps)
        machine = follower.machine
        moments = [
            self._moment(name, machine, place_of(machine))
            for name in follower.through_collection(number)
        ]
        if moments and moments[-1].name == "after":
            return HeapResult("running", tuple(moments))
        result = self._ended(machine, follower.stop, *moments)
        if not moments and not result.error:
            message = (
                f"there is no collection {number}: the run has {machine.collections or 'none'}"
            )
            raise error(message, None, "a smaller --heap, or --stress, gives more")
        return result

    def step(self, number: int, max_heap: int) -> HeapResult:
        if not self._lowered.original:
            return self._instruction(number)
        both = Lockstep(self._lowered, self._ports, max_steps=self._max_steps, max_heap=max_heap)
        original, code = both.original, both.original.code
        span = None
        try:
            both.advance_to_step(number - 1)
            while both.result is None and (
                original.steps < number or (number and code.meters[original.pc] & INNER)
            ):
                span = place_of(original) if original.steps < number else span
                both.advance(original.ticks + 1)
        except KeyboardInterrupt:
            raise Interrupted(original) from None
        status, fault = _outcome(both)
        if original.steps < number and not fault:
            raise _no_step(number, original)
        name, span = ("stop", fault.span) if fault else ("step", span)
        return HeapResult(status, (self._moment(name, both.lowered, span, original.steps),), fault)

    def _instruction(self, number: int) -> HeapResult:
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
    if both.result is None:
        return "running", None
    if found := both.result.divergence:
        message = f"the lowered code diverged at step {found.step}, in {found.what}"
        return "diverged", Diagnostic(message, found.span, "regmill diff says how")
    side = both.result.original if both.result.original.error else both.result.lowered
    return side.status, side.error

"""Runs a lowered machine to the moments worth a picture."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from regmill.inspection.snapshot.collector_progress import CollectorProgress
from regmill.inspection.snapshot.picture import Snapshot
from regmill.sim.code import Code
from regmill.sim.engines import engine_for
from regmill.sim.faults import StopError
from regmill.sim.machine import Machine
from regmill.sim.ports import Ports
from regmill.sim.results import error_json, is_trapped
from regmill.sim.runner import Interrupted, steps_left
from regmill.syntax.source import Diagnostic

_SLICE = 4096


@dataclass(frozen=True)
class Moment:
    """`name` is end, stop or step; or for a collection before, flipped, traced or after.

    `step` counts the original's steps, if that was run too, and `instructions` the lowered ones.
    """

    name: str
    step: int | None
    instructions: int
    line: int | None
    snapshot: Snapshot


@dataclass(frozen=True)
class HeapResult:
    """Memory at some moments. `status` is running, diverged, or that of a run which has ended."""

    status: str
    moments: tuple[Moment, ...]
    error: Diagnostic | None = None

    def to_json(self) -> dict[str, Any]:
        moments = [vars(each) | {"snapshot": each.snapshot.to_json()} for each in self.moments]
        document = {"version": 1, "status": self.status, "moments": moments}
        if self.error:
            document["error"] = error_json(self.error)
        return document


class _Runner:
    def __init__(self, machine: Machine, max_steps: int | None) -> None:
        self.machine, self._max_steps = machine, max_steps
        self._engine = engine_for(machine, "python")
        self.stop: StopError | None = None

    @property
    def ended(self) -> bool:
        return bool(self.stop) or self.machine.pc == self.machine.code.end

    def advance(self, ticks: int) -> None:
        try:
            ticks = min(ticks, steps_left(self.machine, self._max_steps) or ticks)
            self._engine.advance(self.machine.ticks + ticks)
        except StopError as stop:
            self.stop = None if is_trapped(self.machine, stop) else stop
        except KeyboardInterrupt:
            raise Interrupted(self.machine) from None


class Follower(_Runner):
    """Stops at the very instruction where something becomes true, and yet runs at full speed.

    A second machine goes a slice ahead, so only the last slice is taken one step at a time.
    """

    def __init__(self, code: Code, ports: Ports, max_steps: int | None) -> None:
        self._scout = _Runner(Machine(code, ports.twin()), max_steps)
        super().__init__(Machine(code, ports), max_steps)

    def _seek(self, reached: Callable[[Machine], bool]) -> bool:
        """Once true, `reached` must stay so. False if the run ends first."""
        scout = self._scout
        while not self.ended and not scout.ended and not reached(scout.machine):
            self.advance(max(0, scout.machine.ticks - self.machine.ticks))
            scout.advance(_SLICE)
        return self._step_until(reached)

    def _step_until(self, reached: Callable[[Machine], bool]) -> bool:
        while not self.ended and not reached(self.machine):
            self.advance(1)
        return not self.ended

    def through_collection(self, number: int) -> Iterator[str]:
        """Stops at each of the collection's moments, and names it."""

        def tracing(machine: Machine) -> bool:
            return machine.collections == number and CollectorProgress(machine).phase in (
                "copying",
                "marking",
            )

        def saved(machine: Machine) -> bool:
            return not (progress := CollectorProgress(machine)).will_run(
                progress.collector.saves.values()
            )

        if not (self._seek(lambda m: m.collections >= number) and self._step_until(saved)):
            return
        yield "before"
        pause = self.machine.pause_began
        self._step_until(
            lambda m: CollectorProgress(m).phase != "starting" or m.pause_began != pause
        )
        if tracing(self.machine):
            if self._seek(lambda m: not tracing(m) or m.pause_began != pause) and tracing(
                self.machine
            ):
                yield "flipped"
            if not self._seek(lambda m: not tracing(m)):
                return
            if CollectorProgress(self.machine).phase == "traced":
                yield "traced"
        pause = self.machine.pause_began
        if pause < 0 or self._seek(lambda m: m.ticks > pause and m.pause_began != pause):
            yield "after"

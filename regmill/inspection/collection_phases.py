"""The moments that `regmill heap` shows, and a runner that stops at those of a collection."""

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
    """Memory at one point of a run."""

    #: "end", "stop" or "step"; or in a collection "before", "flipped", "traced" or "after".
    name: str
    #: The original's steps so far, if the original was run too.
    step: int | None
    #: The lowered instructions so far.
    instructions: int
    line: int | None
    snapshot: Snapshot


@dataclass(frozen=True)
class HeapResult:
    """The result of `regmill.heap`: memory at some moments of one run."""

    #: "running", "diverged", or the status of a run that has ended.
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
    """A machine that is run a few instructions at a time, and remembers why it stopped."""

    def __init__(self, machine: Machine, max_steps: int | None) -> None:
        self.machine, self._max_steps = machine, max_steps
        self._engine = engine_for(machine, "python")
        self.stop: StopError | None = None

    @property
    def ended(self) -> bool:
        return bool(self.stop) or self.machine.pc == self.machine.code.end

    def advance(self, ticks: int) -> None:
        """Runs that many instructions, or fewer if the machine stops or traps an error."""
        try:
            ticks = min(ticks, steps_left(self.machine, self._max_steps) or ticks)
            self._engine.advance(self.machine.ticks + ticks)
        except StopError as stop:
            self.stop = None if is_trapped(self.machine, stop) else stop
        except KeyboardInterrupt:
            raise Interrupted(self.machine) from None


class CollectionFollower(_Runner):
    """A runner that stops at the very instruction where a collection enters a new phase.

    It still runs at full speed: a second machine scouts a slice ahead, so only the last slice is
    taken one instruction at a time.
    """

    def __init__(self, code: Code, ports: Ports, max_steps: int | None) -> None:
        self._scout = _Runner(Machine(code, ports.twin()), max_steps)
        super().__init__(Machine(code, ports), max_steps)

    def _seek(self, reached: Callable[[Machine], bool]) -> bool:
        """Runs until `reached` is true, which must then stay so. False if the run ends first."""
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
        """Stops at each moment of the collection with that number, and yields the moment's name."""

        def tracing(machine: Machine) -> bool:
            return machine.collections == number and _phase(machine) in ("copying", "marking")

        begins = self._seek(lambda m: m.collections >= number)
        if not begins or not self._step_until(_roots_are_saved):
            return
        yield "before"
        pause = self.machine.pause_began
        self._step_until(lambda m: _phase(m) != "starting" or m.pause_began != pause)
        if tracing(self.machine):
            # An incremental collector hands back to the program while it is still tracing.
            goes_on = self._seek(lambda m: not tracing(m) or m.pause_began != pause)
            if goes_on and tracing(self.machine):
                yield "flipped"
            if not self._seek(lambda m: not tracing(m)):
                return
            if _phase(self.machine) == "traced":
                yield "traced"
        pause = self.machine.pause_began
        if pause < 0 or self._seek(lambda m: m.ticks > pause and m.pause_began != pause):
            yield "after"


def _phase(machine: Machine) -> str:
    return CollectorProgress(machine).phase


def _roots_are_saved(machine: Machine) -> bool:
    progress = CollectorProgress(machine)
    return not progress.will_run(progress.collector.saves.values())

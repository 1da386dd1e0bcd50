"""Collects both traces of a lockstep, window by window, with the collector folded."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from regmill.sim.machine import Machine
from regmill.sim.trace import TraceEvent, Tracer
from regmill.transform.lowered import Section
from regmill.verify.diff.results import DiffStep, Pause

_MOST_EVENTS = 200


class Observer(Protocol):
    """Is told of every instruction. The original runs each window first."""

    def original_ran(self, pc: int) -> None: ...
    def lowered_ran(self, pc: int) -> None: ...
    def window_ended(self) -> None: ...


class Recorder:
    """Only the first events of a very long window are kept, and every pause up to as many."""

    def __init__(
        self, original: Machine, lowered: Machine, report: Callable[[DiffStep], object]
    ) -> None:
        self._tracers, self._report = (Tracer(original), Tracer(lowered)), report
        self._lowered = lowered
        self._original_events: list[TraceEvent] = []
        self._lowered_events: list[TraceEvent | Pause] = []
        self._before = (0, 0, 0)

    def original_ran(self, pc: int) -> None:
        self._original_events.append(self._tracers[0].event(pc))

    def lowered_ran(self, pc: int) -> None:
        machine, events = self._lowered, self._lowered_events
        section = machine.code.section_at(pc)
        if section is Section.COLLECTOR and machine.pause_began >= 0:
            return
        ticks, copied, collections = self._before
        if section is Section.COLLECTOR and len(events) < 2 * _MOST_EVENTS:
            number = machine.collections if machine.collections > collections else None
            events.append(Pause(number, machine.ticks - ticks, machine.copied - copied))
        elif self._original_events and len(events) < _MOST_EVENTS:
            events.append(self._tracers[1].event(pc))
        self._before = machine.ticks, machine.copied, machine.collections

    def window_ended(self) -> None:
        if self._original_events or self._lowered_events:
            self._report(DiffStep(tuple(self._original_events), tuple(self._lowered_events)))
        self._original_events, self._lowered_events = [], []

"""Records the traces of both sides of a lockstep, for showing them side by side."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from regmill.sim.machine import Machine
from regmill.sim.trace import TraceEvent, Tracer
from regmill.transform.lowered import Section
from regmill.verify.diff.results import DiffStep, Pause

_MOST_EVENTS = 200


class Observer(Protocol):
    """Something that a lockstep tells of every instruction. The original runs each window first."""

    def original_ran(self, pc: int) -> None: ...
    def lowered_ran(self, pc: int) -> None: ...
    def window_ended(self) -> None: ...


class Recorder:
    """An observer that reports each window as a `DiffStep`, with each pause as one event.

    Of a very long window it keeps only the first events, and then only pauses, up to as many again.
    """

    def __init__(
        self, original: Machine, lowered: Machine, report: Callable[[DiffStep], object]
    ) -> None:
        self._original_tracer, self._lowered_tracer = Tracer(original), Tracer(lowered)
        self._lowered, self._report = lowered, report
        self._original_events: list[TraceEvent] = []
        self._lowered_events: list[TraceEvent | Pause] = []
        #: The lowered side's ticks, cells copied and collections, when it was last not in a pause.
        self._before = (0, 0, 0)

    def original_ran(self, pc: int) -> None:
        event = self._original_tracer.event(pc)
        if len(self._original_events) < _MOST_EVENTS:
            self._original_events.append(event)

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
            events.append(self._lowered_tracer.event(pc))
        self._before = machine.ticks, machine.copied, machine.collections

    def window_ended(self) -> None:
        if self._original_events or self._lowered_events:
            self._report(DiffStep(tuple(self._original_events), tuple(self._lowered_events)))
        self._original_events, self._lowered_events = [], []

"""Makes the result of a diff from the two machines as they stand."""

from __future__ import annotations

from collections.abc import Iterable

from regmill.sim.faults import CutShortError, StopError
from regmill.sim.machine import Machine
from regmill.sim.results import RunResult, place_of, result_of
from regmill.sim.trace import TraceEvent
from regmill.syntax.printer import show
from regmill.syntax.source import Span
from regmill.transform.collector_lines import line_of
from regmill.transform.lowered import LINKS, Section
from regmill.verify.diff.alignment import Alignment, Window
from regmill.verify.diff.differences import PROMISE, Difference
from regmill.verify.diff.results import DiffResult, Divergence

#: How many of the last steps a divergence shows.
RECENT = 6


def _cut_short(machine: Machine, stop: StopError | None, reason: str) -> RunResult:
    """A side that was still running when the diff ended has met a limit too: the diff's."""
    running = stop is None and machine.pc < machine.code.end
    return result_of(machine, CutShortError(reason) if running else stop)


def equivalent(
    original: Machine, lowered: Machine, stop: StopError | None, other: StopError | None
) -> DiffResult:
    return DiffResult("equivalent", result_of(original, stop), result_of(lowered, other))


def undecided(
    original: Machine, lowered: Machine, stop: StopError | None, other: StopError | None
) -> DiffResult:
    reason = "stopped with the other side"
    sides = _cut_short(original, stop, reason), _cut_short(lowered, other, reason)
    return DiffResult("inconclusive", *sides)


def diverged(
    original: Machine,
    lowered: Machine,
    stop: StopError | None,
    other: StopError | None,
    found: Divergence,
) -> DiffResult:
    reason = "stopped at the divergence"
    sides = _cut_short(original, stop, reason), _cut_short(lowered, other, reason)
    return DiffResult("diverged", *sides, found)


def divergence(
    original: Machine,
    lowered: Machine,
    alignment: Alignment,
    window: Window | None,
    step: int,
    difference: Difference,
    trail: Iterable[tuple[int, ...]],
    collected: bool,
) -> Divergence:
    rule = window and alignment.rule_for(window)
    items = lowered.code.items
    return Divergence(
        step,
        place_of(original, window.original.start) if window else None,
        rule.name if rule else None,
        rule.span if rule else None,
        *difference,
        collection=lowered.collections if collected else None,
        code=tuple(show(items[pc].term, 200) for pc in window.lowered) if window else (),
        recent=_recent(original, [pc for pcs in trail for pc in pcs][-RECENT:]),
        collector_span=_in_collector(lowered, difference.what == PROMISE),
    )


def _in_collector(lowered: Machine, broke_promise: bool) -> Span | None:
    """A promise is checked where the collector hands back to the program."""
    code, pcs = lowered.code, [lowered.pc]
    if code.section_at(lowered.pc) not in (Section.COLLECTOR, Section.MEMORY):
        own = range(code.start_of(Section.COLLECTOR), code.end if broke_promise else 0)
        last = next(
            (pc for pc in own if LINKS[Section.COLLECTOR] in code.instructions[pc].names("reg")), -1
        )
        pcs = [*range(last, own.start - 1, -1)]
    lines = (line_of(code.items, pc) for pc in pcs if pc < code.end)
    return next((line.span for line in lines if line), None)


def _recent(original: Machine, pcs: list[int]) -> tuple[TraceEvent, ...]:
    events, step = [], original.steps
    for pc in reversed(pcs):
        term, origin = original.code.items[pc]
        line = origin.node.span.line if origin.node else None
        text = show(origin.stands_for or term, 200)
        events.append(TraceEvent(step + origin.inner, line, "program", text, {}))
        step -= not origin.inner
    return tuple(reversed(events))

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
from regmill.verify.diff.correspondence import Correspondence
from regmill.verify.diff.differences import Difference
from regmill.verify.diff.results import DiffResult, Divergence

#: How many of the last steps a divergence shows.
RECENT = 6


def equivalent(
    pairs: Correspondence, stop: StopError | None = None, lowered_stop: StopError | None = None
) -> DiffResult:
    """The result when both sides have ended alike."""
    sides = result_of(pairs.original, stop), result_of(pairs.lowered, lowered_stop)
    return DiffResult("equivalent", *sides)


def unfinished(
    pairs: Correspondence,
    stop: StopError | None,
    lowered_stop: StopError | None = None,
    found: Divergence | None = None,
) -> DiffResult:
    """The result when a divergence is `found`, or else when a side has met a limit."""
    reason = "stopped at the divergence" if found else "stopped with the other side"

    def side(machine: Machine, stop: StopError | None) -> RunResult:
        running = stop is None and machine.pc < machine.code.end
        return result_of(machine, CutShortError(reason) if running else stop)

    sides = side(pairs.original, stop), side(pairs.lowered, lowered_stop)
    return DiffResult("diverged" if found else "inconclusive", *sides, found)


def divergence(
    pairs: Correspondence,
    alignment: Alignment,
    window: Window | None,
    step: int,
    difference: Difference,
    trail: Iterable[tuple[int, ...]],
) -> Divergence:
    """A difference, with the code and the rule of its window and the steps that led up to it."""
    rule = window and alignment.rule_for(window)
    items = pairs.lowered.code.items
    return Divergence(
        step=step,
        span=place_of(pairs.original, window.original[0]) if window and window.original else None,
        rule=rule.name if rule else None,
        rule_span=rule.span if rule else None,
        collection=None,
        code=tuple(show(items[pc].term, 200) for pc in window.lowered) if window else (),
        recent=_recent_events(pairs.original, [pc for pcs in trail for pc in pcs][-RECENT:]),
        collector_span=_collector_line(pairs.lowered, difference.kind == "promise"),
        **difference._asdict(),
    )


def _collector_line(lowered: Machine, broke_promise: bool) -> Span | None:
    """The line of the user's collector at which the machine stands.

    After a broken promise, it is the last line before the collector hands back to the program.
    """
    code = lowered.code
    if code.section_at(lowered.pc) in (Section.COLLECTOR, Section.MEMORY):
        pcs = range(lowered.pc, lowered.pc + 1)
    elif broke_promise:
        own, link = range(code.start_of(Section.COLLECTOR), code.end), LINKS[Section.COLLECTOR]
        way_back = next((pc for pc in own if link in code.instructions[pc].names("reg")), -1)
        pcs = range(way_back, own.start - 1, -1)
    else:
        return None
    lines = (line_of(code.items, pc) for pc in pcs if pc < code.end)
    return next((line.span for line in lines if line), None)


def _recent_events(original: Machine, pcs: list[int]) -> tuple[TraceEvent, ...]:
    """The trace of the last pcs that the original ran, numbered back from its present step."""
    events, step = [], original.steps
    for pc in reversed(pcs):
        term, origin = original.code.items[pc]
        line = origin.node.span.line if origin.node else None
        text = show(origin.stands_for or term, 200)
        events.append(TraceEvent(step + origin.inner, line, "program", text, {}))
        step -= not origin.inner
    return tuple(reversed(events))

"""Diffs as text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from itertools import zip_longest

from regmill.sim.trace import TraceEvent
from regmill.syntax.source import Diagnostic
from regmill.verify.diff.differences import PROMISE
from regmill.verify.diff.results import DiffResult, DiffStep, Divergence, Pause
from regmill.views.runs import changes_text, counted, event_text, statistics_text

_SHOWN_CODE = 24
_SHOWN_VALUE = 200


def diff_text(result: DiffResult) -> str:
    if result.divergence:
        return divergence_text(result.divergence)
    lines = [summary(result)]
    lines += [f"  original  {statistics_text(result.original)}"]
    lines += [f"  lowered   {statistics_text(result.lowered)}"]
    if result.original.output:
        lines += ["", result.original.output.removesuffix("\n")]
    if result.verdict == "equivalent" and result.original.registers:
        lines.append("")
        for name, value in result.original.registers.items():
            shown = value if len(value) <= _SHOWN_VALUE else value[: _SHOWN_VALUE - 3] + "..."
            lines.append(f"{name} = {shown}")
    return "\n".join(lines)


def cause(result: DiffResult) -> Diagnostic | None:
    """The error that both sides met, or the limit that one did."""
    if result.divergence:
        return None
    lowered_met_it = result.verdict == "inconclusive" and result.lowered.status != "step-limit"
    return (result.lowered if lowered_met_it else result.original).error


def summary(result: DiffResult) -> str:
    """One line."""
    if found := result.divergence:
        by = f", rule {found.rule}" if found.rule else ""
        return f"diverged {_when(found)}" + (f", line {found.line}" if found.line else "") + by
    steps, stop = counted(result.original.steps, "step"), cause(result)
    if result.verdict == "inconclusive":
        return f"inconclusive: no difference in {steps}, then {stop.message if stop else 'a limit'}"
    if stop:
        return f"equivalent: after {steps} alike, both stop on an error: {stop.message}"
    collections = counted(
        result.lowered.heap.collections if result.lowered.heap else 0, "collection"
    )
    return f"equivalent: compared after each of {steps}, through {collections}"


def _when(found: Divergence) -> str:
    when = f"at step {found.step}" if found.step else "during start-up"
    return f"{when}, in collection {found.collection}" if found.collection else when


def divergence_text(found: Divergence) -> str:
    promise = found.what == PROMISE
    message = f"diverged {_when(found)}: {found.what} {'is broken' if promise else 'differs'}"
    names = ("promised", "found") if promise else ("original", "lowered")
    lines = [str(Diagnostic(message, found.span)), ""]
    lines += [f"  {names[0]:<9} {found.original}", f"  {names[1]:<9} {found.lowered}"]
    if found.code or found.rule:
        by = f" by rule {found.rule} ({found.rule_span})" if found.rule else ""
        lines += ["", f"Lowered{by} to:", *(f"  {text}" for text in found.code[:_SHOWN_CODE])]
        if not found.code or len(found.code) > _SHOWN_CODE:
            lines.append("  ..." if found.code else "  nothing")
    if found.recent:
        lines += ["", "The last steps:", *map(event_text, found.recent)]
    return "\n".join(lines)


def total_text(verdicts: Iterable[str]) -> str:
    counts = Counter(verdicts)
    parts = ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common())
    return f"{counted(counts.total(), 'file')}: {parts}"


def side_by_side(step: DiffStep, width: int) -> str:
    """The original's instructions on the left, and what ran for them on the right."""
    left_width = max(30, (width - 12) * 2 // 5)
    rows = []
    for ours, theirs in zip_longest(step.original, step.lowered):
        number, left = (ours.step, _entry(ours)) if ours else ("", "")
        if len(left) > left_width:
            rows.append(f"{number:>6}  {left}")
            number = left = ""
        rows.append(
            f"{number:>6}  {left:<{left_width}} | {_entry(theirs) if theirs else ''}".rstrip()
        )
    return "\n".join(rows)


def _entry(event: TraceEvent | Pause) -> str:
    if isinstance(event, Pause):
        name = f"collection {event.collection}" if event.collection else "in the collector"
        return f"[{name}: {counted(event.instructions, 'instruction')}, {event.copied:,} copied]"
    return f"{event.instruction}  ; {changes_text(event)}" if event.changes else event.instruction

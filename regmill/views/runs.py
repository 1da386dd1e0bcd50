"""Runs and traces as text."""

from __future__ import annotations

from collections.abc import Sequence

from regmill.sim.results import RunResult, StartSummary
from regmill.sim.trace import TraceEvent

_SHOWN_STARTS = 12


def registers_text(result: RunResult) -> str:
    """A line for each register that is a result of the run."""
    shown = (name for name in result.registers if name not in result.discarded)
    return "".join(f"{name} = {result.registers[name]}\n" for name in shown)


def starts_text(runs: Sequence[StartSummary]) -> str:
    """A table of a file's starts, with the middle left out if it is long."""
    rows = [("start", "machine", "line", "steps", "outcome")]
    for number, run in enumerate(runs, 1):
        steps = "-" if run.steps is None else f"{run.steps:,}"
        outcome = f"{run.outcome}, {run.verdict}" if run.verdict else run.outcome
        place = (str(number), run.machine, str(run.line)) if run.line else ("-", run.machine, "-")
        rows.append((*place, steps, outcome))
    if len(rows) > _SHOWN_STARTS + 2:
        rows[_SHOWN_STARTS - 2 : -3] = [("...", "", "", "", "")]
    a, b, c, d = (max(len(row[at]) for row in rows) for at in range(4))
    lines = (f"{r[0]:>{a}}  {r[1]:<{b}}  {r[2]:>{c}}  {r[3]:>{d}}  {r[4]}" for r in rows)
    return "".join(line.rstrip() + "\n" for line in lines)


def statistics_text(result: RunResult) -> str:
    """A run's steps, stack and heap, in one line."""
    parts = [counted(result.steps, "step")]
    if stack := result.stack:
        parts += [counted(stack.pushes, "push", "pushes"), f"depth {stack.max_depth:,}"]
    if heap := result.heap:
        parts += [f"heap of {counted(heap.size, 'pair')}", f"{heap.allocated:,} allocated"]
        parts.append(counted(heap.collections, "collection"))
        if heap.collections:
            parts += [f"{heap.copied:,} copied", f"longest pause {heap.longest_pause:,}"]
    return ", ".join(parts)


def counted(count: int, one: str, many: str | None = None) -> str:
    """A number with its noun, such as "1 step" or "2,000 steps"."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def changes_text(event: TraceEvent) -> str:
    """The registers that an instruction changed, with their new values."""
    return ", ".join(f"{name} = {value}" for name, value in event.changes.items())


def event_text(event: TraceEvent) -> str:
    """One line of a trace."""
    where = f"line {event.line}" if event.line and event.section == "program" else event.section
    return f"{event.step:>6}  {where:<11} {event.instruction:<52} {changes_text(event)}".rstrip()

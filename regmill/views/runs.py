"""Runs and traces as text."""

from __future__ import annotations

from regmill.sim.results import RunResult
from regmill.sim.trace import TraceEvent


def registers_text(result: RunResult) -> str:
    return "".join(f"{name} = {value}\n" for name, value in result.registers.items())


def statistics_text(result: RunResult) -> str:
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
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def changes_text(event: TraceEvent) -> str:
    return ", ".join(f"{name} = {value}" for name, value in event.changes.items())


def event_text(event: TraceEvent) -> str:
    where = f"line {event.line}" if event.line and event.section == "program" else event.section
    return f"{event.step:>6}  {where:<11} {event.instruction:<52} {changes_text(event)}".rstrip()

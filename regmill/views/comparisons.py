"""The collectors side by side, as a table."""

from __future__ import annotations

from regmill.inspection.collector_comparison import Comparison, Row
from regmill.views.runs import counted

_HEADINGS = "collector", "instructions", "collections", "copied", "longest pause", "smallest heap"
_REMARKS = {
    "out-of-memory": "out of memory",
    "step-limit": "given up",
    "differs": "wrong result: see regmill diff",
}


def _entries(row: Row) -> tuple[str, ...]:
    """The entries of one row. The counts of a run that was cut short or went wrong are left out."""
    counts = row.instructions, row.collections, row.copied, row.longest_pause
    figures = ["-" if row.status in _REMARKS else f"{count:,}" for count in counts]
    size = "-" if row.smallest_heap is None else f"{'' if row.exact else '≤ '}{row.smallest_heap:,}"
    return row.collector, *figures, size


def comparison_text(comparison: Comparison) -> str:
    """The table with its heading, or nothing if no collector was run."""
    if comparison.heap is None:
        return ""
    original = comparison.original
    course = "stops on an error after" if original.error else "takes"
    heap = counted(comparison.heap, "pair") + (", and grows" if comparison.grows else "")
    lines = [f"The original {course} {counted(original.steps, 'step')}. The heap holds {heap}.", ""]
    table = [_HEADINGS, *map(_entries, comparison.rows)]
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    remarks = ["", *(_REMARKS.get(row.status, "") for row in comparison.rows)]
    for (name, *figures), remark in zip(table, remarks, strict=True):
        entries = name.ljust(first), *map(str.rjust, figures, widths), remark
        lines.append("  ".join(entries).rstrip())
    if any(row.smallest_heap and not row.exact for row in comparison.rows):
        lines += ["", "≤ A smaller heap may do, but it collected too often to find out."]
    return "\n".join(lines) + "\n"

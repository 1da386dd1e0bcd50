"""Box-and-pointer diagrams as text. A link is written as the address that it leads to."""

from __future__ import annotations

from itertools import accumulate

from rich.cells import cell_len

from regmill.inspection.snapshot import Snapshot, Word
from regmill.views.cells import register_text
from regmill.views.grid import Box, Grid, names_text, shortened
from regmill.views.memory_text import filled

_LONGEST, _GAP, _ROW = 14, 3, 4
_MOST_COLUMNS = 24


class _Canvas:
    """A sheet of characters that can be written at any place."""

    def __init__(self) -> None:
        self._rows: dict[int, dict[int, str]] = {}

    def put(self, x: int, y: int, text: str) -> None:
        """Writes from a place on. A wide character takes two places, and a combining one none."""
        row = self._rows.setdefault(y, {})
        for char in text:
            if size := cell_len(char):
                row |= {x + n: "" for n in range(size)} | {x: char}
                x += size
            else:
                row[x - 1] = row.get(x - 1, "") + char

    def lines(self) -> list[str]:
        rows = [self._rows.get(y, {}) for y in range(max(self._rows, default=-1) + 1)]
        lines = ["".join(row.get(x, " ") for x in range(max(row, default=-1) + 1)) for row in rows]
        return lines[1:] if lines and not lines[0] else lines


def _label(word: Word, near: Box | None, grid: Grid) -> str:
    """The text in one half of a box. `near` is the box that a straight arrow leads to."""
    if near:
        return "●"
    if word.to:
        return f"→{word.value}" if word.to in grid.boxes else f"→{word.value}…"
    return "/" if word.kind == "empty" else shortened(word.value, _LONGEST)


def _labels(box: Box, grid: Grid) -> tuple[str, str]:
    return _label(box.cell.car, box.below, grid), _label(box.cell.cdr, box.right, grid)


def _draw(grid: Grid) -> list[str]:
    """The lines that show a grid's boxes, with their arrows and the names of registers."""
    canvas, boxes = _Canvas(), grid.boxes.values()
    halves = [[3, 3] for _ in range(grid.columns)]
    for box in boxes:
        car, cdr = (cell_len(label) + 2 for label in _labels(box, grid))
        tag = 0 if box.leads else cell_len(names_text(box))
        widths = halves[box.column]
        widths[:] = max(widths[0], car, len(f"p{box.cell.address}")), max(widths[1], cdr, tag)
    margin = max((cell_len(names_text(box)) + 4 for box in boxes if box.leads), default=0)
    xs = list(accumulate([margin, *(car + cdr + 3 + _GAP for car, cdr in halves)]))
    for box in boxes:
        x, y, (car, cdr) = xs[box.column], box.row * _ROW + 1, halves[box.column]
        canvas.put(x, y, f"┌{f'p{box.cell.address}':─<{car}}┬{'─' * cdr}┐")
        canvas.put(x, y + 1, f"│{' ' * car}│{' ' * cdr}│")
        canvas.put(x, y + 2, f"└{'─' * car}┴{'─' * cdr}┘")
        for left, label in zip((x + 2, x + car + 3), _labels(box, grid), strict=True):
            canvas.put(left, y + 1, label)
        if box.right:
            canvas.put(x + car + 4, y + 1, "─" * (cdr - 2) + "┼" + "─" * (_GAP - 1) + "▶")
        if box.below:
            stem = "┼" + "│" * ((box.below.row - box.row) * _ROW - 4) + "▼"
            for down, char in enumerate(stem, y + 2):
                canvas.put(x + 2, down, char)
        names = names_text(box)
        if box.leads:
            start = f"{names} ──▶" if names else "… ─▶"
            canvas.put(x - cell_len(start), y + 1, start)
        elif names:
            canvas.put(x + car + 2, y - 1, f"▼ {names}")
    return canvas.lines()


def boxes_lines(snapshot: Snapshot, width: int) -> list[str]:
    """The diagram of a snapshot's pairs, with as many boxes in a row as the width allows."""
    for columns in range(min(_MOST_COLUMNS, max(width // 12, 1)), 0, -1):
        lines = _draw(grid := Grid(snapshot, columns))
        if all(cell_len(line) <= width for line in lines):
            break
    return lines + filled("", [f"{register_text(root)} " for root in grid.others], width)

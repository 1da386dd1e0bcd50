"""The memory vectors as SVG: a strip of cells for each space."""

from __future__ import annotations

import math
from collections.abc import Iterable

from regmill.inspection.snapshot import Cell, Snapshot, Space
from regmill.views import cells
from regmill.views.cells import Column
from regmill.views.svg import Drawing, Point, flowing, width_of

#: The width of a picture, unless another is asked for.
WIDTH = 1010
_LEFT, _MARGINS, _ROW, _INDEX = 112, 38, 24, 16
_FORWARDING_GAP, _MOST_ARROWS = 46, 16


def _width(column: Column) -> int:
    texts = [width_of(column.car), width_of(column.cdr), width_of(column.address, "small")]
    return round(max(26, *texts)) + 10


def cell_drawing(column: Column, cell: Cell, at: Point, width: int, height: int) -> Drawing:
    """A cell under its address, with its car and its cdr each in a box of that size."""
    drawing, (x, y) = Drawing(), at
    ink = {"moved": "heart", "root": "faint", "garbage": "faint"}.get(cell.state, "ink")
    drawing.text(x + width / 2, y + 7, column.address, "faint small", "middle")
    for row, text in enumerate((column.car, column.cdr)):
        top = y + _INDEX + row * height
        drawing.box(x, top, width, height, f"{cells.ground_of(cell)} by-faint")
        if text:
            drawing.text(x + width / 2, top + height / 2, text, ink, "middle")
    if cell.marked or cell.remembered:
        drawing.dot(x + 5, y + _INDEX + 5, "ink" if cell.marked else "link")
    return drawing


class _Strips:
    """A drawing of spaces in progress, to which strips are added from the top down."""

    def __init__(self, snapshot: Snapshot, room: int) -> None:
        self.snapshot, self.drawing, self._room = snapshot, Drawing(), room
        self.y = 0.0
        #: The broken hearts of the last strip: where each is, by the cell it forwards to.
        self._hearts: dict[str | None, Point] = {}

    def add(self, space: Space) -> None:
        """Draws a space, on as many strips as it needs."""
        columns = cells.columns_of(space, self.snapshot.stride)
        lines = cells.wrapped(columns, _width, self._room)
        if not lines:
            extent = cells.extent_text(space, self.snapshot.stride)
            note = f"{extent}, unused" if space.end > space.start else extent
            self.drawing.text(0, self.y + 7, space.name, "ink note name")
            self.drawing.text(_LEFT, self.y + 7, note, "faint note")
            self.y += 28
        for line in lines:
            self._strip(space, line, line is lines[0])

    def _strip(self, space: Space, line: list[Column], first: bool) -> None:
        """Draws one line of cells, with arrows from the broken hearts of the strip above."""
        drawing, hearts = self.drawing, self._hearts
        self._hearts = {}
        shown = {column.cell.id for column in line if column.cell}
        arrows = 0 < len(shown & hearts.keys()) <= _MOST_ARROWS
        x, y = _LEFT, self.y + (_FORWARDING_GAP if arrows else 0)
        bottom = y + _INDEX + 2 * _ROW
        if first:
            drawing.text(0, y + 6, space.name, "ink note name")
        for row, name in enumerate(space.rows):
            drawing.text(_LEFT - 10, y + _INDEX + (row + 0.5) * _ROW, name, "faint small", "end")
        ends = [0.0]
        for column in line:
            middle, cell = x + _width(column) / 2, column.cell
            if not cell:
                drawing.text(middle, y + _INDEX + _ROW - 3, column.car, "faint", "middle")
            else:
                shapes = cell_drawing(column, cell, (x, y), _width(column), _ROW)
                drawing.group(shapes, cell.id, cells.cell_tip(cell))
                if arrows and cell.id in hearts and cell.state != "root":
                    drawing.curve(hearts[cell.id], (middle, y), "heart")
                if cell.state == "moved":
                    self._hearts[cell.cdr.to] = middle, bottom
            if column.pointers:
                self._draw_pointer(", ".join(column.pointers), (middle, bottom), ends)
            x += _width(column)
        names_height = 14 + 15 * len(ends) if any(column.pointers for column in line) else 0
        self.y = bottom + 16 + names_height

    def _draw_pointer(self, names: str, at: Point, ends: list[float]) -> None:
        """Draws an arrow up to a cell, with names under it on the first level that has room.

        `ends` says how far to the right each level is taken, and is updated.
        """
        (x, y), half = at, width_of(names) / 2
        level = next((n for n, end in enumerate(ends) if end < x - half), len(ends))
        ends[level : level + 1] = [x + half + 6]
        self.drawing.arrow([(x, y + 15 + 15 * level), (x, y + 1)], "link")
        self.drawing.text(x, y + 23 + 15 * level, names, "link name", "middle")


def draw_memory(snapshot: Snapshot, width: int = WIDTH) -> Drawing:
    """The spaces of a snapshot, with its stack below them."""
    strips = _Strips(snapshot, width - _MARGINS - _LEFT)
    for space in snapshot.spaces:
        strips.add(space)
    drawing = strips.drawing
    if words := cells.stack_text(snapshot):
        drawing.below(flowing(["stack, top first:", *words], width - _MARGINS), 14)
    return drawing


def draw_legend(snapshots: Iterable[Snapshot], room: float = math.inf) -> Drawing:
    """The legend for the colours that these snapshots use, on as many lines as the room needs."""
    shown = [cell for each in snapshots for space in each.spaces for cell in space.cells]
    grounds = {cells.ground_of(cell) for cell in shown} - {"paper"}
    entries: list[tuple[str | None, str]] = [
        (look, words) for look, words in cells.MEANINGS.items() if look in grounds
    ]
    if any(cell.remembered for cell in shown):
        entries.append((None, "remembered"))
    drawing, x, y = Drawing(), 0.0, 9
    for ground, words in entries:
        width = (20 if ground else 16) + width_of(words, "note")
        if x and x + width > room:
            x, y = 0, y + 18
        if ground:
            drawing.box(x, y - 7, 14, 14, f"{ground} by-faint")
        else:
            drawing.dot(x + 7, y, "link")
        drawing.text(x + (20 if ground else 16), y, words, "faint note")
        x += width + 18
    return drawing


def memory_svg(snapshot: Snapshot, width: int = WIDTH) -> str:
    """The spaces, word for word, as an SVG document."""
    drawing = draw_memory(snapshot, width)
    drawing.below(draw_legend([snapshot], width - _MARGINS), 14)
    if not drawing.parts:
        drawing.text(0, 9, "Memory is not set up yet.", "faint note")
    return drawing.document("The memory vectors")

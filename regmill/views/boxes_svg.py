"""Box-and-pointer diagrams as SVG.

The grid draws most pointers as short straight arrows. Each of the others is a *link*, which runs
along the *channels* between the rows, and through the *gutters* between the columns if a box is in
its way. Links that overlap there get separate *lanes*, and the rows and columns are moved apart to
make room. Channel n lies above row n, and gutter n to the left of column n.
"""

from __future__ import annotations

from collections import defaultdict
from itertools import accumulate
from typing import NamedTuple

from regmill.inspection.snapshot import Snapshot, Word
from regmill.views.cells import cell_tip, ground_of, register_text
from regmill.views.grid import Box, Grid, names_text, shortened
from regmill.views.svg import Drawing, Point, flowing, width_of

_COLUMNS = 8
_HEIGHT, _NARROWEST, _LONGEST = 28, 30, 16
_LANE, _GUTTER, _CHANNEL, _TAG = 7, 30, 32, 14


class _Link(NamedTuple):
    """A pointer from one half of a box to a box that is not straight below it or next to it."""

    source: Box
    #: 0 for the car, 1 for the cdr.
    half: int
    target: Box

    @property
    def first(self) -> int:
        """The channel by which it leaves its source."""
        return self.source.row + (self.target.row > self.source.row)

    @property
    def last(self) -> int:
        """The channel from which it enters its target."""
        return self.target.row + self.from_below

    @property
    def from_below(self) -> bool:
        return self.target.row < self.source.row


class _Lanes:
    """The lanes of one channel or gutter. Links to the same pair share a lane."""

    def __init__(self) -> None:
        self._spans: dict[str, tuple[float, float]] = {}
        #: The lane for the links to each cell, once all have asked and `settle` has run.
        self.numbers: dict[str, int] = {}
        self.count = 0

    def ask(self, target: Box, *ends: float) -> None:
        """Asks for room for a link to `target`, between these positions."""
        ends += self._spans.get(target.cell.id, ())
        self._spans[target.cell.id] = min(ends), max(ends)

    def settle(self) -> None:
        """Gives each span the first lane that is clear for it, the shortest spans first."""
        lanes: list[list[tuple[float, float]]] = []
        for target, (low, high) in sorted(self._spans.items(), key=lambda s: s[1][1] - s[1][0]):
            clear = (all(b < low or high < a for a, b in lane) for lane in [*lanes, []])
            number = self.numbers[target] = list(clear).index(True)
            if number == len(lanes):
                lanes.append([])
            lanes[number].append((low, high))
        self.count = len(lanes)


class _Diagram:
    """The geometry of one diagram: where its boxes stand, and how its links run."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.boxes = grid, list(grid.boxes.values())
        self.links = [
            _Link(box, half, grid.boxes[word.to])
            for box in self.boxes
            for half, word, near in ((0, box.cell.car, box.below), (1, box.cell.cdr, box.right))
            if not near and word.to and word.to in grid.boxes
        ]
        self._taken = {(box.row, box.column) for box in self.boxes}
        self.channels: dict[int, _Lanes] = defaultdict(_Lanes)
        self.gutters: dict[int, _Lanes] = defaultdict(_Lanes)
        for link in self.links:
            column, aside = link.target.column, self._goes_aside(link)
            self.channels[link.first].ask(link.target, link.source.column, column - aside / 2)
            if aside:
                self.gutters[column].ask(link.target, link.first, link.last)
                self.channels[link.last].ask(link.target, column - 0.5, column)
        for lanes in (*self.channels.values(), *self.gutters.values()):
            lanes.settle()
        self._measure()

    def _goes_aside(self, link: _Link) -> bool:
        """Whether a box stands in the way of going straight up or down to the target."""
        rows = range(min(link.first, link.last), max(link.first, link.last))
        return any((row, link.target.column) in self._taken for row in rows)

    def _label(self, word: Word) -> str:
        """The text in one half of a box. There is none if an arrow or a slash is drawn there."""
        if word.kind == "empty" or word.to in self.grid.boxes:
            return ""
        return f"{word.value}…" if word.to else shortened(word.value, _LONGEST)

    def _measure(self) -> None:
        """Sets the widths of each column's `halves`, and the `xs` and `ys` of columns and rows."""
        grid = self.grid
        self.halves = [[_NARROWEST, _NARROWEST] for _ in range(grid.columns)]
        gaps = [_GUTTER + _LANE * self.gutters[at].count for at in range(grid.columns)]
        # The rows that have register names above a box.
        self.tagged = {box.row for box in self.boxes if box.names and not box.leads}
        margin = 0
        for box in self.boxes:
            halves, names = self.halves[box.column], round(width_of(names_text(box)))
            for half, word in enumerate((box.cell.car, box.cell.cdr)):
                halves[half] = max(halves[half], 2 * round(width_of(self._label(word)) / 2) + 14)
            if box.leads or not box.column:
                margin = max(margin, names + 6)
            else:
                gaps[box.column] = max(gaps[box.column], names - 20)
        widths = [margin, *map(sum, self.halves)]
        self.xs = list(accumulate(w + gap for w, gap in zip(widths, gaps, strict=False)))
        self.ys: list[int] = []
        for row in range(grid.rows):
            lanes = _LANE * self.channels[row].count + _TAG * (row in self.tagged)
            self.ys.append(lanes + (self.ys[-1] + _HEIGHT + _CHANNEL if row else 16))

    def _middle(self, box: Box, half: int) -> Point:
        car, cdr = self.halves[box.column]
        x = self.xs[box.column] + (car + cdr / 2 if half else car / 2)
        return x, self.ys[box.row] + _HEIGHT / 2

    def _lane_y(self, channel: int, target: Box) -> float:
        number = self.channels[channel].numbers[target.cell.id]
        return self.ys[channel] - 15 - _TAG * (channel in self.tagged) - _LANE * number

    def _route(self, link: _Link) -> list[Point]:
        """The corners of a link, from its dot to the edge of its target."""
        target, start = link.target, self._middle(link.source, link.half)
        left = self.xs[target.column]
        door = left + self.halves[target.column][0] + (6 if link.from_below else -4)
        first = self._lane_y(link.first, target)
        points = [start, (start[0], first)]
        if self._goes_aside(link):
            x = left - 17 - _LANE * self.gutters[target.column].numbers[target.cell.id]
            last = self._lane_y(link.last, target)
            points += (x, first), (x, last), (door, last)
        else:
            points.append((door, first))
        return [*points, (door, self.ys[target.row] + _HEIGHT * link.from_below)]

    def _box(self, box: Box) -> Drawing:
        """The drawing of one pair, with its atoms and its address but without arrows."""
        drawing, cell = Drawing(), box.cell
        x, y, (car, cdr) = self.xs[box.column], self.ys[box.row], self.halves[box.column]
        drawing.box(x, y, car + cdr, _HEIGHT, f"{ground_of(cell)} by-ink", 3)
        drawing.line([(x + car, y), (x + car, y + _HEIGHT)])
        for half, word in enumerate((cell.car, cell.cdr)):
            middle, level = self._middle(box, half)
            if word.kind == "empty":
                reach = (cdr if half else car) / 2 - 1
                drawing.line([(middle - reach, y + _HEIGHT - 1), (middle + reach, y + 1)])
            elif label := self._label(word):
                drawing.text(middle, level, label, "faint" if word.to else "ink", "middle")
        address = f"p{cell.address}\N{PRIME}" if cell.bank else f"p{cell.address}"
        drawing.text(x + 9, y + _HEIGHT + 8, address, "faint small", "end")
        return drawing

    def _arrows(self, drawing: Drawing, box: Box) -> None:
        """Draws a box's straight arrows, and the names of the registers that point at it."""
        left, top = self.xs[box.column], self.ys[box.row]
        if box.right:
            x, y = self._middle(box, 1)
            drawing.dot(x, y)
            drawing.arrow([(x, y), (self.xs[box.right.column], y)])
        if box.below:
            x, y = self._middle(box, 0)
            drawing.dot(x, y)
            drawing.arrow([(x, y), (x, self.ys[box.below.row])])
        if box.names and box.leads:
            start, y = left - _GUTTER - _LANE * self.gutters[0].count, top + _HEIGHT / 2
            drawing.text(start - 5, y, names_text(box), "ink name", "end")
            drawing.arrow([(start, y), (left, y)])
        elif box.names:
            drawing.text(left - 15, top - 16, names_text(box), "ink name", "end")
            drawing.arrow([(left - 13, top - 13), (left + 1, top)])

    def draw(self) -> Drawing:
        drawing = Drawing()
        for box in self.boxes:
            drawing.group(self._box(box), box.cell.id, cell_tip(box.cell))
        for link in self.links:
            route = self._route(link)
            drawing.dot(*route[0], "link")
            drawing.arrow(route, "link")
        for box in self.boxes:
            self._arrows(drawing, box)
        return drawing


def draw_boxes(snapshot: Snapshot) -> Drawing:
    """The diagram of a snapshot's pairs, with the other registers listed below it."""
    grid = Grid(snapshot, _COLUMNS)
    drawing = _Diagram(grid).draw()
    drawing.below(flowing(map(register_text, grid.others), max(drawing.width, 560)), 12)
    return drawing


def boxes_svg(snapshot: Snapshot) -> str:
    """The pairs that the registers and the stack reach, as an SVG document."""
    drawing = draw_boxes(snapshot)
    if not drawing.parts:
        drawing.text(0, 9, "No register points at a pair.", "faint note")
    return drawing.document("Box-and-pointer diagram")

"""A collection in progress as SVG: one short strip for each space, where the collector is at work.

The picture has the same size for any heap, so that a small pane can show all the spaces at once.
A space is cut into pages, and its strip is the page that is in focus. So cells stay in their places
until the collector goes on to another page.
"""

from __future__ import annotations

from regmill.inspection.snapshot import Cell, Snapshot, Space
from regmill.inspection.snapshot.picture import NEAR_FOCUS
from regmill.views import cells
from regmill.views.grid import shortened
from regmill.views.memory_svg import cell_drawing, draw_legend
from regmill.views.svg import Drawing, Point, width_of

_MARGIN, _LEFT = 6, 84
#: The heights of a cell's half, of the address over it, and of all that a space takes.
_ROW, _INDEX, _STRIP = 19, 16, 78
#: The width of the mark for cells that are left out.
_GAP = 11
_FEWEST_CHARACTERS = 4


def collection_svg(snapshot: Snapshot, width: int) -> str:
    """The spaces of a snapshot that has a focus in each, as an SVG document at most that wide."""
    room = width - 2 * _MARGIN
    drawing, y = Drawing(), 0
    # The top and the bottom of each cell that is drawn, by its id.
    places: dict[str, tuple[Point, Point]] = {}
    spaces = _spaces_at_work(snapshot)
    for space in spaces:
        places |= _Strip(drawing, space, snapshot.stride, y).draw(room)
        y += _STRIP
    for cell in filter(None, map(_cell_in_focus, spaces)):
        if cell.state == "moved" and cell.id in places and cell.cdr.to in places:
            start, end = places[cell.id][1], places[cell.cdr.to][0]
            if start[1] < end[1]:
                drawing.curve(start, end, "heart")
    drawing.height = y
    drawing.below(draw_legend([snapshot], room), 0)
    return drawing.document("The spaces in a collection", _MARGIN)


def _spaces_at_work(snapshot: Snapshot) -> list[Space]:
    """The spaces to draw. Of more than two, one that is idle or only holds roots is left out."""
    if len(snapshot.spaces) <= 2:
        return list(snapshot.spaces)
    return [
        space
        for space in snapshot.spaces
        if space.pointers.keys() - {"root"}
        or any(cell.state not in ("root", "unused") for cell in space.cells)
    ]


def _cell_in_focus(space: Space) -> Cell | None:
    assert space.focus
    return next((cell for cell in space.cells if cell.address == space.focus.centre), None)


class _Strip:
    """The part of a drawing that shows one space."""

    def __init__(self, drawing: Drawing, space: Space, stride: int, top: float) -> None:
        assert space.focus
        self._drawing, self._space, self._focus = drawing, space, space.focus
        self._stride, self._top = stride, top
        self._bottom = top + _INDEX + 2 * _ROW
        #: A cell has room for any pointer into its space.
        self._characters = max(_FEWEST_CHARACTERS, len(f"p{space.end}"))
        self._width = round(width_of("0" * self._characters)) + 2

    def draw(self, room: int) -> dict[str, tuple[Point, Point]]:
        """Draws the strip, and gives the top and the bottom of each cell in it."""
        drawing, space = self._drawing, self._space
        drawing.text(0, self._top + 7, space.name, "ink small name")
        for row, name in enumerate(space.rows):
            y = self._top + _INDEX + (row + 0.5) * _ROW
            drawing.text(_LEFT - 6, y, name, "faint small", "end")
        places, middles = {}, {}
        x, expected = float(_LEFT), space.start
        for cell in self._chosen(room - _LEFT):
            if cell.address > expected:
                x = self._gap(x)
            self._cell(cell, x)
            middle = middles[cell.address] = x + self._width / 2
            places[cell.id] = (middle, self._top + 1), (middle, self._bottom)
            x, expected = x + self._width, cell.address + self._stride
        if expected < space.end:
            x = self._gap(x)
        self._pointers(middles | {space.end: x}, room)
        return places

    def _chosen(self, room: int) -> list[Cell]:
        """The cells of the page in focus, those at the cursors, and the one last touched."""
        space, focus = self._space, self._focus
        addresses = range(space.start, space.end, self._stride)
        cursors = {at for name, at in space.pointers.items() if name != "root"}
        count = len(space.pointers.keys() - {"root"})
        page = room // self._width
        if page < len(addresses):
            page = (room - _GAP * (2 + count)) // self._width - count
        page = max(1, min(page, NEAR_FOCUS))
        first = (focus.centre - space.start) // self._stride // page * page
        wanted = {*addresses[max(0, min(first, len(addresses) - page)) :][:page], *cursors}
        if focus.touched is not None and focus.touched not in wanted:
            # It takes the room of two others, since it needs a gap beside it.
            spare = sorted(wanted - cursors - {focus.centre}, key=lambda at: abs(at - focus.centre))
            wanted = wanted.difference(spare[-2:]) | {focus.touched}
        return [cell for cell in space.cells if cell.address in wanted]

    def _gap(self, x: float) -> float:
        self._drawing.text(x + _GAP / 2, self._bottom - _ROW - 3, "…", "faint", "middle")
        return x + _GAP

    def _cell(self, cell: Cell, x: float) -> None:
        car, cdr = (shortened(text, self._characters) for text in cells.texts_of(cell))
        column = cells.Column(cell, str(cell.address), car, cdr)
        shapes = cell_drawing(column, cell, (x, self._top), self._width, _ROW)
        if cell.address == self._focus.touched:
            shapes.outline(x + 1, self._top + _INDEX + 1, self._width - 2, 2 * _ROW - 2)
        self._drawing.group(shapes, cell.id, cells.cell_tip(cell))

    def _pointers(self, middles: dict[int, float], room: int) -> None:
        """Names the collector's registers under their cells, side by side and within the room."""
        y, limit = self._bottom, float(room)
        for name, address in sorted(self._space.pointers.items(), key=lambda each: each[1])[::-1]:
            if (x := middles.get(address)) is not None:
                half = width_of(name, "small") / 2
                middle = min(x, limit - half)
                self._drawing.arrow([(x, y + 9), (x, y + 1)], "link")
                self._drawing.text(middle, y + 15, name, "link name small", "middle")
                limit = middle - half - 4

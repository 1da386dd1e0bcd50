"""What the SVG pictures share: shapes, colours for light and dark, and stacking."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from itertools import pairwise

from rich.cells import cell_len

Point = tuple[float, float]
#: The width of a character in each style but the plain one.
_WIDTHS = {"small": 6.4, "note": 6.6, "heading": 8.4}
_MARGIN, _BEND, _HEAD = 18, 7, 7

_TYPE = {
    "text": "font:13px ui-monospace,'DejaVu Sans Mono',Menlo,Consolas,monospace;white-space:pre",
    ".small": "font-size:10.5px",
    ".note": "font:12px system-ui,'DejaVu Sans',sans-serif",
    ".name": "font-weight:600",
    ".heading": "font:600 14px system-ui,'DejaVu Sans',sans-serif",
    ".line": "fill:none;stroke-width:1.2;stroke-linejoin:round",
}
#: Each colour on a light ground and on a dark one.
_INKS = {
    "ink": ("#1f2328", "#e6edf3"),
    "faint": ("#69727d", "#939da8"),
    "link": ("#0b62c4", "#6cb6ff"),
    "heart": ("#c4262e", "#ff8b84"),
}
_GROUNDS = {
    "paper": ("#ffffff", "#0d1117"),
    "live": ("#dcecfd", "#17365c"),
    "copied": ("#fdeeb8", "#55430f"),
    "moved": ("#fde1e0", "#532024"),
    "marked": ("#d3f3d8", "#1a4727"),
    "garbage": ("#d5d9de", "#373e47"),
    "root": ("#f5f1fb", "#221e33"),
}


def _colour_rules(scope: str, dark: bool) -> str:
    """The CSS for one theme. The class `NAME` fills with a colour, and `by-NAME` outlines."""
    rules = [f"{scope} .{name}{{fill:{both[dark]}}}" for name, both in (_INKS | _GROUNDS).items()]
    rules += [f"{scope} .by-{name}{{stroke:{both[dark]}}}" for name, both in _INKS.items()]
    return "".join(rules)


_STYLE = "\n".join(
    [
        "".join(f"svg.regmill {selector}{{{rule}}}" for selector, rule in _TYPE.items()),
        _colour_rules("svg.regmill", dark=False),
        f"@media(prefers-color-scheme:dark){{{_colour_rules('svg.regmill', dark=True)}}}",
        _colour_rules("[data-theme=light] svg.regmill", dark=False),
        _colour_rules("[data-theme=dark] svg.regmill", dark=True),
    ]
)


def width_of(text: str, style: str = "") -> float:
    """About how many pixels wide a text is. `style` is its CSS classes."""
    return cell_len(text) * next((_WIDTHS[s] for s in style.split() if s in _WIDTHS), 7.9)


def _escaped(text: str) -> str:
    """The text as XML, with a replacement mark for each character that cannot be printed."""
    return escape("".join(char if char.isprintable() else "\ufffd" for char in text))


def _at(point: Point) -> str:
    return f"{round(point[0], 1):g} {round(point[1], 1):g}"


def _towards(start: Point, end: Point, distance: float) -> Point:
    """The point that far along from `start` to `end`, but at most half way."""
    length = ((end[0] - start[0]) ** 2 + (end[1] - start[1]) ** 2) ** 0.5 or 1
    share = min(distance, length / 2) / length
    return start[0] + (end[0] - start[0]) * share, start[1] + (end[1] - start[1]) * share


class Drawing:
    """A picture in the making: SVG elements, and the room that they take from the origin."""

    def __init__(self) -> None:
        self.parts: list[str] = []
        self.width = self.height = 0.0

    def _add(self, element: str, *corners: Point) -> None:
        self.parts.append(element)
        self.width = max(self.width, *(x for x, _ in corners))
        self.height = max(self.height, *(y for _, y in corners))

    def text(
        self, x: float, y: float, text: str, style: str = "ink", anchor: str = "start"
    ) -> None:
        """Adds a line of text, whose middle is at the height `y`."""
        beyond = width_of(text, style) * {"start": 1, "middle": 0.5, "end": 0}[anchor]
        place = f'x="{x:.1f}" y="{y + (3.6 if "small" in style.split() else 4.4):.1f}"'
        place += "" if anchor == "start" else f' text-anchor="{anchor}"'
        self._add(f'<text class="{style}" {place}>{_escaped(text)}</text>', (x + beyond, y + 9))

    def box(
        self, x: float, y: float, width: float, height: float, style: str, bend: int = 0
    ) -> None:
        """Adds a rectangle, whose corners are rounded by `bend`."""
        size = f'x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" rx="{bend}"'
        self._add(f'<rect class="{style}" {size}/>', (x + width, y + height))

    def outline(self, x: float, y: float, width: float, height: float) -> None:
        """Adds a thick frame, which draws the eye to what is inside it."""
        size = f'x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}"'
        frame = f'<rect class="by-ink outline" fill="none" stroke-width="2.5" {size}/>'
        self._add(frame, (x + width, y + height))

    def dot(self, x: float, y: float, ink: str = "ink") -> None:
        self._add(f'<circle class="{ink}" cx="{x:.1f}" cy="{y:.1f}" r="3"/>', (x, y))

    def line(self, points: Sequence[Point], ink: str = "ink") -> None:
        """Adds a line through the points, with rounded corners."""
        path = f"M{_at(points[0])}"
        for before, corner, after in zip(points, points[1:], points[2:], strict=False):
            ends = _towards(corner, before, _BEND), _towards(corner, after, _BEND)
            path += f"L{_at(ends[0])}Q{_at(corner)} {_at(ends[1])}"
        self._add(f'<path class="line by-{ink}" d="{path}L{_at(points[-1])}"/>', *points)

    def arrow(self, points: Sequence[Point], ink: str = "ink") -> None:
        """Adds a line through the points, with a head at the last."""
        points = [points[0], *(after for before, after in pairwise(points) if after != before)]
        self.line([*points[:-1], self._head(points[-2], points[-1], ink)], ink)

    def curve(self, start: Point, end: Point, ink: str) -> None:
        """Adds a curved arrow that leaves and arrives going down."""
        middle, base = (start[1] + end[1]) / 2, self._head((end[0], start[1]), end, ink)
        path = f"M{_at(start)}C{_at((start[0], middle))} {_at((end[0], middle - 8))} {_at(base)}"
        self._add(f'<path class="line by-{ink}" d="{path}"/>', start, end)

    def _head(self, source: Point, tip: Point, ink: str) -> Point:
        """Draws an arrow's head, and gives the middle of its base."""
        x, y = source[0] - tip[0], source[1] - tip[1]
        scale = _HEAD / (x * x + y * y) ** 0.5
        x, y = x * scale, y * scale
        sides = ((tip[0] + x + y * side, tip[1] + y - x * side) for side in (0.45, -0.45))
        self._add(f'<path class="{ink}" d="M{_at(tip)}L{"L".join(map(_at, sides))}Z"/>', tip)
        return tip[0] + x, tip[1] + y

    def group(self, inner: Drawing, cell: str, tip: str) -> None:
        """Adds the shapes of one cell, with a text for the mouse."""
        start = f'<g data-cell="{_escaped(cell)}"><title>{_escaped(tip)}</title>'
        self._add(f"{start}{''.join(inner.parts)}</g>", (inner.width, inner.height))

    def below(self, other: Drawing, gap: float) -> None:
        """Adds another drawing under this one, after a gap unless this one is empty."""
        if other.parts:
            top = self.height + (gap if self.parts else 0)
            moved = "\n".join([f'<g transform="translate(0 {top:.0f})">', *other.parts, "</g>"])
            self._add(moved, (other.width, top + other.height))

    def document(self, title: str, margin: int = _MARGIN) -> str:
        """The drawing as an SVG document, with a background so that it can be read on any page."""
        width, height = round(self.width) + 2 * margin, round(self.height) + 2 * margin
        size = f'width="{width}" height="{height}"'
        lines = [
            f'<svg xmlns="http://www.w3.org/2000/svg" class="regmill" role="img" {size} '
            f'viewBox="0 0 {width} {height}" aria-label="{_escaped(title)}">',
            f"<style>\n{_STYLE}\n</style>",
            f'<rect class="paper" {size} rx="8"/>',
            f'<g transform="translate({margin}.5 {margin}.5)">',
            *self.parts,
            "</g>\n</svg>\n",
        ]
        return "\n".join(lines)


def flowing(texts: Iterable[str], width: float) -> Drawing:
    """A drawing of short texts, side by side as far as they fit."""
    drawing, x, y = Drawing(), 0.0, 9
    for text in texts:
        if x and x + width_of(text) > width:
            x, y = 0, y + 20
        drawing.text(x, y, text)
        x += width_of(text) + 24
    return drawing

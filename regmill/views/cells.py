"""What the pictures of memory say of cells and spaces, in text and SVG alike."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

from regmill.inspection.snapshot import Cell, Root, Snapshot, Space
from regmill.views.grid import shortened
from regmill.views.runs import counted

MEANINGS = {
    "live": "live",
    "used": "in use",
    "marked": "marked",
    "copied": "copied, not yet scanned",
    "moved": "broken heart, over its forwarding address",
    "garbage": "garbage",
    "root": "root list",
    "free": "on the free list",
    "unused": "unused",
}
_LONGEST_RUN = 3


class Column(NamedTuple):
    """One cell of a space, or with no `cell` those that are left out, or the end of the space."""

    cell: Cell | None
    address: str
    car: str
    cdr: str
    pointers: tuple[str, ...] = ()


def columns_of(space: Space, stride: int) -> list[Column]:
    """Of a long run of unused cells, only the first is shown."""
    standing: dict[int, tuple[str, ...]] = {}
    for name, address in space.pointers.items():
        standing[address] = (*standing.get(address, ()), name)
    idle = {c.address for c in space.cells if c.state == "unused" and c.address not in standing}
    runs = [range(at, at + stride * (_LONGEST_RUN + 1), stride) for at in idle]
    idle = {at for run in runs if idle.issuperset(run) for at in run}
    gap = Column(None, "", "…", "…")
    columns, expected = [], space.start
    for cell in space.cells:
        if cell.address not in idle:
            columns += [gap] * (cell.address > expected)
            here = standing.get(cell.address, ())
            columns.append(Column(cell, str(cell.address), *_texts(cell), here))
            expected = cell.address + stride
    if columns and expected < space.end:
        columns.append(gap)
    if columns and space.end in standing:
        columns.append(Column(None, "", "", "", standing[space.end]))
    return columns


def _texts(cell: Cell) -> tuple[str, str]:
    """What is left over in a cell would only mislead."""
    if cell.state == "unused":
        return "", ""
    car = cell.car.text
    if cell.state == "root":
        car = shortened(car, max(4, len(car) * bool(cell.car.to)))
    return "" if cell.state == "free" else car, cell.cdr.text


def wrapped(
    columns: Iterable[Column], size: Callable[[Column], float], room: float
) -> list[list[Column]]:
    lines: list[list[Column]] = []
    left = 0.0
    for column in columns:
        if not lines or (size(column) > left and column.cell):
            lines.append([])
            left = room
        lines[-1].append(column)
        left -= size(column)
    return lines


def look_of(cell: Cell) -> str:
    """A key of `MEANINGS`."""
    return "marked" if cell.marked else cell.state


def ground_of(cell: Cell) -> str:
    return {"used": "live", "free": "paper", "unused": "paper"}.get(look_of(cell), look_of(cell))


def cell_tip(cell: Cell) -> str:
    notes = [MEANINGS[look_of(cell)], *["remembered"] * cell.remembered]
    notes += [f"for {cell.saves}"] if cell.saves else []
    return f"p{cell.address}: ({cell.car.value} . {cell.cdr.value}), {', '.join(notes)}"


def extent_text(space: Space, stride: int) -> str:
    count = (space.end - space.start) // stride
    return f"{counted(count, 'cell')} from p{space.start}" if count else "not made yet"


def register_text(root: Root) -> str:
    return f"{shortened(root.name, 30)} = {shortened(root.word.value, 30)}"


def stack_text(snapshot: Snapshot) -> list[str]:
    """Its words from the top down, and how many more there are."""
    more = None if snapshot.depth is None else snapshot.depth - len(snapshot.stack)
    words = [root.word.text for root in snapshot.stack]
    return words + [f"and {'many' if more is None else f'{more:,}'} more"] * bool(
        words and more != 0
    )


def summary_text(snapshot: Snapshot) -> str:
    if snapshot.phase == "sliding":
        return "the live pairs are on the move"
    live = "many" if snapshot.live is None else f"{snapshot.live:,}"
    return f"{live} of {counted(snapshot.size, 'pair')} live"

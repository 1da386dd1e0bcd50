"""What the pictures of memory say of cells and spaces, in text and SVG alike."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

from regmill.inspection.snapshot import Cell, Root, Snapshot, Space
from regmill.views.grid import shortened
from regmill.views.runs import counted

#: The legend's words for each look that a cell can have.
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
    """One column in the picture of a space, with the texts that it shows."""

    #: None for a gap where cells are left out, and for the end of the space.
    cell: Cell | None
    address: str
    car: str
    cdr: str
    #: The collector's registers that point at it.
    pointers: tuple[str, ...] = ()


def columns_of(space: Space, stride: int) -> list[Column]:
    """The columns that show a space. A long run of unused cells becomes a gap."""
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
            if cell.address > expected:
                columns.append(gap)
            here = standing.get(cell.address, ())
            columns.append(Column(cell, str(cell.address), *texts_of(cell), here))
            expected = cell.address + stride
    if columns and expected < space.end:
        columns.append(gap)
    if columns and space.end in standing:
        columns.append(Column(None, "", "", "", standing[space.end]))
    return columns


def texts_of(cell: Cell) -> tuple[str, str]:
    """The texts for a cell's car and cdr. Words that are only left over would mislead."""
    if cell.state == "unused":
        return "", ""
    if cell.state == "root" and not cell.car.to:
        return shortened(cell.car.text, 4), cell.cdr.text
    return "" if cell.state == "free" else cell.car.text, cell.cdr.text


def wrapped(
    columns: Iterable[Column], size: Callable[[Column], float], room: float
) -> list[list[Column]]:
    """The columns, broken into lines that fit the room. No line but the first starts with a gap."""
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
    """The key in `MEANINGS` for how a cell is shown."""
    return "marked" if cell.marked else cell.state


def ground_of(cell: Cell) -> str:
    """The name of the colour that a cell is filled with."""
    return {"used": "live", "free": "paper", "unused": "paper"}.get(look_of(cell), look_of(cell))


def cell_tip(cell: Cell) -> str:
    """The text that appears when the mouse rests on a cell."""
    notes = MEANINGS[look_of(cell)] + (", remembered" if cell.remembered else "")
    notes += f", for {cell.saves}" if cell.saves else ""
    return f"p{cell.address}: ({cell.car.value} . {cell.cdr.value}), {notes}"


def extent_text(space: Space, stride: int) -> str:
    """The size and start of a space, such as "12 cells from p0"."""
    count = (space.end - space.start) // stride
    return f"{counted(count, 'cell')} from p{space.start}" if count else "not made yet"


def register_text(root: Root) -> str:
    """A register with its value, such as "n = 5"."""
    return f"{shortened(root.name, 30)} = {shortened(root.word.value, 30)}"


def stack_text(snapshot: Snapshot) -> list[str]:
    """The stack's words from the top down, and then how many more there are."""
    words, depth = [root.word.text for root in snapshot.stack], snapshot.depth
    if not words or depth == len(words):
        return words
    return [*words, "and many more" if depth is None else f"and {depth - len(words):,} more"]


def summary_text(snapshot: Snapshot) -> str:
    """How full the heap is, such as "5 of 16 pairs live"."""
    if snapshot.phase == "sliding":
        return "the live pairs are on the move"
    live = "many" if snapshot.live is None else f"{snapshot.live:,}"
    return f"{live} of {counted(snapshot.size, 'pair')} live"

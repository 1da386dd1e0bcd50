"""Places the pairs of a box-and-pointer diagram, for text and SVG alike.

A cdr leads right and a car leads down. Those arrows never cross. A pointer to a pair that has its
place already is a link, which each kind of picture shows in its own way.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field

from regmill.inspection.snapshot import Cell, Root, Snapshot


@dataclass
class Box:
    """One pair, at its place in the grid."""

    cell: Cell
    row: int
    column: int
    #: The boxes that its cdr and its car lead straight to.
    right: Box | None = None
    below: Box | None = None
    #: The registers that point at it, and whether they have room on its left.
    names: list[str] = field(default_factory=list)
    leads: bool = False


class Grid:
    """The places of a snapshot's pairs, in rows of at most so many columns."""

    def __init__(self, snapshot: Snapshot, columns: int) -> None:
        self._cells = {cell.id: cell for cell in snapshot.pairs}
        self._depths = [0] * columns  # The first free row of each column.
        #: The boxes, by the ids of their cells.
        self.boxes: dict[str, Box] = {}
        #: The user's registers that point at no box.
        self.others: list[Root] = []
        stack = snapshot.stack if snapshot.stack_kind == "vector" else ()
        for root in (*snapshot.registers, *stack):
            if root.word.to and root.word.to in self._cells:
                self._place_from(root.word.to)
                self.boxes[root.word.to].names.append(root.name)
            elif root.own:
                self.others.append(root)
        self.rows = max(self._depths)
        self.columns = max((box.column + 1 for box in self.boxes.values()), default=0)

    def _needs_place(self, cell: str | None) -> bool:
        return cell in self._cells and cell not in self.boxes

    def _place_from(self, first: str) -> None:
        """Places all that a cell leads to, starting on a new row.

        Later cars are placed first, so that the arrows of earlier ones pass on their left.
        """
        heads: deque[str | None] = deque([first])
        while heads:
            if not self._needs_place(head := heads.popleft()):
                continue
            self._depths = [max(self._depths)] * len(self._depths)
            todo = self._place_row(head, 0, heads)
            todo[0].leads = True
            while todo:
                box = todo.pop()
                if self._needs_place(box.cell.car.to):
                    row = self._place_row(box.cell.car.to, box.column, heads)
                    box.below = row[0]
                    todo += row

    def _place_row(self, cell: str | None, column: int, heads: deque[str | None]) -> list[Box]:
        """Places as much of a list as fits in a row. The rest of it is added to `heads`."""
        row: list[Box] = []
        while cell and self._needs_place(cell) and column + len(row) < len(self._depths):
            row.append(Box(self._cells[cell], 0, column + len(row)))
            self.boxes[cell] = row[-1]
            cell = row[-1].cell.cdr.to
        heads.append(cell)
        depth = max(self._depths[column : column + len(row)])
        for box, following in zip(row, [*row[1:], None], strict=True):
            box.row, box.right = depth, following
            self._depths[box.column] = depth + 1
        return row


def shortened(text: str, most: int) -> str:
    """The text, cut to at most that many characters, with an ellipsis if it was longer."""
    return text if len(text) <= most else text[: most - 1] + "…"


def names_text(box: Box) -> str:
    """The first three registers that point at a box, and the number of any more."""
    text = ", ".join(shortened(name, 20) for name in box.names[:3])
    return f"{text} +{len(box.names) - 3}" if len(box.names) > 3 else text

"""The memory vectors as text, in typed-pointer notation."""

from __future__ import annotations

from rich.cells import cell_len

from regmill.inspection.snapshot import Cell, Snapshot, Space
from regmill.views import cells
from regmill.views.cells import Column

_LABELS = 11
#: What stands under a cell. One that is live, unused or a broken heart needs nothing.
_SIGNS = {"garbage": "~", "root": "r", "copied": "?", "marked": "*", "free": "f"}
_REMEMBERED = "!"


def _sign(cell: Cell | None) -> str:
    if not cell:
        return ""
    return _SIGNS.get(cells.look_of(cell), "") + (_REMEMBERED if cell.remembered else "")


def _width(column: Column) -> int:
    return max(2, *map(cell_len, (column.address, column.car, column.cdr))) + 1


def _row(label: str, line: list[Column], texts: list[str]) -> str:
    padded = (t + " " * (_width(c) - cell_len(t)) for c, t in zip(line, texts, strict=True))
    return f"  {label:<{_LABELS - 2}} {''.join(padded)}".rstrip()


def _pointer_rows(line: list[Column]) -> list[str]:
    """The rows that name the pointers. A name that would run into another goes a row lower."""
    rows: list[str] = []
    x = _LABELS + 1
    for column in line:
        if column.pointers:
            level = next((n for n, row in enumerate(rows) if len(row) < x), len(rows))
            if level == len(rows):
                rows.append("")
            rows[level] = rows[level].ljust(x) + "↑" + ", ".join(column.pointers)
        x += _width(column)
    return rows


def _space_lines(space: Space, stride: int, width: int) -> list[str]:
    strips = cells.wrapped(cells.columns_of(space, stride), _width, width - _LABELS - 4)
    idle = ", unused" if not strips and space.end > space.start else ""
    lines = [f"{space.name}: {cells.extent_text(space, stride)}{idle}"]
    for line in strips:
        if line is not strips[0]:
            lines.append("")
        lines.append(_row("index" if stride == 1 else "address", line, [c.address for c in line]))
        lines.append(_row(space.rows[0], line, [(c.car or ".") if c.cell else c.car for c in line]))
        lines.append(_row(space.rows[1], line, [(c.cdr or ".") if c.cell else c.cdr for c in line]))
        if signs := _row("", line, [_sign(column.cell) for column in line]):
            lines.append(signs)
        lines += _pointer_rows(line)
    return lines


def filled(start: str, texts: list[str], width: int) -> list[str]:
    """Short texts side by side after `start`, on as many lines as they need."""
    lines = [start]
    for text in texts:
        if cell_len(lines[-1] + text) > width and lines[-1].strip():
            lines.append(" " * len(start))
        lines[-1] += text + "  "
    return [line.rstrip() for line in lines] if texts else []


def memory_lines(snapshot: Snapshot, width: int) -> list[str]:
    """The spaces of a snapshot, then its registers and its stack."""
    lines = []
    for space in snapshot.spaces:
        lines += _space_lines(space, snapshot.stride, width)
    registers = [f"{root.name}={root.word.text}" for root in snapshot.registers]
    lines += filled("registers: ", registers, width)
    return lines + filled("stack, top first: ", cells.stack_text(snapshot), width)


def legend_lines(snapshots: list[Snapshot], width: int) -> list[str]:
    """The legend for the signs that these snapshots use."""
    shown = [cell for each in snapshots for space in each.spaces for cell in space.cells]
    looks, signs = set(map(cells.look_of, shown)), {"moved": "♥", **_SIGNS}
    entries = [f"{sign} {cells.MEANINGS[look]}" for look, sign in signs.items() if look in looks]
    if any(cell.remembered for cell in shown):
        entries.append(f"{_REMEMBERED} remembered")
    return filled("", [f"{entry} " for entry in entries], width)

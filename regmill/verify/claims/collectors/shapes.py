"""Programs that build every shape of heap that a few cells can have."""

from __future__ import annotations

from collections.abc import Iterator

from regmill.verify.claims.collectors.trials import WASTE

_REGISTERS = ("a", "b", "c")
#: A small heap: the car and cdr of each cell in turn, as the number of a cell or None for an atom.
Shape = tuple[int | None, ...]


def shapes(cells: int) -> Iterator[Shape]:
    """Every heap of that many cells in which the first leads to all, each heap once."""
    # Cells are numbered as they are met, so a field holds a known cell or else the next one.
    todo: list[tuple[Shape, int]] = [((), 1)]
    while todo:
        fields, known = todo.pop()
        if len(fields) < 2 * known:
            todo += [((*fields, cell), known) for cell in (None, *range(known))]
            if known < cells:
                todo.append(((*fields, known), known + 1))
        elif known == cells:
            yield fields


def _shape_text(shape: Shape, early: bool) -> str:
    """Code that builds a shape, keeps only its first cell, and makes some garbage.

    Unless the fields are set `early`, the cells have been through a collection by then.
    """
    names = _REGISTERS[: len(shape) // 2]
    lines = [f"(assign {name} (op cons) (const {at}) (const x))" for at, name in enumerate(names)]
    waste = [WASTE] * (3 if len(names) < len(_REGISTERS) else 1)
    lines += [] if early else waste
    for at, cell in enumerate(shape):
        if cell is not None:
            setter = "set-cdr!" if at % 2 else "set-car!"
            lines.append(f"(perform (op {setter}) (reg {names[at // 2]}) (reg {names[cell]}))")
    return " ".join([*lines, *(f"(assign {name} (const 0))" for name in names[1:]), *waste])


def shape_programs(cells: int) -> list[str]:
    """A program for each shape of that many cells."""
    numbered = list(enumerate(shapes(cells)))
    texts = [_shape_text(shape, early=at % 2 == 0) for at, shape in numbered]
    if cells < len(_REGISTERS):  # These are few enough to build in both ways.
        texts += [_shape_text(shape, early=at % 2 == 1) for at, shape in numbered]
    return texts

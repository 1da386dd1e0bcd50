"""The cells that a machine has lately read and written, which show where its collector is at work.

The accesses are seen as they happen, so they need no knowledge of the collector, which may be the
user's.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from regmill.inspection.snapshot.areas import Area
from regmill.inspection.snapshot.cells import Reader
from regmill.inspection.snapshot.picture import Focus
from regmill.sim.machine import Machine
from regmill.sim.pointers import Pointer
from regmill.syntax.data import Value

_READ, _WRITE = "vector-ref", "vector-set!"


class Access(NamedTuple):
    """One read or write of a word of vector memory."""

    #: The instructions that had been completed before it.
    tick: int
    memory: Value
    address: int
    is_read: bool


def next_access(machine: Machine) -> Access | None:
    """The access that a machine's next instruction makes, if it makes one."""
    if machine.pc >= machine.code.end:
        return None
    operation = machine.code.instructions[machine.pc].operation
    if operation not in (_READ, _WRITE):
        return None
    memory, at, *_ = (cell.cell_contents for cell in machine.step_at(machine.pc).operands)
    if type(at) is not Pointer:
        return None
    return Access(machine.ticks, memory, at.address, operation == _READ)


def focus_in(area: Area, accesses: Sequence[Access], reader: Reader) -> Focus:
    """The place in a space that is most worth watching after these accesses, the latest last."""
    cells = area.addresses
    names = reader.rows(area.bank) if area.bank else (*reader.rows(0), "the-marks")
    memories = [reader.progress.register(name) for name in names]
    inside = [
        each
        for each in accesses
        if cells.start <= each.address < cells.stop
        if any(each.memory is memory for memory in memories)
    ]

    def last_cell(among: list[Access]) -> int | None:
        return cells[(among[-1].address - cells.start) // cells.step] if among else None

    touched = last_cell(inside)
    # Copies arrive at one end of their space. Anywhere else, a cell is read before it is changed.
    newest_copy = area.unscanned.stop - cells.step
    held = map(reader.progress.register, reversed(area.pointers))
    pointers = [word.address for word in held if type(word) is Pointer]
    choices = newest_copy, last_cell([each for each in inside if each.is_read]), touched, *pointers
    return Focus(
        next((at for at in choices if at is not None and at in cells), cells.start), touched
    )

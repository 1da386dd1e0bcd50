"""Sealed values, and how lowered code tells their cells, and those of vectors, from pairs.

A sealed value has a symbol for its kind, and contents that no list operation can reach. Closures
and records are sealed. In vector memory one is a cell whose car is a `Mark`.
"""

from __future__ import annotations

from functools import partial

from regmill.sim.faults import NotAPairError, WrongTypeError, checker
from regmill.sim.operations.lists import making
from regmill.sim.operations.table import Inline, MachineState, State, operation
from regmill.sim.operations.text import symbol
from regmill.sim.operations.vectors import make_vector
from regmill.sim.pointers import Mark, Pointer, mark_of
from regmill.syntax.data import UNSPECIFIED, Sealed, Value, Vector

_sealed = checker(Sealed, "sealed")
_on_sealed = partial(operation, high_level=True, in_scheme=False)
_on_cells = partial(operation, reads=State.VECTORS, low_level=True)
_IS_PAIR_CELL = Inline("type({1}) is Pointer and type({0}[{1}.address]) is not Mark", bool)
_EXPECT_PAIR = Inline("{call} if type({0}[{1}.address]) is Mark else UNSPECIFIED")


@making("seal", in_scheme=False)
def seal(machine: MachineState, kind: Value, contents: Value) -> Sealed:
    machine.charge(1)
    return Sealed(symbol(kind), contents)


@_on_sealed(
    "sealed?", never_fails=True, inline=Inline("type({1}) is Sealed and {1}.kind is {0}", bool)
)
def is_sealed(kind: Value, value: Value) -> bool:
    return type(value) is Sealed and value.kind is kind


@_on_sealed("unseal", passes_pairs=True, inline=Inline("{0}.contents"))
def unseal(value: Value) -> Value:
    return _sealed(value).contents


def _mark_at(memory: Value, value: Value) -> Mark | None:
    """The mark in the car of the cell that the value points to, if there is one."""
    try:
        word = memory[value.address]
    except (AttributeError, IndexError, TypeError):
        return None
    return word if type(word) is Mark else None


operation("seal-mark", low_level=True)(lambda kind: mark_of(symbol(kind)))


@_on_cells("pair-cell?", inline=_IS_PAIR_CELL)
def is_pair_cell(memory: Value, value: Value) -> bool:
    return type(value) is Pointer and not _mark_at(memory, value)


@_on_cells("expect-pair", inline=_EXPECT_PAIR)
def expect_pair(memory: Value, value: Value) -> Value:
    if not is_pair_cell(memory, value):
        raise NotAPairError(value)
    return UNSPECIFIED


@_on_cells("sealed-cell?", inline=Inline("{call}", bool))
def is_sealed_cell(memory: Value, kind: Value, value: Value) -> bool:
    return (mark := _mark_at(memory, value)) is not None and mark.kind is kind


@_on_cells("expect-sealed")
def expect_sealed(memory: Value, value: Value) -> Value:
    if not (mark := _mark_at(memory, value)) or mark.kind is None:
        raise WrongTypeError(value, "sealed")
    return UNSPECIFIED


@operation("vector-mark", writes=State.NEW, low_level=True)
def vector_mark(machine: MachineState, count: Value) -> Mark:
    """The car for the cell of a new vector of that length."""
    return Mark(None, make_vector(machine, count))


@_on_cells("vector-cell?")
def is_vector_cell(memory: Value, value: Value) -> bool:
    return (mark := _mark_at(memory, value)) is not None and mark.slots is not None


@_on_cells("vector-slots")
def vector_slots(memory: Value, value: Value) -> Vector:
    """The slots in the mark of a vector's cell, which hold the items that are atoms."""
    if not (mark := _mark_at(memory, value)) or not mark.slots:
        raise WrongTypeError(value, "a vector", "vector?")
    return mark.slots

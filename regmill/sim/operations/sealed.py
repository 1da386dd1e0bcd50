"""Sealed values, and how lowered code tells their cells, and those of vectors, from pairs."""

from __future__ import annotations

from regmill.sim.faults import NotAPairError, WrongTypeError
from regmill.sim.operations.table import MachineState, operation
from regmill.sim.operations.vectors import make_vector
from regmill.sim.pointers import Mark, Pointer, mark_of
from regmill.syntax.data import UNSPECIFIED, Sealed, Symbol, Value, Vector


def _kind(value: Value) -> Symbol:
    if type(value) is not Symbol:
        raise WrongTypeError(value, "a symbol")
    return value


@operation("seal", high_level=True, makes_pairs=True)
def seal(machine: MachineState, kind: Value, contents: Value) -> Sealed:
    machine.charge(1)
    return Sealed(_kind(kind), contents)


@operation("sealed?", high_level=True)
def is_sealed(kind: Value, value: Value) -> bool:
    return type(value) is Sealed and value.kind is kind


@operation("unseal", high_level=True, passes_pairs=True)
def unseal(value: Value) -> Value:
    if type(value) is not Sealed:
        raise WrongTypeError(value, "sealed")
    return value.contents


def _mark_at(memory: Value, value: Value) -> Mark | None:
    try:
        word = memory[value.address]
    except (AttributeError, IndexError, TypeError):
        return None
    return word if type(word) is Mark else None


operation("seal-mark", low_level=True)(lambda kind: mark_of(_kind(kind)))


@operation("pair-cell?", low_level=True)
def is_pair_cell(memory: Value, value: Value) -> bool:
    return type(value) is Pointer and not _mark_at(memory, value)


@operation("expect-pair", low_level=True)
def expect_pair(memory: Value, value: Value) -> Value:
    if not is_pair_cell(memory, value):
        raise NotAPairError(value)
    return UNSPECIFIED


@operation("sealed-cell?", low_level=True)
def is_sealed_cell(memory: Value, kind: Value, value: Value) -> bool:
    return (mark := _mark_at(memory, value)) is not None and mark.kind is kind


@operation("expect-sealed", low_level=True)
def expect_sealed(memory: Value, value: Value) -> Value:
    if not (mark := _mark_at(memory, value)) or not mark.kind:
        raise WrongTypeError(value, "sealed")
    return UNSPECIFIED


@operation("vector-mark", low_level=True)
def vector_mark(machine: MachineState, count: Value) -> Mark:
    return Mark(None, make_vector(machine, count))


@operation("vector-cell?", low_level=True)
def is_vector_cell(memory: Value, value: Value) -> bool:
    return (mark := _mark_at(memory, value)) is not None and mark.slots is not None


@operation("vector-slots", low_level=True)
def vector_slots(memory: Value, value: Value) -> Vector:
    if not (mark := _mark_at(memory, value)) or not mark.slots:
        raise WrongTypeError(value, "a vector")
    return mark.slots

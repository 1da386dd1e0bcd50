"""The program's own vectors, and the reading and writing of memory, which looks the same."""

from __future__ import annotations

from regmill.sim.faults import AddressError, NotAPairError, RefusalError, WrongTypeError
from regmill.sim.operations.lists import elements, new_list
from regmill.sim.operations.numbers import index
from regmill.sim.operations.table import MachineState, operation
from regmill.sim.operations.text import position
from regmill.sim.pointers import Pointer
from regmill.syntax.data import UNSPECIFIED, Pair, Value, Vector
from regmill.transform.features import HIDDEN_PAIR


def items_of(vector: Value) -> list[Value]:
    if type(vector) is not Vector:
        raise WrongTypeError(vector, "a vector")
    return vector.items


def _storable(machine: MachineState, value: Value) -> Value:
    if machine.lowered and type(value) in (Pointer, Pair):
        raise RefusalError(f"cannot go on: {HIDDEN_PAIR}")
    return value


def _slot(machine: MachineState, vector: Value, at: Value) -> tuple[list[Value], int]:
    if type(vector) is list:
        if type(at) is not Pointer:
            raise NotAPairError(at)
        if at.address >= len(vector):
            raise AddressError(at.address, len(vector))
        return vector, at.address
    if type(at) is Pointer and not machine.lowered:
        at = at.address  # Low-level code written by hand keeps its pairs in ordinary vectors.
    items = items_of(vector)
    return items, position(at, len(items))


@operation("vector-ref", passes_pairs=True)
def vector_ref(machine: MachineState, vector: Value, at: Value) -> Value:
    items, slot = _slot(machine, vector, at)
    return items[slot]


@operation("vector-set!", stores_from=2, changes=lambda vector, at, _: [(vector, at)])
def vector_set(machine: MachineState, vector: Value, at: Value, value: Value) -> Value:
    items, slot = _slot(machine, vector, at)
    items[slot] = value if items is vector else _storable(machine, value)
    return UNSPECIFIED


@operation("vector-fill!", stores_from=1, changes=lambda vector, _: [(vector, None)])
def vector_fill(machine: MachineState, vector: Value, value: Value) -> Value:
    items = items_of(vector)
    items[:] = [_storable(machine, value)] * len(items)
    return UNSPECIFIED


@operation("make-vector", stores_from=1)
def make_vector(machine: MachineState, count: Value, fill: Value = 0) -> Vector:
    machine.charge(index(count))
    return Vector([_storable(machine, fill)] * count)


@operation("vector", stores_from=0)
def new_vector(machine: MachineState, *items: Value) -> Vector:
    machine.charge(len(items))
    return Vector([_storable(machine, item) for item in items])


operation("vector?")(lambda value: type(value) is Vector or type(value) is list)
operation("vector-length")(lambda vector: len(vector if type(vector) is list else items_of(vector)))
operation("vector->list", high_level=True, makes_pairs=True)(
    lambda machine, v: new_list(machine, items_of(v))
)
operation("list->vector", reads_lists=True, stores_from=0)(
    lambda machine, xs: new_vector(machine, *elements(xs))
)

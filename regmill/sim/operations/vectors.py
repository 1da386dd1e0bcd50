"""The program's own vectors, and the reading and writing of memory, which looks the same."""

from __future__ import annotations

from functools import partial

from regmill.sim.faults import AddressError, NotAPairError, RefusalError, checker
from regmill.sim.operations.lists import elements, making, new_list
from regmill.sim.operations.numbers import index
from regmill.sim.operations.table import FromList, MachineState, State, operation, predicate
from regmill.sim.operations.text import position
from regmill.sim.pointers import Pointer
from regmill.syntax.data import UNSPECIFIED, Pair, Value, Vector
from regmill.transform.features import HIDDEN_PAIR

#: Gives back a value, after checking that it is one of the program's vectors, and no memory.
as_vector = checker(Vector, "a vector", "vector?")
_changing = partial(operation, writes=State.VECTORS)
_new_vector = partial(operation, writes=State.NEW)


def _storable(machine: MachineState, value: Value) -> Value:
    """The value, unless it is a pair that a vector would hide from a lowered collector."""
    if machine.lowered and type(value) in (Pointer, Pair):
        raise RefusalError(f"cannot go on: {HIDDEN_PAIR}")
    return value


def _slot(machine: MachineState, vector: Value, at: Value) -> tuple[list[Value], int]:
    """The Python list behind a vector or a memory, and the checked index into that list."""
    if type(vector) is list:
        if type(at) is not Pointer:
            raise NotAPairError(at)
        if at.address >= len(vector):
            raise AddressError(at.address, len(vector))
        return vector, at.address
    if type(at) is Pointer and not machine.lowered:
        at = at.address  # Low-level code written by hand keeps its pairs in ordinary vectors.
    items = as_vector(vector).items
    return items, position(at, len(items))


@operation("vector-ref", reads=State.VECTORS, passes_pairs=True)
def vector_ref(machine: MachineState, vector: Value, at: Value) -> Value:
    items, slot = _slot(machine, vector, at)
    return items[slot]


@_changing("vector-set!", stores_from=2, changes=lambda vector, at, _: [(vector, at)])
def vector_set(machine: MachineState, vector: Value, at: Value, value: Value) -> Value:
    items, slot = _slot(machine, vector, at)
    items[slot] = value if items is vector else _storable(machine, value)
    return UNSPECIFIED


@_changing("vector-fill!", stores_from=1, changes=lambda vector, _: [(vector, None)])
def vector_fill(machine: MachineState, vector: Value, value: Value) -> Value:
    items = as_vector(vector).items
    items[:] = [_storable(machine, value)] * len(items)
    return UNSPECIFIED


@_new_vector("make-vector", stores_from=1)
def make_vector(machine: MachineState, count: Value, fill: Value = 0) -> Vector:
    machine.charge(index(count))
    return Vector([_storable(machine, fill)] * count)


@_new_vector("vector", spread=FromList("(list->vector more)"), stores_from=0, never_fails=True)
def new_vector(machine: MachineState, *items: Value) -> Vector:
    machine.charge(len(items))
    return Vector([_storable(machine, item) for item in items])


predicate("vector?")(lambda value: type(value) is Vector or type(value) is list)
operation("vector-length")(lambda v: len(v if type(v) is list else as_vector(v).items))
making("vector->list", reads=State.VECTORS)(
    lambda machine, v: new_list(machine, as_vector(v).items)
)
_new_vector("list->vector", reads=State.PAIRS, reads_lists=True, stores_from=0)(
    lambda machine, xs: new_vector(machine, *elements(xs))
)

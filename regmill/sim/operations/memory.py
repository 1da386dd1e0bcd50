"""Pointers and memories, and what lowered code asks of its host.

A *memory* is a vector of words that only a pointer can index. The *host* is the simulator: it reads
input and holds constants as ordinary data, which lowered code then copies in by a `Plan`.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from regmill.sim import faults
from regmill.sim.operations.numbers import index
from regmill.sim.operations.system import read, reading
from regmill.sim.operations.table import Inline, MachineState, State, operation
from regmill.sim.operations.text import characters, first_datum
from regmill.sim.operations.vectors import as_vector
from regmill.sim.pointers import Mark, Pointer, mark_of, pointer
from regmill.syntax.data import (
    BROKEN_HEART,
    CONTAINERS,
    UNSPECIFIED,
    Pair,
    Sealed,
    String,
    Symbol,
    Value,
    Vector,
    cons,
    containers,
    equal,
    make_list,
)
from regmill.transform.features import HIDDEN_PAIR, hides_pairs

#: The most words that any memory has, and so the highest address.
LARGEST_MEMORY = 2**30
_low_level = partial(operation, low_level=True)


def _address(value: Value) -> int:
    if type(value) is not Pointer:
        raise faults.WrongTypeError(value, "a pointer")
    return value.address


@_low_level("to-ptr")
def to_pointer(address: Value) -> Pointer:
    if index(address) > LARGEST_MEMORY:
        raise faults.WrongTypeError(address, "an address")
    return pointer(address)


@_low_level("ptr+")
def offset(base: Value, words: Value) -> Pointer:
    if type(base) is not Pointer:
        raise faults.NotAPairError(base)  # The flat layout finds a cdr this way.
    if type(words) is not int:
        raise faults.WrongTypeError(words, "an integer", "integer?")
    return to_pointer(base.address + words)


_DISTANCE = Inline("{0}.address - {1}.address")
_IS_SAME = Inline("{0}.address == {1}.address", bool)
_IS_BEFORE = Inline("{0}.address < {1}.address", bool)
_IS_POINTER = Inline("type({0}) is Pointer", bool)
_BETWEEN = "{1}.address <= {0}.address < {2}.address"
_low_level("ptr-inc", inline=Inline("{0}.next"))(lambda base: to_pointer(_address(base) + 1))
_low_level("ptr-", inline=_DISTANCE)(lambda a, b: _address(a) - _address(b))
_low_level("ptr=?", inline=_IS_SAME)(lambda a, b: _address(a) == _address(b))
_low_level("ptr<?", inline=_IS_BEFORE)(lambda a, b: _address(a) < _address(b))
_low_level("pointer-to-pair?", inline=_IS_POINTER)(lambda value: type(value) is Pointer)
_low_level("make-broken-heart")(lambda: BROKEN_HEART)


@_low_level("ptr-within?", inline=Inline(f"type({{0}}) is Pointer and {_BETWEEN}", bool))
def within(value: Value, low: Value, high: Value) -> bool:
    """Whether the value is a pointer from `low` up to, but without, `high`."""
    return type(value) is Pointer and _address(low) <= value.address < _address(high)


@_low_level("ptr-outside?", inline=Inline(f"type({{0}}) is Pointer and not {_BETWEEN}", bool))
def outside(value: Value, low: Value, high: Value) -> bool:
    return type(value) is Pointer and not within(value, low, high)


@_low_level("broken-heart?", inline=Inline("{call}", bool, lowered="{0} is BROKEN_HEART"))
def is_broken_heart(machine: MachineState, value: Value) -> bool:
    """Whether the value marks a moved cell. Code written by hand may use the book's symbol."""
    return value is BROKEN_HEART or (not machine.lowered and value is Symbol("broken-heart"))


@_low_level("make-memory", writes=State.NEW)
def make_memory(machine: MachineState, size: Value) -> list[Value]:
    """A memory of words that are all `#f`."""
    most = machine.largest_memory
    if index(size) > most:
        message = f"out of memory: no memory of this machine can have over {most} words"
        raise faults.OutOfMemoryError(message)
    return [False] * int(size)


@_low_level("resize-memory", reads=State.VECTORS, writes=State.NEW)
def resize_memory(machine: MachineState, memory: Value, size: Value, last: Value) -> list[Value]:
    """A copy of a memory with `size` words. The new words go before the `last` old ones."""
    if type(memory) is not list:
        raise faults.WrongTypeError(memory, "a memory")
    if not index(last) <= len(memory) <= index(size):
        raise faults.OperationError("cannot drop words, or keep more than there are")
    resized = make_memory(machine, size)
    first = len(memory) - last
    resized[:first] = memory[:first]
    resized[size - last :] = memory[first:]
    return resized


@_low_level("out-of-memory", always_fails=True)
def out_of_memory(machine: MachineState, size: Value) -> Value:
    model = machine.lowered.model if machine.lowered else None
    state = "used, and --gc none frees none" if model and model.gc == "none" else "live"
    remedy = "a larger --max-heap" if model and model.grows else "a larger --heap, or --grow"
    raise faults.OutOfMemoryError(
        f"out of memory: all {index(size)} pairs of the heap are {state}, "
        f"and the program needs at least {size + 1}; use {remedy}"
    )


@_low_level("stack-overflow", always_fails=True)
def stack_overflow(size: Value) -> Value:
    raise faults.StackOverflowError(
        f"stack overflow: all {index(size)} words of the stack are used; use a larger --max-heap"
    )


@_low_level("atom-input")
def atom_input(value: Value) -> Value:
    """Refuses an input that is not an atom. Files that release 0.1 lowered with -O call this."""
    if containers(value):
        message = "-O took this input for an atom; lower again, with the same --set"
        raise faults.RefusalError(message)
    return UNSPECIFIED


reading("host-read", low_level=True, stands_for="read")(read)


_on_copies = partial(_low_level, reads=State.DATA, reads_lists=True)
_on_copies("host-equal?", compares="operands")(lambda a, b: equal(a, b))


class _OwnItems(NamedTuple):
    """A list whose elements the program has already, so that a plan must not copy them."""

    datum: Value

    def __str__(self) -> str:
        return "#<items>"


@_low_level("host-items", reads=State.STRINGS | State.VECTORS, writes=State.NEW)
def host_items(kind: Value, sequence: Value) -> Value:
    """The list of a string or vector, or the datum that a string spells, outside vector memory."""
    if kind is Symbol("datum"):
        return first_datum(sequence)
    if kind is Symbol("string"):
        return make_list(characters(sequence))
    return _OwnItems(make_list(as_vector(sequence).items))


class Plan:
    """The plan for copying a datum into vector memory.

    Lowered code allocates a cell for each of its `pairs`, tells the plan where they are, and then
    asks it word by word what to store: a cell, its car, its cdr, and last the datum itself. What
    stays outside memory and can be changed is copied, so that the datum is left as it is.
    """

    def __init__(self, datum: Value, vector_cells: bool, copies: bool = True) -> None:
        """With `vector_cells`, vectors go into memory too. Only if it `copies` are the vectors and
        strings that stay outside replaced."""
        held, self._copies = containers(datum), copies
        outside = [each for each in held if type(each) is Vector and copies and not vector_cells]
        #: What is stored in place of each sealed value, vector and string that can be changed.
        self._stand_ins: dict[Value, Value] = {each: Vector([]) for each in outside}
        #: The datum's pairs, and a pair for each other cell that it needs.
        self.pairs: list[Pair] = []
        #: The address of each of `pairs`, as far as lowered code has given them.
        self.cells: list[Value] = []
        self._addresses: dict[Pair, Value] = {}
        for each in held:
            if type(each) is Pair:
                self.pairs.append(each)
            elif type(each) is Sealed:
                self._stand_ins[each] = self._cell(mark_of(each.kind), each.contents)
            elif vector_cells:
                self._stand_ins[each] = self._vector_cell(each.items)
        for each in outside:
            self._stand_ins[each].items += map(self._word, each.items)
        #: The words that lowered code has yet to ask for.
        self.words = self._words(datum)

    def _cell(self, car: Value, cdr: Value) -> Pair:
        self.pairs.append(cons(car, cdr))
        return self.pairs[-1]

    def _vector_cell(self, items: list[Value]) -> Pair:
        slots = [BROKEN_HEART if type(each) in CONTAINERS else self._word(each) for each in items]
        return self._cell(Mark(None, Vector(slots)), self._tree(items))

    def _tree(self, items: list[Value]) -> Value:
        """The tree of cells for a vector's items: even indices under a car, odd under a cdr."""
        root = cons(False, False)
        todo = [(root, "car", items)]
        while todo:
            parent, field, items = todo.pop()
            if not CONTAINERS.isdisjoint(map(type, items)):
                node = self._cell(False, False) if items[1:] else items[0]
                setattr(parent, field, node)
                if items[1:]:
                    todo += (node, "car", items[::2]), (node, "cdr", items[1::2])
        return root.car

    def _word(self, value: Value) -> Value:
        """What is stored for a value. A pair that has no address yet is stored as #f."""
        if type(value) is String and not value.fixed and self._copies:
            return self._stand_ins.setdefault(value, String(value.text))
        value = self._stand_ins.get(value, value) if type(value) in CONTAINERS else value
        return self._addresses.get(value, False) if type(value) is Pair else value

    def _words(self, datum: Value) -> Iterator[Value]:
        self._addresses.update(zip(self.pairs, self.cells, strict=False))
        for pair in self.pairs:
            yield from map(self._word, (pair, pair.car, pair.cdr))
        yield self._word(datum)

    def __str__(self) -> str:
        return "#<plan>"


_plan = faults.checker(Plan, "a plan")


@_low_level("plan-of", reads=State.DATA, writes=State.NEW)
def plan_of(datum: Value, vector_cells: Value = False) -> Plan:
    if type(datum) is _OwnItems:
        return Plan(datum.datum, vector_cells=False, copies=False)
    if vector_cells is False and hides_pairs(datum):
        raise faults.RefusalError(f"cannot go on: {HIDDEN_PAIR}")
    return Plan(datum, vector_cells is not False)


@_low_level("plan-place!", writes=State.PLANS)
def plan_place(plan: Value, cell: Value) -> Value:
    _plan(plan).cells.append(cell)
    return UNSPECIFIED


_low_level("plan-size")(lambda plan: len(_plan(plan).pairs))


@_low_level("plan-next!", reads=State.DATA, writes=State.PLANS | State.NEW)
def plan_next(plan: Value) -> Value:
    return next(_plan(plan).words, False)

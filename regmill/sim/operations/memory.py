"""Pointers and memories, and what lowered code asks of its host."""

from __future__ import annotations

from collections.abc import Iterator

from regmill.sim.faults import (
    NotAPairError,
    OperationError,
    OutOfMemoryError,
    RefusalError,
    StackOverflowError,
    WrongTypeError,
)
from regmill.sim.operations.numbers import index
from regmill.sim.operations.system import read
from regmill.sim.operations.table import MachineState, operation
from regmill.sim.operations.text import characters, first_datum
from regmill.sim.operations.vectors import items_of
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

LARGEST_MEMORY = 2**30


def _address(value: Value) -> int:
    if type(value) is not Pointer:
        raise WrongTypeError(value, "a pointer")
    return value.address


@operation("to-ptr", low_level=True)
def to_pointer(address: Value) -> Pointer:
    if index(address) > LARGEST_MEMORY:
        raise WrongTypeError(address, "an address")
    return pointer(address)


@operation("ptr+", low_level=True)
def offset(base: Value, words: Value) -> Pointer:
    if type(base) is not Pointer:
        raise NotAPairError(base)  # The flat layout finds a cdr this way.
    if type(words) is not int:
        raise WrongTypeError(words, "an integer")
    return to_pointer(base.address + words)


operation("ptr-inc", low_level=True)(lambda base: to_pointer(_address(base) + 1))
operation("ptr-", low_level=True)(lambda a, b: _address(a) - _address(b))
operation("ptr=?", low_level=True)(lambda a, b: _address(a) == _address(b))
operation("ptr<?", low_level=True)(lambda a, b: _address(a) < _address(b))
operation("pointer-to-pair?")(lambda value: type(value) is Pointer)
operation("make-broken-heart", low_level=True)(lambda: BROKEN_HEART)


@operation("ptr-within?", low_level=True)
def within(value: Value, low: Value, high: Value) -> bool:
    """Whether the value is a pointer from `low` up to, but without, `high`."""
    return type(value) is Pointer and _address(low) <= value.address < _address(high)


@operation("ptr-outside?", low_level=True)
def outside(value: Value, low: Value, high: Value) -> bool:
    return type(value) is Pointer and not within(value, low, high)


@operation("broken-heart?", low_level=True)
def is_broken_heart(machine: MachineState, value: Value) -> bool:
    """Code written by hand may use the book's symbol."""
    return value is BROKEN_HEART or (not machine.lowered and value is Symbol("broken-heart"))


@operation("make-memory", low_level=True)
def make_memory(machine: MachineState, size: Value) -> list[Value]:
    """A memory of words that are all `#f`."""
    if index(size) > (most := machine.largest_memory):
        raise OutOfMemoryError(
            f"out of memory: no memory of this machine can have over {most} words"
        )
    return [False] * int(size)


@operation("resize-memory", low_level=True)
def resize_memory(machine: MachineState, memory: Value, size: Value, last: Value) -> list[Value]:
    """A memory no smaller, whose `last` words are the old one's last, and the rest its first."""
    if type(memory) is not list:
        raise WrongTypeError(memory, "a memory")
    if not index(last) <= len(memory) <= index(size):
        raise OperationError("cannot drop words, or keep more than there are")
    resized, first = make_memory(machine, size), len(memory) - last
    resized[:first], resized[size - last :] = memory[:first], memory[first:]
    return resized


@operation("out-of-memory", low_level=True)
def out_of_memory(machine: MachineState, size: Value) -> Value:
    model = machine.lowered.model if machine.lowered else None
    state = "used, and --gc none frees none" if model and model.gc == "none" else "live"
    remedy = "a larger --max-heap" if model and model.grows else "a larger --heap, or --grow"
    raise OutOfMemoryError(
        f"out of memory: all {index(size)} pairs of the heap are {state}, "
        f"and the program needs at least {size + 1}; use {remedy}"
    )


@operation("stack-overflow", low_level=True)
def stack_overflow(size: Value) -> Value:
    raise StackOverflowError(
        f"stack overflow: all {index(size)} words of the stack are used; use a larger --max-heap"
    )


@operation("atom-input", low_level=True)
def atom_input(value: Value) -> Value:
    """Lowered files that release 0.1 stored with -O call this."""
    if containers(value):
        raise RefusalError("-O took this input for an atom; lower again, with the same --set")
    return UNSPECIFIED


operation("host-read", low_level=True)(read)
operation("host-equal?", low_level=True, reads_lists=True)(lambda a, b: equal(a, b))


@operation("host-items", low_level=True)
def host_items(kind: Value, sequence: Value) -> Value:
    """The list of a string or vector, or the datum that a string spells, outside vector memory."""
    if kind is Symbol("datum"):
        return first_datum(sequence)
    return make_list(characters(sequence) if kind is Symbol("string") else items_of(sequence))


class Plan:
    """A datum on its way into vector memory.

    Lowered code allocates a cell for each of its `pairs`, tells the plan where they are, and then
    asks it word by word what to store: a cell, its car, its cdr, and last the datum itself.
    What stays outside memory and can be changed is copied, so that the datum is left as it is.
    """

    def __init__(self, datum: Value, vector_cells: bool) -> None:
        self._stand_ins: dict[Value, Value] = {}
        self.pairs: list[Pair] = []
        self.cells: list[Value] = []
        self._places: dict[Pair, Value] = {}
        held = containers(datum)
        outside = [each for each in held if type(each) is Vector and not vector_cells]
        self._stand_ins |= {each: Vector([]) for each in outside}
        for each in held:
            if type(each) is Pair:
                self.pairs.append(each)
            elif type(each) is Sealed:
                self._stand_ins[each] = self._cell(mark_of(each.kind), each.contents)
            elif vector_cells:
                slots = [
                    BROKEN_HEART if type(i) in CONTAINERS else self._word(i) for i in each.items
                ]
                self._stand_ins[each] = self._cell(
                    Mark(None, Vector(slots)), self._tree(each.items)
                )
        for each in outside:
            self._stand_ins[each].items += map(self._word, each.items)
        self.words = self._words(datum)

    def _cell(self, car: Value, cdr: Value) -> Pair:
        self.pairs.append(cons(car, cdr))
        return self.pairs[-1]

    def _tree(self, items: list[Value]) -> Value:
        """The even items are under the car, and the odd ones under the cdr."""
        root = cons(False, False)
        todo = [(root, "car", items)]
        while todo:
            parent, field, items = todo.pop()
            if not CONTAINERS.isdisjoint(map(type, items)):
                node = self._cell(False, False) if items[1:] else items[0]
                setattr(parent, field, node)
                todo += [(node, "car", items[::2]), (node, "cdr", items[1::2])] * (len(items) > 1)
        return root.car

    def _word(self, value: Value) -> Value:
        if type(value) is String and not value.fixed:
            return self._stand_ins.setdefault(value, String(value.text))
        value = self._stand_ins.get(value, value) if type(value) in CONTAINERS else value
        return self._places.get(value, False) if type(value) is Pair else value

    def _words(self, datum: Value) -> Iterator[Value]:
        self._places.update(zip(self.pairs, self.cells, strict=False))
        for pair in self.pairs:
            yield from map(self._word, (pair, pair.car, pair.cdr))
        yield self._word(datum)

    def __str__(self) -> str:
        return "#<plan>"


def _plan(value: Value) -> Plan:
    if type(value) is not Plan:
        raise WrongTypeError(value, "a plan")
    return value


@operation("plan-of", low_level=True)
def plan_of(datum: Value, vector_cells: Value = False) -> Plan:
    if vector_cells is False and hides_pairs(datum):
        raise RefusalError(f"cannot go on: {HIDDEN_PAIR}")
    return Plan(datum, vector_cells is not False)


@operation("plan-place!", low_level=True)
def plan_place(plan: Value, cell: Value) -> Value:
    _plan(plan).cells.append(cell)
    return UNSPECIFIED


operation("plan-size", low_level=True)(lambda plan: len(_plan(plan).pairs))
operation("plan-next!", low_level=True)(lambda plan: next(_plan(plan).words, False))

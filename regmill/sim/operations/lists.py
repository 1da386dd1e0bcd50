"""Pairs, lists and equality. Lowered code does these by rules, and must fail where they fail."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

from regmill.sim.budget import spend
from regmill.sim.faults import NotAPairError, OperationError, StopError
from regmill.sim.operations.numbers import index
from regmill.sim.operations.table import (
    FromList,
    Inline,
    MachineState,
    Spread,
    State,
    operation,
    predicate,
)
from regmill.sim.pointers import Pointer
from regmill.syntax.data import (
    NIL,
    UNSPECIFIED,
    Label,
    Pair,
    Symbol,
    Value,
    cons,
    equal,
    eqv,
    make_list,
)

#: Most lists end within this many pairs, and need no watch for a cycle.
_SHORT = 200
#: What a budget is charged for each pair of a longer one.
_COST_OF_A_PAIR = 2
_on_lists = partial(operation, reads=State.PAIRS, high_level=True)
_finding = partial(_on_lists, passes_pairs=True)
_changing = partial(operation, writes=State.PAIRS, high_level=True)
#: Enters an operation that makes pairs, or other things that take cells of the heap.
making = partial(operation, writes=State.NEW, high_level=True, makes_pairs=True)


def _pair(value: Value) -> Pair:
    if type(value) is not Pair:
        raise NotAPairError(value)
    return value


@operation("circular-list", low_level=True, always_fails=True)
def circular() -> Value:
    raise OperationError("of a circular list")


def _spine(value: Value) -> Iterator[Pair]:
    """The pairs down the cdrs. Fails on a cycle, which Brent's method finds."""
    mark, count = None, 0
    while type(value) is Pair:
        if value is mark:
            circular()
        yield value
        count += 1
        if not count & (count - 1):
            mark = value
            if count > _SHORT:
                spend(_COST_OF_A_PAIR * count)
        value = value.cdr


def _cells(value: Value) -> Iterator[Pair]:
    """The pairs of a list, which is found to be improper only on reaching its end."""
    for pair in _spine(value):
        yield pair
        value = pair.cdr
    if value is not NIL:
        raise NotAPairError(value)


def elements(value: Value) -> list[Value]:
    """The elements of a list. Fails if it is improper or circular."""
    items: list[Value] = []
    rest = value
    while type(rest) is Pair and len(items) < _SHORT:
        items.append(rest.car)
        rest = rest.cdr
    return items if rest is NIL else [pair.car for pair in _cells(value)]


_IS_EQV = Inline("{0} is {1} or type({0}) in NUMBERS and {call}", bool, on_identity=True)
_IS_PAIR = Inline(
    "type({0}) is Pair or type({0}) is Pointer",
    bool,
    lowered="type({0}) is Pointer or type({0}) is Pair",
)
predicate("eq? eqv?", compares="operands", inline=_IS_EQV)(eqv)
_on_lists("equal?", reads=State.DATA, never_fails=True, compares="operands")(
    lambda a, b: equal(a, b)
)
predicate("not false?", inline=Inline("{0} is False", bool))(lambda value: value is False)
predicate("boolean?")(lambda value: type(value) is bool)
predicate("label?", inline=Inline("type({0}) is Label", bool))(lambda value: type(value) is Label)
predicate("null?", inline=Inline("{0} is NIL", bool))(lambda value: value is NIL)
predicate("pair?", inline=_IS_PAIR)(lambda value: type(value) is Pair or type(value) is Pointer)
making("cons", never_fails=True)(cons)
_on_lists("length")(lambda value: len(elements(value)))


def _enter_accessor(path: tuple[str, ...]) -> None:
    letters = "".join("a" if field == "car" else "d" for field in reversed(path))

    @_finding(f"c{letters}r", path=path, inline=Inline("{0}." + ".".join(path)))
    def access(value: Value) -> Value:
        for field in path:
            value = _pair(value).car if field == "car" else _pair(value).cdr
        return value


for _length in range(1, 5):
    for _fields in product(("car", "cdr"), repeat=_length):
        _enter_accessor(_fields[::-1])


@_changing("set-car!", changes=lambda pair, _: [pair])
def set_car(pair: Value, value: Value) -> Value:
    _pair(pair).car = value
    return UNSPECIFIED


@_changing("set-cdr!", changes=lambda pair, _: [pair])
def set_cdr(pair: Value, value: Value) -> Value:
    _pair(pair).cdr = value
    return UNSPECIFIED


def new_list(
    machine: MachineState, items: list[Value] | tuple[Value, ...], tail: Value = NIL
) -> Value:
    """A list of the items, whose pairs count against the machine's limit."""
    machine.charge(len(items))
    return make_list(items, tail)


making("list", spread=FromList("(append more '())"), never_fails=True)(
    lambda machine, *xs: new_list(machine, xs)
)
making("reverse", reads=State.PAIRS)(lambda machine, xs: new_list(machine, elements(xs)[::-1]))


@making("list-copy", reads=State.PAIRS)
def list_copy(machine: MachineState, value: Value) -> Value:
    """A copy of the pairs down the cdrs, whatever ends them."""
    pairs = list(_spine(value))
    return new_list(machine, [pair.car for pair in pairs], pairs[-1].cdr if pairs else value)


@making("cons*", spread=Spread.FOLD_RIGHT, never_fails=True)
def cons_star(machine: MachineState, first: Value, *rest: Value) -> Value:
    *items, tail = first, *rest
    return new_list(machine, items, tail)


@making("append", reads=State.PAIRS, spread=Spread.FOLD_RIGHT)
def append(machine: MachineState, *lists: Value) -> Value:
    result = lists[-1] if lists else NIL
    for front in reversed(lists[:-1]):
        result = new_list(machine, elements(front), result)
    return result


@_finding("last-pair")
def last_pair(value: Value) -> Pair:
    *_, last = _spine(_pair(value))
    return last


def _joints(*lists: Value) -> list[Pair]:
    """The pairs whose cdrs `append!` will set."""
    try:
        return [last_pair(each) for each in lists[:-1] if each is not NIL]
    except StopError:
        return []


@_changing("append!", spread=Spread.FOLD_RIGHT, passes_pairs=True, changes=_joints)
def join(*lists: Value) -> Value:
    result = lists[-1] if lists else NIL
    for front in reversed(lists[:-1]):
        if front is not NIL:
            last_pair(front).cdr, result = result, front
    return result


@_on_lists("list?", never_fails=True)
def is_list(value: Value) -> bool:
    try:
        elements(value)
    except StopError:
        return False
    return True


@_finding("list-tail")
def list_tail(value: Value, count: Value) -> Value:
    for _ in range(index(count)):
        value = _pair(value).cdr
    return value


_finding("list-ref")(lambda items, count: _pair(list_tail(items, count)).car)


def _enter_searches(
    members: str, associations: str, same: Callable[[Value, Value], bool], reads: State
) -> None:
    @_finding(members, reads=reads, compares="elements")
    def member(item: Value, items: Value) -> Value:
        if type(item) is Symbol:  # The usual case, which a short list settles quickly.
            rest, left = items, _SHORT
            while type(rest) is Pair and rest.car is not item and left:
                rest, left = rest.cdr, left - 1
            if rest is NIL or (type(rest) is Pair and left):
                return False if rest is NIL else rest
        return next((pair for pair in _cells(items) if same(item, pair.car)), False)

    @_finding(associations, reads=reads, compares="keys")
    def associated(key: Value, rows: Value) -> Value:
        return next((pair.car for pair in _cells(rows) if same(key, _pair(pair.car).car)), False)


_enter_searches("memq memv", "assq assv", eqv, State.PAIRS)
_enter_searches("member", "assoc", equal, State.DATA)

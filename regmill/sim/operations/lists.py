"""Pairs, lists and equality. Lowered code does these by rules, and must fail where they fail."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

from regmill.sim.budget import spend
from regmill.sim.faults import NotAPairError, OperationError, StopError
from regmill.sim.operations.numbers import index
from regmill.sim.operations.table import MachineState, operation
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
_on_lists = partial(operation, high_level=True)
_making = partial(operation, high_level=True, makes_pairs=True)


def _pair(value: Value) -> Pair:
    if type(value) is not Pair:
        raise NotAPairError(value)
    return value


@operation("circular-list", low_level=True)
def circular() -> Value:
    raise OperationError("of a circular list")


def _spine(value: Value) -> Iterator[Pair]:
    """The pairs down the cdrs. Brent's method finds a cycle."""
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
    items: list[Value] = []
    rest = value
    while type(rest) is Pair and len(items) < _SHORT:
        items.append(rest.car)
        rest = rest.cdr
    return items if rest is NIL else [pair.car for pair in _cells(value)]


operation("eq?", "eqv?")(eqv)
_on_lists("equal?")(lambda a, b: equal(a, b))
operation("not", "false?")(lambda value: value is False)
operation("boolean?")(lambda value: type(value) is bool)
operation("label?")(lambda value: type(value) is Label)
operation("null?")(lambda value: value is NIL)
operation("pair?")(lambda value: type(value) is Pair or type(value) is Pointer)
_making("cons")(cons)
_on_lists("length")(lambda value: len(elements(value)))


def _accessor(path: str) -> None:
    @_on_lists(f"c{path}r", passes_pairs=True)
    def access(value: Value) -> Value:
        for field in reversed(path):
            value = _pair(value).car if field == "a" else _pair(value).cdr
        return value


for _length in range(1, 5):
    for _path in product("ad", repeat=_length):
        _accessor("".join(_path))


@_on_lists("set-car!", changes=lambda pair, _: [pair])
def set_car(pair: Value, value: Value) -> Value:
    _pair(pair).car = value
    return UNSPECIFIED


@_on_lists("set-cdr!", changes=lambda pair, _: [pair])
def set_cdr(pair: Value, value: Value) -> Value:
    _pair(pair).cdr = value
    return UNSPECIFIED


def new_list(
    machine: MachineState, items: list[Value] | tuple[Value, ...], tail: Value = NIL
) -> Value:
    machine.charge(len(items))
    return make_list(items, tail)


_making("list")(lambda machine, *items: new_list(machine, items))
_making("reverse")(lambda machine, items: new_list(machine, elements(items)[::-1]))


@_making("list-copy")
def list_copy(machine: MachineState, value: Value) -> Value:
    """The pairs down the cdrs are copied, whatever ends them."""
    pairs = list(_spine(value))
    return new_list(machine, [pair.car for pair in pairs], pairs[-1].cdr if pairs else value)


@_making("cons*")
def cons_star(machine: MachineState, first: Value, *rest: Value) -> Value:
    *items, tail = first, *rest
    return new_list(machine, items, tail)


@_making("append")
def append(machine: MachineState, *lists: Value) -> Value:
    result = lists[-1] if lists else NIL
    for front in reversed(lists[:-1]):
        result = new_list(machine, elements(front), result)
    return result


@_on_lists("last-pair", passes_pairs=True)
def last_pair(value: Value) -> Pair:
    *_, last = _spine(_pair(value))
    return last


def _joints(*lists: Value) -> list[Pair]:
    try:
        return [last_pair(each) for each in lists[:-1] if each is not NIL]
    except StopError:
        return []


@_on_lists("append!", passes_pairs=True, changes=_joints)
def join(*lists: Value) -> Value:
    result = lists[-1] if lists else NIL
    for front in reversed(lists[:-1]):
        if front is not NIL:
            last_pair(front).cdr, result = result, front
    return result


@_on_lists("list?")
def is_list(value: Value) -> bool:
    try:
        elements(value)
    except StopError:
        return False
    return True


@_on_lists("list-tail", passes_pairs=True)
def list_tail(value: Value, count: Value) -> Value:
    for _ in range(index(count)):
        value = _pair(value).cdr
    return value


_on_lists("list-ref", passes_pairs=True)(lambda items, count: _pair(list_tail(items, count)).car)


def _searches(members: str, associations: str, same: Callable[[Value, Value], bool]) -> None:
    @_on_lists(*members.split(), passes_pairs=True)
    def member(item: Value, items: Value) -> Value:
        if type(item) is Symbol:
            rest, left = items, _SHORT
            while type(rest) is Pair and rest.car is not item and left:
                rest, left = rest.cdr, left - 1
            if rest is NIL or (type(rest) is Pair and left):
                return rest is not NIL and rest
        return next((pair for pair in _cells(items) if same(item, pair.car)), False)

    @_on_lists(*associations.split(), passes_pairs=True)
    def associated(key: Value, rows: Value) -> Value:
        return next((pair.car for pair in _cells(rows) if same(key, _pair(pair.car).car)), False)


_searches("memq memv", "assq assv", eqv)
_searches("member", "assoc", equal)

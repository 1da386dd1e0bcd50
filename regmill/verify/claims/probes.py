"""Probes: what a program can do to the data that an instance has left, to learn more about them.

It can change them before the instance runs again, which shows whether the instance still has them
too. It can also ask which strings are one object and which can be changed, for a diff compares
strings only by their text. Screening does these things to the data directly, and a case has code
for them. That code is written for the data that a run of the original is found to leave.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

from regmill.syntax.convert import is_literal
from regmill.syntax.data import (
    CONTAINERS,
    NIL,
    NUMBERS,
    Char,
    Pair,
    Sealed,
    String,
    Symbol,
    Value,
    Vector,
    cons,
    parts_of,
)
from regmill.syntax.program import Names
from regmill.syntax.terms import Term, form
from regmill.verify.claims.building import constant, reading, storing
from regmill.verify.claims.values import has_identity

#: The most places inside the data that a probe looks at, and the most strings that it compares.
_MOST_PLACES, _MOST_STRINGS = 48, 12
#: What the first character of a string is changed to.
_MARK = Char("~")


class Change(Enum):
    """What a program does, between two runs of an instance, to all the data that it can reach."""

    NOTHING = auto()
    #: Each atom in a pair or vector becomes another, each list grows, and each string changes.
    ATOMS = auto()
    #: Each part of a pair or vector becomes a symbol, and each string changes.
    SHAPES = auto()


class _Place(NamedTuple):
    """One part of a container."""

    container: Value
    at: int
    value: Value


def _places(roots: Sequence[Value]) -> list[_Place]:
    """The places inside the roots, the nearest first."""
    queue = list(dict.fromkeys(each for each in roots if type(each) in CONTAINERS))
    found: list[_Place] = []
    for container in queue:
        for at, part in enumerate(parts_of(container)[: _MOST_PLACES - len(found)]):
            found.append(_Place(container, at, part))
            if type(part) in CONTAINERS and part not in queue:
                queue.append(part)
    return found


def _stores(places: list[_Place], change: Change) -> Iterator[tuple[_Place, Value]]:
    """Each place that a change stores in, with its new value."""
    for place in places:
        container, at, old = place
        if type(container) is Sealed:
            continue
        if change is Change.SHAPES:
            yield place, Symbol("changed")
        elif old is NIL and type(container) is Pair and at == 1:
            yield place, cons(7, NIL)
        elif not has_identity(old):
            yield place, old + 1 if type(old) in NUMBERS else 7


def _can_change(value: Value) -> bool:
    return type(value) is String and not value.fixed and bool(value.text)


def alter(roots: Sequence[Value], change: Change) -> None:
    """Changes the data that the roots reach, as the code of `Probe.altering` would."""
    if change is Change.NOTHING:
        return
    places = _places(roots)
    for string in filter(_can_change, [*roots, *(place.value for place in places)]):
        string.text = _MARK.text + string.text[1:]
    for (container, at, _), new in _stores(places, change):
        if type(container) is Vector:
            container.items[at] = new
        else:
            setattr(container, ("car", "cdr")[at], new)


class Probe:
    """A writer of the code of one probe, for registers whose values are known."""

    def __init__(self, registers: Mapping[Term, Value], names: Names) -> None:
        self._names = names
        self._roots: list[tuple[Term, Value]] = [
            (form("reg", name), value) for name, value in registers.items()
        ]
        self._places = _places(list(registers.values()))
        #: The operand for each container that a register holds so far.
        self._operands = {v: each for each, v in self._roots if type(v) in CONTAINERS}
        self._code: list[Term] = []

    def altering(self, change: Change) -> list[Term]:
        """The code that makes a change. It fetches all that it needs before it stores anything."""
        if change is Change.NOTHING:
            return []
        stores = [_marking(operand) for operand, each in self._strings() if _can_change(each)]
        for (container, at, _), new in _stores(self._places, change):
            stores.append(storing(container, self._operand(container), at, constant(new)))
        return self._code + stores

    def comparing_strings(self) -> list[Term]:
        """The code that shows which strings are one object, and which of them can be changed."""
        distinct: dict[String, Term] = {}
        tests: list[Term] = []
        for operand, string in self._strings():
            alike = (each for other, each in distinct.items() if other.text == string.text)
            for other in constant(string), *alike:
                same = self._names.fresh("same")
                tests.append(form("assign", same, form("op", "eq?"), operand, other))
            distinct.setdefault(string, operand)
        tests += [_marking(operand) for each, operand in distinct.items() if _can_change(each)]
        # To try a fixed string ends the run, so only one can be tried.
        fixed = [each for each in distinct if each.fixed and each.text and not is_literal(each)]
        return self._code + tests + [_marking(distinct[each]) for each in fixed[:1]]

    def _strings(self) -> list[tuple[Term, String]]:
        """An operand for each register and place that has a string, with that string."""
        found: list[tuple[Term, String]] = [
            (operand, value) for operand, value in self._roots if type(value) is String
        ]
        inner = [place for place in self._places if type(place.value) is String]
        return found + [(self._fetch(place), place.value) for place in inner[:_MOST_STRINGS]]

    def _operand(self, container: Value) -> Term:
        """The operand for a container, once the code that follows the way to it is written."""
        way = []
        while container not in self._operands:
            way.append(next(place for place in self._places if place.value is container))
            container = way[-1].container
        for place in reversed(way):
            container = place.value
            self._operands[container] = self._fetch(place)
        return self._operands[container]

    def _fetch(self, place: _Place) -> Term:
        source = reading(place.container, self._operand(place.container), place.at)
        register = self._names.fresh("part")
        self._code.append(form("assign", register, *source))
        return form("reg", register)


def _marking(string: Term) -> Term:
    """The instruction that changes the string which an operand holds."""
    return form("perform", form("op", "string-set!"), string, constant(0), constant(_MARK))

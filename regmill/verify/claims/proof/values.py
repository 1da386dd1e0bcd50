"""Scheme's values as formulas: the tests of their kinds, and the facts that a proof collects."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple

from regmill.syntax.data import NIL, Char, Pair, Sealed, String, Symbol, Value, Vector
from regmill.verify.claims.proof import solver
from regmill.verify.claims.proof.solver import FALSE, TRUE, And, Formula, If, IsInt, Not, Or, V

#: The `kind` of a `V.old` or `V.new` is the index of its type here. Any other number means some
#: other type, such as that of the end-of-file object.
KINDS = (Symbol, Char, String, Vector, Sealed, Pair)
#: An *object* is a value that code can make, and that `eq?` tells from one like it.
OBJECTS = KINDS[2:]
#: The objects that hold other values. Lowered code may keep any of them in a cell.
CONTAINERS = KINDS[3:]
#: The value #f.
NO = V.boolean(False)


class UnprovableError(Exception):
    """The rule has something that no proof here covers. The argument says what."""


class Result(NamedTuple):
    """What comes of applying an operation to atoms, as formulas."""

    value: Formula
    #: The condition under which the operation fails instead.
    fails: Formula = FALSE


def new(kind: type, serial: int) -> Formula:
    """The object of that kind that the code makes after so many others of it."""
    return V.new(KINDS.index(kind), serial)


def kind_of(v: Formula) -> Formula:
    """The index in `KINDS` of a value's type, or some other number."""
    other = If(V.is_frame(v), solver.integer(KINDS.index(Pair)), solver.integer(-1))
    return If(V.is_old(v), V.kind(v), If(V.is_new(v), V.made(v), other))


def is_a(v: Formula, *kinds: type) -> Formula:
    """The condition that a value is of one of these `KINDS`. A cell of a list stack is a pair."""
    kind = kind_of(v)
    return Or(*(kind == KINDS.index(each) for each in kinds))


def is_exact(v: Formula) -> Formula:
    return Or(V.is_integer(v), V.is_ratio(v))


def is_float(v: Formula) -> Formula:
    return Or(V.is_finite(v), V.is_infinite(v), V.is_minus_zero(v), V.is_nan(v))


def is_number(v: Formula) -> Formula:
    return Or(is_exact(v), is_float(v))


def is_index(v: Formula) -> Formula:
    return And(V.is_integer(v), V.whole(v) >= 0)


def is_datum(v: Formula) -> Formula:
    """The condition that a program can have the value before the code runs."""
    own = Or(V.is_new(v), V.is_frame(v), V.is_slot(v), V.is_junk(v))
    odd = Or(And(V.is_ratio(v), IsInt(V.exactly(v))), And(V.is_label(v), V.place(v) < 0))
    return Not(Or(own, odd))


def not_all(test: Callable[[Formula], Formula], values: Iterable[Formula]) -> Formula:
    """The condition that some value does not pass the test."""
    return Or(*(Not(test(each)) for each in values), FALSE)


class Facts:
    """What is known of the unknowns and the unknown functions in the formulas of one proof.

    Every fact must be true of the real machine, whichever way the code goes. Those that spell out
    arithmetic are *definitions*. They are slow to make and to use, and most proofs do without.
    """

    def __init__(self) -> None:
        self._facts: dict[int, Formula] = {}
        self._definitions: list[Callable[[], Formula]] = []
        #: The atoms that `constant` was given. An atom's index is its `V.identity`.
        self.atoms: list[Value] = []
        #: Each thing that the formulas leave open, with the condition under which it has a part.
        self.gaps: list[tuple[str, Formula]] = []

    @property
    def facts(self) -> list[Formula]:
        return list(self._facts.values())

    def add(self, *facts: Formula) -> None:
        self._facts |= {fact.get_id(): fact for fact in facts}

    def define(self, definition: Callable[[], Formula]) -> None:
        """Notes how to make a fact that is to be added by `add_definitions`."""
        self._definitions.append(definition)

    def add_definitions(self) -> bool:
        """Adds the definitions that are waiting. False if there are none."""
        waiting, self._definitions = self._definitions, []
        self.add(*(each() for each in waiting))
        return bool(waiting)

    def leave_open(self, what: str, condition: Formula = TRUE) -> None:
        """Notes something that has no formula, so that a failed proof can name it."""
        self.gaps.append((what, condition))

    def constant(self, value: Value) -> Formula:
        """The formula for a value that has no parts. Equal strings in code are one object."""
        kind = type(value)
        if kind is float:
            return _float_constant(value)
        if kind is Fraction:
            return V.ratio(solver.fraction(value))
        if kind in (bool, int):
            return V.boolean(value) if kind is bool else V.integer(value)
        if value is NIL:
            return V.nil
        if value not in self.atoms:
            self.atoms.append(value)
        return V.old(KINDS.index(kind) if kind in KINDS else len(KINDS), self.atoms.index(value))


def _float_constant(value: float) -> Formula:
    if not math.isfinite(value):
        return V.nan if math.isnan(value) else V.infinite(value > 0)
    return V.minus_zero if str(value) == "-0.0" else V.finite(solver.fraction(Fraction(value)))

"""The operations on atoms, as formulas. The tests hold them to the table of operations.

Exact arithmetic and all comparisons are modelled. Of arithmetic on floats it is known only that
it gives a float, and that addition and multiplication commute.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, partial, reduce
from itertools import pairwise
from typing import NamedTuple

from regmill.sim.operations import OPERATIONS
from regmill.syntax.data import NIL, Char, String, Symbol, Value, Vector
from regmill.verify.claims.proof import solver
from regmill.verify.claims.proof.solver import (
    FALSE,
    And,
    Formula,
    If,
    IsInt,
    Not,
    Or,
    ToInt,
    ToReal,
    V,
)

#: The `kind` of a `V.atom` is the index of its type here. Any other number means some other type.
KINDS = (Symbol, String, Char, Vector)
#: The value #f.
NO = V.boolean(False)


class Result(NamedTuple):
    """What comes of applying an operation, as formulas."""

    value: Formula
    #: The condition under which the operation stops the machine instead.
    fails: Formula = FALSE


def is_pair(v: Formula) -> Formula:
    """The condition that the value is a pair: an old one, a new one, or a cell of a list stack."""
    return Or(V.is_old(v), V.is_new(v), V.is_frame(v))


def is_exact(v: Formula) -> Formula:
    return Or(V.is_integer(v), V.is_ratio(v))


def is_float(v: Formula) -> Formula:
    return Or(V.is_finite(v), V.is_infinite(v), V.is_minus_zero(v), V.is_nan(v))


def is_number(v: Formula) -> Formula:
    return Or(is_exact(v), is_float(v))


def is_datum(v: Formula) -> Formula:
    """The condition that a program can have the value before the code runs."""
    own = Or(V.is_new(v), V.is_frame(v), V.is_slot(v), V.is_junk(v))
    odd = Or(And(V.is_ratio(v), IsInt(V.exactly(v))), And(V.is_label(v), V.place(v) < 0))
    return Not(Or(own, odd))


def _is_finite(v: Formula) -> Formula:
    return Or(is_exact(v), V.is_finite(v), V.is_minus_zero(v))


def _real(v: Formula) -> Formula:
    """The size of a finite number, as a real."""
    inexact = If(V.is_finite(v), V.size(v), solver.fraction(0))
    return If(V.is_integer(v), ToReal(V.whole(v)), If(V.is_ratio(v), V.exactly(v), inexact))


def _is_whole(v: Formula) -> Formula:
    return Or(V.is_integer(v), V.is_minus_zero(v), And(V.is_finite(v), IsInt(V.size(v))))


def _whole(v: Formula) -> Formula:
    """The size of a whole number, exact or not, as an integer."""
    return If(V.is_integer(v), V.whole(v), ToInt(_real(v)))


def _less(a: Formula, b: Formula) -> Formula:
    low, high = V.infinite(False), V.infinite(True)
    beyond = Or(And(a == low, b != low), And(b == high, a != high))
    less = If(And(_is_finite(a), _is_finite(b)), _real(a) < _real(b), beyond)
    return And(a != V.nan, b != V.nan, less)


def _equal_numbers(a: Formula, b: Formula) -> Formula:
    return If(And(_is_finite(a), _is_finite(b)), _real(a) == _real(b), And(a == b, a != V.nan))


def _not_all(test: Callable[[Formula], Formula], values: Sequence[Formula]) -> Formula:
    return Not(And(*map(test, values))) if values else FALSE


def _floor(a: Formula, b: Formula) -> Formula:
    return If(b > 0, a / b, -a / -b)


def _truncate(a: Formula, b: Formula) -> Formula:
    return If((a < 0) == (b < 0), _floor(a, b), -_floor(-a, b))


_ORDERS: dict[str, Callable[[Formula, Formula], Formula]] = {
    "=": _equal_numbers,
    "<": _less,
    ">": lambda a, b: _less(b, a),
    "<=": lambda a, b: Or(_less(a, b), _equal_numbers(a, b)),
    ">=": lambda a, b: Or(_less(b, a), _equal_numbers(a, b)),
}
_DIVISIONS: dict[str, Callable[[Formula, Formula], Formula]] = {
    "quotient": _truncate,
    "remainder": lambda a, b: a - b * _truncate(a, b),
    "floor-quotient": _floor,
    "modulo": lambda a, b: a - b * _floor(a, b),
}
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_ZERO, _ONE = V.integer(0), V.integer(1)


def _is_kind(kind: type, v: Formula) -> Formula:
    return And(V.is_atom(v), V.kind(v) == KINDS.index(kind))


#: Each predicate's test, and the test that its operands must pass, if there is one.
_PREDICATES: dict[str, tuple[Callable[..., Formula], Callable[[Formula], Formula] | None]] = {
    "eq?": (operator.eq, None),
    "not": (lambda v: v == NO, None),
    "null?": (V.is_nil, None),
    "pair?": (lambda v: Or(is_pair(v), V.is_slot(v)), None),
    "boolean?": (V.is_boolean, None),
    "label?": (V.is_label, None),
    **{f"{kind.__name__.lower()}?": (partial(_is_kind, kind), None) for kind in KINDS},
    "number?": (is_number, None),
    "rational?": (_is_finite, None),
    "integer?": (_is_whole, None),
    "exact-integer?": (V.is_integer, None),
    "exact?": (is_exact, is_number),
    "inexact?": (is_float, is_number),
    "nan?": (V.is_nan, is_number),
    "zero?": (lambda v: _equal_numbers(v, _ZERO), is_number),
    "positive?": (lambda v: _less(_ZERO, v), is_number),
    "negative?": (lambda v: _less(v, _ZERO), is_number),
    "even?": (lambda v: _whole(v) % 2 == 0, _is_whole),
    "odd?": (lambda v: _whole(v) % 2 == 1, _is_whole),
}


@cache
def first_name(name: str) -> str:
    """The first name under which the table has this operation, such as `1+` for `add1`."""
    function = OPERATIONS[name].function
    return next(other for other, each in OPERATIONS.items() if each.function is function)


def is_on_atoms(name: str) -> bool:
    """Whether `Semantics.apply` has the operation, whose result depends on its operands alone."""
    return OPERATIONS[name].arithmetic or first_name(name) in (*_PREDICATES, *_ORDERS)


def _float_constant(value: float) -> Formula:
    if not math.isfinite(value):
        return V.nan if math.isnan(value) else V.infinite(value > 0)
    return V.minus_zero if str(value) == "-0.0" else V.finite(solver.fraction(Fraction(value)))


class Semantics:
    """A maker of formulas for constants and operations, which collects the facts that they need."""

    def __init__(self) -> None:
        #: What is known of the unknowns and uninterpreted functions in the formulas made so far.
        self.facts: list[Formula] = []
        #: The atoms that `constant` was given. An atom's index is its `V.identity`.
        self.atoms: list[Value] = []

    def constant(self, value: Value) -> Formula:
        """The formula for a value that has no parts."""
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
        return V.atom(KINDS.index(kind) if kind in KINDS else len(KINDS), self.atoms.index(value))

    def apply(self, name: str, values: Sequence[Formula]) -> Result:
        """The result of an operation that `is_on_atoms`, given as many operands as it takes."""
        name = first_name(name)
        if name in _PREDICATES:
            test, needed = _PREDICATES[name]
            return Result(V.boolean(test(*values)), _not_all(needed, values) if needed else FALSE)
        if name in _ORDERS:
            holds = And(*(_ORDERS[name](a, b) for a, b in pairwise(values)))
            return Result(V.boolean(holds), _not_all(is_number, values))
        if name in _DIVISIONS:
            a, b = values
            exact = V.integer(_DIVISIONS[name](V.whole(a), V.whole(b)))
            value = If(And(V.is_integer(a), V.is_integer(b)), exact, self._float(name, a, b))
            return Result(value, Or(_not_all(_is_whole, values), _equal_numbers(b, _ZERO)))
        if name in ("1+", "-1+"):
            return self.apply("+" if name == "1+" else "-", [*values, _ONE])
        if name == "square":
            return self.apply("*", [*values, *values])
        if name in (*_ARITHMETIC, "abs", "min", "max"):
            return self._arithmetic(name, values)
        return self._unmodelled(name, values)

    def _arithmetic(self, name: str, values: Sequence[Formula]) -> Result:
        fails = _not_all(is_number, values)
        if not values:
            return Result(_ZERO if name == "+" else _ONE)
        if name in ("abs", "-") and not values[1:]:
            (v,) = values
            negated = self._combined("-", _ZERO, v)
            exact = If(_less(v, _ZERO), negated, v) if name == "abs" else negated
            return Result(If(is_exact(v), exact, self._float(name, v)), fails)
        if name in ("min", "max"):
            passes = _ORDERS["<" if name == "min" else ">"]
            best = reduce(lambda a, b: If(passes(b, a), b, a), values)
            return Result(If(_not_all(is_exact, values), self._float(name, *values), best), fails)
        if name == "/":
            values = values if values[1:] else [_ONE, *values]
            fails = Or(fails, *(divisor == _ZERO for divisor in values[1:]))
        return Result(reduce(partial(self._combined, name), values), fails)

    def _combined(self, name: str, a: Formula, b: Formula) -> Formula:
        """The result of + - * or / on two numbers."""
        combine = _ARITHMETIC[name]
        real = combine(_real(a), _real(b))
        exact = If(IsInt(real), V.integer(ToInt(real)), V.ratio(real))
        if name != "/":
            whole = V.integer(combine(V.whole(a), V.whole(b)))
            exact = If(And(V.is_integer(a), V.is_integer(b)), whole, exact)
        if name in ("+", "*"):
            self.facts.append(self._float(name, a, b) == self._float(name, b, a))
        return If(And(is_exact(a), is_exact(b)), exact, self._float(name, a, b))

    def _float(self, name: str, *values: Formula) -> Formula:
        """The result of inexact arithmetic, of which it is known only that it is a float."""
        result = solver.uninterpreted(f"float {name}", V, *values)
        self.facts.append(is_float(result))
        return result

    def _unmodelled(self, name: str, values: Sequence[Formula]) -> Result:
        """The result of arithmetic that has no formula, which is known only to be a number.

        All pairs count as one operand, since arithmetic fails alike on each.
        """
        operands = [_ZERO, *(If(is_pair(each), V.old(0), each) for each in values)]
        value = solver.uninterpreted(name, V, *operands)
        self.facts += is_number(value), is_datum(value)
        return Result(value, solver.uninterpreted(f"{name} fails", solver.BOOLEAN, *operands))

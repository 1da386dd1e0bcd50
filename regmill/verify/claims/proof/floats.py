"""Arithmetic on floats, as formulas.

A sum, product or quotient of finite floats is the exact result, rounded. Of rounding it is known
only that it is a function of the size, and leaves alone what is a float already. That is enough to
show that `x * 1` is `x` and `x * 2` is `x + x`, and too little to show anything about last digits.
"""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from regmill.verify.claims.proof import solver
from regmill.verify.claims.proof.solver import (
    FALSE,
    And,
    Formula,
    If,
    Implies,
    Not,
    Or,
    ToReal,
    V,
    Xor,
)
from regmill.verify.claims.proof.values import Facts, is_exact, is_float

_ZERO = solver.fraction(0)
#: Every integer up to this is a float too.
_EXACTLY_HELD = 2**53
#: An exact number within this factor of 1 is in no danger of overflow or underflow.
_ORDINARY = 10**300


def real(v: Formula) -> Formula:
    """The size of a finite number, as a real."""
    inexact = If(V.is_finite(v), V.size(v), _ZERO)
    return If(V.is_integer(v), ToReal(V.whole(v)), If(V.is_ratio(v), V.exactly(v), inexact))


def magnitude(size: Formula) -> Formula:
    return If(size < 0, -size, size)


class Float(NamedTuple):
    """A float in parts. Each field matters only if those before it are false."""

    is_nan: Formula
    is_infinite: Formula
    #: The size, which is not negative.
    size: Formula
    #: The sign, which a zero and an infinity have too.
    is_negative: Formula

    @property
    def value(self) -> Formula:
        below = If(self.size == 0, V.minus_zero, V.finite(-self.size))
        finite = If(self.is_negative, below, V.finite(self.size))
        return If(
            self.is_nan, V.nan, If(self.is_infinite, V.infinite(Not(self.is_negative)), finite)
        )

    @property
    def is_zero(self) -> Formula:
        return And(Not(self.is_infinite), self.size == 0)

    def negated(self) -> Float:
        return self._replace(is_negative=Not(self.is_negative))


def as_float(facts: Facts, v: Formula) -> Float:
    """A float, or the float nearest to an exact number that `is_ordinary`."""
    exact = magnitude(real(v))
    size = solver.simplified(If(_is_held(v), exact, _rounded(facts, exact)[1]))
    overflows, again = _rounded(facts, size)
    stays = And(Not(overflows), again == size, (size == 0) == (exact == 0))
    facts.add(Implies(is_ordinary(v), stays))
    is_negative = Or(real(v) < 0, V.is_minus_zero(v), v == V.infinite(False))
    return Float(V.is_nan(v), V.is_infinite(v), size, is_negative)


def is_ordinary(v: Formula) -> Formula:
    """The condition that a number is a float, or an exact one well within the range of floats.

    Bounds so wide would slow the solver down. So of an exact number that is not known, and not a
    small integer, this is left open.
    """
    size = magnitude(real(v))
    fits = And(size > solver.fraction(Fraction(1, _ORDINARY)), size < _ORDINARY)
    if not solver.is_false(Not(fits)):
        fits = solver.uninterpreted("ordinary", solver.BOOLEAN, size)
    return Or(_is_held(v), And(is_exact(v), fits))


def _is_held(v: Formula) -> Formula:
    """The condition that a number is a float, or is sure to be equal to one."""
    is_small = And(V.whole(v) >= -_EXACTLY_HELD, V.whole(v) <= _EXACTLY_HELD)
    return Or(is_float(v), And(V.is_integer(v), is_small))


def inexact(facts: Facts, v: Formula) -> Formula:
    """The float that is nearest to a number."""
    return If(is_ordinary(v), as_float(facts, v).value, _some_float(facts, "inexact", v))


def combined(facts: Facts, name: str, a: Formula, b: Formula) -> Formula:
    """The result of + - * or / on two numbers of which one is a float."""
    x, y = as_float(facts, a), as_float(facts, b)
    if name in ("+", "-"):
        result = _sum(facts, x, y if name == "+" else y.negated())
    else:
        result = _product(facts, x, y) if name == "*" else _quotient(facts, x, y)
    return If(And(is_ordinary(a), is_ordinary(b)), result.value, _some_float(facts, name, a, b))


def _sum(facts: Facts, x: Float, y: Float) -> Float:
    total = If(x.is_negative, -x.size, x.size) + If(y.is_negative, -y.size, y.size)
    overflows, size = _rounded(facts, magnitude(total))
    cancels = And(x.is_infinite, y.is_infinite, Xor(x.is_negative, y.is_negative))
    sign = If(total == 0, And(x.is_negative, y.is_negative), total < 0)
    return Float(
        Or(x.is_nan, y.is_nan, cancels),
        Or(x.is_infinite, y.is_infinite, overflows),
        size,
        If(x.is_infinite, x.is_negative, If(y.is_infinite, y.is_negative, sign)),
    )


def _product(facts: Facts, x: Float, y: Float) -> Float:
    overflows, size = _rounded(facts, x.size * y.size)
    is_nan = Or(x.is_nan, y.is_nan, And(x.is_infinite, y.is_zero), And(x.is_zero, y.is_infinite))
    is_infinite = Or(x.is_infinite, y.is_infinite, overflows)
    return Float(is_nan, is_infinite, size, Xor(x.is_negative, y.is_negative))


def _quotient(facts: Facts, x: Float, y: Float) -> Float:
    overflows, size = _rounded(facts, If(y.size == 0, _ZERO, x.size / y.size))
    is_nan = Or(x.is_nan, y.is_nan, And(x.is_infinite, y.is_infinite), And(x.is_zero, y.is_zero))
    is_infinite = Or(x.is_infinite, y.is_zero, overflows)
    return Float(is_nan, is_infinite, size, Xor(x.is_negative, y.is_negative))


def _rounded(facts: Facts, size: Formula) -> tuple[Formula, Formula]:
    """Whether a size is too large for a float, and otherwise the size of the nearest one."""
    overflows = solver.uninterpreted("overflows", solver.BOOLEAN, size)
    nearest = solver.uninterpreted("rounded", solver.REAL, size)
    facts.add(nearest >= 0, Implies(size == 0, And(nearest == 0, overflows == FALSE)))
    return overflows, nearest


def _some_float(facts: Facts, name: str, *values: Formula) -> Formula:
    result = solver.uninterpreted(f"float {name}", V, *values)
    facts.add(is_float(result))
    return result

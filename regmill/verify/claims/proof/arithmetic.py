"""The operations that give numbers, as formulas. The tests hold them to the table of operations.

Each result is an unknown function of the operands, so a rule that only moves an operation about is
proved with no arithmetic at all. A definition then says what that function is, as far as is known.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial, reduce

from regmill.sim.faults import StopError
from regmill.sim.operations import OPERATIONS
from regmill.verify.claims.proof import floats, solver
from regmill.verify.claims.proof.floats import magnitude, real
from regmill.verify.claims.proof.solver import (
    And,
    Formula,
    If,
    Implies,
    IsInt,
    Not,
    Or,
    ToInt,
    ToReal,
    V,
)
from regmill.verify.claims.proof.values import (
    Facts,
    Result,
    is_datum,
    is_exact,
    is_float,
    is_number,
    not_all,
)

ZERO, _ONE, _TWO = map(V.integer, (0, 1, 2))
_FIELD = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_BITWISE = ("bitwise-and", "bitwise-ior", "bitwise-xor")
_COMMUTING = ("+", "*", "gcd", "lcm", *_BITWISE)
#: The widths of the masks that are tried for a mask that is not a literal.
_WIDTHS = (*range(17), 32)
_HIGHEST_POWER, _MOST_FOLDED = 8, 2**64


def is_finite(v: Formula) -> Formula:
    return Or(is_exact(v), V.is_finite(v), V.is_minus_zero(v))


def is_whole(v: Formula) -> Formula:
    return Or(V.is_integer(v), V.is_minus_zero(v), And(V.is_finite(v), IsInt(V.size(v))))


def whole(v: Formula) -> Formula:
    """The size of a whole number, exact or not, as an integer."""
    return If(V.is_integer(v), V.whole(v), ToInt(real(v)))


def less(a: Formula, b: Formula) -> Formula:
    """The condition that one number is less than another."""
    low, high = V.infinite(False), V.infinite(True)
    beyond = Or(And(a == low, b != low), And(b == high, a != high))
    below = If(And(is_finite(a), is_finite(b)), real(a) < real(b), beyond)
    return And(a != V.nan, b != V.nan, below)


def equal(a: Formula, b: Formula) -> Formula:
    """The condition that two numbers are `=`."""
    return If(And(is_finite(a), is_finite(b)), real(a) == real(b), And(a == b, a != V.nan))


def apply(facts: Facts, name: str, values: Sequence[Formula]) -> Result:
    """The result of an operation whose row is marked `arithmetic`, under its first name."""
    if (folded := _folded(name, values)) is not None:
        return Result(facts.constant(folded))
    if steps := _as_steps(name, values):
        (value, *rest), failures = steps[1], []
        for step, operand in zip(steps[0], rest, strict=True):
            value, fails = apply(facts, step, [value, operand])
            failures.append(fails)
        return Result(value, Or(*failures))
    values = list(map(solver.simplified, values))
    value, fails = solver.uninterpreted(name, V, *values), _fails(name, values)
    facts.add(is_number(value), is_datum(value))
    if name in _COMMUTING and len(values) == 2:
        facts.add(value == solver.uninterpreted(name, V, *values[::-1]))
    facts.define(lambda: Implies(Not(fails), value == _defined(facts, name, values, value)))
    return Result(value, fails)


def _folded(name: str, values: Sequence[Formula]) -> int | Fraction | float | None:
    """The result, if the operands are all small literal integers and the operation succeeds."""
    numbers = list(map(solver.literal_integer, values))
    if name == "expt" or any(each is None or abs(each) > _MOST_FOLDED for each in numbers):
        return None
    try:
        result: int | Fraction | float = OPERATIONS[name].function(*numbers)
    except StopError:
        return None
    return result


def _as_steps(name: str, values: Sequence[Formula]) -> tuple[list[str], list[Formula]] | None:
    """The operation as operations on two numbers, with the operands to fold them over."""
    if name in (*_FIELD, *_BITWISE) and len(values) > 2:
        return [name] * (len(values) - 1), [*values]
    if name == "/" and len(values) == 1:
        return ["/"], [_ONE, *values]
    return {
        "1+": (["+"], [*values, _ONE]),
        "-1+": (["-"], [*values, _ONE]),
        "square": (["*"], [*values] * 2),
        "cube": (["*", "*"], [*values] * 3),
        "average": (["+", "/"], [*values, _TWO]),
    }.get(name)


def _fails(name: str, values: Sequence[Formula]) -> Formula:
    """The condition that an operation fails."""
    if name in _DIVISIONS:
        return Or(not_all(is_whole, values), equal(values[1], ZERO))
    if name == "/":
        return Or(not_all(is_number, values), values[1] == ZERO)
    if name in _NEEDS:
        return not_all(_NEEDS[name], values)
    otherwise = solver.uninterpreted(f"{name} fails", solver.BOOLEAN, *values)
    if name == "expt":
        otherwise = And(otherwise, Not(And(V.is_integer(values[1]), V.whole(values[1]) >= 0)))
    return Or(not_all(is_number, values), otherwise)


def _defined(facts: Facts, name: str, values: Sequence[Formula], unknown: Formula) -> Formula:
    """The result of an operation that does not fail, or `unknown` where there is no formula."""
    first, is_inexact = values[0], Or(*map(is_float, values))
    if name in (*_FIELD, *_BITWISE) and not values[1:]:
        return _negated(facts, first) if name == "-" else first
    if name in _FIELD:
        facts.leave_open("the rounding of floats", is_inexact)
        return If(is_inexact, floats.combined(facts, name, *values), _combined(name, *values))
    if name in _BITWISE:
        return V.integer(_bitwise(facts, name, *values))
    if name in _DIVISIONS:
        result = V.integer(_DIVISIONS[name](*map(whole, values)))
        return If(is_inexact, floats.inexact(facts, result), result)
    if name in ("min", "max"):
        passes = less if name == "min" else lambda a, b: less(b, a)
        best = reduce(lambda a, b: If(passes(b, a), b, a), values)
        best = If(is_inexact, floats.inexact(facts, best), best)
        return If(Or(*map(V.is_nan, values)), V.nan, best)
    if name in _ROUNDINGS:
        size = _ROUNDINGS[name](real(first))
        rounded = floats.as_float(facts, first)._replace(size=magnitude(ToReal(size)))
        return If(V.is_integer(first), first, If(is_inexact, rounded.value, V.integer(size)))
    if name == "abs":
        return If(Or(less(first, ZERO), V.is_minus_zero(first)), _negated(facts, first), first)
    if name == "exact->inexact":
        facts.leave_open("the rounding of floats")
        return floats.inexact(facts, first)
    if name == "inexact->exact":
        return _exactly(real(first))
    is_known, known = _special_case(name, values)
    facts.leave_open(name, Not(is_known))
    return If(is_known, known, unknown)


def _special_case(name: str, values: Sequence[Formula]) -> tuple[Formula, Formula]:
    """For an operation that has no formula in general: where it has one, and that formula."""
    first, power = values[0], solver.literal_integer(values[-1])
    if name in ("numerator", "denominator"):
        return V.is_integer(first), first if name == "numerator" else _ONE
    if name == "expt" and power is not None and 0 <= power <= _HIGHEST_POWER:
        return is_exact(first), reduce(partial(_combined, "*"), [first] * power or [_ONE])
    return solver.FALSE, first


def _exactly(size: Formula) -> Formula:
    return If(IsInt(size), V.integer(ToInt(size)), V.ratio(size))


def _combined(name: str, a: Formula, b: Formula) -> Formula:
    """The result of + - * or / on two exact numbers."""
    combine = _FIELD[name]
    exact = _exactly(combine(real(a), real(b)))
    on_integers = V.integer(combine(V.whole(a), V.whole(b)))
    if name == "/":
        if not (divisor := solver.literal_integer(b)):
            return exact
        on_integers = If(V.whole(a) % divisor == 0, on_integers, V.ratio(real(a) / divisor))
    return If(And(V.is_integer(a), V.is_integer(b)), on_integers, exact)


def _negated(facts: Facts, v: Formula) -> Formula:
    return If(is_float(v), floats.as_float(facts, v).negated().value, _combined("-", ZERO, v))


def _bitwise(facts: Facts, name: str, a: Formula, b: Formula) -> Formula:
    """The integer that a bitwise operation gives. It is known if one operand is a known mask."""
    x, y = V.whole(a), V.whole(b)
    if (mask := solver.literal_integer(b)) is not None:
        common = _masked(x, mask)
    elif (mask := solver.literal_integer(a)) is not None:
        common = _masked(y, mask)
    else:
        common = If(x == y, x, solver.uninterpreted("and", solver.INTEGER, If(x < y, x, y), x + y))
        for mask in (-1, *(2**width - 1 for width in _WIDTHS)):
            common = If(y == mask, _masked(x, mask), If(x == mask, _masked(y, mask), common))
        facts.leave_open(f"{name} of two unknown numbers")
    return {"bitwise-and": common, "bitwise-ior": x + y - common}.get(name, x + y - 2 * common)


def _masked(x: Formula, mask: int) -> Formula:
    """The bits that an integer has in common with a mask, summed over the mask's runs of ones."""
    if mask < 0:
        return x - _masked(x, ~mask)
    total = solver.integer(0)
    while mask:
        low = mask & -mask
        high = (mask + low) & ~mask
        total, mask = total + x % high - x % low, mask + low - high
    return total


def _floor(a: Formula, b: Formula) -> Formula:
    return If(b > 0, a / b, -a / -b)


def _truncate(a: Formula, b: Formula) -> Formula:
    return If((a < 0) == (b < 0), _floor(a, b), -_floor(-a, b))


def _nearest(size: Formula) -> Formula:
    """The nearest integer, and the even one of two."""
    above = size + solver.fraction(Fraction(1, 2))
    return If(And(IsInt(above), ToInt(above) % 2 == 1), ToInt(above) - 1, ToInt(above))


_DIVISIONS: dict[str, Callable[[Formula, Formula], Formula]] = {
    "quotient": _truncate,
    "remainder": lambda a, b: a - b * _truncate(a, b),
    "floor-quotient": _floor,
    "modulo": lambda a, b: a - b * _floor(a, b),
}
_ROUNDINGS: dict[str, Callable[[Formula], Formula]] = {
    "floor": ToInt,
    "ceiling": lambda size: -ToInt(-size),
    "truncate": lambda size: If(size < 0, -ToInt(-size), ToInt(size)),
    "round": _nearest,
}
#: For each operation that fails only on the wrong kind of operand, the test for the right kind.
_NEEDS: dict[str, Callable[[Formula], Formula]] = {
    **dict.fromkeys(("+", "-", "*", "abs", "min", "max", "exact->inexact"), is_number),
    **dict.fromkeys(_ROUNDINGS, is_number),
    **dict.fromkeys(("inexact->exact", "numerator", "denominator"), is_finite),
    **dict.fromkeys(("gcd", "lcm"), is_whole),
    **dict.fromkeys(_BITWISE, V.is_integer),
}

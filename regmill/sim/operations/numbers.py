"""Arithmetic, exact where Scheme's is."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from itertools import pairwise

from regmill.sim.faults import OperationError, OutOfMemoryError, WrongTypeError
from regmill.sim.operations.table import operation
from regmill.syntax.atoms import normal, to_float
from regmill.syntax.data import NUMBERS, Value

LARGEST_BITS = 2**24


def number(value: Value) -> Value:
    if type(value) not in NUMBERS:
        raise WrongTypeError(value, "a number")
    return value


def _is_integer(value: Value) -> bool:
    return type(value) is int or (type(value) is float and value.is_integer())


def _whole(value: Value) -> int:
    if not _is_integer(value):
        raise WrongTypeError(value, "an integer")
    return int(value)


@operation("as-index", low_level=True)
def index(value: Value) -> int:
    if type(value) is not int or value < 0:
        raise WrongTypeError(value, "an index")
    return value


def _like(result: Value, *operands: Value) -> Value:
    """The result, made inexact if an operand is."""
    return to_float(result) if float in map(type, operands) else result


def _combine(function: Callable[[Value, Value], Value], total: Value, *rest: Value) -> Value:
    number(total)
    for value in rest:
        try:
            total = normal(function(total, number(value)))
        except (OverflowError, ZeroDivisionError):
            total = _beyond_floats(function, total, value)
    return total


def _beyond_floats(function: Callable[[Value, Value], Value], a: Value, b: Value) -> float:
    """One operand is a float, and the other an exact number that no float comes near."""
    if all(type(each) is not float or (math.isfinite(each) and each) for each in (a, b)):
        return to_float(function(Fraction(a), Fraction(b)))
    if function in (operator.add, operator.sub):
        a, b = (to_float(each) if 0 in (a, b) or type(each) is float else 0.0 for each in (a, b))
    else:
        a, b = (each if type(each) is float else 1.0 if each > 0 else -1.0 for each in (a, b))
    return float(function(a, b))


def _bits(value: Value) -> int:
    if type(value) is float:
        return 0
    return int(max(value.numerator.bit_length(), value.denominator.bit_length()))


def _check_bits(bits: int) -> None:
    if bits > LARGEST_BITS:
        raise OutOfMemoryError(f"out of memory: a number would need over {LARGEST_BITS} bits")


def _times(a: Value, b: Value) -> Value:
    _check_bits(_bits(a) + _bits(b))
    return a * b


def _over(a: Value, b: Value) -> Value:
    if type(b) is float and b == 0:
        return (
            math.nan
            if a == 0 or a != a
            else (math.inf if a > 0 else -math.inf) * math.copysign(1, b)
        )
    if b == 0:
        raise OperationError("by zero")
    return Fraction(a, b) if type(a) is int and type(b) is int else a / b


@operation("+")
def add(*values: Value) -> Value:
    return _combine(operator.add, *values) if values else 0


@operation("*")
def multiply(*values: Value) -> Value:
    return _combine(_times, *values) if values else 1


@operation("-")
def subtract(first: Value, *rest: Value) -> Value:
    return _combine(operator.sub, first, *rest) if rest else -number(first)


@operation("/")
def divide(first: Value, *rest: Value) -> Value:
    return _combine(_over, first, *rest) if rest else _combine(_over, 1, first)


def _comparison(name: str, compare: Callable[[Value, Value], bool]) -> None:
    @operation(name)
    def ordered(first: Value, *rest: Value) -> bool:
        return all(compare(a, b) for a, b in pairwise([number(first), *map(number, rest)]))


ORDERS = {
    "=": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
}
for _name, _compare in ORDERS.items():
    _comparison(_name, _compare)


def _division(names: str, divide_whole: Callable[[int, int], int]) -> None:
    @operation(*names.split())
    def divided(a: Value, b: Value) -> Value:
        dividend, divisor = _whole(a), _whole(b)
        if not divisor:
            raise OperationError("by zero")
        return _like(divide_whole(dividend, divisor), a, b)


_division("quotient truncate-quotient", lambda a, b: a // b if (a < 0) == (b < 0) else -(-a // b))
_division("remainder rem truncate-remainder", lambda a, b: a % abs(b) if a >= 0 else -(-a % abs(b)))
_division("modulo floor-remainder", operator.mod)
_division("floor-quotient", operator.floordiv)


def _extreme(choose: Callable[..., Value], *values: Value) -> Value:
    lost = [value for value in map(number, values) if value != value]
    return lost[0] if lost else _like(choose(values), *values)


def _bitwise(name: str, combine: Callable[[int, int], int], none: int) -> None:
    operation(name)(lambda *values: reduce(combine, map(_exact_integer, values), none))


def _exact_integer(value: Value) -> int:
    if type(value) is not int:
        raise WrongTypeError(value, "an exact integer")
    return value


_bitwise("bitwise-and", operator.and_, -1)
_bitwise("bitwise-ior", operator.or_, 0)
_bitwise("bitwise-xor", operator.xor, 0)

operation("1+", "add1")(lambda n: add(n, 1))
operation("-1+", "1-", "sub1")(lambda n: subtract(n, 1))
operation("square")(lambda n: multiply(n, n))
operation("cube")(lambda n: multiply(n, n, n))
operation("average")(lambda a, b: divide(add(a, b), 2))
operation("abs", "magnitude")(lambda n: abs(number(n)))
operation("min")(lambda n, *rest: _extreme(min, n, *rest))
operation("max")(lambda n, *rest: _extreme(max, n, *rest))
operation("gcd")(lambda *values: _like(math.gcd(*map(_whole, values)), *values))
operation("lcm")(lambda *values: _like(math.lcm(*map(_whole, values)), *values))

operation("number?", "real?", "complex?")(lambda value: type(value) in NUMBERS)
operation("integer?")(_is_integer)
operation("rational?")(lambda n: math.isfinite(n) if type(n) is float else type(n) in NUMBERS)
operation("exact-integer?")(lambda value: type(value) is int)
operation("exact?")(lambda n: type(number(n)) is not float)
operation("inexact?")(lambda n: type(number(n)) is float)
operation("nan?")(lambda n: number(n) != n)
operation("zero?")(lambda n: number(n) == 0)
operation("positive?")(lambda n: number(n) > 0)
operation("negative?")(lambda n: number(n) < 0)
operation("even?")(lambda n: _whole(n) % 2 == 0)
operation("odd?")(lambda n: _whole(n) % 2 == 1)

operation("exact->inexact", "inexact")(lambda n: to_float(number(n)))


@operation("inexact->exact", "exact")
def exact(value: Value) -> Value:
    if type(number(value)) is float and not math.isfinite(value):
        raise WrongTypeError(value, "finite")
    return normal(Fraction(value))


operation("numerator")(lambda n: _like(exact(n).numerator, n))
operation("denominator")(lambda n: _like(exact(n).denominator, n))


def _rounding(name: str, to_whole: Callable[[Value], int]) -> None:
    @operation(name)
    def rounded(value: Value) -> Value:
        if type(number(value)) is not float:
            return to_whole(value)
        return math.copysign(to_whole(value), value) if math.isfinite(value) else value


_rounding("floor", math.floor)
_rounding("ceiling", math.ceil)
_rounding("truncate", math.trunc)
_rounding("round", round)


def _real(function: Callable[..., float], *values: Value) -> float:
    try:
        return function(*(to_float(number(value)) for value in values))
    except OverflowError:
        return math.inf
    except ValueError:
        raise OperationError(
            "has no real result here, and complex numbers are not supported"
        ) from None


def _transcendental(name: str, function: Callable[[float], float], at: int, gives: int) -> None:
    operation(name)(lambda n: gives if type(n) is int and n == at else _real(function, n))


_transcendental("exp", math.exp, 0, 1)
_transcendental("sin", math.sin, 0, 0)
_transcendental("cos", math.cos, 0, 1)
_transcendental("tan", math.tan, 0, 0)
_transcendental("asin", math.asin, 0, 0)
_transcendental("acos", math.acos, 1, 0)


@operation("atan")
def atan(y: Value, x: Value = 1) -> Value:
    if float not in (type(number(y)), type(number(x))):
        if y == 0 and x >= 0:
            return 0 if x else divide(y, x)
        scale = max(abs(y), abs(x))
        y, x = Fraction(y) / scale, Fraction(x) / scale
    return 0 if type(y) is int and y == 0 and x > 0 else _real(math.atan2, y, x)


def _is_beyond_floats(value: Value) -> bool:
    """Whether it is exact, and too large or too small for a float to keep its digits."""
    return type(value) is not float and value != 0 and not 1e-300 < abs(value) < 1e300


@operation("log")
def log(value: Value, base: Value = None) -> Value:
    if base is not None:
        return divide(log(value), log(base))
    if type(value) is int and value == 1:
        return 0
    if _is_beyond_floats(number(value)) and value > 0:
        return math.log(value.numerator) - math.log(value.denominator)
    return -math.inf if number(value) == 0 else _real(math.log, value)


@operation("sqrt")
def sqrt(value: Value) -> Value:
    if type(number(value)) is not float and value >= 0:
        root = Fraction(math.isqrt(value.numerator), math.isqrt(value.denominator))
        if root * root == value:
            return normal(root)
        if _is_beyond_floats(value):
            return to_float(
                Fraction(math.isqrt(value.numerator * value.denominator), value.denominator)
            )
    return _real(math.sqrt, value)


@operation("expt")
def expt(base: Value, power: Value) -> Value:
    number(base)
    if type(number(power)) is int and (type(base) is not float or power == 0):
        if power == 0:
            return 1 if type(base) is not float else 1.0
        _check_bits((_bits(base) - 1) * abs(power))
        return normal(Fraction(base) ** power) if power > 0 or base else divide(1, base)
    odd = _is_integer(power) and power % 2 == 1
    if base == 0 and power < 0:
        return divide(1, base if odd or type(base) is not float else 0.0)
    if base < 0 and power == power and not _is_integer(power):
        return _real(math.sqrt, -1)
    if _is_beyond_floats(base):
        size = _real(math.exp, multiply(power, log(abs(base))))
    else:
        size = _real(math.pow, abs(base), power)
    negative = base < 0 or (type(base) is float and math.copysign(1, base) < 0)
    return -size if odd and negative else size

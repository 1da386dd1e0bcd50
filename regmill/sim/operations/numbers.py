"""Arithmetic, exact where Scheme's is."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import partial, reduce
from itertools import pairwise

from regmill.sim.faults import OperationError, OutOfMemoryError, WrongTypeError, checker
from regmill.sim.operations.table import Inline, Spread, operation, predicate
from regmill.syntax.atoms import normal, to_float
from regmill.syntax.data import NUMBERS, Value

_LARGEST_BITS = 2**24
_arithmetic = partial(operation, arithmetic=True)
_folding = partial(_arithmetic, spread=Spread.FOLD)
#: Enters an order or an equality that takes any number of operands.
comparison = partial(operation, spread=Spread.CHAIN, compares="operands")
_integer_form = partial(Inline, gives=int, only_for=(int,))
_integer_test = partial(Inline, gives=bool, only_for=(int,))
_real_form = partial(Inline, gives=int, only_for=(int, float))


def number(value: Value) -> Value:
    """The value, after checking that it is a number."""
    if type(value) not in NUMBERS:
        raise WrongTypeError(value, "a number", "number?")
    return value


def _is_integer(value: Value) -> bool:
    return type(value) is int or (type(value) is float and value.is_integer())


def _whole(value: Value) -> int:
    if not _is_integer(value):
        raise WrongTypeError(value, "an integer", "integer?")
    return int(value)


@operation("as-index", low_level=True)
def index(value: Value) -> int:
    """The value, after checking that it is an exact integer and not negative."""
    if type(value) is not int or value < 0:
        raise WrongTypeError(value, "an index", "exact-integer?")
    return value


def _as_inexact_as(result: Value, *operands: Value) -> Value:
    """The result, made inexact if an operand is."""
    return to_float(result) if float in map(type, operands) else result


def _combine(function: Callable[[Value, Value], Value], total: Value, *rest: Value) -> Value:
    """The function folded over the numbers from the left."""
    number(total)
    for value in rest:
        try:
            total = normal(function(total, number(value)))
        except (OverflowError, ZeroDivisionError):
            total = _beyond_floats(function, total, value)
    return total


def _beyond_floats(function: Callable[[Value, Value], Value], a: Value, b: Value) -> float:
    """The function's result for a float and an exact number that no float comes near."""
    if all(type(each) is not float or (math.isfinite(each) and each) for each in (a, b)):
        return to_float(function(Fraction(a), Fraction(b)))
    if function in (operator.add, operator.sub):
        # The float is zero, infinite or NaN, so the other's size matters only beside a zero.
        a, b = (to_float(each) if 0 in (a, b) or type(each) is float else 0.0 for each in (a, b))
    else:
        # Only the sign of the exact number matters.
        a, b = (each if type(each) is float else 1.0 if each > 0 else -1.0 for each in (a, b))
    return float(function(a, b))


def _bits(value: Value) -> int:
    """The bits in an exact number's numerator or denominator, whichever is longer."""
    if type(value) is float:
        return 0
    return int(max(value.numerator.bit_length(), value.denominator.bit_length()))


def _check_bits(bits: int) -> None:
    if bits > _LARGEST_BITS:
        raise OutOfMemoryError(f"out of memory: a number would need over {_LARGEST_BITS} bits")


def _times(a: Value, b: Value) -> Value:
    _check_bits(_bits(a) + _bits(b))
    return a * b


def _over(a: Value, b: Value) -> Value:
    """One number divided by another. Only an exact zero is an error to divide by."""
    if type(b) is float and b == 0:
        if a == 0 or a != a:
            return math.nan
        return (math.inf if a > 0 else -math.inf) * math.copysign(1, b)
    if b == 0:
        raise OperationError("by zero")
    return Fraction(a, b) if type(a) is int and type(b) is int else a / b


@_folding("+", inline=_real_form("{0} + {1}"))
def add(*values: Value) -> Value:
    return _combine(operator.add, *values) if values else 0


_PRODUCT_FITS = f"{{0}}.bit_length() + {{1}}.bit_length() < {_LARGEST_BITS}"


@_folding("*", inline=_real_form("{0} * {1}", condition=_PRODUCT_FITS))
def multiply(*values: Value) -> Value:
    return _combine(_times, *values) if values else 1


@_folding("-", inline=_real_form("{0} - {1}"))
def subtract(first: Value, *rest: Value) -> Value:
    return _combine(operator.sub, first, *rest) if rest else -number(first)


@_folding("/")
def divide(first: Value, *rest: Value) -> Value:
    return _combine(_over, first, *rest) if rest else _combine(_over, 1, first)


def _enter_order(name: str, compare: Callable[[Value, Value], bool]) -> None:
    sign = "==" if name == "=" else name

    @comparison(name, inline=_real_form(f"{{0}} {sign} {{1}}", gives=bool))
    def ordered(first: Value, *rest: Value) -> bool:
        return all(compare(a, b) for a, b in pairwise([number(first), *map(number, rest)]))


#: Each comparison of numbers, by its name. Those of strings and characters are named after these.
ORDERS = {
    "=": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
}
for _name, _compare in ORDERS.items():
    _enter_order(_name, _compare)


def _enter_division(names: str, sign: str, divide_whole: Callable[[int, int], int]) -> None:
    """Enters an integer division, inlined as Python's `sign` if no operand is negative."""

    @_arithmetic(names, inline=_integer_form(f"{{0}} {sign} {{1}}", condition="{0} >= 0 < {1}"))
    def divided(a: Value, b: Value) -> Value:
        dividend, divisor = _whole(a), _whole(b)
        if not divisor:
            raise OperationError("by zero")
        return _as_inexact_as(divide_whole(dividend, divisor), a, b)


def _quotient(a: int, b: int) -> int:
    return a // b if (a < 0) == (b < 0) else -(-a // b)


def _remainder(a: int, b: int) -> int:
    return a % abs(b) if a >= 0 else -(-a % abs(b))


_enter_division("quotient truncate-quotient", "//", _quotient)
_enter_division("remainder rem truncate-remainder", "%", _remainder)
_enter_division("modulo floor-remainder", "%", operator.mod)
_enter_division("floor-quotient", "//", operator.floordiv)


def _extreme(choose: Callable[..., Value], *values: Value) -> Value:
    """The least or greatest of the numbers, as `choose` says, or NaN if one of them is."""
    nans = [value for value in map(number, values) if value != value]
    return nans[0] if nans else _as_inexact_as(choose(values), *values)


def _enter_bitwise(name: str, combine: Callable[[int, int], int], identity: int) -> None:
    _folding(name)(lambda *values: reduce(combine, map(_exact_integer, values), identity))


_exact_integer = checker(int, "an exact integer", "exact-integer?")


_enter_bitwise("bitwise-and", operator.and_, -1)
_enter_bitwise("bitwise-ior", operator.or_, 0)
_enter_bitwise("bitwise-xor", operator.xor, 0)

_LESSER = _integer_form("({0} if {0} < {1} else {1})")
_GREATER = _integer_form("({0} if {0} > {1} else {1})")
_arithmetic("1+ add1", inline=_integer_form("{0} + 1"))(lambda n: add(n, 1))
_arithmetic("-1+ 1- sub1", inline=_integer_form("{0} - 1"))(lambda n: subtract(n, 1))
_arithmetic("square")(lambda n: multiply(n, n))
_arithmetic("cube")(lambda n: multiply(n, n, n))
_arithmetic("average")(lambda a, b: divide(add(a, b), 2))
_arithmetic("abs magnitude")(lambda n: abs(number(n)))
_folding("min", inline=_LESSER)(lambda n, *rest: _extreme(min, n, *rest))
_folding("max", inline=_GREATER)(lambda n, *rest: _extreme(max, n, *rest))
_folding("gcd")(lambda *values: _as_inexact_as(math.gcd(*map(_whole, values)), *values))
_folding("lcm")(lambda *values: _as_inexact_as(math.lcm(*map(_whole, values)), *values))

_IS_NUMBER = Inline("type({0}) in NUMBERS", bool)
predicate("number? real? complex?", inline=_IS_NUMBER)(lambda value: type(value) in NUMBERS)
predicate("integer?")(_is_integer)
predicate("rational?")(lambda n: math.isfinite(n) if type(n) is float else type(n) in NUMBERS)
predicate("exact-integer?")(lambda value: type(value) is int)
operation("exact?")(lambda n: type(number(n)) is not float)
operation("inexact?")(lambda n: type(number(n)) is float)
operation("nan?")(lambda n: number(n) != n)
operation("zero?", inline=_integer_test("{0} == 0"))(lambda n: number(n) == 0)
operation("positive?")(lambda n: number(n) > 0)
operation("negative?")(lambda n: number(n) < 0)
operation("even?", inline=_integer_test("{0} & 1 == 0"))(lambda n: _whole(n) % 2 == 0)
operation("odd?", inline=_integer_test("{0} & 1 == 1"))(lambda n: _whole(n) % 2 == 1)

_arithmetic("exact->inexact inexact")(lambda n: to_float(number(n)))


@_arithmetic("inexact->exact exact")
def exact(value: Value) -> Value:
    if type(number(value)) is float and not math.isfinite(value):
        raise WrongTypeError(value, "finite")
    return normal(Fraction(value))


_arithmetic("numerator")(lambda n: _as_inexact_as(exact(n).numerator, n))
_arithmetic("denominator")(lambda n: _as_inexact_as(exact(n).denominator, n))


def _enter_rounding(name: str, to_whole: Callable[[Value], int]) -> None:
    @_arithmetic(name)
    def rounded(value: Value) -> Value:
        if type(number(value)) is not float:
            return to_whole(value)
        return math.copysign(to_whole(value), value) if math.isfinite(value) else value


_enter_rounding("floor", math.floor)
_enter_rounding("ceiling", math.ceil)
_enter_rounding("truncate", math.trunc)
_enter_rounding("round", round)


def _real(function: Callable[..., float], *values: Value) -> float:
    """The result of a function of `math`, with the numbers as floats."""
    try:
        return function(*(to_float(number(value)) for value in values))
    except OverflowError:
        return math.inf
    except ValueError:
        message = "has no real result here, and complex numbers are not supported"
        raise OperationError(message) from None


def _enter_function(name: str, function: Callable[[float], float], at: int, gives: int) -> None:
    """The result is exact for just one operand: at `at` the function `gives` an integer."""
    _arithmetic(name)(lambda n: gives if type(n) is int and n == at else _real(function, n))


_enter_function("exp", math.exp, 0, 1)
_enter_function("sin", math.sin, 0, 0)
_enter_function("cos", math.cos, 0, 1)
_enter_function("tan", math.tan, 0, 0)
_enter_function("asin", math.asin, 0, 0)
_enter_function("acos", math.acos, 1, 0)


@_arithmetic("atan")
def atan(y: Value, x: Value = 1) -> Value:
    if float not in (type(number(y)), type(number(x))):
        if y == 0 and x >= 0:
            return 0 if x else divide(y, x)
        scale = max(abs(y), abs(x))
        y, x = Fraction(y) / scale, Fraction(x) / scale
    return 0 if type(y) is int and y == 0 and x > 0 else _real(math.atan2, y, x)


def _is_beyond_floats(value: Value) -> bool:
    """Whether a number is exact, and too large or too small for a float to keep its digits."""
    return type(value) is not float and value != 0 and not 1e-300 < abs(value) < 1e300


@_arithmetic("log")
def log(value: Value, base: Value = None) -> Value:
    if base is not None:
        return divide(log(value), log(base))
    if type(value) is int and value == 1:
        return 0
    if _is_beyond_floats(number(value)) and value > 0:
        return math.log(value.numerator) - math.log(value.denominator)
    return -math.inf if number(value) == 0 else _real(math.log, value)


@_arithmetic("sqrt")
def sqrt(value: Value) -> Value:
    if type(number(value)) is not float and value >= 0:
        root = Fraction(math.isqrt(value.numerator), math.isqrt(value.denominator))
        if root * root == value:
            return normal(root)
        if _is_beyond_floats(value):
            above = math.isqrt(value.numerator * value.denominator)
            return to_float(Fraction(above, value.denominator))
    return _real(math.sqrt, value)


@_arithmetic("expt")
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

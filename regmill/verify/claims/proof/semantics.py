"""The operations whose result depends on their operands alone, as formulas.

Those are the tests of a value's kind, the comparisons of numbers, and `arithmetic`.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise

from regmill.sim.operations import OPERATIONS
from regmill.syntax.data import EOF, Char, Pair, String, Symbol, Vector
from regmill.verify.claims.proof import arithmetic
from regmill.verify.claims.proof.arithmetic import ZERO, equal, is_finite, is_whole, less, whole
from regmill.verify.claims.proof.solver import FALSE, TRUE, And, Formula, Or, V
from regmill.verify.claims.proof.values import (
    NO,
    Facts,
    Result,
    is_a,
    is_exact,
    is_float,
    is_number,
    not_all,
)

_ORDERS: dict[str, Callable[[Formula, Formula], Formula]] = {
    "=": equal,
    "<": less,
    ">": lambda a, b: less(b, a),
    "<=": lambda a, b: Or(less(a, b), equal(a, b)),
    ">=": lambda a, b: Or(less(b, a), equal(a, b)),
}
#: Each predicate's test, and the test that its operands must pass, if there is one.
_PREDICATES: dict[str, tuple[Callable[..., Formula], Callable[[Formula], Formula] | None]] = {
    "eq?": (operator.eq, None),
    "not": (lambda v: v == NO, None),
    "null?": (V.is_nil, None),
    "pair?": (lambda v: Or(is_a(v, Pair), V.is_slot(v)), None),
    "boolean?": (V.is_boolean, None),
    "label?": (V.is_label, None),
    "symbol?": (lambda v: is_a(v, Symbol), None),
    "char?": (lambda v: is_a(v, Char), None),
    "string?": (lambda v: is_a(v, String), None),
    "vector?": (lambda v: is_a(v, Vector), None),
    "number?": (is_number, None),
    "rational?": (is_finite, None),
    "integer?": (is_whole, None),
    "exact-integer?": (V.is_integer, None),
    "exact?": (is_exact, is_number),
    "inexact?": (is_float, is_number),
    "nan?": (V.is_nan, is_number),
    "zero?": (lambda v: equal(v, ZERO), is_number),
    "positive?": (lambda v: less(ZERO, v), is_number),
    "negative?": (lambda v: less(v, ZERO), is_number),
    "even?": (lambda v: whole(v) % 2 == 0, is_whole),
    "odd?": (lambda v: whole(v) % 2 == 1, is_whole),
}
#: The tests of whether some atoms of one kind are all the same.
_SAME = {"symbol=?": Symbol, "char=?": Char}


@cache
def first_name(name: str) -> str:
    """The first name under which the table has this operation, such as `1+` for `add1`."""
    function = OPERATIONS[name].function
    return next(other for other, each in OPERATIONS.items() if each.function is function)


def is_on_atoms(name: str) -> bool:
    """Whether `on_atoms` has the operation."""
    modelled = (*_PREDICATES, *_ORDERS, *_SAME, "eof-object?")
    return OPERATIONS[name].arithmetic or first_name(name) in modelled


def on_atoms(facts: Facts, name: str, values: Sequence[Formula]) -> Result:
    """The result of an operation that `is_on_atoms`, given as many operands as it takes."""
    name = first_name(name)
    if name in _PREDICATES:
        test, needed = _PREDICATES[name]
        return Result(
            V.boolean(test(*values)), FALSE if needed is None else not_all(needed, values)
        )
    if name in _ORDERS:
        holds = And(*(_ORDERS[name](a, b) for a, b in pairwise(values)), TRUE)
        return Result(V.boolean(holds), not_all(is_number, values))
    if name in _SAME:
        holds = And(*(a == b for a, b in pairwise(values)), TRUE)
        return Result(V.boolean(holds), not_all(lambda v: is_a(v, _SAME[name]), values))
    if name == "eof-object?":
        return Result(V.boolean(values[0] == facts.constant(EOF)))
    return arithmetic.apply(facts, name, values)

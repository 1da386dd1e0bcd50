"""Guards: conditions on the syntax that a pattern matched.

A procedure given the wrong kind of term answers `#f`, so a guard never fails with an error.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

from regmill.rules.template import instantiate, repetitions
from regmill.rules.unify import Bindings, Repeat
from regmill.syntax.atoms import normal
from regmill.syntax.convert import atom
from regmill.syntax.data import NUMBERS, Char, String
from regmill.syntax.terms import EMPTY, Dotted, Form, Literal, Symbol, Term, head, subterms

EQUALITIES = ("eq?", "eqv?", "equal?")
MEMBERSHIPS = ("memq", "memv", "member")
_FALSE = atom(False)


class Guard(NamedTuple):
    operands: int | None  # None for any number
    apply: Callable[..., Any]


def _of_type(*kinds: type) -> Guard:
    return Guard(1, lambda term: type(term) is Literal and type(term.value) in kinds)


def _numeric(operands: int | None, function: Callable[..., Any]) -> Guard:
    def apply(*terms: Term) -> Any:
        numbers = [t.value for t in terms if type(t) is Literal and type(t.value) in NUMBERS]
        try:
            return len(numbers) == len(terms) and normal(function(*numbers))
        except OverflowError:
            return False

    return Guard(operands, apply)


def _ordering(compare: Callable[[Any, Any], bool]) -> Guard:
    return _numeric(None, lambda *numbers: all(compare(a, b) for a, b in pairwise(numbers)))


def _operand(kind: str) -> Guard:
    return Guard(1, lambda term: head(term) == kind and len(term.items) == 2)


GUARDS: dict[str, Guard] = {
    "not": Guard(1, lambda term: term is _FALSE),
    "and": Guard(None, lambda *terms: _FALSE not in terms),
    "or": Guard(None, lambda *terms: any(term is not _FALSE for term in terms)),
    **dict.fromkeys(EQUALITIES, Guard(2, operator.is_)),
    **dict.fromkeys(MEMBERSHIPS, Guard(2, lambda term, xs: type(xs) is Form and term in xs.items)),
    "mentions?": Guard(2, lambda whole, part: part in subterms(whole)),
    "symbol?": Guard(1, lambda term: type(term) is Symbol),
    "number?": _of_type(int, Fraction, float),
    "integer?": _of_type(int),
    "boolean?": _of_type(bool),
    "string?": _of_type(String),
    "char?": _of_type(Char),
    "null?": Guard(1, lambda term: term is EMPTY),
    "pair?": Guard(1, lambda term: isinstance(term, Form | Dotted) and term is not EMPTY),
    "list?": Guard(1, lambda term: type(term) is Form),
    "reg?": _operand("reg"),
    "const?": _operand("const"),
    "label?": _operand("label"),
    "list": Guard(None, lambda *terms: Form(terms)),
    "length": Guard(1, lambda term: type(term) is Form and len(term.items)),
    "zero?": _numeric(1, lambda n: n == 0),
    "positive?": _numeric(1, lambda n: n > 0),
    "negative?": _numeric(1, lambda n: n < 0),
    "even?": _numeric(1, lambda n: n % 2 == 0),
    "odd?": _numeric(1, lambda n: n % 2 == 1),
    "+": _numeric(None, lambda *numbers: sum(numbers)),
    "*": _numeric(None, lambda *numbers: math.prod(numbers)),
    "-": _numeric(2, operator.sub),
    "=": _ordering(operator.eq),
    "<": _ordering(operator.lt),
    ">": _ordering(operator.gt),
    "<=": _ordering(operator.le),
    ">=": _ordering(operator.ge),
}


def holds(guard: Term, bindings: Bindings) -> bool:
    """Evaluates a guard that the rule reader has checked. Matched syntax is data, never code."""
    values: list[Term] = []
    # A job is a term to evaluate in some bindings, or a call whose operands are `values[start:]`.
    todo: list[tuple[Term, Bindings | int]] = [(guard, bindings)]
    while todo:
        term, scope = todo.pop()
        name = head(term)
        if isinstance(scope, int):
            result = GUARDS[name or ""].apply(*values[scope:])
            values[scope:] = [result if isinstance(result, Term) else atom(result)]
        elif type(term) is Repeat:
            todo += [(term.items[0], each) for each in reversed(repetitions(term, scope))]
        elif name in GUARDS:
            todo.append((term, len(values)))
            todo += [(operand, scope) for operand in term.items[:0:-1]]
        else:
            values += instantiate(term.items[1:] if name == "quote" else [term], scope)
    return values[0] is not _FALSE

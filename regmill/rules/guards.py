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

from regmill.rules.template import instantiate
from regmill.rules.unify import Bindings, substitute
from regmill.syntax.atoms import normal
from regmill.syntax.convert import atom
from regmill.syntax.data import NUMBERS, Char, String
from regmill.syntax.terms import (
    EMPTY,
    Compound,
    Dotted,
    Form,
    Literal,
    Symbol,
    Term,
    fold,
    head,
    subterms,
)

_FALSE = atom(False)


class _Matched(Compound):
    """Marks matched syntax inside a guard as data."""

    __slots__ = ()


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
    **dict.fromkeys(("eq?", "eqv?", "equal?"), Guard(2, operator.is_)),
    **dict.fromkeys(("memq", "memv", "member"), Guard(2, lambda term, among: term in among.items)),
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
    """Evaluates a guard that the rule reader has checked."""
    (filled,) = instantiate([guard], bindings, lambda term: _Matched([term]))
    return fold(filled, _evaluate) is not _FALSE


def _evaluate(term: Term, values: list[Term]) -> Term:
    if type(term) is _Matched:
        return term.items[0]
    name = head(term)
    if name == "quote" and len(values) == 2:
        marked: Bindings = {t: t.items[0] for t in subterms(term) if type(t) is _Matched}
        return substitute(term.items[1], marked)
    # Lists within data come here too; their values are not used.
    if name not in GUARDS or GUARDS[name].operands not in (None, len(values) - 1):
        return _FALSE if type(term) is Form else term
    result = GUARDS[name].apply(*values[1:])
    return result if isinstance(result, Term) else atom(result)

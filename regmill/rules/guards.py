"""Evaluates guards: the conditions that a rule puts on the syntax that its pattern matched.

A procedure given the wrong kind of term has no answer. That counts as `#f` in a guard, and keeps
the rule from matching in a `#:let`, so neither ever fails with an error.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

from regmill.rules.template import instantiate, repetitions
from regmill.rules.unify import Bindings, Repeat
from regmill.syntax.atoms import normal
from regmill.syntax.convert import atom
from regmill.syntax.data import NUMBERS, Char, String
from regmill.syntax.terms import EMPTY, Dotted, Form, Literal, Symbol, Term, head, rebuild, subterms

EQUALITIES = ("eq?", "eqv?", "equal?")
MEMBERSHIPS = ("memq", "memv", "member")
DEAD = "dead?"
_FALSE = atom(False)
#: Whether nothing reads a register after the match, before setting it.
IsDead = Callable[[Term], bool]


class Guard(NamedTuple):
    """A procedure that a `#:when` or a `#:let` may call."""

    #: How many operands it takes, or None for any number.
    operands: int | None
    #: From terms to a term or an atom's value, or to None if there is no answer.
    apply: Callable[..., Any]


def _of_type(*kinds: type) -> Guard:
    return Guard(1, lambda term: type(term) is Literal and type(term.value) in kinds)


def _numeric(operands: int | None, function: Callable[..., Any]) -> Guard:
    """A procedure on numbers, which has no answer for other terms or on an error."""

    def apply(*terms: Term) -> Any:
        numbers = [t.value for t in terms if type(t) is Literal and type(t.value) in NUMBERS]
        try:
            return normal(function(*numbers)) if len(numbers) == len(terms) else None
        except (OverflowError, ZeroDivisionError, TypeError):
            return None

    return Guard(operands, apply)


def _on_integers(function: Callable[[int, int], int]) -> Guard:
    return _numeric(2, lambda a, b: function(a, b) if type(a) is type(b) is int else None)


def _quotient(a: int, b: int) -> int:
    return a // b if (a < 0) == (b < 0) else -(-a // b)


def _divide(a: Any, b: Any) -> Any:
    return Fraction(a, b) if type(a) is type(b) is int else a / b


def _cdr(term: Term) -> Term | None:
    return rebuild(term, list(term.items[1:])) if _is_pair(term) else None


def _is_pair(term: Term) -> bool:
    return isinstance(term, Form | Dotted) and term is not EMPTY


def _symbol_append(*terms: Term) -> Term | None:
    names = [term.name for term in terms if type(term) is Symbol]
    return Symbol("".join(names)) if len(names) == len(terms) else None


def _ordering(compare: Callable[[Any, Any], bool]) -> Guard:
    return _numeric(None, lambda *numbers: all(compare(a, b) for a, b in pairwise(numbers)))


def _is_operand(kind: str) -> Guard:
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
    "exact-integer?": _of_type(int),
    "exact?": _of_type(int, Fraction),
    "inexact?": _of_type(float),
    "boolean?": _of_type(bool),
    "string?": _of_type(String),
    "char?": _of_type(Char),
    "null?": Guard(1, lambda term: term is EMPTY),
    "pair?": Guard(1, _is_pair),
    "list?": Guard(1, lambda term: type(term) is Form),
    "reg?": _is_operand("reg"),
    "const?": _is_operand("const"),
    "label?": _is_operand("label"),
    "list": Guard(None, lambda *terms: Form(terms)),
    "length": Guard(1, lambda term: len(term.items) if type(term) is Form else None),
    "car": Guard(1, lambda term: term.items[0] if _is_pair(term) else None),
    "cdr": Guard(1, _cdr),
    "symbol-append": Guard(None, _symbol_append),
    "if": Guard(3, lambda test, yes, no: no if test is _FALSE else yes),
    "zero?": _numeric(1, lambda n: n == 0),
    "positive?": _numeric(1, lambda n: n > 0),
    "negative?": _numeric(1, lambda n: n < 0),
    "even?": _numeric(1, lambda n: n % 2 == 0),
    "odd?": _numeric(1, lambda n: n % 2 == 1),
    "+": _numeric(None, lambda *numbers: reduce(operator.add, numbers or [0])),
    "*": _numeric(None, lambda *numbers: math.prod(numbers)),
    "-": _numeric(None, lambda n, *rest: reduce(operator.sub, rest, n) if rest else -n),
    "/": _numeric(2, _divide),
    "quotient": _on_integers(_quotient),
    "remainder": _on_integers(lambda a, b: a - b * _quotient(a, b)),
    "modulo": _on_integers(operator.mod),
    "abs": _numeric(1, abs),
    "=": _ordering(operator.eq),
    "<": _ordering(operator.lt),
    ">": _ordering(operator.gt),
    "<=": _ordering(operator.le),
    ">=": _ordering(operator.ge),
    DEAD: Guard(1, lambda term: type(term) is Symbol),
}


def holds(guard: Term, bindings: Bindings, is_dead: IsDead | None = None) -> bool:
    """Whether a guard has an answer other than `#f`."""
    return evaluate(guard, bindings, is_dead) not in (None, _FALSE)


def evaluate(guard: Term, bindings: Bindings, is_dead: IsDead | None = None) -> Term | None:
    """The value of a guard or a `#:let` expression, or None if it has no answer.

    The parser has checked the expression. What the variables matched is data, and is never
    evaluated. Without `is_dead` there is no program to ask about, and `dead?` holds of any name.
    """
    values: list[Term | None] = []
    # A job is a term to evaluate in some bindings, or a call whose operands are `values[start:]`.
    todo: list[tuple[Term, Bindings | int]] = [(guard, bindings)]
    while todo:
        term, scope = todo.pop()
        name = head(term)
        if isinstance(scope, int):
            operands = [each or _FALSE for each in values[scope:]]
            result = GUARDS[name or ""].apply(*operands)
            if name == DEAD and is_dead and result:
                result = is_dead(operands[0])
            elif name == "if":  # It has no answer if the branch that it takes has none.
                result = values[scope + (2 if operands[0] is _FALSE else 1)]
            if result is not None and not isinstance(result, Term):
                result = atom(result)
            values[scope:] = [result]
        elif type(term) is Repeat:
            todo += [(term.items[0], each) for each in reversed(repetitions(term, scope))]
        elif name in GUARDS:
            todo.append((term, len(values)))
            todo += [(operand, scope) for operand in term.items[:0:-1]]
        else:
            values += instantiate(term.items[1:] if name == "quote" else [term], scope)
    return values[0]

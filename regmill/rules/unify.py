"""Patterns and their unifier. Matching is unification with a term that has no variables.

The rewriter and the checks of rules share this one unifier. In its bindings a variable may stand
for a term that holds other bound variables, and `resolve` follows those. No variable is ever bound
to a term that contains it.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeAlias

from regmill.syntax.terms import Compound, Dotted, Form, Term, dotted, fold, rebuild, subterms


class Var(Term):
    """A pattern variable. Two are the same variable only if they are the same object."""

    __slots__ = ("name",)
    ground = False

    def __init__(self, name: str) -> None:
        self.name = name

    def __str__(self) -> str:
        return self.name


class Repeat(Compound):
    """A pattern that `...` follows within a list. The one item is the pattern."""

    __slots__ = ()
    suffix = " ..."


class Sequence(Compound):
    """What a variable under `...` stands for: one term for each repetition."""

    __slots__ = ()


Bindings: TypeAlias = dict[Term, Term]


def variables(*terms: Term) -> list[Var]:
    """The distinct variables within the terms, in the order of the text."""
    return [term for term in subterms(*terms) if type(term) is Var]


def substitute(term: Term, bindings: Bindings) -> Term:
    """The term with each key of the bindings replaced. The replacements are not looked into."""
    return fold(term, lambda each, items: bindings.get(each) or rebuild(each, items))


def unify(left: Term, right: Term, bindings: Bindings | None = None) -> Bindings | None:
    """The most general unifier that extends `bindings`, or None. Read it with `resolve`.

    Of two lists, at most one may have a `...`: the other's length says how often it repeats.
    """
    bindings = dict(bindings or ())
    todo = [(left, right)]
    while todo:
        left, right = todo.pop()
        while left in bindings:
            left = bindings[left]
        while right in bindings:
            right = bindings[right]
        if left is right:
            continue
        if type(left) is not Var and type(right) is Var:
            left, right = right, left
        if type(left) is Var:
            if not right.ground and _occurs(left, right, bindings):
                return None
            bindings[left] = right
        elif (left.ground and right.ground) or (pairs := _align(left, right)) is None:
            return None
        else:
            todo += pairs
    return bindings


def _occurs(variable: Term, term: Term, bindings: Bindings) -> bool:
    """Whether a variable is within a term, or within what the term's variables are bound to."""
    seen, todo = set(), [term]
    while todo:
        term = todo.pop()
        if term is variable:
            return True
        if not term.ground and term not in seen:
            seen.add(term)
            todo += (bindings[term],) if term in bindings else term.items
    return False


def _repeat_at(term: Term) -> int | None:
    if not term.ground:
        for index, item in enumerate(term.items):
            if type(item) is Repeat:
                return index
    return None


def _align(left: Term, right: Term) -> Iterable[tuple[Term, Term]] | None:
    """The pairs of parts that must unify for two terms to unify, or None if their shapes differ."""
    if not isinstance(left, Compound) or not isinstance(right, Compound):
        return None
    if type(left) is Dotted or type(right) is Dotted:
        return _align_dotted(left, right)
    if type(left) is not type(right):
        return None
    at = _repeat_at(left)
    if (other := _repeat_at(right)) is not None:
        if at is not None:
            return None
        left, right, at = right, left, other
    patterns, terms = left.items, right.items
    if at is None:
        return zip(patterns, terms, strict=True) if len(patterns) == len(terms) else None
    end = len(terms) - (len(patterns) - at - 1)
    if end < at:
        return None
    pairs = list(zip(patterns[:at] + patterns[at + 1 :], terms[:at] + terms[end:], strict=True))
    return pairs + _repetitions(patterns[at].items[0], terms[at:end])


def _repetitions(pattern: Term, terms: tuple[Term, ...]) -> list[tuple[Term, Term]]:
    """The pairs that must unify for `pattern ...` to match the terms.

    Each repetition gets variables of its own, and each variable stands for the sequence of those.
    """
    if type(pattern) is Var:
        return [(pattern, Sequence(terms))]
    repeated = variables(pattern)
    copies: list[Bindings] = [{var: Var(var.name) for var in repeated} for _ in terms]
    pairs = [(substitute(pattern, copy), term) for copy, term in zip(copies, terms, strict=True)]
    return pairs + [(var, Sequence(copy[var] for copy in copies)) for var in repeated]


def _align_dotted(left: Compound, right: Compound) -> list[tuple[Term, Term]] | None:
    """As `_align`, where a list has a dot: what follows the dot takes the other list's rest."""
    if not isinstance(left, Form | Dotted) or not isinstance(right, Form | Dotted):
        return None
    if type(left) is Form or (type(right) is Dotted and len(right.items) < len(left.items)):
        left, right = right, left
    count = len(left.items) - 1
    firsts, rest = right.items[:count], right.items[count:]
    if len(firsts) < count or _repeat_at(right) is not None:
        return None
    tail = Form(rest) if type(right) is Form else dotted(rest[:-1], rest[-1])
    return list(zip(left.items, (*firsts, tail), strict=True))


def resolve(term: Term, bindings: Bindings) -> Term:
    """The term with every bound variable replaced, all the way down."""
    direct = bindings.get(term, term)
    if direct.ground:
        return direct
    done: dict[Term, Term] = {}
    todo = [term]
    while todo:
        top = todo[-1]
        parts = (bindings[top],) if top in bindings else top.items
        missing = [part for part in parts if not part.ground and part not in done]
        if missing:
            todo += missing
            continue
        todo.pop()
        items = [done.get(part, part) for part in parts]
        done[top] = items[0] if top in bindings else rebuild(top, items)
    return done[term]

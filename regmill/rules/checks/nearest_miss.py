"""Why no rule matched: which came nearest, and where it differed."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import NamedTuple

from regmill.rules.checks.sample_matches import Expansion, expansions
from regmill.rules.rule import Rule
from regmill.rules.unify import Bindings, Var, unify
from regmill.syntax.printer import show
from regmill.syntax.terms import Form, Term

_LONGEST_REPEAT = 6
_SHOWN = 60


class Miss(NamedTuple):
    """`score` is higher the nearer the rule came."""

    rule: Rule
    difference: str
    score: tuple[float, int]


def nearest(rules: Iterable[Rule], items: Sequence[Term], at: int) -> Miss | None:
    """The rule that comes nearest to matching a run of the items that takes in the one at `at`."""
    misses = (
        _compare(rule, expansion, items[start : start + len(expansion.items)])
        for rule in rules
        for expansion in expansions(rule, _LONGEST_REPEAT)
        for start in range(at, max(at - len(expansion.items), -1), -1)
    )
    return max(misses, key=lambda miss: miss.score, default=None)


def _compare(rule: Rule, expansion: Expansion, items: Sequence[Term]) -> Miss:
    bindings: Bindings = {}
    differences: list[str] = []
    agreed = 0.0
    todo: list[tuple[Term | None, Term | None]] = list(zip_longest(expansion.items, items))[::-1]
    while todo:
        pattern, term = todo.pop()
        if pattern is None or term is None:
            wanted, found = (show(each, _SHOWN) if each else "nothing" for each in (pattern, term))
            differences.append(f"the pattern has {wanted} where the code has {found}")
        elif type(pattern) is Form is type(term) and pattern.items:
            todo += list(zip_longest(pattern.items, term.items))[::-1]
        elif (unifier := unify(pattern, term, bindings)) is not None:
            bindings, agreed = unifier, agreed + (type(pattern) is not Var)
        elif pattern in bindings:
            values = f"{show(bindings[pattern], _SHOWN)} and {show(term, _SHOWN)}"
            differences.append(f"{pattern} would have to be both {values}")
            agreed += 0.5
        else:
            wanted, found = show(pattern, _SHOWN), show(term, _SHOWN)
            differences.append(f"the pattern has {wanted} where the code has {found}")
            agreed += _likeness(wanted, found)
    score = agreed / (agreed + len(differences) or 1), -len(differences)
    return Miss(rule, differences[0] if differences else _refusal(expansion, bindings), score)


def _likeness(wanted: str, found: str) -> float:
    """Less than agreement, and more for a slip of spelling than for another word."""
    from difflib import SequenceMatcher

    return SequenceMatcher(None, wanted, found).ratio() ** 2


def _refusal(expansion: Expansion, unifier: Bindings) -> str:
    for condition in expansion.conditions:
        if not (condition := condition.under(unifier)).holds():
            values = (f"{var} = {show(term, _SHOWN)}" for var, term in condition.bindings.items())
            return f"the guard {show(condition.guard, _SHOWN)} is false for {', '.join(values)}"
    return "it matches, but another rule had taken some of these items first"

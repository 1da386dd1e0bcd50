"""Says why no rule matched some code: which rule came nearest, and where it differed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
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
    """A rule that did not match, and the first `difference` in words."""

    rule: Rule
    difference: str
    #: Higher the nearer the rule came: the share of parts that agree, then minus the differences.
    score: tuple[float, int]


def nearest(
    rules: Iterable[Rule], items: Sequence[Term], at: int, held_back: Mapping[Rule, str]
) -> Miss | None:
    """The rule that comes nearest to matching a run of the items that takes in the one at `at`.

    `held_back` has the condition of each rule that one has kept from some match.
    """
    misses = (
        _compare(rule, expansion, items[start : start + len(expansion.items)], held_back.get(rule))
        for rule in rules
        for expansion in expansions(rule, _LONGEST_REPEAT)
        for start in range(at, max(at - len(expansion.items), -1), -1)
    )
    return max(misses, key=lambda miss: miss.score, default=None)


def _compare(
    rule: Rule, expansion: Expansion, items: Sequence[Term], condition: str | None
) -> Miss:
    """How near one expansion of a pattern comes to the items, part by part."""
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
            bindings = unifier
            agreed += 0 if type(pattern) is Var else 1
        elif pattern in bindings:
            values = f"{show(bindings[pattern], _SHOWN)} and {show(term, _SHOWN)}"
            differences.append(f"{pattern} would have to be both {values}")
            agreed += 0.5
        else:
            wanted, found = show(pattern, _SHOWN), show(term, _SHOWN)
            differences.append(f"the pattern has {wanted} where the code has {found}")
            agreed += _likeness(wanted, found)
    score = agreed / (agreed + len(differences) or 1), -len(differences)
    return Miss(
        rule,
        differences[0] if differences else _why_not_applied(expansion, bindings, condition),
        score,
    )


def _likeness(wanted: str, found: str) -> float:
    """How alike two texts are, from 0 to 1, so that a misspelling counts as nearly agreeing."""
    from difflib import SequenceMatcher

    return SequenceMatcher(None, wanted, found).ratio() ** 2


def _why_not_applied(expansion: Expansion, unifier: Bindings, side_condition: str | None) -> str:
    """The reason that a rule whose pattern matches did not rewrite the items."""
    for general in expansion.conditions:
        condition = general.under(unifier)
        if not condition.holds():
            values = (f"{var} = {show(term, _SHOWN)}" for var, term in condition.bindings.items())
            return f"the guard {show(condition.guard, _SHOWN)} is false for {', '.join(values)}"
    if side_condition:
        return f"it matches, but it holds only if {side_condition}"
    return "it matches, but another rule had taken some of these items first"

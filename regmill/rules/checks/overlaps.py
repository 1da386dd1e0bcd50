"""Finds rules that can never fire, and rules that match some of the same items.

A rule can never fire if earlier rules surely match the most general items that it matches. Two
rules overlap if their patterns unify, and particular items are found that pass both guards.
"""

from __future__ import annotations

from collections.abc import Container, Iterator
from itertools import islice, product

from regmill.rules.checks.findings import Finding, in_a_line
from regmill.rules.checks.sample_matches import (
    Condition,
    Expansion,
    conditions,
    expansions,
    specimen,
)
from regmill.rules.guards import EQUALITIES, MEMBERSHIPS
from regmill.rules.rule import Rule, RuleSet, lookahead
from regmill.rules.template import UnevenError, instantiate
from regmill.rules.unify import Bindings, Var, resolve, unify, variables
from regmill.syntax.source import Diagnostic
from regmill.syntax.terms import Form, Term, head, subterms

_LONGEST_REPEAT = 12
_MOST_CASES = 200
_MOST_NOTES = 3  # For one rule.


class _Anything(Term):
    """A stand-in for whatever a variable may match. It equals only itself."""

    __slots__ = ()


def overlaps(rules: RuleSet, definitions: Container[Rule] = ()) -> Iterator[Finding]:
    """An error for each rule that earlier ones cover, and notes on those that they overlap.

    The `definitions` get their turn before the other rules do, wherever they stand. A claim of
    several items still sees those items as they were written.
    """
    order = {rule: index for index, rule in enumerate(rules)}
    for rule in rules:
        rivals = [
            other
            for other in rules.compatible(rule.pattern)
            if order[other] < order[rule]
            if other.defines or not rule.defines
            if (other in definitions) == (rule in definitions) or len(rule.pattern) == 1
        ]
        if rivals and (covering := _covering(rule, rivals)):
            yield _never_fires(rule, covering)
        else:
            notes = (_overlap(rule, other) for other in rivals)
            yield from islice(filter(None, notes), _MOST_NOTES)


def _never_fires(rule: Rule, covering: list[Rule]) -> Finding:
    names = " and ".join(f"rule {other.name}" for other in covering)
    verbs = "comes first and matches" if len(covering) == 1 else "come first and match"
    message = f"rule {rule.name} can never fire: {names} {verbs} all that it does"
    hint = f"put it before rule {covering[0].name}, or remove it"
    related = tuple(other.note() for other in covering)
    return Finding("covered", Diagnostic(message, rule.span, hint, related=related), (rule,))


def _covering(rule: Rule, rivals: list[Rule]) -> list[Rule]:
    """The rivals that between them match all that the rule does, or none if that is not sure."""
    # A repeat longer than every list of theirs looks to them like any longer one.
    longest = max(len(term.items) for other in rivals for term in subterms(Form(other.pattern)))
    covering: dict[Rule, None] = {}
    for expansion in expansions(rule, min(longest + 1, _LONGEST_REPEAT)):
        for items, given in _cases(expansion):
            winner = next((other for other in rivals if _surely_matches(other, items, given)), None)
            if winner is None:
                return []
            covering[winner] = None
    return list(covering)


def _cases(expansion: Expansion) -> Iterator[tuple[list[Term], set[Term | None]]]:
    """The most general items that the pattern matches, with what its guard says of them.

    A variable that the guard confines to a list makes one case for each member.
    """
    members: dict[Term, tuple[Term, ...]] = {}
    count = 1
    for guard, bindings in expansion.conditions:
        if head(guard) in (*MEMBERSHIPS, *EQUALITIES) and head(guard.items[2]) == "quote":
            subject, data = bindings.get(guard.items[1]), guard.items[2].items[1]
            listed = data.items if head(guard) in MEMBERSHIPS else (data,)
            if type(subject) is Var and data.ground and count * len(listed) <= _MOST_CASES:
                members[subject] = listed
                count *= len(listed)
    frozen: Bindings = {var: _Anything() for var in variables(*expansion.items)}
    for choice in product(*members.values()):
        values = frozen | dict(zip(members, choice, strict=True))
        given = {_filled_guard(condition.under(values)) for condition in expansion.conditions}
        yield [resolve(item, values) for item in expansion.items], given


def _filled_guard(condition: Condition) -> Term | None:
    """The condition's guard with its variables filled in, or None if its repeats are uneven."""
    try:
        return instantiate([condition.guard], condition.bindings)[0]
    except UnevenError:
        return None


def _surely_matches(rule: Rule, items: list[Term], given: set[Term | None]) -> bool:
    """Whether the rule matches at the start of the items, if the `given` conditions hold."""
    if rule.once or rule.lets:
        return False
    for window in rule.windows(lookahead(items)):
        unifier = unify(Form(rule.pattern), Form(window))
        # What is dead after the one match says nothing of what is after another.
        if unifier is not None and (len(window) == len(items) or not rule.asks_liveness):
            bindings: Bindings = {var: resolve(var, unifier) for var in rule.variables}
            if all(_follows(condition, given) for condition in conditions(rule, bindings)):
                return True
    return False


def _follows(condition: Condition, given: set[Term | None]) -> bool:
    """Whether a condition surely holds: by evaluation, trivially, or as one of those given."""
    known = _Anything not in map(type, subterms(*condition.bindings.values()))
    if known and not condition.is_about_context:
        return condition.holds()
    guard = _filled_guard(condition)
    if guard and head(guard) in EQUALITIES and guard.items[1] is guard.items[2]:
        return True
    return guard is not None and guard in given


def _overlap(rule: Rule, earlier: Rule) -> Finding | None:
    """A note with items that both rules match, if some are found."""
    for ours, theirs in product(expansions(rule, 3), expansions(earlier, 3)):
        width = min(len(ours.items), len(theirs.items))
        unifier = unify(Form(theirs.items[:width]), Form(ours.items[:width]))
        if unifier is None:
            continue
        items = [resolve(item, unifier) for item in max(ours.items, theirs.items, key=len)]
        needed = [condition.under(unifier) for condition in ours.conditions + theirs.conditions]
        if both := specimen(items, needed):
            message = (
                f"rules {earlier.name} and {rule.name} both match {in_a_line(both)}; "
                f"{earlier.name} comes first and wins"
            )
            note = Diagnostic(message, rule.span, None, "note", (earlier.note(),))
            return Finding("overlap", note, (rule, earlier))
    return None

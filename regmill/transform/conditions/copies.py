"""Tells whether a rewrite copies or merges a constant that has an identity.

Each list or vector constant in a program is one object, however often its instruction runs, and two
that are written alike are two objects. A rule sees only text. So a variable that its template uses
twice would split one object, and one that its pattern uses twice would take two for one.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Sequence
from functools import lru_cache

from regmill.rules.checks.sample_matches import may_stand_for
from regmill.rules.rule import Rule
from regmill.rules.unify import Bindings, Repeat, Var, variables
from regmill.rules.unify import Sequence as Repetitions
from regmill.syntax.instructions import SHAPES
from regmill.syntax.terms import Symbol, Term, VectorForm, form, head, subterms

_SAMPLES = (form("a"), VectorForm([]))


def may_copy_constant(rule: Rule, operations: Container[str]) -> bool:
    """Whether a rule repeats the `$c` of some `(const $c)` that may be a list or a vector."""
    repeated = _copied_variables(rule, operations) & _data_variables(rule)
    return any(may_stand_for(rule, var, sample) for var in repeated for sample in _SAMPLES)


def copies_constant(rule: Rule, bindings: Bindings, operations: Container[str]) -> bool:
    """Whether, in one match, a variable that the rule repeats has such a constant in it."""
    for var in _copied_variables(rule, operations):
        parts = [bindings[var]]
        if var not in _data_variables(rule):
            parts = [term.items[-1] for term in subterms(*parts) if head(term) == "const"]
        if any(map(has_identity, subterms(*parts))):
            return True
    return False


def has_identity(datum: Term) -> bool:
    """Whether a constant is a pair or a vector."""
    return type(datum) is VectorForm or (bool(datum.items) and type(datum) is not Repetitions)


@lru_cache(maxsize=1024)
def _data_variables(rule: Rule) -> frozenset[Term]:
    """The variables of the pattern that stand inside a constant."""
    return frozenset(variables(*(t for t in subterms(*rule.pattern) if head(t) == "const")))


def _copied_variables(rule: Rule, operations: Container[str]) -> frozenset[Term]:
    """The variables that the rule repeats, or hands to a definition, which may repeat them."""

    def is_defined(item: Term) -> bool:
        names = (part.items[-1] for part in item.items if head(part) == "op")
        is_unknown = any(type(name) is Symbol and name.name not in operations for name in names)
        return is_unknown or head(item) not in (*SHAPES, None)

    handed = variables(*filter(is_defined, (*rule.pattern, *rule.template)))
    return _repeated_variables(rule) | frozenset(handed).intersection(rule.variables)


@lru_cache(maxsize=1024)
def _repeated_variables(rule: Rule) -> frozenset[Term]:
    """The variables of the pattern that may stand in more than one place on either side."""
    repeats = (term for term in subterms(*rule.pattern) if type(term) is Repeat)
    sequences = set(variables(*repeats))
    under_repeats = variables(*(t for t in subterms(*rule.template) if type(t) is Repeat))
    repeated = set[Term](under_repeats) - sequences
    for side in rule.pattern, rule.template:
        repeated.update(var for var, count in occurrences(side).items() if count > 1)
    return frozenset(repeated.intersection(rule.variables))


def occurrences(terms: Sequence[Term]) -> Counter[Term]:
    """How often each variable stands in the terms."""
    counts, todo = Counter[Term](), list(terms)
    while todo:
        term = todo.pop()
        if type(term) is Var:
            counts[term] += 1
        elif not term.ground:
            todo += term.items
    return counts

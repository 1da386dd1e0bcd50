"""Tells whether a variable of a rule has matched an operation that its proof does not cover.

A proof takes such a variable for an operation that may read and change any data, and may fail, but
that sees no register and comes back. Some do more. One that halts the machine shows the registers
as they are just then. One that a rule defines, or that calls back to its file, may use any of them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import lru_cache

from regmill.rules.checks.sample_matches import (
    OTHER_OPERATION,
    conditions,
    may_stand_for,
    mentioned,
)
from regmill.rules.rule import Rule
from regmill.rules.unify import Bindings, Var
from regmill.syntax.instructions import JUMPS
from regmill.syntax.terms import Symbol, Term, form, head, subterms
from regmill.transform.conditions.handlers import common_start, source_variables


class Reach(Enum):
    """What an instruction can do to the machine, besides setting its target."""

    NOTHING = auto()
    HALTS = auto()
    ANYTHING = auto()


@lru_cache(maxsize=1024)
def open_variables(rule: Rule) -> list[Term]:
    """The variables of a pattern that may stand for an operation which the guard does not name."""
    calls = (term for term in subterms(*rule.pattern) if head(term) == "op")
    names = [call.items[-1] for call in calls if type(call.items[-1]) is Var]
    return [
        *(var for var in names if may_stand_for(rule, var, OTHER_OPERATION)),
        *source_variables(rule),
    ]


@lru_cache(maxsize=1024)
def named_for(rule: Rule, var: Term) -> list[Term]:
    """The symbols that a rule's guard, or its `#:let`, may compare a variable with."""
    clauses = [each.guard for each in conditions(rule, {v: v for v in rule.variables})]
    clauses += [expression for _, expression in rule.lets]
    data = mentioned(each for each in clauses if var in subterms(each))
    return [term for term in subterms(*data) if type(term) is Symbol]


def reaches_too_far(
    rule: Rule,
    bindings: Bindings,
    sides: tuple[Sequence[Term], Sequence[Term]],
    reach: Callable[[Term], Reach],
) -> bool:
    """Whether, in one rewrite, an operation that a variable has matched may notice the change."""
    calls = {
        form("op", name)
        for var in open_variables(rule)
        for name in subterms(bindings[var])
        if name not in named_for(rule, var)
    }
    before, after = (
        [at for at, t in enumerate(side) if calls.intersection(t.items)] for side in sides
    )
    reaches = {reach(sides[0][at]) for at in before}
    if Reach.ANYTHING in reaches:
        return True
    if Reach.HALTS not in reaches or max(before + after) < common_start(*sides):
        return False
    # No proof is about a rule that plainly drops or repeats the operation. It is applied, so that
    # a diff can show what it does.
    is_straight = all(item.items and head(item) not in JUMPS for side in sides for item in side)
    return len(before) == len(after) or not is_straight

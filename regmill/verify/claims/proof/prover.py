"""Asks the solver about each claim of a rule."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import NamedTuple

from regmill.rules.rule import Rule, RuleSet
from regmill.syntax.printer import show
from regmill.transform.system import System
from regmill.verify.claims.budget import CUT_SHORT, CheckBudget
from regmill.verify.claims.proof.candidates import candidate
from regmill.verify.claims.proof.claims import Claim, UnprovableError, claims_of
from regmill.verify.claims.proof.execution import Execution
from regmill.verify.claims.proof.refinement import ways_to_differ
from regmill.verify.claims.proof.semantics import is_float
from regmill.verify.claims.proof.solver import Not, UndecidedError, V, interruptibly, model_of
from regmill.verify.claims.proof.unknowns import Unknowns
from regmill.verify.claims.states import Start

_MOST_CANDIDATES = 12


class Proof(NamedTuple):
    """`obstacle` is None if the rule is proved. The `candidates` may show that it is wrong.

    The `incidental` ones have an operation where the pattern looks as if it meant an operand.
    """

    obstacle: str | None = None
    candidates: tuple[Start, ...] = ()
    incidental: tuple[Start, ...] = ()


def prove(rule: Rule, rules: RuleSet, system: System, stack: str, budget: CheckBudget) -> Proof:
    """For the memory system with that kind of stack, in the default layout."""
    return interruptibly(partial(_prove, rule, rules, system, stack, budget), budget.is_overdue)


def _prove(rule: Rule, rules: RuleSet, system: System, stack: str, budget: CheckBudget) -> Proof:
    obstacles, found, incidental = list[str](), list[Start](), list[Start]()
    try:
        for claim in claims_of(rule, rules, system):
            if not budget.allows():
                raise UndecidedError
            if doubts := _doubts(claim, system, stack):
                names = " ".join(show(each) for each in claim.chosen.values())
                obstacles.append(
                    f"a case{' with ' * bool(names)}{names} that the solver could not settle"
                )
                (incidental if claim.incidental else found).extend(doubts)
            if max(len(found), len(incidental)) >= _MOST_CANDIDATES:
                break
    except UnprovableError as why:
        obstacles.append(str(why))
    except UndecidedError:
        obstacles.append(CUT_SHORT if budget.ran_out else "too much work for the solver")
    return Proof(obstacles[0] if obstacles else None, tuple(found), tuple(incidental))


def _doubts(claim: Claim, system: System, stack: str) -> list[Start]:
    """A model with small exact numbers is likeliest to be real, so one is looked for too."""
    unknowns = Unknowns(claim)
    for entry, differs in ways_to_differ(unknowns, Execution(unknowns, system, stack)):
        if model := model_of([*unknowns.facts, differs]):
            plain = [Not(each) for v in unknowns.data for each in (is_float(v), V.is_label(v))]
            models = [model]
            with suppress(UndecidedError):
                models[:0] = filter(
                    None, [model_of([*unknowns.facts, differs, *plain, unknowns.depth < 4])]
                )
            return [candidate(unknowns, each, entry) for each in models]
    return []

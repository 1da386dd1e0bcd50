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
    """The outcome of trying to prove one rule."""

    #: Why the rule is not proved, or None if it is.
    obstacle: str | None = None
    #: States that may show the rule to be wrong.
    candidates: tuple[Start, ...] = ()
    #: More such states, in which a variable that looks like an operand stands for an operation.
    incidental: tuple[Start, ...] = ()


def prove(rule: Rule, rules: RuleSet, system: System, stack: str, budget: CheckBudget) -> Proof:
    """Tries to prove a rule, in the default layout and with that kind of stack.

    The other `rules` give the meaning of any instruction in it that the simulator does not know.
    """
    return interruptibly(partial(_prove, rule, rules, system, stack, budget), budget.is_overdue)


def _prove(rule: Rule, rules: RuleSet, system: System, stack: str, budget: CheckBudget) -> Proof:
    obstacles, found, incidental = list[str](), list[Start](), list[Start]()
    try:
        for claim in claims_of(rule, rules, system):
            if not budget.allows():
                raise UndecidedError
            if starts := _counterexamples(claim, system, stack):
                names = " ".join(show(each) for each in claim.chosen.values())
                case = f"a case with {names}" if names else "a case"
                obstacles.append(f"{case} that the solver could not settle")
                (incidental if claim.incidental else found).extend(starts)
            if max(len(found), len(incidental)) >= _MOST_CANDIDATES:
                break
    except UnprovableError as why:
        obstacles.append(str(why))
    except UndecidedError:
        obstacles.append(CUT_SHORT if budget.ran_out else "too much work for the solver")
    return Proof(obstacles[0] if obstacles else None, tuple(found), tuple(incidental))


def _counterexamples(claim: Claim, system: System, stack: str) -> list[Start]:
    """States from which a claim's sides may differ. There are none if it is proved.

    A state with no floats or labels and a shallow stack is likeliest to be real, so it is first.
    """
    unknowns = Unknowns(claim)
    for entry, differs in ways_to_differ(unknowns, Execution(unknowns, system, stack)):
        if model := model_of([*unknowns.facts, differs]):
            plain = [Not(each) for v in unknowns.data for each in (is_float(v), V.is_label(v))]
            simple = None
            with suppress(UndecidedError):
                simple = model_of([*unknowns.facts, differs, *plain, unknowns.depth < 4])
            return [candidate(unknowns, each, entry) for each in (simple, model) if each]
    return []

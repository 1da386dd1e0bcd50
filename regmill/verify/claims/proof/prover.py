"""Asks the solver about each claim of a rule."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from regmill.rules.rule import Rule, RuleSet
from regmill.sim.operations import OPERATIONS
from regmill.syntax.printer import show
from regmill.syntax.terms import head, subterms
from regmill.transform.system import System
from regmill.verify.claims.budget import CUT_SHORT, CheckBudget
from regmill.verify.claims.proof.candidates import candidate
from regmill.verify.claims.proof.claims import Claim, Claims
from regmill.verify.claims.proof.execution import Execution
from regmill.verify.claims.proof.list_walks import WALKING
from regmill.verify.claims.proof.refinement import Difference, Refinement
from regmill.verify.claims.proof.semantics import first_name
from regmill.verify.claims.proof.solver import UndecidedError, interruptibly
from regmill.verify.claims.proof.unknowns import Unknowns
from regmill.verify.claims.proof.values import UnprovableError
from regmill.verify.claims.states import Start

#: A rule with a loop is proved for up to so many turns, and one with a `...` for so many repeats.
TURNS = 3
_MOST_OBSTACLES = 6


class Proof(NamedTuple):
    """The outcome of trying to prove one rule."""

    #: Why the rule is not proved in full, or None if it is.
    obstacle: str | None = None
    #: The turns or repeats up to which it is proved, if it is proved only so far.
    up_to: int | None = None
    #: States that may show the rule to be wrong.
    candidates: tuple[Start, ...] = ()
    #: More such states, in which a variable that looks like an operand stands for an operation.
    incidental: tuple[Start, ...] = ()


def prove(rule: Rule, rules: RuleSet, system: System, stack: str, budget: CheckBudget) -> Proof:
    """Tries to prove a rule under its conditions, in the default layout and with that stack.

    The other `rules` give the meaning of any instruction in it that the simulator does not know.
    """
    attempt = _Attempt(Claims(rule, rules, system, TURNS), system, stack, budget)
    return interruptibly(attempt.run, budget.is_overdue)


class _Attempt:
    """One attempt at a proof, with what has stood in its way so far."""

    def __init__(self, claims: Claims, system: System, stack: str, budget: CheckBudget) -> None:
        self._claims, self._budget = claims, budget
        self._execution = partial(Execution, system=system, stack=stack)
        self._obstacles: list[str] = []
        self._candidates: list[Start] = []
        self._incidental: list[Start] = []
        #: Whether some claim is proved only up to `TURNS`, and whether an open one is not proved.
        self._has_loop = self._fails_when_open = False

    def run(self) -> Proof:
        try:
            self._try_each(self._claims.covering(), self._obstacle_to)
            if self._fails_when_open:
                self._try_each(self._claims.with_each_operation(), self._refine)
        except UnprovableError as why:
            self._obstacles.append(str(why))
        if self._obstacles:
            return Proof(self._obstacles[0], None, tuple(self._candidates), tuple(self._incidental))
        if self._has_loop or self._claims.is_bounded:
            return Proof("it has a loop" if self._has_loop else "it has a repeated part", TURNS)
        return Proof()

    def _try_each(
        self, claims: Iterable[Claim], obstacle_to: Callable[[Claim], str | None]
    ) -> None:
        """Notes the obstacle to each claim, until more would hardly show anything new."""
        for claim in claims:
            if not self._budget.allows():
                raise UnprovableError(CUT_SHORT)
            if obstacle := obstacle_to(claim):
                self._obstacles.append(_case_text(claim) + obstacle)
                self._fails_when_open |= claim.is_open
            if len(self._obstacles) > _MOST_OBSTACLES:
                return

    def _obstacle_to(self, claim: Claim) -> str | None:
        """Tries to prove a claim in full, and then with its loops followed for some turns."""
        if not _may_loop(claim):
            return self._refine(claim)
        return self._refine(claim, notes_candidates=False) and self._refine(claim, TURNS)

    def _refine(
        self, claim: Claim, turns: int | None = None, notes_candidates: bool = True
    ) -> str | None:
        """What keeps a claim from being proved, if anything."""
        try:
            unknowns = Unknowns(claim)
            refinement = Refinement(unknowns, self._execution(unknowns, turns=turns))
            difference = refinement.difference()
        except UnprovableError as why:
            return str(why)
        except UndecidedError:
            if self._budget.is_spent():
                raise UnprovableError(CUT_SHORT) from None
            return "the solver gave up, as it may on products of unknown numbers or on many loops"
        if difference is None:
            self._has_loop |= refinement.is_bounded
            return None
        if notes_candidates and not claim.is_open:
            starts = (candidate(unknowns, each, difference.entry) for each in difference.models)
            (self._incidental if claim.is_incidental else self._candidates).extend(starts)
        return _difference_text(difference, claim)


def _may_loop(claim: Claim) -> bool:
    """Whether a claim has a label of its own, or a list operation that needs a loop."""
    items = *claim.pattern, *claim.template
    terms = subterms(*items, *(each.term for each in claim.rule.assumptions))
    names = {show(term) for term in terms if not term.items}
    walks = any(name in OPERATIONS and first_name(name) in WALKING for name in names)
    return walks or any(not item.items for item in items)


def _case_text(claim: Claim) -> str:
    """The words for a claim's choice of operations, to go before an obstacle."""
    if claim.is_open:
        return "with an operation that may do anything, "
    names = [show(each.items[-1] if head(each) else each) for each in claim.chosen.values()]
    return f"with {' and '.join(names)}, " if names else ""


def _difference_text(difference: Difference, claim: Claim) -> str:
    if claim.is_open or not difference.gaps:
        return difference.what
    return (
        f"{difference.what}, for the prover has no formula for {' or '.join(difference.gaps[:3])}"
    )

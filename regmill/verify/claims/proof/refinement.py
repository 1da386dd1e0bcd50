"""Looks for a state from which the template of a claim does not do what its pattern does."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, compress, product
from typing import NamedTuple

from regmill.rules.assumptions import LOGIC, SUCCEEDS, with_operands
from regmill.rules.unify import resolve
from regmill.syntax.tasks import Task, finish, results_of
from regmill.syntax.terms import Term, form, head
from regmill.verify.claims.proof import solver
from regmill.verify.claims.proof.comparison import Comparison
from regmill.verify.claims.proof.execution import Execution
from regmill.verify.claims.proof.roles import INSIDE_OPERAND, OPERAND
from regmill.verify.claims.proof.solver import And, Formula, If, Model, Not, Or, UndecidedError, V
from regmill.verify.claims.proof.state import Outcome, State
from regmill.verify.claims.proof.unknowns import Unknowns
from regmill.verify.claims.proof.values import NO, UnprovableError, is_float

#: The turns that a template's loop may take beyond those of the pattern's.
_SPARE_TURNS = 2
_MOST_MATCHINGS, _FEW_PAIRS = 40, 16


class Difference(NamedTuple):
    """A difference between the sides of a claim that the solver cannot rule out."""

    #: The label of the pattern from which the sides were run, or None for their start.
    entry: Term | None
    #: States that show it, the likeliest to be real first.
    models: list[Model]
    #: What differs, and which of the things that have no formula it may be due to.
    what: str
    gaps: list[str]


class Refinement:
    """The comparison of a claim's sides, from their start and from each label of the pattern."""

    def __init__(self, unknowns: Unknowns, execution: Execution) -> None:
        self._unknowns, self._execution, self._claim = unknowns, execution, unknowns.claim
        #: Whether some states were left out, because a loop takes too many turns from them.
        self.is_bounded = False

    def difference(self) -> Difference | None:
        """A difference between the sides, or None if it is proved that there is none."""
        claim, name = self._claim, self._unknowns.name
        entries = [item for item in claim.pattern if not item.items]
        kept = [item for item in claim.template if not item.items]
        entries, kept = (
            [e for e in each if e not in claim.fresh_labels] for each in (entries, kept)
        )
        if sorted(map(id, entries)) != sorted(map(id, kept)):
            raise UnprovableError("only one side defines some label, which other code may jump to")
        self._unknowns.add(*(name(a) != name(b) for a, b in combinations(entries, 2)))
        return next(filter(None, map(self._difference_from, (None, *entries))), None)

    def _difference_from(self, entry: Term | None) -> Difference | None:
        claim, execution = self._claim, self._execution
        assumed = [each.term for each in claim.rule.assumptions]
        # The assumptions are about the values before the code, so they hold only at its start.
        given = [self._holds(each) for each in assumed if each is not SUCCEEDS and not entry]
        ours = execution.ends(claim.pattern, claim.pattern.index(entry) if entry else 0)
        if SUCCEEDS in assumed:
            ours = [each for each in ours if each.outcome is not Outcome.FAILS]
        ours, pattern_loops = self._without(ours, (Outcome.CUT, Outcome.STUCK), given)
        # Where the pattern has a loop, the template's must end about as soon. Where it has none,
        # the template's turns are what is counted.
        first = claim.template.index(entry) if entry else 0
        theirs = execution.ends(claim.template, first, _SPARE_TURNS if pattern_loops else 0)
        if not pattern_loops:
            theirs, _ = self._without(theirs, (Outcome.CUT,), [*given, _any_of(ours)])
        pairs = self._possible_pairs(ours, _with_misuses_merged(theirs), given)
        comparisons = [Comparison(self._unknowns, execution, *pair) for pair in pairs]
        if found := self._search(comparisons, given, entry):
            return found
        done = ([end for end in side if end.outcome is Outcome.LEAVES] for side in (ours, theirs))
        if self.is_bounded and not entry and not self._can_be([*given, *map(_any_of, done)]):
            raise UnprovableError(f"its loop always takes more than {execution.turns} turns")
        return None

    def _possible_pairs(
        self, ours: list[State], theirs: list[State], given: Sequence[Formula]
    ) -> list[tuple[State, State]]:
        """Each end of the pattern with each of the template, less most that cannot both happen."""
        if len(ours) * len(theirs) <= _FEW_PAIRS:
            return list(product(ours, theirs))
        facts = [*self._unknowns.facts, *given]
        ours, theirs = (
            list(compress(side, solver.possible(facts, [end.condition for end in side])))
            for side in (ours, theirs)
        )
        pairs = list(product(ours, theirs))
        both = [And(a.condition, b.condition) for a, b in pairs]
        return list(compress(pairs, solver.possible(facts, both)))

    def _without(
        self, ends: list[State], outcomes: Sequence[Outcome], given: Sequence[Formula]
    ) -> tuple[list[State], bool]:
        """The ends that have other outcomes, and whether any of the rest can happen."""
        dropped = [each for each in ends if each.outcome in outcomes]
        can_happen = bool(dropped) and self._can_be([*given, _any_of(dropped)])
        self.is_bounded |= can_happen
        return [each for each in ends if each.outcome not in outcomes], can_happen

    def _can_be(self, conditions: Sequence[Formula]) -> bool:
        self._unknowns.add_definitions()
        return solver.model_of([*self._unknowns.facts, *conditions]) is not None

    def _search(
        self, comparisons: Sequence[Comparison], given: Sequence[Formula], entry: Term | None
    ) -> Difference | None:
        """Asks the solver for a difference, each time with more matchings or more definitions."""
        known = self._unknowns
        for _ in range(_MOST_MATCHINGS):
            differs = Or(*(each.differs for each in comparisons), solver.FALSE)
            if not (model := solver.model_of([*known.facts, *given, differs])):
                return None
            found = next((each for each in comparisons if model.of(each.differs)), None)
            if not found:  # The model is partial, as it may be about a division by zero.
                break
            if not found.refine(model) and not known.add_definitions():
                gaps = [what for what, matters in known.gaps if model.of(matters)]
                models = [*self._plain_models([*given, differs]), model]
                return Difference(entry, models, found.describe(model), list(dict.fromkeys(gaps)))
        raise UndecidedError

    def _plain_models(self, conditions: Sequence[Formula]) -> list[Model]:
        """A model with no floats or labels and a shallow stack, if there is one."""
        known = self._unknowns
        plain = [Not(each) for v in known.data for each in (is_float(v), V.is_label(v))]
        with suppress(UndecidedError):
            if model := solver.model_of([*known.facts, *conditions, *plain, known.depth < 4]):
                return [model]
        return []

    def _holds(self, assumption: Term) -> Formula:
        """The condition that an `#:assume` clause holds before the code."""
        return finish(self._evaluated(resolve(assumption, self._claim.chosen))) != NO

    def _evaluated(self, term: Term) -> Task[Formula]:
        """The value of a part of an assumption. An operation that fails there gives #f."""
        name, role = head(term) or "", self._claim.roles.get(term)
        state = self._execution.start()
        if term.items and name not in (*INSIDE_OPERAND, "quote", "op"):
            values = yield results_of(map(self._evaluated, term.items[1:]))
            if name in LOGIC:
                return V.boolean((And if name == "and" else Or)(*(each != NO for each in values)))
            ways = list(self._execution.operations.apply(state, name, values))
            failures = [each for each in state.ends if each.outcome is Outcome.FAILS]
            result = If(_any_of(failures), NO, solver.unknown(V))
            for way, value in ways:
                result = If(way.condition, value, result)
            return result
        if name == "op" or any(part.items for part in term.items):
            raise UnprovableError("it assumes something about what is no plain operand")
        if role:
            return self._execution.value(state, term if role == OPERAND else form("reg", term))
        return self._execution.value(state, with_operands(term))


def _with_misuses_merged(ends: Sequence[State]) -> list[State]:
    """The ends, with one for all that break for the same cause. Their data do not matter."""
    misuses: dict[str, list[State]] = {}
    for end in ends:
        if end.outcome is Outcome.BREAKS:
            misuses.setdefault(end.cause.what, []).append(end)
    merged = (replace(alike[0], condition=_any_of(alike)) for alike in misuses.values())
    return [*(end for end in ends if end.outcome is not Outcome.BREAKS), *merged]


def _any_of(ends: Sequence[State]) -> Formula:
    """The condition that the code goes one of these ways."""
    return Or(*(each.condition for each in ends), solver.FALSE)

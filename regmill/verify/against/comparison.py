"""The search for an input that tells a machine from its reference.

The inputs come from a search that the branches of both guide. An input counts only if the reference
halts on it. A difference on small whole numbers says more to a reader than one on -1 or 1/2, so the
comparison goes on until it has one of those, and keeps to those while it shrinks the input.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from regmill.syntax.instructions import FLAG
from regmill.syntax.source import Diagnostic
from regmill.verify.against.domain import Domain
from regmill.verify.against.outcomes import FEWEST_STEPS, Both, Outcome, Verdict
from regmill.verify.against.report import report
from regmill.verify.against.results import AgainstResult
from regmill.verify.inputs.search import TRIALS, WATCHED_TICKS, Found, Search
from regmill.verify.inputs.shrinking import shrunk
from regmill.verify.inputs.trials import Trial, is_ordinary
from regmill.verify.verdict.trials import no_input_found

#: On the smallest input on which my machine has not ended, it gets this many times as long again.
_LAST_CHANCE = 100
#: The comparison stops once my machine has been given up on so many inputs that matter.
_MOST_GIVEN_UP = 8
#: At most so many trials are compared that were too long for the search.
_MOST_LONG_RUNS = 12


def compare(both: Both) -> AgainstResult:
    """Compares a machine with its reference, on generated inputs if they lack some."""
    reference, probers = both.reference, (both.theirs, both.mine)
    probes = [each.probe({}, WATCHED_TICKS, until_set=True) for each in probers]
    keys = [
        *(name for name in reference.inputs() if name not in both.given),
        *(key for probe in probes for key in probe.unset if reference.may_generate(key)),
    ]
    if not keys:
        outcome = both.outcome({}, both.limits.max_steps)
        return report(both, [outcome], outcome)
    prelude = max(probe.prelude or 0 for probe in probes)
    search = Search(probers, keys, prelude, both.limits, may_add=reference.may_generate)
    return _on_generated_inputs(both, search)


def _on_generated_inputs(both: Both, search: Search) -> AgainstResult:
    reference, found = both.reference, search.run(filter(None, both.seeds))
    reference.check_generated(search.keys)
    fit = [each for each in found if each.status == "halted"]
    if reference.procedure:
        both.domain = Domain(both.theirs, fit)
    # The search is slow, so it cuts runs short. Some of those get their time here.
    most = both.limits.trials or TRIALS
    long = search.long_runs(min(most // 8, _MOST_LONG_RUNS))
    short = fit[: most - len(long)] or found[:1]
    outcomes, shown = _compare_all(both, [*short, *long])
    result = report(both, outcomes, shown)
    if shown.verdict is Verdict.OUTSIDE:
        message = f"no generated input let {reference.name} finish"
        reason = replace(no_input_found(search.keys, result.theirs), message=message)
        return replace(result, reason=reason)
    if shown.verdict is not Verdict.SAME:
        return result
    # The search counts every long run as unfit, and on some the reference has halted after all.
    long_but_fit = [
        each.trial for each in outcomes[len(short) :] if each.verdict is not Verdict.OUTSIDE
    ]
    notes = (*result.warnings, *_left_open(both, short, long_but_fit))
    return replace(result, outside=search.unfit - len(long_but_fit), warnings=notes)


def _compare_all(both: Both, found: Sequence[Found]) -> tuple[list[Outcome], Outcome]:
    """The outcomes of the trials that have been compared, and the outcome to show."""
    longest = max(each.ticks for each in found) + FEWEST_STEPS // 10
    smallest = partial(_smallest, both, min(longest, both.patience(0)))
    outcomes: list[Outcome] = []
    given_up, last_chance = 0, None
    for each in found:
        steps = each.ticks + 1 if each.status == "halted" else both.patience(0)
        outcomes.append(outcome := both.outcome(each.trial, steps))
        if outcome.verdict is Verdict.DIFFERS and is_ordinary(each.trial):
            return outcomes, smallest(outcome)
        if outcome.verdict is Verdict.TOO_LONG and both.domain.must_end(each.trial):
            given_up, last_chance = given_up + 1, last_chance or smallest(outcome)
            if last_chance.verdict is Verdict.DIFFERS:
                return outcomes, last_chance
            if given_up == _MOST_GIVEN_UP:
                break
    if unusual := next((each for each in outcomes if each.verdict is Verdict.DIFFERS), None):
        return outcomes, smallest(unusual)
    if last_chance and last_chance.verdict is Verdict.TOO_LONG:
        return outcomes, last_chance
    incomparable = [each for each in outcomes if each.obstacle]
    agreed = [each for each in outcomes if each.verdict is Verdict.SAME]
    return outcomes, (incomparable or agreed or outcomes)[0]


def _smallest(both: Both, their_steps: int, outcome: Outcome) -> Outcome:
    """The outcome on the smallest input that has the same one, or a difference.

    If my machine is given up on that too, it gets a last chance.
    """
    their_steps = max(their_steps, outcome.theirs.machine.ticks + 1)
    patience = both.patience(outcome.theirs.machine.ticks)

    is_telling = both.domain.must_end if outcome.verdict is Verdict.TOO_LONG else is_ordinary
    was_telling = is_telling(outcome.trial)

    def is_as_bad(trial: Trial) -> bool:
        if was_telling and not is_telling(trial):
            return False
        return both.outcome(trial, their_steps, patience).verdict in (
            outcome.verdict,
            Verdict.DIFFERS,
        )

    choices = [*both.mine.code.program.choices, *both.theirs.code.program.choices]
    shrink = partial(shrunk, outcome.trial, is_as_bad, kept=[FLAG.name, *choices])
    # Each try of an endless run takes all its steps, so there are few.
    trial = shrink(most_tries=40) if outcome.verdict is Verdict.TOO_LONG else shrink()
    smallest = both.outcome(trial, their_steps, patience)
    if smallest.verdict is not Verdict.TOO_LONG or both.limits.max_steps:
        return smallest
    return both.outcome(trial, their_steps, patience * _LAST_CHANCE)


def _left_open(both: Both, short: Sequence[Found], long: Sequence[Trial]) -> list[Diagnostic]:
    """The reference's notes on what an agreement in these trials leaves open."""
    notes = partial(both.reference.notes, both.theirs.code)
    ways = set().union(*(each.ways_of(0) for each in short))
    for trial in long:
        if notes(ways):
            ways |= both.theirs.probe(trial, FEWEST_STEPS).ways
    return notes(ways)

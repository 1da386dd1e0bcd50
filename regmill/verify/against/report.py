"""Adds up the outcomes of a comparison with a reference, and explains the one that is shown."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from regmill.sim.results import RunResult, result_of
from regmill.sim.trails.finding import left_on_stack, leftover_note, register_trail, with_trail
from regmill.syntax.source import Diagnostic
from regmill.verify.against.outcomes import Both, Outcome, Verdict
from regmill.verify.against.results import AgainstResult
from regmill.verify.coverage import Coverage, Goals
from regmill.verify.inputs.trials import input_text, is_ordinary, register_texts, size_of

#: Coverage is measured by slow probes, of about so many instructions in all.
_MOST_PROBED = 400_000


def report(both: Both, outcomes: Sequence[Outcome], shown: Outcome) -> AgainstResult:
    """The result of a comparison that has had these outcomes. The one `shown` gives the verdict."""
    reference, counts = both.reference, Counter(each.verdict for each in outcomes)
    mine, trail = _explained(both, shown)
    theirs = result_of(shown.theirs.machine, shown.theirs.stop)
    agreed = [each for each in (shown, *outcomes) if each.verdict is Verdict.SAME]
    compared = next(filter(None, (reference.compared(each.theirs) for each in agreed)), ())
    if shown.verdict is Verdict.SAME:
        reason = reference.doubt(bool(compared))
    else:
        reason = shown.obstacle or _why_unfinished(reference.name, shown.verdict, mine, theirs)
    if shown.difference:
        notes = [*_left_on_stack(both, [shown]), *_only_unusual(both, outcomes, shown)]
    else:
        notes = [*_left_on_stack(both, outcomes), *_passed_over(outcomes)]
    return AgainstResult(
        "diverged" if shown.difference else "inconclusive" if reason else "equivalent",
        reference.program.name,
        mine,
        theirs,
        reference.results,
        trials=counts[Verdict.SAME] + max(counts[Verdict.DIFFERS], bool(shown.difference)),
        coverage=_coverage(both, [shown, *outcomes]),
        outside=counts[Verdict.OUTSIDE],
        too_long=counts[Verdict.TOO_LONG],
        unmeant=counts[Verdict.UNMEANT],
        inputs=register_texts(shown.trial),
        input=input_text(shown.trial),
        mismatch=shown.difference.mismatch if shown.difference else None,
        reason=reason,
        warnings=tuple(notes),
        procedure=reference.procedure,
        compared=compared,
        trail=trail,
    )


def _explained(both: Both, shown: Outcome) -> tuple[RunResult, tuple[Diagnostic, ...]]:
    """The result of my machine, and the trail of its error or of the value that differs."""
    machine, rerun = shown.mine.machine, both.rerun(shown.trial)
    result = result_of(machine, shown.mine.stop)
    if not shown.difference:
        return result, ()
    if result.error and result.status == "error":
        error = with_trail(result.error, rerun, machine.ticks)
        stop = replace(error, severity="note", related=())
        return replace(result, error=error), (stop, *error.related)
    register = shown.difference.register
    return result, register_trail(register, rerun) if register else ()


def _coverage(both: Both, outcomes: Sequence[Outcome]) -> Coverage:
    """How much of my machine has run in the trials that count, the most telling of them first."""
    goals, ran, ways = Goals(both.mine.code), set[int](), set[tuple[int, int]]()
    left = _MOST_PROBED
    for each in outcomes:
        coverage = goals.coverage(ran, ways)
        is_whole = coverage.instructions_run == coverage.instructions
        if left <= 0 or (is_whole and coverage.directions_taken == coverage.directions):
            break
        if each.verdict not in (Verdict.OUTSIDE, Verdict.UNMEANT):
            probe = both.mine.probe(each.trial, min(each.mine.machine.ticks + 1, _MOST_PROBED // 2))
            ran |= probe.ran
            ways |= probe.ways
            left -= probe.machine.ticks
    return goals.coverage(ran, ways)


def _why_unfinished(
    name: str, verdict: Verdict, mine: RunResult, theirs: RunResult
) -> Diagnostic | None:
    """Why a trial against the reference of that name has come to no verdict, if it has not."""
    if verdict is Verdict.OUTSIDE and (cause := theirs.error):
        return replace(cause, message=f"{name} does not finish on this input: {cause.message}")
    if verdict is Verdict.UNMEANT:
        return Diagnostic(f"no generated input is one that {name} is for", kind="no-input")
    if verdict is Verdict.TOO_LONG:
        message = f"it has not ended after {mine.steps:,} steps, "
        message += f"where {name} takes {theirs.steps:,}"
        return Diagnostic(message, mine.error.span if mine.error else None, kind="step-limit")
    return None


def _left_on_stack(both: Both, outcomes: Sequence[Outcome]) -> list[Diagnostic]:
    """The note for the first of the runs that has halted with something on its stack, if any."""
    for each in outcomes:
        if count := left_on_stack(each.mine.machine, each.mine.stop):
            return [leftover_note(count, both.rerun(each.trial))]
    return []


def _only_unusual(both: Both, outcomes: Sequence[Outcome], shown: Outcome) -> list[Diagnostic]:
    """The note that the two agree on all ordinary inputs, if they do."""
    ordinary = {each.verdict for each in (*outcomes, shown) if is_ordinary(each.trial)}
    if ordinary - {Verdict.OUTSIDE, Verdict.UNMEANT} != {Verdict.SAME}:
        return []
    message = (
        "the two agree on all the inputs tried whose numbers are whole and from 0 to 100, "
        "and that have no shared or circular part"
    )
    hint = f"if the input shown is not meant, make {both.reference.name} call error on it"
    return [Diagnostic(message, None, hint, "note", kind="unusual-input")]


def _passed_over(outcomes: Sequence[Outcome]) -> list[Diagnostic]:
    """The note that a difference on an unmeant input has been passed over, if one has."""
    if not (unmeant := [each for each in outcomes if each.objection]):
        return []
    least = min(unmeant, key=lambda each: size_of(each.trial))
    values = " ".join(f"{name}={text}" for name, text in register_texts(least.trial).items())
    message = f"the two differ on {values}, which is left out, since {least.objection}"
    return [Diagnostic(message, None, "--set compares any input", "note", kind="guessed")]

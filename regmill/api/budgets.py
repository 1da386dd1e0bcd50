"""Results that say so if a budget or a limit cut their job short."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from regmill.sim.budget import Budget
from regmill.sim.results import RunResult
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.verify.diff.results import DiffResult

if TYPE_CHECKING:
    from regmill.verify.against.results import AgainstResult

Verdict = TypeVar("Verdict", bound="DiffResult | AgainstResult")


def file_budget(seconds: float | None, work: float = math.inf) -> Budget:
    """What the diff of one file may take. The user's `seconds` replace the limit on `work`."""
    if seconds is None:
        advice = "diff it by itself, or give --seconds"
        return Budget(f"stopped at the limit of work for one file; {advice}", work)
    message = f"stopped at the limit of {seconds:g} seconds for one file; use a larger --seconds"
    return Budget(message, seconds=seconds)


def diff_within(budget: Budget, diff: Callable[[], Verdict]) -> Verdict | DiffResult:
    """Does a diff within a budget, and gives a result that says so if that ran out."""
    try:
        with budget:
            return verdict_within(budget, diff())
    except RegmillError:
        # If the budget ran out while the file was loaded, that is no fault of its text.
        if budget.ran_out:
            return unfinished_diff(budget.diagnostic)
        raise


def verdict_within(budget: Budget, result: Verdict) -> Verdict:
    """The result, made inconclusive if the budget ran out, unless it is a divergence.

    A limit may have cut short any one trial, or a try of the file's own simulator, and what is
    concluded from the rest depends on where it struck.
    """
    if not budget.ran_out or result.verdict == "diverged":
        return result
    return replace(result, verdict="inconclusive", reason=budget.diagnostic)


def run_within(budget: Budget, result: RunResult) -> RunResult:
    """The result, with the budget's limit as its error if that ran out."""
    if not budget.ran_out or result.status == "step-limit":
        return result
    return replace(result, status="step-limit", error=budget.diagnostic)


def unfinished_run(why: Diagnostic) -> RunResult:
    """The result of a run that a limit left nothing to report on. `why.kind` is its status."""
    return RunResult(why.kind, {}, "", 0, error=why)


def unfinished_diff(why: Diagnostic) -> DiffResult:
    """The result of a diff that a limit left nothing to report on."""
    run = unfinished_run(why)
    return DiffResult("inconclusive", run, run, trials=0, reason=why)

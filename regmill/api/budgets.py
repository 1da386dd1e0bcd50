"""Results that say so if a budget or a limit cut their job short."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from regmill.sim.budget import Budget
from regmill.sim.results import RunResult
from regmill.syntax.source import Diagnostic
from regmill.verify.diff.results import DiffResult

if TYPE_CHECKING:
    from regmill.verify.against import AgainstResult

Verdict = TypeVar("Verdict", bound="DiffResult | AgainstResult")


def verdict_within(budget: Budget, result: Verdict) -> Verdict:
    """Only a divergence still stands once the budget has run out.

    A limit may have cut short any one trial, or a try of the file's own simulator, and what is
    concluded from the rest depends on where it struck.
    """
    if not budget.ran_out or result.verdict == "diverged":
        return result
    return replace(result, verdict="inconclusive", reason=budget.diagnostic)


def run_within(budget: Budget, result: RunResult) -> RunResult:
    if not budget.ran_out or result.status == "step-limit":
        return result
    return replace(result, status="step-limit", error=budget.diagnostic)


def unfinished_run(why: Diagnostic) -> RunResult:
    """The result of a job that a limit left nothing to report on. The kind is its status."""
    return RunResult(why.kind, {}, "", 0, error=why)


def unfinished_diff(why: Diagnostic) -> DiffResult:
    run = unfinished_run(why)
    return DiffResult("inconclusive", run, run, trials=0, reason=why)

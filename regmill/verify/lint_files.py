"""`regmill check` of a Scheme file that has several machines and controllers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from regmill.loading.driver.one_start import first_start
from regmill.loading.driver.session import SchemeFile
from regmill.loading.finder import Candidate, Kind, foremost
from regmill.sim.limits import Limits
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.verify.lint import CheckResult, lint

#: The file runs again for each machine, and a loop can make any number of them.
_MOST_MACHINES = 40


def lint_each(file: SchemeFile, candidates: Sequence[Candidate], limits: Limits) -> CheckResult:
    """Lints each of the candidates. Raises `RegmillError` if none of them gives a machine.

    It is a fault if a machine that the file defines cannot be made. Any other candidate is only a
    guess, and is then named as one that was not checked.
    """
    results: dict[str, CheckResult] = {}
    refusals: list[RegmillError] = []
    findings: list[Diagnostic] = []
    notes: list[Diagnostic] = []
    chosen = {each.title for each in sorted(candidates, key=lambda c: c.kind)[:_MOST_MACHINES]}
    for each in (each for each in candidates if each.title in chosen):
        try:
            results[each.title] = lint(first_start(file, each, limits))
            findings += results[each.title].findings
        except RegmillError as refusal:
            refusals.append(refusal)
            if each.kind is Kind.MACHINE or each.text:
                findings += refusal.diagnostics
            else:
                first = refusal.diagnostics[0]
                message = f"{each.title} is not checked: {first.message}"
                notes.append(replace(first, message=message, severity="note"))
    if not results:
        raise refusals[0]
    main = [results[c.title] for c in foremost(file.outline, candidates) if c.title in results]
    return CheckResult(
        tuple({(each.message, each.span): each for each in findings}.values()),
        tuple(dict.fromkeys(name for each in main for name in each.inputs)),
        tuple(notes),
        {title: result.inputs for title, result in results.items()},
        tuple(each.title for each in candidates if each.title not in results),
    )

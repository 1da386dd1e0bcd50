"""Checks all the machines and controllers of a Scheme file."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from regmill.loading.controller import Loaded
from regmill.loading.driver.one_start import candidates_of, first_start
from regmill.loading.driver.session import SchemeFile
from regmill.loading.finding.finder import Candidate, Kind, foremost
from regmill.sim.limits import Limits
from regmill.syntax.source import Diagnostic, RegmillError, distinct
from regmill.verify.lint.controllers import CheckResult, lint
from regmill.verify.lint.texts import faults_in_texts

#: The file runs again for each machine, and a loop can make any number of them.
_MOST_MACHINES = 40
#: The kinds of error that only a controller's text can have, and no Scheme.
_IN_CONTROLLERS = ("unknown-instruction", "unknown-operation", "undefined-label")


def lint_file(file: SchemeFile, limits: Limits, find_only: Callable[[], Loaded]) -> CheckResult:
    """Lints the machines of a file, and the text of any that cannot be made or assembled.

    `find_only` gives the machine of a file that has just one, and refuses a file that has none.
    """
    candidates, in_texts = candidates_of(file, limits), faults_in_texts(file)
    try:
        result = _lint_each(file, candidates, limits) if candidates[1:] else lint(find_only())
    except RegmillError as refusal:
        if not in_texts:
            raise
        others = [each for each in refusal.diagnostics if each.kind not in _IN_CONTROLLERS]
        result = CheckResult((), (), tuple(replace(each, severity="note") for each in others))
    findings, warnings = [*result.findings, *in_texts], []
    for warning in result.warnings:  # A form may have been passed over for the code in it.
        causes = [each for each in warning.related if each.kind in _IN_CONTROLLERS]
        findings += [replace(each, severity="error") for each in causes]
        warnings += [] if causes else [warning]
    return replace(result, findings=distinct(findings), warnings=tuple(warnings))


def _lint_each(file: SchemeFile, candidates: Sequence[Candidate], limits: Limits) -> CheckResult:
    """Lints each of the candidates. Raises `RegmillError` if none of them gives a machine.

    It is a fault if a machine that the file defines cannot be made. Any other candidate is only a
    guess, and is then named as one that was not checked.
    """
    results: dict[str, CheckResult] = {}
    refusals: list[RegmillError] = []
    findings: list[Diagnostic] = []
    notes = [note for each in candidates for note in each.notes]
    machines = [each for each in candidates if each.kind is not Kind.DATA] or candidates
    chosen = {each.title for each in sorted(machines, key=lambda c: c.kind)[:_MOST_MACHINES]}
    for each in (each for each in candidates if each.title in chosen):
        try:
            results[each.title] = lint(first_start(file, each, limits))
            findings += results[each.title].findings
            notes += results[each.title].warnings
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
        tuple(findings),
        tuple(dict.fromkeys(name for each in main for name in each.inputs)),
        tuple(notes),
        {title: result.inputs for title, result in results.items()},
        tuple(each.title for each in candidates if each.title not in results),
    )

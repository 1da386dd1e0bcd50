"""The diff of many files, each of which gets a process, a budget and a verdict of its own."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from regmill.api.budgets import diff_within, file_budget, unfinished_diff
from regmill.api.diffing import check_diff_request, diff_request
from regmill.api.guarding import guarded
from regmill.api.memory_limit import DEFAULT_MEGABYTES, IS_ENFORCED, LEAST_MEGABYTES
from regmill.api.processes import Allowance, results_of
from regmill.api.references import reference_of
from regmill.api.request import (
    Input,
    Inputs,
    Request,
    caller_for,
    files_for,
    input_term,
    open_input,
    takes_input,
)
from regmill.api.submissions import Submission, submissions_in
from regmill.sim.budget import checked_seconds
from regmill.sim.limits import Limits
from regmill.syntax.files import FAILED_LOAD
from regmill.syntax.guard import OUTSIDE_LOAD
from regmill.syntax.source import Diagnostic, RegmillError, check_at_least, distinct
from regmill.transform.options import Options
from regmill.verify.against.results import AgainstResult
from regmill.verify.diff.results import DiffResult

#: The work that one file gets, unless it gets `--seconds`. That is some thirty million steps.
FILE_WORK = 300_000_000
_MOST_OUTPUT = 10_000_000
#: So many of one file's warnings are shown apart from its result.
_MOST_WARNINGS = 20
#: The kinds of load that a file's line tells of.
NOTED_LOADS = (FAILED_LOAD, OUTSIDE_LOAD)


@dataclass(frozen=True)
class FileResult:
    """The diff of one file among many."""

    file: str
    #: The result's verdict, or else `unreadable` or `no machine`.
    verdict: str
    result: DiffResult | AgainstResult | None = None
    #: Why there is no result, and then the loads that failed or left the folder that was given.
    diagnostics: tuple[Diagnostic, ...] = ()

    def to_json(self) -> dict[str, Any]:
        if self.result:
            warnings = distinct([*self.result.warnings, *self.diagnostics])
            return {"file": self.file} | replace(self.result, warnings=warnings).to_json()
        diagnostics = [each.to_json() for each in self.diagnostics]
        return {"file": self.file, "verdict": self.verdict, "diagnostics": diagnostics}


@dataclass(frozen=True)
class FolderResult:
    """The diffs of many files, in the order in which the files were named."""

    files: tuple[FileResult, ...]
    #: The registers among the inputs and pairs that none of the files has.
    unknown_inputs: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        total = dict.fromkeys(["diverged", "unreadable", "inconclusive", "equivalent"], 0)
        total |= Counter(each.verdict for each in self.files)
        return {"files": [each.to_json() for each in self.files], "total": total}


def diff_folder(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    options: Options | None = None,
    *,
    inputs: Inputs | None = None,
    input: str = "",
    load: Sequence[Input] = (),
    encoding: str | None = None,
    machine: str | None = None,
    start: int | None = None,
    against: Input | None = None,
    procedure: str | None = None,
    pairs: Mapping[str, str] | None = None,
    max_steps: int | None = None,
    trials: int | None = None,
    seed: int = 0,
    seconds: float | None = None,
    root: str | os.PathLike[str] | None = None,
    max_memory: int | None = None,
    done: Callable[[FileResult], object] | None = None,
) -> FolderResult:
    """Diffs each Scheme file in a folder, or in several files and folders, on all cores.

    Each file gets those of the `inputs` and `pairs` that it has registers for, and a fixed amount
    of work, or else `seconds`. It may take `max_memory` megabytes, and may load neither the
    reference nor anything outside `root`. `done` gets each file's result as soon as there is one.
    The other keywords are those of `load`, `diff` and `diff_against`.
    """
    request = Request(
        "",
        options or Options(),
        inputs,
        input,
        Limits(max_steps, trials=trials, seed=seed),
        files=files_for(None, encoding),
        load=load,
        machine=machine,
        start=start,
        against=against,
        procedure=procedure,
        pairs=pairs,
        root=root,
    )
    files = submissions_in([paths] if isinstance(paths, str | os.PathLike) else paths, request)
    return diff_each(request, files, seconds, max_memory, done)


def diff_each(
    request: Request,
    submissions: Sequence[Submission],
    seconds: float | None,
    max_memory: int | None,
    done: Callable[[FileResult], object] | None,
) -> FolderResult:
    """Diffs each of the files as the request's source. The request's input must be a text."""
    _check_once(request, max_memory)
    seconds = None if seconds is None else checked_seconds(seconds)
    limits = replace(request.limits, max_output=_MOST_OUTPUT, progress=None)
    template = replace(request, limits=limits, warnings=[], on_warning=None)
    jobs = [partial(_report, template, each, seconds, FILE_WORK) for each in submissions]
    reports: dict[int, _Report] = {}
    shown = set(map(str, request.warnings))
    for number, sent in results_of(jobs, Allowance(seconds, max_memory or DEFAULT_MEGABYTES)):
        report = _unfinished(submissions[number], sent) if isinstance(sent, Diagnostic) else sent
        reports[number] = report
        for warning in report.warnings:
            if request.on_warning and str(warning) not in shown:
                shown.add(str(warning))
                request.on_warning(warning)
        if done:
            done(report.result)
    lacking = [each.lacks for each in reports.values() if each.result.result]
    unknown = sorted(frozenset.intersection(*lacking)) if lacking else []
    return FolderResult(tuple(reports[at].result for at in sorted(reports)), tuple(unknown))


def _check_once(request: Request, max_memory: int | None) -> None:
    """Reports the faults that are the user's own, and that would else be told of every file."""
    check_diff_request(request)
    for name, value in (request.inputs or {}).items():
        input_term(name, value)
    check_at_least(LEAST_MEGABYTES, max_memory=max_memory)
    if max_memory and not IS_ENFORCED:
        request.warn_unheeded(["--max-memory"], "this system cannot limit a process's memory")
    for each in request.load:
        open_input(each, request.files)
    if request.against is not None:
        reference_of(request)


class _Report(NamedTuple):
    """What a process sends back of its file."""

    result: FileResult
    #: The warnings to show apart from the file's line.
    warnings: Sequence[Diagnostic] = ()
    #: The names of the request's inputs and pairs for which the file is known to have no register.
    lacks: frozenset[str] = frozenset()


def _unfinished(submission: Submission, why: Diagnostic) -> _Report:
    result = unfinished_diff(why)
    return _Report(FileResult(submission.file, result.verdict, result))


def _report(template: Request, submission: Submission, seconds: float | None, work: int) -> _Report:
    """Diffs one file, in its own process."""
    file, inputs, lacks = submission.file, template.inputs or {}, set[str]()
    warnings: list[Diagnostic] = []

    def fitted(request: Request) -> Request:
        """The request, without the inputs and pairs that are for the registers of other files."""
        if request.pairs:
            registers = (request.as_loaded.with_caller() or request.as_loaded).registers
            lacks.update(request.pairs.keys() - {*registers})
            request.pairs = {name: to for name, to in request.pairs.items() if name not in lacks}
        if not inputs or request.has_reference:
            return request
        program = request.as_loaded
        taker = caller_for(program, inputs) or program
        lacks.update(name for name in inputs if not takes_input(taker, name))
        own = {name: value for name, value in inputs.items() if name not in lacks}
        return replace(request, source=program, inputs=own)

    def diff() -> DiffResult | AgainstResult:
        with guarded(replace(template, source=file, warnings=warnings), submission.home) as request:
            submission.check_ordinary()
            return diff_request(fitted(request))

    try:
        result = diff_within(file_budget(seconds, work), diff)
        found = FileResult(file, result.verdict, result, _loads_among(warnings))
    except RegmillError as failure:
        first = failure.diagnostics[0]
        is_its_own = first.span is not None and first.span.source.name == file
        verdict = "no machine" if first.kind == "no-machine" and is_its_own else "unreadable"
        others = [e for e in _loads_among(warnings) if (e.kind, e.span) != (first.kind, first.span)]
        found = FileResult(file, verdict, None, (*failure.diagnostics, *others))
    apart = [each for each in warnings if each.kind != OUTSIDE_LOAD]
    return _Report(found, apart[:_MOST_WARNINGS], frozenset(lacks))


def _loads_among(warnings: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
    return tuple(each for each in warnings if each.kind in NOTED_LOADS)

"""Diffing many files: each in a process of its own, within a budget."""

from __future__ import annotations

import math
import multiprocessing
import os
import signal
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, NamedTuple

from regmill.api.budgets import diff_within, file_budget, unfinished_diff
from regmill.api.diffing import check_diff_request, diff_request
from regmill.api.request import (
    Input,
    Inputs,
    Request,
    caller_for,
    files_for,
    input_term,
    takes_input,
)
from regmill.sim.budget import Budget, checked_seconds
from regmill.sim.limits import Limits
from regmill.syntax.files import FAILED_LOAD
from regmill.syntax.source import Diagnostic, RegmillError, error
from regmill.transform.options import Options
from regmill.verify.against.results import AgainstResult
from regmill.verify.diff.results import DiffResult

_SUFFIXES = (".scm", ".ss", ".rkt")
#: The work that one file gets, unless it gets `--seconds`. That is some thirty million steps.
FILE_WORK = 300_000_000
#: How long after `--seconds` a file that has not stopped by itself is ended.
_GRACE_SECONDS = 2
#: Without `--seconds`, a file is ended after this much time on the processor. Only one that is
#: stuck in operations of enormous cost, which no count of steps can tell, gets so far.
_STUCK_SECONDS = 180
_MOST_OUTPUT = 10_000_000


@dataclass(frozen=True)
class FileResult:
    """The diff of one file among many."""

    file: str
    #: The result's verdict, or else `unreadable` or `no machine`.
    verdict: str
    result: DiffResult | AgainstResult | None = None
    #: Why there is no result, and then the loads that failed.
    diagnostics: tuple[Diagnostic, ...] = ()

    def to_json(self) -> dict[str, Any]:
        if self.result:
            return {"file": self.file} | self.result.to_json()
        diagnostics = [each.to_json() for each in self.diagnostics]
        return {"file": self.file, "verdict": self.verdict, "diagnostics": diagnostics}


@dataclass(frozen=True)
class FolderResult:
    """The diffs of many files, in the order in which the files were named."""

    files: tuple[FileResult, ...]
    #: The registers among the inputs that none of the files has.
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
    done: Callable[[FileResult], object] | None = None,
) -> FolderResult:
    """Diffs each Scheme file in a folder, or in several files and folders, on all cores.

    Each file gets those of the `inputs` that it has registers for, and a fixed amount of work, or
    else `seconds`. `done` gets each file's result as soon as there is one. The other keywords are
    those of `load`, `diff` and `diff_against`.
    """
    files = scheme_files_in([paths] if isinstance(paths, str | os.PathLike) else paths)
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
    )
    return diff_each(request, files, seconds, done)


def scheme_files_in(paths: Iterable[str | os.PathLike[str]]) -> list[str]:
    """The files, with each folder replaced by its Scheme files, but for rules and collectors."""
    files = []
    for name in [os.fspath(path) for path in paths]:
        if name == "-":
            raise error("- cannot be one of several files")
        if not Path(name).is_dir():
            files.append(name)
        elif found := [str(path) for path in sorted(Path(name).rglob("*")) if _is_program(path)]:
            files += found
        else:
            raise error(f"there is no Scheme file in {name}")
    return files


def _is_program(path: Path) -> bool:
    # The archives that macOS makes have a file of attributes, ._NAME, beside each file.
    is_other = path.name.startswith("._") or {".rules", ".gc"}.intersection(path.suffixes)
    return path.suffix.lower() in _SUFFIXES and path.is_file() and not is_other


def diff_each(
    request: Request,
    files: Sequence[str],
    seconds: float | None,
    done: Callable[[FileResult], object] | None,
) -> FolderResult:
    """Diffs each of the files as the request's source. The request's input must be a text."""
    check_diff_request(request)
    for name, value in (request.inputs or {}).items():
        input_term(name, value)  # A fault in one is reported once, and not for every file.
    seconds = None if seconds is None else checked_seconds(seconds)
    limits = replace(request.limits, max_output=_MOST_OUTPUT, progress=None)
    template = replace(request, limits=limits, warnings=[], on_warning=None)
    reports: dict[int, _Report] = {}
    for number, report in _reports(template, files, seconds):
        reports[number] = report
        request.warn(*report.warnings)
        if done:
            done(report.result)
    lacking = [each.lacks for each in reports.values() if each.result.result]
    unknown = sorted(frozenset.intersection(*lacking)) if lacking else []
    return FolderResult(tuple(reports[at].result for at in range(len(files))), tuple(unknown))


class _Report(NamedTuple):
    """What a process sends back of its file."""

    result: FileResult
    warnings: Sequence[Diagnostic] = ()
    #: The names of the request's inputs for which the file is known to have no register.
    lacks: frozenset[str] = frozenset()


class _Worker(NamedTuple):
    """A process that is diffing the file with that number."""

    number: int
    process: multiprocessing.Process
    #: The time at which it is ended.
    deadline: float


def _reports(
    template: Request, files: Sequence[str], seconds: float | None
) -> Iterator[tuple[int, _Report]]:
    """Each file's number and report, as soon as that is done."""
    todo = list(enumerate(files))[::-1]
    running: dict[Connection, _Worker] = {}
    try:
        while todo or running:
            while todo and len(running) < max(2, os.cpu_count() or 1):
                (number, file), (ours, theirs) = todo.pop(), multiprocessing.Pipe(duplex=False)
                arguments = replace(template, source=file), seconds, FILE_WORK, theirs
                process = multiprocessing.Process(target=_work, args=arguments, daemon=True)
                with theirs:
                    process.start()
                allowed = math.inf if seconds is None else seconds + _GRACE_SECONDS
                running[ours] = _Worker(number, process, time.monotonic() + allowed)
            left = min(each.deadline for each in running.values()) - time.monotonic()
            ready = wait(list(running), None if left == math.inf else left)
            for pipe, (number, process, deadline) in list(running.items()):
                if pipe in ready:
                    report = _received(pipe, process, files[number])
                elif time.monotonic() > deadline:
                    report = _unfinished(files[number], file_budget(seconds).message)
                else:
                    continue
                del running[pipe]
                process.kill()
                process.join()
                pipe.close()
                yield number, report
    finally:
        for worker in running.values():
            worker.process.kill()


def _received(pipe: Connection, process: multiprocessing.Process, file: str) -> _Report:
    """A process's report, or else one that says why it has ended without sending any."""
    try:
        report: _Report = pipe.recv()
    except (EOFError, OSError):
        process.join()
        if sys.platform != "win32" and process.exitcode == -signal.SIGPROF:
            why = f"given up as stuck, after {_STUCK_SECONDS} seconds on the processor"
            return _unfinished(file, why)
        return _unfinished(file, "the process that was checking this file died")
    return report


def _unfinished(file: str, why: str) -> _Report:
    result = unfinished_diff(Diagnostic(why, kind="step-limit"))
    return _Report(FileResult(file, result.verdict, result))


def _work(request: Request, seconds: float | None, work: int, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends this.
    if seconds is None and sys.platform != "win32":
        signal.setitimer(signal.ITIMER_PROF, _STUCK_SECONDS)
    pipe.send(_report(request, file_budget(seconds, work)))


def _report(request: Request, budget: Budget) -> _Report:
    file, inputs, lacks = str(request.source), request.inputs or {}, set[str]()

    def fitted() -> Request:
        """The request, without the inputs that are for the registers of other files."""
        if not inputs or request.has_reference:
            return request
        program = request.as_loaded
        taker = caller_for(program, inputs) or program
        lacks.update(name for name in inputs if not takes_input(taker, name))
        own = {name: value for name, value in inputs.items() if name not in lacks}
        return replace(request, source=program, inputs=own)

    def failed_loads() -> list[Diagnostic]:
        return [each for each in request.warnings if each.kind == FAILED_LOAD]

    try:
        result = diff_within(budget, lambda: diff_request(fitted()))
    except RegmillError as failure:
        first = failure.diagnostics[0]
        is_its_own = first.span is not None and first.span.source.name == file
        verdict = "no machine" if first.kind == "no-machine" and is_its_own else "unreadable"
        others = [each for each in failed_loads() if each.span != first.span]
        found = FileResult(file, verdict, None, (*failure.diagnostics, *others))
        return _Report(found, request.warnings)
    found = FileResult(file, result.verdict, result, tuple(failed_loads()))
    return _Report(found, request.warnings, frozenset(lacks))

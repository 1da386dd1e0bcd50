"""`regmill diff` of many files: each in a process of its own, within a budget."""

from __future__ import annotations

import math
import multiprocessing
import os
import signal
import sys
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, NamedTuple

import regmill
from regmill.api.budgets import unfinished_diff
from regmill.cli.diff_task import Task, file_budget, outcome
from regmill.cli.shared import input_lines, print_json
from regmill.sim.budget import Budget, checked_seconds
from regmill.syntax.source import error
from regmill.views import diffs
from regmill.views.against import against_row

_SUFFIXES = (".scm", ".ss", ".rkt")
_VERDICTS = ("diverged", "unreadable", "inconclusive", "equivalent")
#: The work that one file gets, unless it gets `--seconds`. That is some thirty million steps.
FILE_WORK = 300_000_000
#: How long after `--seconds` a file that has not stopped by itself is ended.
_GRACE_SECONDS = 2
#: Without `--seconds`, a file is ended after this much time on the processor. Only one that is
#: stuck in operations of enormous cost, which no count of steps can tell, gets so far.
_STUCK_SECONDS = 180
_MOST_OUTPUT = 10_000_000


class _Row(NamedTuple):
    verdict: str
    summary: str
    document: dict[str, Any]


def _files_in(names: list[str]) -> Iterator[str]:
    for name in names:
        if not Path(name).is_dir():
            yield name
            continue
        paths = [path for path in sorted(Path(name).rglob("*")) if path.suffix.lower() in _SUFFIXES]
        # The archives that macOS makes have a file of attributes, ._NAME, beside each file.
        paths = [
            p
            for p in paths
            if p.is_file()
            and not {".rules", ".gc"} & set(p.suffixes)
            and not p.name.startswith("._")
        ]
        if not paths:
            raise error(f"there is no Scheme file in {name}")
        yield from map(str, paths)


def diff_many(task: Task, names: list[str], seconds: float | None, as_json: bool) -> list[str]:
    """Each file gets the `--set` values of the registers that it has, and no standard input."""
    if "-" in names:
        raise error("- cannot be one of several files")
    seconds = None if seconds is None else checked_seconds(seconds)
    files, shared = list(_files_in(names)), replace(task.shared)
    _ = shared.options, shared.inputs  # A fault in these is reported once, not for every file.
    found, width = dict[int, _Row](), max(map(len, files))
    for number, found[number] in _rows(task, files, seconds):
        if not as_json:
            print(f"{files[number]:<{width}}  {found[number].summary}", flush=True)
    rows = [found[number] for number in range(len(files))]
    verdicts = [row.verdict for row in rows]
    if as_json:
        counts = Counter(row.document["verdict"] for row in rows)
        total = dict.fromkeys(_VERDICTS, 0) | counts
        print_json({"files": [row.document for row in rows], "total": total})
    else:
        print(diffs.total_text(verdicts, task.against))
    results = [row.document["original"] for row in rows if "original" in row.document]
    used = {name for each in results for name in each["registers"]}
    if all(each["registers"] for each in results) and not task.against:
        for name in (name for name in shared.inputs if name not in used):
            raise error(f"none of these files has a register {name}")
    return verdicts


def _rows(task: Task, files: list[str], seconds: float | None) -> Iterator[tuple[int, _Row]]:
    """Each with its file's number, as soon as it is done."""
    todo = list(enumerate(files))[::-1]
    running: dict[Any, tuple[int, multiprocessing.Process, float]] = {}
    try:
        while todo or running:
            while todo and len(running) < max(2, os.cpu_count() or 1):
                (number, file), (ours, theirs) = todo.pop(), multiprocessing.Pipe(duplex=False)
                process = multiprocessing.Process(
                    target=_work, args=(task, file, seconds, FILE_WORK, theirs), daemon=True
                )
                with theirs:
                    process.start()
                end = math.inf if seconds is None else time.monotonic() + seconds + _GRACE_SECONDS
                running[ours] = number, process, end
            left = min(end for _, _, end in running.values()) - time.monotonic()
            ready = wait(list(running), None if left == math.inf else left)
            for pipe, (number, process, end) in list(running.items()):
                if pipe in ready or time.monotonic() > end:
                    row = (
                        _received(pipe, process, files[number])
                        if pipe in ready
                        else _unfinished(files[number], file_budget(seconds).message)
                    )
                    del running[pipe]
                    process.kill()
                    process.join()
                    pipe.close()
                    yield number, row
    finally:
        for _, process, _ in running.values():
            process.kill()


def _received(pipe: Connection, process: multiprocessing.Process, file: str) -> _Row:
    try:
        row: _Row = pipe.recv()
    except (EOFError, OSError):
        process.join()
        if sys.platform != "win32" and process.exitcode == -signal.SIGPROF:
            return _unfinished(
                file, f"given up as stuck, after {_STUCK_SECONDS} seconds on the processor"
            )
        return _unfinished(file, "the process that was checking this file died")
    return row


def _unfinished(file: str, why: str) -> _Row:
    result = unfinished_diff(regmill.Diagnostic(why, kind="step-limit"))
    return _Row(result.verdict, diffs.summary(result), {"file": file} | result.to_json())


def _work(task: Task, file: str, seconds: float | None, work: int, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the command, which ends this.
    if seconds is None and sys.platform != "win32":
        signal.setitimer(signal.ITIMER_PROF, _STUCK_SECONDS)
    pipe.send(_row(task, file, file_budget(seconds, work)))


def _row(task: Task, file: str, budget: Budget) -> _Row:
    try:
        input = input_lines(task.input or "")
        result = task.result(file, input, budget, strictly=False, max_output=_MOST_OUTPUT)
    except regmill.RegmillError as failure:
        first = failure.diagnostics[0]
        is_its_own = first.span is not None and first.span.source.name == file
        verdict = "no machine" if first.kind == "no-machine" and is_its_own else "unreadable"
        diagnostics = [each.to_json() for each in failure.diagnostics]
        summary = (
            verdict if verdict == "no machine" else f"{verdict}: {str(failure).splitlines()[0]}"
        )
        return _Row(
            verdict, summary, {"file": file, "verdict": verdict, "diagnostics": diagnostics}
        )
    document = {"file": file} | result.to_json()
    if isinstance(result, regmill.DiffResult):
        return _Row(outcome(result), diffs.row_text(result), document)
    return _Row(result.verdict, against_row(result), document)

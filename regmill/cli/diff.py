"""`regmill diff`."""

from __future__ import annotations

import os
import shutil
import signal
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import tee
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer
from typer import Option

import regmill
from regmill.cli.shared import (
    BAD_INPUT,
    FAULTY,
    STOPPED,
    InputText,
    Json,
    MaxSteps,
    Shared,
    assignments,
    input_lines,
    print_json,
    report,
    showing_progress,
    with_shared,
)
from regmill.syntax.source import error
from regmill.views import diffs

# With several files, the first of these verdicts that occurs gives the exit status.
_STATUS = {
    "diverged": FAULTY,
    "failing checks": FAULTY,
    "unreadable": BAD_INPUT,
    "inconclusive": STOPPED,
    "equivalent": 0,
}
_SUFFIXES = (".scm", ".ss", ".rkt")


def _searching(text: str, metavar: str = "N", **settings: Any) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="Generated inputs", **settings)


def _comparing(text: str, metavar: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="Against another machine")


@with_shared
def diff(
    shared: Shared,
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Files, or folders of them.")
    ],
    show: Annotated[bool, Option("--show", help="Print the two traces side by side.")] = False,
    trials: Annotated[int | None, _searching("Compare at most N runs.", min=1)] = None,
    seed: Annotated[int, _searching("Generate other inputs.")] = 0,
    against: Annotated[
        str | None, _comparing("Compare results with this machine's.", "OTHER")
    ] = None,
    pair: Annotated[
        list[str] | None, _comparing("Match registers of different names.", "MINE=THEIRS")
    ] = None,
    input: InputText = None,
    max_steps: MaxSteps = None,
    as_json: Json = False,
) -> None:
    """Run the original and the lowered program in lockstep, comparing after every step."""
    if against is None and pair:
        raise error("--pair goes with --against", kind="usage")
    if against is not None:
        shared.warn_of_memory_flags("--against lowers nothing")
    pairs = assignments("--pair", "MINE=THEIRS", pair)
    task = _Task(replace(shared), max_steps, trials, seed, against, pairs, input)
    single = len(files) == 1 and not Path(files[0]).is_dir()
    if show and (against or not single):
        raise error("--show takes one file, and no --against", kind="usage")
    if not single:
        verdicts = _diff_many(task, list(_expand(files)), as_json)
    elif against is None:
        verdicts = [_diff_one(task, files[0], show, as_json)]
    else:
        verdicts = [_diff_against(task, files[0], as_json)]
    raise typer.Exit(next(status for verdict, status in _STATUS.items() if verdict in verdicts))


class _Task(NamedTuple):
    """What is to be done with each file."""

    shared: Shared
    max_steps: int | None
    trials: int | None
    seed: int
    against: str | None
    pairs: dict[str, str]
    input: str | None

    @property
    def limits(self) -> dict[str, Any]:
        return {"max_steps": self.max_steps, "trials": self.trials, "seed": self.seed}

    def command(self, file: str) -> list[str]:
        words = ["regmill", "diff", file, *self.shared.words]
        words += ["--against", self.against] if self.against else []
        words += [word for pair in self.pairs.items() for word in ("--pair", "=".join(pair))]
        return words + (["--input", self.input] if self.input else [])

    def diff(
        self, file: str, input: Iterable[str], strictly: bool = True, **settings: Any
    ) -> regmill.DiffResult:
        """Unless `strictly`, a `--set` for a register that the file lacks is left out."""
        shared, settings = self.shared, settings | self.limits
        if shared.whole_file:
            return regmill.diff_file(
                file, shared.options, input=input, **shared.whole_file, **settings
            )
        before, input = tee(input)
        program = shared.program(file, before)
        inputs = {
            n: each for n, each in shared.inputs.items() if strictly or n in program.registers
        }
        return regmill.diff(program, shared.options, inputs=inputs, input=input, **settings)

    def compare(self, file: str, **settings: Any) -> regmill.AgainstResult:
        assert self.against
        mine, other = (
            self.shared.program(file),
            replace(self.shared, machine=None, start=None).program(self.against),
        )
        settings |= {"results": self.shared.result or (), "pairs": self.pairs, **self.limits}
        return regmill.diff_against(mine, other, inputs=self.shared.inputs, **settings)


def _diff_one(task: _Task, file: str, show: bool, as_json: bool) -> str:
    width = shutil.get_terminal_size((140, 24)).columns

    def print_step(step: regmill.DiffStep) -> None:
        print(diffs.side_by_side(step, width), file=sys.stderr if as_json else sys.stdout)

    with showing_progress() as progress:
        watching = {"show": print_step} if show else {"progress": progress}
        result = task.diff(file, input_lines(task.input), **watching)
    if as_json:
        print_json(result.to_json())
    else:
        print("\n" * show + diffs.diff_text(result, task.command(file)))
        if cause := diffs.cause(result):
            report(cause)
    report(*result.warnings, *result.assumptions, *result.rules.warnings, *result.failed_checks)
    return _outcome(result)


def _outcome(result: regmill.DiffResult) -> str:
    return "failing checks" if result.failed_checks and not result.divergence else result.verdict


def _diff_against(task: _Task, file: str, as_json: bool) -> str:
    from regmill.views.against import against_text

    with showing_progress() as progress:
        result = task.compare(file, input=input_lines(task.input), progress=progress)
    if as_json:
        print_json(result.to_json())
    else:
        print(against_text(result, file, task.command(file)))
        if result.reason:
            report(result.reason)
    return result.verdict


def _expand(names: list[str]) -> Iterator[str]:
    for name in names:
        if not Path(name).is_dir():
            yield name
            continue
        paths = [path for path in sorted(Path(name).rglob("*")) if path.suffix in _SUFFIXES]
        paths = [path for path in paths if not {".rules", ".gc"} & set(path.suffixes)]
        if not paths:
            raise error(f"there is no Scheme file in {name}")
        yield from map(str, paths)


class _Row(NamedTuple):
    verdict: str
    summary: str
    document: dict[str, Any]


def _diff_many(task: _Task, files: list[str], as_json: bool) -> list[str]:
    """Each file gets the `--set` values of the registers that it has, and no standard input."""
    from multiprocessing import Pool

    if "-" in files:
        raise error("- cannot be one of several files")
    shared = replace(task.shared)
    _ = shared.options, shared.inputs  # A fault in these is reported once, not for every file.
    work = partial(_diff_row, task)
    rows, width = [], max(map(len, files))
    processes = min(len(files), os.cpu_count() or 1)
    with Pool(processes, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        for file, row in zip(files, pool.imap(work, files), strict=True):
            rows.append(row)
            if not as_json:
                print(f"{file:<{width}}  {row.summary}", flush=True)
    verdicts = [row.verdict for row in rows]
    if as_json:
        said = [row.document["verdict"] for row in rows]
        total = {name: said.count(name) for name in _STATUS if name != "failing checks"}
        print_json({"files": [row.document for row in rows], "total": total})
    else:
        print(diffs.total_text(verdicts, task.against))
    used = {name for row in rows for name in row.document.get("original", {}).get("registers", ())}
    if unused := [name for name in shared.inputs if name not in used and not task.against]:
        raise error(f"none of these files has a register {unused[0]}")
    return verdicts


def _diff_row(task: _Task, file: str) -> _Row:
    text = task.input or ""
    try:
        if task.against:
            from regmill.views.against import against_row

            other = task.compare(file, input=text)
            return _Row(other.verdict, against_row(other), {"file": file} | other.to_json())
        result = task.diff(file, input_lines(text), strictly=False)
    except regmill.RegmillError as failure:
        diagnostics = [each.to_json() for each in failure.diagnostics]
        document = {"file": file, "verdict": "unreadable", "diagnostics": diagnostics}
        return _Row("unreadable", f"unreadable: {str(failure).splitlines()[0]}", document)
    return _Row(_outcome(result), diffs.row_text(result), {"file": file} | result.to_json())

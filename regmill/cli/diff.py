"""`regmill diff`."""

from __future__ import annotations

import os
import shutil
import signal
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer
from typer import Option

import regmill
from regmill.cli.shared import (
    BAD_INPUT,
    FAULTY,
    STOPPED,
    Json,
    MaxSteps,
    Shared,
    input_lines,
    print_json,
    report,
    showing_progress,
    with_shared,
)
from regmill.syntax.source import error
from regmill.views import diffs

# With several files, the first of these verdicts that occurs gives the exit status.
_STATUS = {"diverged": FAULTY, "unreadable": BAD_INPUT, "inconclusive": STOPPED, "equivalent": 0}
_SUFFIXES = (".scm", ".ss", ".rkt")


@with_shared
def diff(
    shared: Shared,
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Files, or folders of them.")
    ],
    show: Annotated[bool, Option("--show", help="Print the two traces side by side.")] = False,
    max_steps: MaxSteps = None,
    as_json: Json = False,
) -> None:
    """Run the original and the lowered program in lockstep, comparing after every step."""
    if len(files) == 1 and not Path(files[0]).is_dir():
        verdicts = [_diff_one(shared, files[0], show, max_steps, as_json)]
    elif show:
        raise error("--show takes one file")
    else:
        verdicts = _diff_many(shared, list(_expand(files)), max_steps, as_json)
    raise typer.Exit(next(status for verdict, status in _STATUS.items() if verdict in verdicts))


def _diff_one(shared: Shared, file: str, show: bool, max_steps: int | None, as_json: bool) -> str:
    width = shutil.get_terminal_size((140, 24)).columns

    def print_step(step: regmill.DiffStep) -> None:
        print(diffs.side_by_side(step, width), file=sys.stderr if as_json else sys.stdout)

    with showing_progress() as progress:
        result = regmill.diff(
            shared.program(file),
            shared.options,
            inputs=shared.inputs,
            input=input_lines(),
            max_steps=max_steps,
            show=print_step if show else None,
            progress=None if show else progress,
        )
    if as_json:
        print_json(result.to_json())
    else:
        print("\n" * show + diffs.diff_text(result))
        if cause := diffs.cause(result):
            report(cause)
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


def _diff_many(shared: Shared, files: list[str], max_steps: int | None, as_json: bool) -> list[str]:
    """Each file gets the `--set` values of the registers that it has, and no standard input."""
    from multiprocessing import Pool

    if "-" in files:
        raise error("- cannot be one of several files")
    _ = shared.options, shared.inputs  # A fault in these is reported once, not for every file.
    work = partial(_diff_row, replace(shared), max_steps)
    rows, width = [], max(map(len, files))
    processes = min(len(files), os.cpu_count() or 1)
    with Pool(processes, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        for file, row in zip(files, pool.imap(work, files), strict=True):
            rows.append(row)
            if not as_json:
                print(f"{file:<{width}}  {row.summary}", flush=True)
    verdicts = [row.verdict for row in rows]
    if as_json:
        total = {verdict: verdicts.count(verdict) for verdict in _STATUS}
        print_json({"files": [row.document for row in rows], "total": total})
    else:
        print(diffs.total_text(verdicts))
    used = {name for row in rows for name in row.document.get("original", {}).get("registers", ())}
    if unused := [name for name in shared.inputs if name not in used]:
        raise error(f"none of these files has a register {unused[0]}")
    return verdicts


def _diff_row(shared: Shared, max_steps: int | None, file: str) -> _Row:
    try:
        program = shared.program(file)
        inputs = {name: text for name, text in shared.inputs.items() if name in program.registers}
        result = regmill.diff(program, shared.options, inputs=inputs, max_steps=max_steps)
    except regmill.RegmillError as failure:
        diagnostics = [each.to_json() for each in failure.diagnostics]
        document = {"file": file, "verdict": "unreadable", "diagnostics": diagnostics}
        return _Row("unreadable", f"unreadable: {str(failure).splitlines()[0]}", document)
    return _Row(result.verdict, diffs.summary(result), {"file": file} | result.to_json())

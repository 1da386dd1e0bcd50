"""`regmill diff`."""

from __future__ import annotations

import shutil
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

import regmill
from regmill.cli.diff_task import Task, file_budget, outcome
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
from regmill.sim.budget import Budget
from regmill.syntax.source import error
from regmill.views import diffs

# With several files, the first of these verdicts that occurs gives the exit status.
_STATUS = {
    "diverged": FAULTY,
    "failing checks": FAULTY,
    "unreadable": BAD_INPUT,
    "inconclusive": STOPPED,
    "equivalent": 0,
    "no machine": 0,
}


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
    seconds: Annotated[
        float | None,
        Option(metavar="N", min=0.1, help="Give each file this long, in place of a limit on work."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Run the original and the lowered program in lockstep, comparing after every step."""
    if against is None and pair:
        raise error("--pair goes with --against", kind="usage")
    if against is not None:
        replace(shared, result=None).warn_of_lowering_flags("--against lowers nothing")
        shared.warn_of_idle(["max_heap"], "--against has its own limit on memory")
    pairs = assignments("--pair", "MINE=THEIRS", pair)
    task = Task(replace(shared), max_steps, trials, seed, against, pairs, input)
    single = len(files) == 1 and not Path(files[0]).is_dir()
    if show and (against or not single):
        raise error("--show takes one file, and no --against", kind="usage")
    if not single:
        from regmill.cli.diff_folder import diff_many

        verdicts = diff_many(task, files, seconds, as_json)
    else:
        verdicts = [_diff_alone(task, files[0], file_budget(seconds), show, as_json)]
    raise typer.Exit(next(status for verdict, status in _STATUS.items() if verdict in verdicts))


def _diff_alone(task: Task, file: str, budget: Budget, show: bool, as_json: bool) -> str:
    """Prints the verdict on the only file, and gives it."""
    width = shutil.get_terminal_size((140, 24)).columns

    def print_step(step: regmill.DiffStep) -> None:
        print(diffs.side_by_side(step, width), file=sys.stderr if as_json else sys.stdout)

    with showing_progress() as progress:
        watching = {"show": print_step} if show else {"progress": progress}
        result = task.result(
            file, input_lines(task.input, task.shared.encoding), budget, **watching
        )
    if as_json:
        print_json(result.to_json())
    if not isinstance(result, regmill.DiffResult):
        if not as_json:
            _print_against(result, file, task)
        return result.verdict
    if not as_json:
        print("\n" * show + diffs.diff_text(result, task.command(file)))
        report(*filter(None, [diffs.cause(result)]))
    report(*result.warnings, *result.assumptions, *result.rules.warnings, *result.failed_checks)
    return outcome(result)


def _print_against(result: regmill.AgainstResult, file: str, task: Task) -> None:
    from regmill.views.against import against_text

    print(against_text(result, file, task.command(file)))
    report(*filter(None, [result.reason]))

"""`regmill diff`."""

from __future__ import annotations

import shutil
import sys
from dataclasses import replace
from typing import Annotated, Any

import typer
from typer import Option

import regmill
from regmill.api.budgets import diff_within, file_budget
from regmill.api.diffing import diff_request
from regmill.api.memory_limit import DEFAULT_MEGABYTES, LEAST_MEGABYTES
from regmill.api.request import Request
from regmill.cli.options import InputText, Json, MaxSteps, Shared, assignments, with_shared
from regmill.cli.terminal import BAD_INPUT, FAULTY, STOPPED, print_json, report, showing_progress
from regmill.sim.limits import Limits
from regmill.syntax.files import Disk
from regmill.syntax.source import error
from regmill.views import diffs

# With several files, the first of these outcomes that occurs gives the exit status.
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
    return Option(metavar=metavar, help=text, rich_help_panel="Against a reference")


def _guarding(text: str, metavar: str, **settings: Any) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="Other people's files", **settings)


@with_shared
def diff(
    shared: Shared,
    files: Annotated[list[str], typer.Argument(metavar="FILE", help="Files, or folders of them.")],
    show: Annotated[bool, Option("--show", help="Print the two traces side by side.")] = False,
    trials: Annotated[int | None, _searching("Compare at most N runs.", min=1)] = None,
    seed: Annotated[int, _searching("Generate other inputs.")] = 0,
    against: Annotated[
        str | None, _comparing("Compare results with this file's machine or procedure.", "OTHER")
    ] = None,
    procedure: Annotated[
        str | None, _comparing("Compare with this procedure, of OTHER or else of FILE.", "NAME")
    ] = None,
    pair: Annotated[
        list[str] | None,
        _comparing("Match a register with a register or parameter.", "MINE=THEIRS"),
    ] = None,
    root: Annotated[str | None, _guarding("Let no file load from outside DIR.", "DIR")] = None,
    max_memory: Annotated[
        int | None,
        _guarding(
            f"Give each of several files this much memory, in place of {DEFAULT_MEGABYTES}.",
            "MB",
            min=LEAST_MEGABYTES,
        ),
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
    is_single = len(files) == 1 and not Disk().is_folder(files[0])
    if show and not is_single:
        raise error("--show takes one file", kind="usage")
    if max_memory and is_single:
        raise error("--max-memory takes a folder or several files", kind="usage")
    limits = Limits(max_steps, trials=trials, seed=seed)
    request = shared.request(files[0], input if is_single else input or "", limits)
    pairs = assignments("--pair", "MINE=THEIRS", pair)
    request = replace(request, against=against, procedure=procedure, pairs=pairs, root=root)
    if is_single:
        # To repeat a run, the report adds its generated inputs to this command line.
        again = ["regmill", "diff", files[0], *shared.words]
        again += ["--against", against] if against else []
        again += ["--procedure", procedure] if procedure else []
        again += [word for each in pair or () for word in ("--pair", each)]
        again += ["--root", root] if root else []
        again += ["--input", input] if input else []
        outcomes = [_diff_one(request, again, seconds, show, as_json)]
    else:
        outcomes = _diff_many(request, files, seconds, max_memory, as_json)
    raise typer.Exit(next(status for outcome, status in _STATUS.items() if outcome in outcomes))


def _outcome(result: regmill.DiffResult | regmill.AgainstResult) -> str:
    """The verdict, unless the file's own checks have failed and nothing has diverged."""
    is_failing = isinstance(result, regmill.DiffResult) and result.failed_checks
    return "failing checks" if is_failing and result.verdict != "diverged" else result.verdict


def _diff_one(
    request: Request, again: list[str], seconds: float | None, show: bool, as_json: bool
) -> str:
    """Prints the full report on the only file, and gives its outcome."""
    width = shutil.get_terminal_size((140, 24)).columns

    def print_step(step: regmill.DiffStep) -> None:
        print(diffs.side_by_side(step, width), file=sys.stderr if as_json else sys.stdout)

    with showing_progress() as progress:
        if show:
            request = replace(request, show=print_step)
        else:
            request = replace(request, limits=replace(request.limits, progress=progress))
        result = diff_within(file_budget(seconds), lambda: diff_request(request))
    if as_json:
        print_json(result.to_json())
    elif isinstance(result, regmill.DiffResult):
        print(("\n" if show else "") + diffs.diff_text(result, again))
        report(diffs.cause(result))
    else:
        from regmill.views.against import against_text

        print(against_text(result, str(request.source), again))
        report(result.reason, *result.trail)
    request.warn(*result.warnings)
    if isinstance(result, regmill.DiffResult):
        report(*result.assumptions, *result.rules.warnings, *result.failed_checks)
    return _outcome(result)


def _diff_many(
    request: Request, paths: list[str], seconds: float | None, max_memory: int | None, as_json: bool
) -> list[str]:
    """Prints a line for each file as it is done, and then the total. Gives the files' outcomes."""
    from regmill.api.folders import NOTED_LOADS, diff_each
    from regmill.api.submissions import submissions_in
    from regmill.views.folders import file_line, harmless, names_width, verdict_text

    request = replace(request, on_warning=lambda warning: report(harmless(warning)))
    files = submissions_in(paths, request)
    width = names_width(each.file for each in files)

    def print_row(done: regmill.FileResult) -> None:
        verdict = verdict_text(done.result) if done.result else done.verdict
        if done.verdict == "unreadable":
            why = done.diagnostics[0]
            verdict += f": {why.span}: {why.message}" if why.span else f": {why.message}"
        later = done.diagnostics if done.result else done.diagnostics[1:]
        loads = [each for each in later if each.kind in NOTED_LOADS]
        print(file_line(done.file, width, verdict, loads), flush=True)

    folder = diff_each(request, files, seconds, max_memory, None if as_json else print_row)
    outcomes = [_outcome(each.result) if each.result else each.verdict for each in folder.files]
    if as_json:
        print_json(folder.to_json())
    else:
        print(diffs.total_text(outcomes, str(request.against or request.procedure or "")))
    if folder.unknown_inputs:
        raise error(f"none of these files has a register {folder.unknown_inputs[0]}")
    return outcomes

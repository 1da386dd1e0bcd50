"""Comparing a program or a whole file with its lowering, or a machine with a reference."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from regmill.api.guarding import guarded
from regmill.api.request import Callables, Input, Inputs, Request, files_for
from regmill.sim.limits import Limits
from regmill.sim.results import StartSummary
from regmill.syntax.program import Program
from regmill.syntax.source import error
from regmill.transform.options import Options
from regmill.verify.diff.results import DiffResult, DiffStep
from regmill.verify.verdict.tally import overall
from regmill.verify.verdict.trials import TrialDiff

if TYPE_CHECKING:
    from regmill.verify.against.results import AgainstResult


def diff(
    program: Program,
    options: Options | None = None,
    *,
    inputs: Inputs | None = None,
    input: str | Iterable[str] = "",
    max_steps: int | None = None,
    max_output: int | None = None,
    show: Callable[[DiffStep], object] | None = None,
    progress: Callable[[int], object] | None = None,
    trials: int | None = None,
    seed: int = 0,
) -> DiffResult:
    """Lowers a program, runs both in lockstep, and compares them after every step.

    Inputs that nobody gave are generated: at most `trials` sets of them, chosen by `seed`.
    `max_steps` counts the original's steps. `show` gets both traces, a step at a time.
    """
    limits = Limits(max_steps, max_output, trials, seed, progress)
    return _with_lowering(Request(program, options or Options(), inputs, input, limits, show=show))


def diff_file(
    source: Input,
    options: Options | None = None,
    *,
    load: Iterable[Input] = (),
    operations: Callables | None = None,
    files: Mapping[str, str] | None = None,
    encoding: str | None = None,
    root: str | os.PathLike[str] | None = None,
    input: str | Iterable[str] = "",
    max_steps: int | None = None,
    max_output: int | None = None,
    show: Callable[[DiffStep], object] | None = None,
    progress: Callable[[int], object] | None = None,
    trials: int | None = None,
    seed: int = 0,
) -> DiffResult:
    """Runs a file as a Scheme would, with each start in lockstep with its lowering.

    A machine that the file never starts gets generated inputs. The verdict is the worst of all.
    The file may load nothing outside `root`. The other keywords are those of `load` and `diff`.
    """
    limits = Limits(max_steps, max_output, trials, seed, progress)
    request = Request(
        source,
        options or Options(),
        input=input,
        limits=limits,
        files=files_for(files, encoding),
        load=load,
        operations=operations,
        root=root,
        show=show,
    )
    with guarded(request) as request:
        return _with_lowering(request)


def diff_against(
    program: Program,
    other: Program | Input,
    *,
    procedure: str | None = None,
    files: Mapping[str, str] | None = None,
    inputs: Inputs | None = None,
    input: str | Iterable[str] = "",
    results: Sequence[str] = (),
    pairs: Mapping[str, str] | None = None,
    max_steps: int | None = None,
    max_output: int | None = None,
    progress: Callable[[int], object] | None = None,
    trials: int | None = None,
    seed: int = 0,
) -> AgainstResult:
    """Compares what a machine comes to with what a reference does: a machine, or a procedure.

    `other` is a machine, or a file that has one or else a procedure. `procedure` chooses one of
    the file's procedures, and `files` is as for `load`. `results` are the registers to compare, and
    `pairs` gives a register's name in the other machine, or its parameter. Either machine may be
    lowered.
    """
    request = Request(
        program,
        Options(results=tuple(results)),
        inputs,
        input,
        Limits(max_steps, max_output, trials, seed, progress),
        files=files_for(files),
        against=other,
        procedure=procedure,
        pairs=pairs,
    )
    with guarded(request) as request:
        return _with_reference(request)


def diff_request(request: Request) -> DiffResult | AgainstResult:
    """Compares the request's source with its reference, or if it has none, with its lowering."""
    check_diff_request(request)
    with guarded(request) as request:
        return _with_reference(request) if request.has_reference else _with_lowering(request)


def check_diff_request(request: Request) -> None:
    """Refuses, or warns of, the options of a diff that do not go together, whatever the file."""
    if not request.has_reference:
        if request.pairs:
            raise error("--pair goes with --against or --procedure", kind="usage")
        return
    flag = "--procedure" if request.against is None else "--against"
    if request.show:
        raise error(f"--show does not go with {flag}", kind="usage")
    flags = replace(request.options, results=()).lowering_flags
    request.warn_unheeded(flags, f"{flag} lowers nothing")


def _with_lowering(request: Request) -> DiffResult:
    options, limits = request.options, request.limits
    if file := request.scheme_file(options.most_pairs):
        from regmill.verify.verdict.files import FileDiff

        return FileDiff(file, options, request.file_ports(), limits, request.show).result()
    trials = TrialDiff(request.lower(), options, request.ports(), limits)
    result = overall([trials.run(request.show)], trials.tallies, options)
    request.warn(*trials.notes)
    result = replace(result, warnings=tuple(request.warnings))
    if not request.is_whole_file:
        return result
    run = result.original
    start = StartSummary(request.program.name, None, run.steps, run.status, result.verdict)
    return replace(result, transcript=run.output, runs=(start,))


def _with_reference(request: Request) -> AgainstResult:
    from regmill.api.references import compare_with_reference

    return compare_with_reference(request)

"""Comparing a program or a whole file with its lowering, or one machine with another."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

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
    from regmill.verify.against import AgainstResult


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
    The keywords are those of `load` and `diff`.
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
        show=show,
    )
    return _with_lowering(request)


def diff_against(
    program: Program,
    other: Program,
    *,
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
    """Compares what two machines come to: their output, their outcome and the `results` registers.

    `pairs` gives the other's name for a register of the first. Either machine may be lowered.
    """
    limits = Limits(max_steps, max_output, trials, seed, progress)
    options = Options(results=tuple(results))
    return _with_other(Request(program, options, inputs, input, limits, pairs=pairs), other)


def diff_request(request: Request) -> DiffResult | AgainstResult:
    """Compares the request's source with the machine that it is `against`, or with its lowering."""
    check_diff_request(request)
    if request.against is None:
        return _with_lowering(request)
    return _with_other(request, request.against)


def check_diff_request(request: Request) -> None:
    """Refuses, or warns of, the options of a diff that do not go together, whatever the file."""
    if request.against is None and request.pairs:
        raise error("--pair goes with --against", kind="usage")
    if request.against is not None:
        if request.show:
            raise error("--show does not go with --against", kind="usage")
        flags = replace(request.options, results=()).lowering_flags
        request.warn_unheeded(flags, "--against lowers nothing")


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


def _with_other(request: Request, other: Input | Program) -> AgainstResult:
    from regmill.api.two_machines import compare_machines

    result = compare_machines(request, request.as_loaded, request.reference(other))
    return replace(result, warnings=tuple(request.warnings))

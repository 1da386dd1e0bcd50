"""Running a file from top to bottom, and checking every start in it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import tee
from typing import Any

from regmill.api.loading import Input, files_for, loader_for, open_input, read_program
from regmill.api.lowering import lower
from regmill.api.running import chosen_engine, diff, limits_of, run
from regmill.loading.loader import Loader
from regmill.sim.ports import Ports, data_of, lines_of
from regmill.sim.results import RunResult, StartSummary
from regmill.sim.trace import TraceEvent
from regmill.syntax.documents import Document, read_document
from regmill.syntax.flow import read_before_set
from regmill.syntax.program import Program, name_of
from regmill.syntax.source import RegmillError, check_at_least, no_effect
from regmill.transform.formats import is_lowered
from regmill.transform.lowered import Lowered
from regmill.transform.options import Options
from regmill.verify.diff.results import DiffResult, DiffStep


def _opened(source: Input, loader: Loader) -> Program | Document:
    """A program, if the file is one machine and has no top level to run."""
    text = open_input(source, loader.files)
    if is_lowered(text):
        return read_program(text, loader)
    document = read_document(text)
    return loader.load(document).program() if loader.is_bare(document) else document


def run_file(
    source: Input,
    options: Options | None = None,
    *,
    lowered: bool = False,
    load: Iterable[Input] = (),
    operations: Mapping[str, Callable[..., Any]] | None = None,
    files: Mapping[str, str] | None = None,
    encoding: str | None = None,
    input: str | Iterable[str] = "",
    output: Callable[[str], object] | None = None,
    max_steps: int | None = None,
    max_output: int | None = None,
    engine: str = "auto",
    trace: Callable[[TraceEvent], object] | None = None,
    watch: Sequence[str] = (),
    progress: Callable[[int], object] | None = None,
) -> RunResult:
    """Runs a file as a Scheme would. With `lowered`, each start runs on vector memory.

    The result has the file's `transcript` and `runs`, and its status; the rest is of the first
    start. A machine that the file never starts is run if it is the only one. The other keywords
    are those of `load` and `run`.
    """
    check_at_least(0, max_steps=max_steps)
    options = options or Options()
    loader = loader_for(options.rules, None, load, operations, files_for(files, encoding))
    input, again = tee(lines_of(input))
    idle = () if lowered else no_effect(options.lowering_flags, "the run is not --lowered")

    def alone(program: Program, printed: str = "") -> RunResult:
        code = program
        if lowered and isinstance(program, Lowered):
            why = f"{program.name} is already lowered"
            code = replace(program, warnings=no_effect(options.lowering_flags, why))
        elif lowered:
            code = lower(program, options)
        limits: dict[str, Any] = {"max_steps": max_steps, "max_output": max_output}
        limits |= {"max_heap": options.max_heap, "progress": progress}
        result = run(
            code, input=again, output=output, engine=engine, trace=trace, watch=watch, **limits
        )
        runs = (StartSummary(program.name, None, result.steps, result.status),)
        transcript = printed + result.output
        return replace(
            result,
            transcript=transcript,
            runs=runs,
            warnings=tuple(dict.fromkeys(idle + program.warnings + code.warnings)),
        )

    if isinstance(document := _opened(source, loader), Program):
        return alone(document)
    from regmill.loading.driver.runners import LoweredRunner, Lowerings, OriginalRunner, Runner
    from regmill.loading.driver.session import Bounds
    from regmill.loading.driver.whole_file import WholeFile

    engine_of = partial(chosen_engine, engine, trace, watch)

    def runner(watched: frozenset[str]) -> Runner:
        if lowered:
            return LoweredRunner(Lowerings(options, watched), engine_of, progress)
        return OriginalRunner(options.max_heap, engine_of, progress)

    ports = Ports(data_of(input), output, most=max_output)
    bounds = Bounds(max_steps, options.max_heap, progress)
    whole = WholeFile(
        loader.scheme_file(document),
        runner,
        ports,
        bounds,
        wanted=lowered or bool(trace),
    )
    (status, fault), printed = whole.ending, "".join(ports.written)
    failed_checks = tuple(whole.printing.scheme.failed_checks)
    if not whole.printing.interface.starts and not fault:
        try:
            program = loader.load(document).program()
        except RegmillError:
            if not whole.has_printed and not failed_checks:
                raise
        else:
            if not whole.has_printed or _has_its_inputs(program):
                return replace(alone(program, printed), failed_checks=failed_checks)
    if not fault and whole.doubt:
        status, fault = "error", whole.doubt
    first = whole.starts[0].result if whole.starts else None
    return replace(
        first or RunResult(status, {}, "", 0),
        status=status,
        error=fault,
        transcript=printed,
        runs=tuple(whole.summaries()),
        warnings=idle + whole.warnings + whole.unknown_results(options.results if lowered else ()),
        failed_checks=failed_checks,
    )


def _has_its_inputs(program: Program) -> bool:
    """Whether the file has set some registers, and the machine reads no others."""
    unset = {name_of(each) for each in read_before_set(program.items)} - {"continue"}
    return bool(program.inputs) and unset.isdisjoint(set(program.registers) - set(program.inputs))


def diff_file(
    source: Input,
    options: Options | None = None,
    *,
    load: Iterable[Input] = (),
    operations: Mapping[str, Callable[..., Any]] | None = None,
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
    options, limits = options or Options(), limits_of(max_steps, trials, seed, progress)
    loader = loader_for(options.rules, None, load, operations, files_for(files, encoding))
    if isinstance(document := _opened(source, loader), Program):
        result = diff(
            document, options, input=input, max_output=max_output, show=show, **vars(limits)
        )
        original = result.original
        runs = (StartSummary(document.name, None, original.steps, original.status, result.verdict),)
        return replace(
            result,
            transcript=original.output,
            runs=runs,
            warnings=document.warnings + result.warnings,
        )
    from regmill.verify.whole.verdict import FileVerdict

    ports = Ports(data_of(input), most=max_output)
    return FileVerdict(loader.scheme_file(document), options, ports, limits, show).reach()

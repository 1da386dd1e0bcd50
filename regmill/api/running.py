"""Running a program or a whole file, as it is written or lowered."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from regmill.api.request import Callables, Input, Inputs, Request, files_for
from regmill.loading.long_runs.engine import leaping_engine_for
from regmill.sim.code import Code
from regmill.sim.limits import Limits
from regmill.sim.machine import Machine
from regmill.sim.ports import is_real_end
from regmill.sim.results import RunResult, StartSummary, result_of
from regmill.sim.runner import Engine, execute
from regmill.sim.trace import TraceEvent, TracingEngine
from regmill.sim.trails.finding import left_on_stack, leftover_note, rerun_like, with_trail
from regmill.syntax.flow import read_before_set
from regmill.syntax.program import Program, name_of
from regmill.syntax.source import RegmillError
from regmill.transform.options import DEFAULT_MAX_HEAP, LARGEST_HEAP, Options

if TYPE_CHECKING:
    from regmill.loading.driver.session import SchemeFile
    from regmill.loading.driver.whole_file import WholeFile


def run(
    program: Program,
    *,
    inputs: Inputs | None = None,
    input: str | Iterable[str] = "",
    output: Callable[[str], object] | None = None,
    max_steps: int | None = None,
    max_heap: int = DEFAULT_MAX_HEAP,
    max_output: int | None = None,
    engine: str = "auto",
    trace: Callable[[TraceEvent], object] | None = None,
    watch: Sequence[str] = (),
    progress: Callable[[int], object] | None = None,
) -> RunResult:
    """Runs an original or a lowered program. A machine's error is a result, not an exception.

    `input` is the text, or the lines, that `read` reads. If `output` is given, it gets what is
    printed and the result does not; else the run stops at `max_output` characters. `trace` gets
    each step, or with `watch` each that sets one of those registers. `progress` gets the number of
    steps now and then.
    """
    options = Options(max_heap=max(1, min(max_heap, LARGEST_HEAP)))
    limits = Limits(max_steps, max_output, progress=progress)
    request = Request(
        program,
        options,
        inputs,
        input,
        limits,
        engine=engine,
        output=output,
        trace=trace,
        watch=watch,
    )
    return run_request(request)


def run_file(
    source: Input,
    options: Options | None = None,
    *,
    lowered: bool = False,
    load: Iterable[Input] = (),
    operations: Callables | None = None,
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
    limits = Limits(max_steps, max_output, progress=progress)
    request = Request(
        source,
        options or Options(),
        input=input,
        limits=limits,
        files=files_for(files, encoding),
        load=load,
        operations=operations,
        lowered=lowered,
        engine=engine,
        output=output,
        trace=trace,
        watch=watch,
    )
    return run_request(request)


def run_request(request: Request) -> RunResult:
    """Runs the whole file, or the one start that the request chooses."""
    if not request.lowered:
        request.warn_unheeded(request.options.lowering_flags, "the run is not --lowered")
    if file := request.scheme_file(_max_heap(request)):
        result = _run_scheme_file(request, file)
    elif request.is_whole_file:
        result = _as_only_start(request, "")
    else:
        result = _run_program(request)
    if request.engine == "native" and request.trace:
        request.warn_unheeded(["--engine native"], "that traces nothing")
    return replace(result, warnings=tuple(dict.fromkeys((*request.warnings, *result.warnings))))


def _max_heap(request: Request) -> int:
    return request.options.most_pairs if request.lowered else request.options.max_heap


def _engine(request: Request, machine: Machine) -> Engine:
    if request.trace:
        return TracingEngine(machine, request.trace, request.watch)
    return leaping_engine_for(machine, request.engine)


def _run_program(request: Request) -> RunResult:
    program = request.lower_if_need_be() if request.lowered else request.program
    ports, limits = request.ports(), request.limits
    clocks = ports.keep_times()
    machine = Machine(Code(program), ports, _max_heap(request))
    stop = execute(machine, _engine(request, machine), limits.max_steps, limits.progress)
    if is_real_end(stop):
        machine.ports.end()
    result, rerun = result_of(machine, stop), rerun_like(machine, request.ports, clocks)
    if result.error:
        ticks = None if machine.lowered else machine.ticks
        return replace(result, error=with_trail(result.error, rerun, ticks))
    if count := left_on_stack(machine, stop):
        return replace(result, warnings=(leftover_note(count, rerun),))
    return result


def _as_only_start(request: Request, printed: str) -> RunResult:
    """Runs a file's one machine, and reports as for a whole file that has `printed` so much."""
    result = _run_program(request)
    start = StartSummary(request.program.name, None, result.steps, result.status)
    return replace(result, transcript=printed + result.output, runs=(start,))


def _run_scheme_file(request: Request, file: SchemeFile) -> RunResult:
    from regmill.loading.driver.reruns import Reruns
    from regmill.loading.driver.whole_file import WholeFile
    from regmill.loading.simulators.runners import LoweredRunner, Lowerings, OriginalRunner, Runner

    options, progress, ports = request.options, request.limits.progress, request.file_ports()

    lowerings: list[Lowerings] = []  # One for each time that the file is run.

    def runner(kept: frozenset[str]) -> Runner:
        if request.lowered:
            lowerings.append(Lowerings(options, kept))
            return LoweredRunner(lowerings[-1], partial(_engine, request), progress)
        return OriginalRunner(file.max_heap, partial(_engine, request), progress)

    always_on_runner = request.lowered or bool(request.trace)
    whole = WholeFile(Reruns(file, runner, ports, request.limits, always_on_runner, request.engine))
    (status, fault), printed = whole.ending, "".join(ports.written)
    failed_checks = tuple(whole.printing.scheme.failed_checks)
    if not fault and (fault := whole.printing.lost_tests()):
        status = "error"
    has_started = whole.printing.starts or whole.unseen_start
    if always_on_runner and whole.unseen_start:
        request.warn(replace(whole.unseen_start, severity="warning"))
    if not has_started and not fault and (program := _idle_program(whole)):
        request.warn(*program.warnings)
        result = _as_only_start(replace(request, source=program), printed)
        return replace(result, failed_checks=failed_checks)
    if not fault and whole.skipped_driver:
        status, fault = "error", whole.skipped_driver
    of_rules = lowerings[-1].warnings if lowerings else []
    first = whole.starts[0].result if whole.starts else None
    return replace(
        first or RunResult(status, {}, "", 0),
        status=status,
        error=fault and whole.with_trail(fault),
        transcript=printed,
        runs=tuple(whole.summaries()),
        warnings=(*whole.warnings(options.results if request.lowered else ()), *of_rules),
        failed_checks=failed_checks,
    )


def _idle_program(whole: WholeFile) -> Program | None:
    """The machine to run for a file that has started none.

    A file that has printed something has done its job, unless it has also set its machine up.
    """
    has_spoken = whole.has_printed or whole.printing.scheme.failed_checks
    if has_spoken and len(whole.default_machines) != 1:
        return None
    try:
        program = whole.default_machine().program()
    except RegmillError:
        if has_spoken:
            return None
        raise
    return program if not whole.has_printed or _has_its_inputs(program) else None


def _has_its_inputs(program: Program) -> bool:
    """Whether the file has set some registers, and the machine reads no others."""
    unset = {name_of(each) for each in read_before_set(program.items)} - {"continue"}
    return bool(program.inputs) and unset.isdisjoint(set(program.registers) - set(program.inputs))

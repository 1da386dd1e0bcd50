"""Running one program, or two in lockstep."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING

from regmill.api.lowering import Inputs, input_term, lower, with_inputs
from regmill.sim.code import Code
from regmill.sim.engines import engine_for
from regmill.sim.machine import Machine
from regmill.sim.ports import Ports, data_of
from regmill.sim.results import RunResult, result_of
from regmill.sim.runner import Engine, execute
from regmill.sim.trace import TraceEvent, TracingEngine
from regmill.syntax.program import Program
from regmill.syntax.source import check_at_least
from regmill.transform.options import DEFAULT_MAX_HEAP, Options
from regmill.verify.diff.results import DiffResult, DiffStep
from regmill.verify.verdict import Limits, Verdict, doubting_idle_collector

if TYPE_CHECKING:
    from regmill.verify.against import AgainstResult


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
    check_at_least(0, max_steps=max_steps)
    code = Code(with_inputs(program, inputs))
    machine = Machine(code, ports_for(program, input, output, max_output), max_heap)
    chosen = chosen_engine(engine, trace, watch, machine)
    return result_of(machine, execute(machine, chosen, max_steps, progress))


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
    limits, options = limits_of(max_steps, trials, seed, progress), options or Options()
    lowered = lower(program, options, inputs=inputs)
    verdict = Verdict(lowered, options, ports_for(program, input, most=max_output), limits)
    return doubting_idle_collector(verdict.reach(show), options)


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
    from regmill.verify.against import Against

    given = {name: input_term(name, value) for name, value in (inputs or {}).items()}
    limits, ports = (
        limits_of(max_steps, trials, seed, progress),
        ports_for(program, input, most=max_output),
    )
    return Against(program, other, given, results, pairs or {}, ports, limits).verdict()


def chosen_engine(
    name: str, trace: Callable[[TraceEvent], object] | None, watch: Sequence[str], machine: Machine
) -> Engine:
    return TracingEngine(machine, trace, watch) if trace else engine_for(machine, name)


def ports_for(
    program: Program,
    input: str | Iterable[str],
    output: Callable[[str], object] | None = None,
    most: int | None = None,
) -> Ports:
    """The input goes on from where the program's file had got to."""
    return Ports(islice(data_of(input), program.data_read, None), output, most=most)


def limits_of(
    max_steps: int | None, trials: int | None, seed: int, progress: Callable[[int], object] | None
) -> Limits:
    check_at_least(0, max_steps=max_steps)
    check_at_least(1, trials=trials)
    return Limits(max_steps, trials, seed, progress)

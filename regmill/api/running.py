"""Running one program, or two in lockstep."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from regmill.api.lowering import Inputs, lower, with_inputs
from regmill.sim.code import Code
from regmill.sim.engines import engine_for
from regmill.sim.machine import Machine
from regmill.sim.ports import Ports, data_of
from regmill.sim.results import RunResult, result_of
from regmill.sim.runner import execute
from regmill.sim.trace import TraceEvent, TracingEngine
from regmill.syntax.program import Program
from regmill.syntax.source import check_at_least
from regmill.transform.options import DEFAULT_MAX_HEAP, Options
from regmill.verify.diff.lockstep import Lockstep
from regmill.verify.diff.results import DiffResult, DiffStep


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
    machine = Machine(code, Ports(data_of(input), output, most=max_output), max_heap)
    chosen = TracingEngine(machine, trace, watch) if trace else engine_for(machine, engine)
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
) -> DiffResult:
    """Lowers a program, runs both in lockstep, and compares them after every step.

    `max_steps` counts the original's steps. `show` gets both traces, a step at a time.
    """
    check_at_least(0, max_steps=max_steps)
    options = options or Options()
    lowered = lower(program, options, inputs=inputs)
    max_heap, ports = options.most_pairs, Ports(data_of(input), most=max_output)
    return Lockstep(lowered, ports, max_steps=max_steps, max_heap=max_heap, show=show).run(progress)

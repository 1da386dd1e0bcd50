"""Runs one program under each collector, and finds the smallest heap that each needs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

from regmill.sim.code import Code
from regmill.sim.engines import engine_for
from regmill.sim.machine import Machine
from regmill.sim.operations.callables import operations_with
from regmill.sim.ports import Ports
from regmill.sim.results import RunResult, result_of
from regmill.sim.runner import execute
from regmill.syntax.program import Program
from regmill.transform import pipeline
from regmill.transform.lowered import Lowered
from regmill.transform.options import COLLECTORS, Collector, Options

#: The original's steps after which a program is taken never to end.
MOST_STEPS = 50_000_000
#: A heap that is nearly full can take far longer than a roomy one. So a run may take this many
#: instructions beyond a multiple of those of the roomy one.
_PATIENCE = 20_000_000
_TRIAL_FACTOR, _TABLE_FACTOR = 4, 200
_MOST_UNDECIDED = 2


@dataclass(frozen=True)
class Row:
    """What one collector cost, as a row of a `Comparison`."""

    collector: str
    #: The run's status, or "differs" if it did not end as the original did.
    status: str
    instructions: int
    collections: int
    copied: int
    longest_pause: int
    #: The fewest pairs in which the program was seen to run.
    smallest_heap: int | None
    #: Whether it is known not to run in one pair less.
    exact: bool


@dataclass(frozen=True)
class Comparison:
    """The result of `regmill.compare`: one program under each collector."""

    original: RunResult
    #: The pairs in the heap for which the rows were measured.
    heap: int | None = None
    grows: bool = False
    #: One for each collector. There are none if the original met a limit.
    rows: tuple[Row, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return {
            "version": 1,
            "original": self.original.to_json(),
            "heap": self.heap,
            "grows": self.grows,
            "collectors": [asdict(row) for row in self.rows],
        }


def _least_size(
    fits: Callable[[int], bool | None], guess: int, most: int
) -> tuple[int | None, bool]:
    """The least size found that fits, if any, and whether the next smaller is known not to.

    It moves from the guess in steps that double, until it has a size on each side, and then
    bisects. `fits` may answer None, for a run that took too long; after a few of those it settles.
    """
    low, high = 0, most + 1  # The largest size that did not fit, and the least that did.
    reach, undecided, exact = 1, 0, True
    size = min(max(guess, 1), most)
    while high - low > 1 and (undecided < _MOST_UNDECIDED or high > most):
        if verdict := fits(size):
            high = size
        else:
            low, exact = size, verdict is not None
            undecided += verdict is None
            if undecided > 2 * _MOST_UNDECIDED:
                break
        if high > most:
            size = min(most, 2 * low if undecided else low + reach)
        else:
            size = (low + high) // 2 if low else max(high - reach, high // 2)
        reach *= 2
    return (high, exact and high - low == 1) if high <= most else (None, False)


class Comparer:
    """The runs that make up one comparison. All get the same input and clock, from `ports`."""

    def __init__(
        self,
        program: Program,
        options: Options,
        ports: Ports,
        progress: Callable[[int], object] | None = None,
    ) -> None:
        self._program, self._options, self._ports = program, options, ports
        self._progress = progress
        self._steps = 0  # Of all runs so far.
        self._most = max(options.max_heap, options.first_size)

    def _run(self, program: Program, max_steps: int) -> tuple[RunResult, int]:
        """A run's result, and its instructions, with those inside operations written in Scheme."""
        machine = Machine(Code(program), self._ports.twin(), self._most)
        before, progress = self._steps, self._progress
        report = (lambda steps: progress(before + steps)) if progress else None
        stop = execute(machine, engine_for(machine, "auto"), max_steps, report)
        result = result_of(machine, stop)
        self._steps += result.steps
        return result, machine.ticks

    def compare(self, max_steps: int | None = None) -> Comparison:
        """Finds each collector's smallest heap, and then runs them all in one size of heap."""
        options, operations = self._options, operations_with(self._program.callables)
        collectors: list[str | Collector] = [*COLLECTORS]
        collectors += [options.gc] if isinstance(options.gc, Collector) else []
        lowerings = [
            pipeline.lower(self._program, replace(options, gc=gc), operations) for gc in collectors
        ]
        original, ticks = self._run(self._program, MOST_STEPS if max_steps is None else max_steps)
        if original.status not in ("halted", "error"):
            return Comparison(original)
        growing = pipeline.with_heap(lowerings[0], replace(options, heap=None))
        roomy, _ = self._run(growing, 1000 * ticks + 5 * _PATIENCE)
        assert roomy.heap
        sizes: list[tuple[int | None, bool]] = []
        for lowered in lowerings:
            guess = (sizes[0][0] if sizes else None) or 1
            guess = roomy.heap.allocated if lowered.model.gc == "none" else guess
            sizes.append(self._smallest_heap(lowered, original, roomy.steps, guess))
        if options.heap is None:
            needed = max(sizes[0][0] or self._most, 4)
            options = replace(options, heap=min(2 * needed, self._most))
        names = [gc if isinstance(gc, str) else gc.source.name for gc in collectors]
        rows = []
        for name, lowered, size in zip(names, lowerings, sizes, strict=True):
            limit = _TABLE_FACTOR * roomy.steps + _PATIENCE
            result, _ = self._run(pipeline.with_heap(lowered, options), limit)
            assert result.heap
            counts = result.heap.collections, result.heap.copied, result.heap.longest_pause
            rows.append(Row(name, _status(result, original), result.steps, *counts, *size))
        return Comparison(original, options.heap, options.grows, tuple(rows))

    def _smallest_heap(
        self, lowered: Lowered, original: RunResult, steps: int, guess: int
    ) -> tuple[int | None, bool]:
        """The least fixed heap in which a lowering runs, and whether that figure is exact."""

        def fits(size: int) -> bool | None:
            fixed = pipeline.with_heap(lowered, replace(self._options, heap=size, grow=False))
            result, _ = self._run(fixed, _TRIAL_FACTOR * steps + _PATIENCE)
            status = _status(result, original)
            if status == "differs":
                raise _WrongResultError
            return None if status == "step-limit" else status != "out-of-memory"

        try:
            return _least_size(fits, guess, self._most)
        except _WrongResultError:
            return None, False


class _WrongResultError(Exception):
    """A run ended with another result than the original, so no heap is the smallest."""


def _status(result: RunResult, original: RunResult) -> str:
    """A lowered run's status, or "differs" if it ended with another result than the original."""
    if result.status in ("out-of-memory", "step-limit"):
        return result.status
    same = result.status == original.status and result.output == original.output
    names = () if result.status == "error" else original.registers.keys() - result.discarded
    same &= all(result.registers[name] == original.registers[name] for name in names)
    return result.status if same else "differs"

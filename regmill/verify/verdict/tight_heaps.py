"""Repeats runs on a heap so small that they must collect, for a diff in which none has."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from regmill.sim.operations.callables import operations_with
from regmill.transform import pipeline
from regmill.transform.lowered import Lowered
from regmill.transform.options import Options
from regmill.verify.diff.alignment import Alignment
from regmill.verify.diff.lockstep import Lockstep
from regmill.verify.diff.results import DiffResult
from regmill.verify.verdict.tally import Tally

#: The lowered instructions for all the repeats on one heap. One that has not collected by then
#: gets `_PATIENCE` times as many.
_TICKS, _PATIENCE = 60_000, 20


class TightDivergence(NamedTuple):
    """A divergence that showed on a tight heap."""

    #: The index of the run that was being repeated.
    run: int
    both: Lockstep
    #: Its `options` are those that made the heap tight.
    result: DiffResult


def repeat_on_tight_heaps(
    runs: Sequence[Callable[[Alignment], Lockstep]], tally: Tally, options: Options
) -> TightDivergence | None:
    """Repeats the beginning of each run, and counts that in the tally of their program.

    A run is given as a function that sets it up again, for another lowering of the program.
    """
    if not runs or options.gc == "none":
        return None
    for lowered, changes in _tight_lowerings(tally.alignment, options):
        alignment = Alignment(lowered, tally.alignment.labels)
        for index, set_up in enumerate(runs):
            both = set_up(alignment)
            _run_briefly(both, _TICKS // len(runs))
            tally.add(both, tight=True)
            if both.result and both.result.divergence:
                return TightDivergence(index, both, replace(both.result, options=changes))
        if tally.collections:
            break
    return None


def _tight_lowerings(
    alignment: Alignment, options: Options
) -> Iterator[tuple[Lowered, Mapping[str, int | bool]]]:
    """First a heap of two pairs that grows; then, for a collector that cannot grow, `--stress`."""
    lowered = alignment.lowered.lowered
    assert lowered
    assert lowered.original
    yield (
        pipeline.with_heap(lowered, replace(options, heap=2, grow=True)),
        {"heap": 2, "grow": True},
    )
    stressed, operations = replace(options, stress=True), operations_with(lowered.callables)
    yield pipeline.lower(lowered.original, stressed, operations), {"stress": True}


def _run_briefly(both: Lockstep, ticks: int) -> None:
    both.advance(0)
    while both.result is None:
        if both.lowered.ticks >= (ticks if both.lowered.collections else _PATIENCE * ticks):
            return
        both.advance(both.original.ticks + max(8, both.original.ticks // 4))

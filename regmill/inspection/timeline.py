"""A diff that also samples how full the heap is."""

from __future__ import annotations

from dataclasses import dataclass

from regmill.syntax.data import Pair, containers
from regmill.verify.diff.lockstep import Lockstep
from regmill.verify.diff.results import DiffResult

_MOST_SAMPLES = 400


@dataclass(frozen=True)
class Sample:
    """`live` are the pairs that the program reaches. `used` adds to those that were live at the
    first sample after the last collection all that were allocated since."""

    step: int
    tick: int
    live: int
    used: int
    size: int
    collections: int


def timeline(both: Lockstep) -> tuple[DiffResult, list[Sample]]:
    """Samples come after every instruction at first, and half as often whenever they are many."""
    original, lowered = both.original, both.lowered
    samples: list[Sample] = []
    interval, allocated = 1, 0
    both.advance(0)
    while True:
        held = containers(*original.stack, *original.contents())
        live = sum(type(each) is Pair for each in held)
        live += len(original.stack) * (both.pairs.heap.model.stack == "list")
        size, used = lowered.registers.value("heap-size"), lowered.allocated - allocated
        if samples:
            used = (
                samples[-1].used + used if samples[-1].collections == lowered.collections else live
            )
        size, allocated = size if type(size) is int else 0, lowered.allocated
        samples.append(
            Sample(original.steps, lowered.ticks, live, min(used, size), size, lowered.collections)
        )
        if both.result:
            return both.result, samples
        if len(samples) > _MOST_SAMPLES:
            samples, interval = samples[::2], 2 * interval
        # Counting what is live must not cost more than the run.
        both.advance(original.ticks + max(interval, live // 8))

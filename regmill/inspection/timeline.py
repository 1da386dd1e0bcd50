"""A diff that also samples how full the heap is."""

from __future__ import annotations

from dataclasses import dataclass

from regmill.syntax.data import Pair, containers
from regmill.verify.diff.lockstep import Lockstep
from regmill.verify.diff.results import DiffResult

_MOST_SAMPLES = 400
#: Samples that are at least this many instructions apart are taken wherever the fast path pauses.
#: To stop at an exact instruction, the last hundred before it would have to take the slow one.
_ROUGH_INTERVAL = 8


@dataclass(frozen=True)
class Sample:
    """How full the heap is at one place in a run."""

    step: int
    tick: int
    #: The pairs that the program can reach.
    live: int
    #: The pairs live at the first sample after the last collection, plus all allocated since.
    used: int
    size: int
    collections: int


def timeline(both: Lockstep) -> tuple[DiffResult, list[Sample]]:
    """Runs a lockstep to its verdict, and returns that with samples of the heap along the way.

    Samples come after every instruction at first, and half as often whenever they are many.
    """
    original, lowered = both.original, both.lowered
    samples: list[Sample] = []
    interval, allocated = 1, 0
    both.advance(0)
    while True:
        live = sum(type(each) is Pair for each in containers(*original.stack, *original.contents()))
        if both.pairs.heap.model.stack == "list":
            live += len(original.stack)
        used = lowered.allocated - allocated
        allocated, collections = lowered.allocated, lowered.collections
        if samples:
            used = samples[-1].used + used if samples[-1].collections == collections else live
        heap_size = lowered.registers.value("heap-size")
        size = heap_size if type(heap_size) is int else 0
        used = min(used, size)
        samples.append(Sample(original.steps, lowered.ticks, live, used, size, collections))
        if both.result:
            return both.result, samples
        if len(samples) > _MOST_SAMPLES:
            samples, interval = samples[::2], 2 * interval
        # Counting what is live must not cost more than the run.
        stride = max(interval, live // 8)
        both.advance(original.ticks + stride, roughly=stride >= _ROUGH_INTERVAL)

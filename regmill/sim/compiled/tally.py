"""The statistics of a run of instructions, added all at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from regmill.sim import code
from regmill.sim.compiled.function import Function
from regmill.sim.machine import Machine

_COUNTERS = {
    "inner": code.INNER,
    "pushes": code.PUSH,
    "allocated": code.ALLOCATION,
    "copied": code.COPY,
    "collections": code.COLLECTION,
}
_DEPTH_CHANGE = {"save": 1, "restore": -1}


class Tally(NamedTuple):
    """What a run of instructions adds to a machine's statistics."""

    #: The name of each counter of the machine that grows, and by how much.
    counts: tuple[tuple[str, int], ...]
    #: How much deeper the stack was at its deepest counted push than at the end, if there was one.
    peak: int | None

    @classmethod
    def of(cls, machine: Machine, pcs: Sequence[int]) -> Tally:
        """The tally of running those instructions, in that order."""
        meters = [meter for pc in pcs if (meter := machine.code.meters[pc])]
        counts = {"ticks": len(pcs)}
        counts |= {name: sum(bool(m & bit) for m in meters) for name, bit in _COUNTERS.items()}
        depth, peaks = 0, []
        for pc in pcs if counts["pushes"] else ():
            depth += _DEPTH_CHANGE.get(machine.code.instructions[pc].kind, 0)
            if machine.code.meters[pc] & code.PUSH:
                peaks.append(depth)
        peak = max(peaks) - depth if peaks else None
        return cls(tuple((name, count) for name, count in counts.items() if count), peak)

    def apply(self, machine: Machine) -> None:
        """Adds the tally to the machine, which has just run its instructions."""
        for name, count in self.counts:
            setattr(machine, name, getattr(machine, name) + count)
        if self.peak is not None:
            machine.max_depth = max(machine.max_depth, len(machine.stack) + self.peak)

    def write(self, machine: Machine, function: Function, indent: int) -> None:
        """Writes the statements that do as `apply` does."""
        name = function.constant(machine)
        for counter, count in self.counts:
            function.add(indent, f"{name}.{counter} += {count}")
        if self.peak is not None:
            depth = f"len({function.constant(machine.stack)})"
            depth = f"{depth} + {self.peak}" if self.peak else depth
            function.add(indent, f"if {depth} > {name}.max_depth: {name}.max_depth = {depth}")

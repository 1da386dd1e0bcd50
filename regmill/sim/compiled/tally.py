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
    """`peak` is how much deeper the stack was at its deepest counted push than at the end."""

    counts: tuple[tuple[str, int], ...]
    peak: int | None

    @classmethod
    def of(cls, machine: Machine, pcs: Sequence[int]) -> Tally:
        meters = [meter for pc in pcs if (meter := machine.code.meters[pc])]
        counts = {"ticks": len(pcs)}
        counts |= {name: sum(bool(m & bit) for m in meters) for name, bit in _COUNTERS.items()}
        depth, peaks = 0, []
        for pc in pcs if counts["pushes"] else ():
            depth += _DEPTH_CHANGE.get(machine.code.instructions[pc].kind, 0)
            if machine.code.meters[pc] & code.PUSH:
                peaks.append(depth)
        return cls(
            tuple(each for each in counts.items() if each[1]), max(peaks) - depth if peaks else None
        )

    def apply(self, machine: Machine) -> None:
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
            depth = f"len({function.constant(machine.stack)})" + f" + {self.peak}" * bool(self.peak)
            function.add(indent, f"if {depth} > {name}.max_depth: {name}.max_depth = {depth}")

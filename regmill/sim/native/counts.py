"""The counts that compiled code keeps of where it goes, from which traces are planned.

Each pc has a record in linear memory. Plain paths count every way that they take. Traces count only
the branches by which they leave against their plan, so that a later plan takes those in.
"""

from __future__ import annotations

from collections import Counter

from regmill.sim.native.layout import RECENT_TARGETS, WORD_BYTES, Layout, Record
from regmill.sim.native.path import const, load, store


def counting(layout: Layout, pc: int, field: Record) -> str:
    """The code that adds one to a field of the pc's record."""
    index = layout.record(pc) + field
    return store(index, f"(i64.add {load(index)} {const(1)})")


def noting_target(layout: Layout, pc: int, target: str) -> str:
    """The code that counts a jump through a register, and notes its target, which is an i32."""
    record = layout.record(pc)
    turn = (
        f"(i32.and (i32.wrap_i64 {load(record + Record.TAKEN)}) (i32.const {RECENT_TARGETS - 1}))"
    )
    place = f"offset={(record + Record.TARGETS) * WORD_BYTES} (i32.shl {turn} (i32.const 3))"
    return f"(i64.store {place} (i64.extend_i32_u {target})) {counting(layout, pc, Record.TAKEN)}"


class Counts:
    """A reader of the records. It is void once linear memory has grown."""

    def __init__(self, layout: Layout, words: memoryview) -> None:
        self._layout, self._words = layout, words

    def arrivals(self, pc: int) -> int:
        """How often the plain path that starts at `pc` has been entered."""
        return self._words[self._layout.record(pc) + Record.ARRIVALS]

    def times_taken(self, pc: int) -> int:
        """How often the branch, or the jump through a register, at `pc` has been taken."""
        return self._words[self._layout.record(pc) + Record.TAKEN]

    def share_taken(self, pc: int) -> float:
        """The share of its runs in which the branch at `pc` was taken."""
        taken, passed = self.times_taken(pc), self._words[self._layout.record(pc) + Record.PASSED]
        return taken / max(1, taken + passed)

    def targets(self, pc: int) -> dict[int, float]:
        """Where the jump through a register at `pc` has gone lately, with the share of each."""
        first = self._layout.record(pc) + Record.TARGETS
        known = min(self.times_taken(pc), RECENT_TARGETS)
        recent = Counter(self._words[first : first + known])
        return {target: times / known for target, times in recent.most_common()}

"""Where each kind of collector has its spaces, and which of their cells are in use."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from regmill.inspection.snapshot.collector_progress import CollectorProgress
from regmill.sim.heap import Heap
from regmill.sim.pointers import Pointer
from regmill.syntax.data import BROKEN_HEART

#: The most cells that a snapshot goes through for any one purpose.
EFFORT = 20_000


class Area(NamedTuple):
    """`bank` is 1 for new-cars and new-cdrs, whose addresses repeat those of the working space."""

    name: str
    addresses: range
    used: Sequence[range] = ()
    unscanned: range = range(0)
    pointers: Sequence[str] = ()
    bank: int = 0


class Areas:
    def __init__(self, progress: CollectorProgress, heap: Heap) -> None:
        self.progress, self._heap, self.stride = progress, heap, heap.stride
        self.tracing = progress.phase in ("copying", "traced")

    def all(self) -> list[Area]:
        set_up = self.progress.collector.set_up
        if self.progress.phase == "start-up":
            return []
        if "new-cars" in set_up:
            return self._semispaces()
        if "gc-nursery" in set_up:
            return self._generations()
        return self._bakers_spaces() if "gc-from" in set_up else self._one_space()

    def _at(self, register: str) -> int:
        value = self.progress.register(register)
        return value.address if type(value) is Pointer else 0

    def _words(self, register: str) -> int:
        """The words of as many cells as the register says."""
        count = self.progress.register(register)
        return count * self.stride if type(count) is int else 0

    def _range(self, start: int, end: int) -> range:
        return range(start, max(start, end), self.stride)

    def _root_list(self) -> Area:
        cells = self._range(0, self._words("root-count"))
        return Area("root list", cells, [cells], pointers=["root"])

    def _one_space(self) -> list[Area]:
        """Cells come from a free list, or in order, or as a collector of the user's sees fit."""
        cells = self._range(0, self._words("gc-cells"))
        cells = cells or self._range(0, self._heap.size("the-cars"))
        collector = self.progress.collector
        in_order = not collector.saves or (collector.slides and self.progress.phase == "running")
        used = self._range(0, self._at("free")) if in_order else cells
        sweeping = ["scan"] if self.progress.phase in ("sweeping", "sliding") else []
        return [Area("memory", cells, [used], pointers=["root", *sweeping, "free"])]

    def _semispaces(self) -> list[Area]:
        size, bank = self._words("gc-cells"), int(self.stride == 1)
        working, other = (
            self._range(self._at(cars), self._at(cars) + size) for cars in ("the-cars", "new-cars")
        )
        free = self._at("free")
        if not self.tracing:
            lost = self.progress.phase == "starting" and not self.progress.will_reset("free")
            used = working if lost else self._range(working.start, free)
            pointers = ["root"] if lost else ["root", "free"]
            return [
                Area("working space", working, [used], pointers=pointers),
                Area("free space", other, bank=bank),
            ]
        copies = self._range(other.start, free)
        stale = ["root"] if self.progress.will_set("root") else []
        pointers = ["scan", "free"] if stale else ["root", "scan", "free"]
        unscanned = self._range(self._at("scan"), free)
        return [
            Area("from-space", working, [self._before_old_hearts(working, copies)], pointers=stale),
            Area("to-space", other, [copies], unscanned, pointers, bank),
        ]

    def _before_old_hearts(self, space: range, copies: range) -> range:
        """A space that was not full still has, past its cells, the hearts of its last time."""
        heap = self._heap
        if not heap.size(heap.cars) or len(space) > EFFORT:
            return space
        hearts = (at for at in space if heap.word(heap.cars, at) is BROKEN_HEART)
        count = len(copies) + self.progress.just_copied()
        return self._range(space.start, next(islice(hearts, count, None), space.stop))

    def _generations(self) -> list[Area]:
        size, to, spare = self._words("gc-size"), self._at("gc-to"), self._at("gc-spare")
        nursery, copy = self._at("gc-nursery"), self._at("gc-copy")
        full = self.tracing and self.progress.will_set("gc-live")
        left = self._range(spare, spare + self._words("gc-live") - self._words("gc-young"))
        emptied = (
            self.progress.phase == "traced" and not full and self.progress.will_set("heap-size")
        )
        young = self._range(nursery, nursery if emptied else self._at("free"))
        return [
            self._root_list(),
            Area(
                "from-space" if full else "spare space",
                self._range(spare, spare + size),
                [left] * full,
            ),
            Area("nursery", self._range(nursery, self._at("gc-limit")), [young], pointers=["free"]),
            Area(
                "to-space" if full else "old space",
                self._range(to, to + size),
                [self._range(to, copy)],
                self._range(self._at("scan"), copy),
                ["scan", "gc-copy"] if self.tracing else ["gc-copy"],
            ),
        ]

    def _bakers_spaces(self) -> list[Area]:
        to, old = (self._range(self._at(r), self._at(f"{r}-end")) for r in ("gc-to", "gc-from"))
        copy, free = self._at("gc-copy"), self._at("free")
        used = [self._range(to.start, copy), self._range(free + self.stride, to.stop)]
        # From-space was filled from both ends: with gc-live copies, and at most so many new cells.
        live = self._words("gc-live")
        new = max(self._words("heap-size") + self.stride - live, (live // 4 + 2) * self.stride)
        left = [self._range(old.start, old.start + live), self._range(old.stop - new, old.stop)]
        unscanned = self._range(self._at("scan"), copy)
        opened = copy in to and free in to
        return [
            self._root_list(),
            Area("from-space", old, left if self.tracing else []),
            Area("to-space", to, used * opened, unscanned, ["scan", "gc-copy", "free"] * opened),
        ]

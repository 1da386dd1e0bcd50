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
    """One space of memory, such as the nursery or to-space."""

    name: str
    addresses: range
    #: The parts whose cells have been handed out.
    used: Sequence[range] = ()
    #: The copies that `scan` has yet to reach.
    unscanned: range = range(0)
    #: The names of the collector's registers that point into it.
    pointers: Sequence[str] = ()
    #: 1 for new-cars and new-cdrs, whose addresses repeat those of the working space, else 0.
    bank: int = 0


class Areas:
    """The finder of a machine's spaces, which it reads from the collector's registers."""

    def __init__(self, progress: CollectorProgress, heap: Heap) -> None:
        self.progress, self._heap, self.stride = progress, heap, heap.stride
        #: Whether live cells are in both spaces just now.
        self.tracing = progress.phase in ("copying", "traced")

    def all(self) -> list[Area]:
        """The spaces. The registers that start-up sets tell which kind of collector this is."""
        set_up = self.progress.collector.set_up
        if self.progress.phase == "start-up":
            return []
        if "new-cars" in set_up:
            return self._semispaces()
        if "gc-nursery" in set_up:
            return self._generations()
        return self._bakers_spaces() if "gc-from" in set_up else self._one_space()

    def _at(self, register: str) -> int:
        """The address in a register, or 0 if it holds no pointer."""
        value = self.progress.register(register)
        return value.address if type(value) is Pointer else 0

    def _words(self, register: str) -> int:
        """The words of as many cells as the register says."""
        count = self.progress.register(register)
        return count * self.stride if type(count) is int else 0

    def _range(self, start: int, end: int) -> range:
        return range(start, max(start, end), self.stride)

    def _space(self, start: str, cells: str) -> range:
        """The addresses of a space, from the registers that hold its start and its cells."""
        return self._range(self._at(start), self._at(start) + self._words(cells))

    def _root_list(self) -> Area:
        cells = self._range(0, self._words("root-count"))
        return Area("root list", cells, [cells], pointers=["root"])

    def _one_space(self) -> list[Area]:
        """The one space of a collector that does not copy, or of one that is unknown here."""
        cells = self._range(0, self._words("gc-cells"))
        cells = cells or self._range(0, self._heap.size("the-cars"))
        collector = self.progress.collector
        in_order = not collector.saves or (collector.slides and self.progress.phase == "running")
        used = self._range(0, self._at("free")) if in_order else cells
        sweeping = ["scan"] if self.progress.phase in ("sweeping", "sliding") else []
        return [Area("memory", cells, [used], pointers=["root", *sweeping, "free"])]

    def _semispaces(self) -> list[Area]:
        """The two spaces of stop-and-copy, which are from-space and to-space while it traces."""
        bank = 1 if self.stride == 1 else 0
        working, other = self._space("the-cars", "gc-cells"), self._space("new-cars", "gc-cells")
        free = self._at("free")
        if not self.tracing:
            # Once `free` is set for the copies, nothing says how full the working space was.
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
        """The part of from-space that was in use.

        A space that was not full still has, past its cells, the broken hearts of an earlier
        collection.
        """
        heap = self._heap
        if not heap.size(heap.cars) or len(space) > EFFORT:
            return space
        hearts = (at for at in space if heap.word(heap.cars, at) is BROKEN_HEART)
        count = len(copies) + self.progress.just_copied()
        return self._range(space.start, next(islice(hearts, count, None), space.stop))

    def _generations(self) -> list[Area]:
        """The generational collector's spaces. Only a full collection has a from-space."""
        progress, copy = self.progress, self._at("gc-copy")
        old, spare = self._space("gc-to", "gc-size"), self._space("gc-spare", "gc-size")
        nursery = self._range(self._at("gc-nursery"), self._at("gc-limit"))
        full = self.tracing and progress.will_set("gc-live")
        emptied = progress.phase == "traced" and not full and progress.will_set("heap-size")
        young = self._range(nursery.start, nursery.start if emptied else self._at("free"))
        left_behind = self._words("gc-live") - self._words("gc-young")
        left = self._range(spare.start, spare.start + left_behind)
        used, unscanned = [self._range(old.start, copy)], self._range(self._at("scan"), copy)
        pointers = ["scan", "gc-copy"] if self.tracing else ["gc-copy"]
        return [
            self._root_list(),
            Area("from-space", spare, [left]) if full else Area("spare space", spare),
            Area("nursery", nursery, [young], pointers=["free"]),
            Area("to-space" if full else "old space", old, used, unscanned, pointers),
        ]

    def _bakers_spaces(self) -> list[Area]:
        """The incremental collector's spaces, with copies at the bottom and new cells on top."""
        to, old = (self._range(self._at(r), self._at(f"{r}-end")) for r in ("gc-to", "gc-from"))
        copy, free = self._at("gc-copy"), self._at("free")
        used = [self._range(to.start, copy), self._range(free + self.stride, to.stop)]
        # From-space was filled from both ends: with gc-live copies, and at most so many new cells.
        live = self._words("gc-live")
        new = max(self._words("heap-size") + self.stride - live, (live // 4 + 2) * self.stride)
        left = [self._range(old.start, old.start + live), self._range(old.stop - new, old.stop)]
        unscanned = self._range(self._at("scan"), copy)
        to_space = Area("to-space", to, unscanned=unscanned)
        if copy in to and free in to:  # During a flip they still point into the other space.
            to_space = to_space._replace(used=used, pointers=["scan", "gc-copy", "free"])
        return [self._root_list(), Area("from-space", old, left if self.tracing else []), to_space]

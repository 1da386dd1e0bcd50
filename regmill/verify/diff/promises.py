"""What each kind of collector promises of memory when it hands back to the program.

A collector's file names its promises in its rule for `(promises)`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

from regmill.sim.heap import Heap
from regmill.sim.machine import Machine
from regmill.sim.pointers import Pointer
from regmill.syntax.data import NIL, Value
from regmill.syntax.printer import write
from regmill.syntax.source import did_you_mean, error
from regmill.verify.diff.differences import Difference


class _BrokenPromiseError(Exception):
    """Memory is not as promised. The arguments are what was promised, what was found, and the
    culprit: the name of the register, or else the pointer, that is at fault."""


class PromiseWatch:
    """A watch on a lowered machine, which holds its collector to the promises that it makes."""

    def __init__(self, machine: Machine) -> None:
        assert machine.heap
        self._machine, self._heap = machine, machine.heap
        for name in self._heap.model.promises:
            if name not in _PROMISES:
                raise error(f"unknown promise {name}", None, did_you_mean(name, _PROMISES))
        self.reset()

    def reset(self) -> None:
        """Forgets the run so far, for a machine that starts again."""
        #: The first promise that was broken.
        self.broken: Difference | None = None
        #: The name of the register, or else the pointer, that broke it.
        self.culprit: str | Pointer | None = None
        #: The number of the collection that was last checked, and whether it was complete.
        self._checked = (0, True)

    def check_collection(self) -> None:
        """Checks memory after a pause, if a collection has just begun or been completed."""
        heap = self._heap
        complete = not heap.forwarding or heap.register("scan") is heap.register("gc-copy")
        if self._checked != (self._machine.collections, complete):
            self._checked = self._machine.collections, complete
            for name in heap.model.promises:
                self._hold_to(_PROMISES[name], heap)

    def check_registers(self, words: Iterable[Value]) -> None:
        """Checks that the read barrier has let no pointer to from-space into these registers."""
        self._hold_to(_read_barrier, self._heap, words)

    def _hold_to(self, promise: Callable[..., None], *arguments: object) -> None:
        try:
            promise(*arguments)
        except _BrokenPromiseError as broken:
            if not self.broken:
                promised, found, self.culprit = broken.args
                self.broken = Difference("the collector's promise", promised, found, "promise")


def _address(heap: Heap, register: str) -> int:
    """The address in one of the collector's registers, which must hold a pointer."""
    value = heap.register(register)
    if type(value) is not Pointer:
        raise _BrokenPromiseError(f"{register} is a pointer", f"it is {write(value, 40)}", register)
    return value.address


def _words(heap: Heap, start: int, end: int) -> list[Value]:
    """The cars and cdrs of a range of addresses."""
    memories = dict.fromkeys([heap.cars, heap.cdrs])
    return [word for memory in memories for word in heap.words(memory, start, end)]


def _roots(heap: Heap) -> list[Value]:
    """The saved registers, and a vector stack."""
    words: list[Value] = []
    cell = heap.register("root")
    while type(cell) is Pointer and len(words) < heap.register("root-count"):
        words.append(heap.word(heap.cars, cell.address))
        cell = heap.word(heap.cdrs, cell.address + heap.cdr_offset)
    return words + (heap.stack_words(2**62) if heap.model.stack == "vector" else [])


def _all_within(words: Iterable[Value], space: range, whose: str) -> None:
    for word in words:
        if type(word) is Pointer and word.address not in space:
            found = f"{whose} holds {word}, outside p{space.start} to p{space.stop - 1}"
            raise _BrokenPromiseError("no pointer leads into abandoned space", found, word)


def _scan_reached(heap: Heap, frontier: str) -> None:
    scan, end = heap.register("scan"), _address(heap, frontier)
    if type(scan) is Pointer and scan.address != end:
        found = f"scan is {scan} and {frontier} is p{end}"
        raise _BrokenPromiseError("no cell is left copied but not scanned", found, "scan")


def _compact(heap: Heap) -> None:
    """The live cells are all those below `free`."""
    copies = range(_address(heap, "the-cars") if heap.cdr_offset else 0, _address(heap, "free"))
    _scan_reached(heap, "free")
    _all_within([heap.register("root"), *_roots(heap)], copies, "a root")
    _all_within(_words(heap, copies.start, copies.stop), copies, "a scanned cell")


def _promoted(heap: Heap) -> None:
    """The live cells are all in the old space, and none is remembered."""
    old = range(_address(heap, "gc-to"), _address(heap, "gc-copy"))
    _scan_reached(heap, "gc-copy")
    _all_within(_roots(heap), old, "a root")
    _all_within(_words(heap, old.start, old.stop), old, "an old cell")
    if (first := heap.register("gc-remembered")) is not NIL:
        found = f"it has {write(first, 40)}"
        raise _BrokenPromiseError("the remembered set is empty", found, "gc-remembered")


def _forwarding(heap: Heap) -> None:
    """Only the cells between `scan` and the last copy may point into from-space."""
    names = "gc-to", "scan", "gc-copy", "free", "gc-to-end"
    start, scan, copy, free, end = addresses = [_address(heap, name) for name in names]
    if not start <= scan <= copy <= free < end:
        found = ", ".join(f"{name} is p{at}" for name, at in zip(names, addresses, strict=True))
        raise _BrokenPromiseError("to-space has its regions in order", found, "free")
    _all_within(_roots(heap), range(start, end), "a root")
    _all_within(_words(heap, start, scan), range(start, end), "a scanned cell")
    _all_within(_words(heap, free + heap.stride, end), range(start, end), "a new cell")


def _read_barrier(heap: Heap, words: Iterable[Value]) -> None:
    """The words all point into to-space, if anywhere."""
    _all_within(words, range(_address(heap, "gc-to"), _address(heap, "gc-to-end")), "a register")


def _free_list(heap: Heap) -> None:
    """The cells linked from `free` are each there once, and nothing leads to them."""
    live: set[Pointer] = set()
    todo = [heap.register("root"), *_roots(heap)]
    while todo:
        if type(word := todo.pop()) is Pointer and word not in live:
            live.add(word)
            todo += heap.fields(word)
    unused: set[Pointer] = set()
    cell, end = heap.register("free"), heap.register("gc-limit")
    size = heap.size(heap.cdrs)
    while type(cell) is Pointer and cell is not end and cell.address + heap.cdr_offset < size:
        if cell in live:
            raise _BrokenPromiseError("no live cell is on the free list", f"{cell} is", cell)
        if cell in unused:
            raise _BrokenPromiseError("the free list ends", f"it comes back to {cell}", cell)
        unused.add(cell)
        cell = heap.word(heap.cdrs, cell.address + heap.cdr_offset)


_PROMISES: dict[str, Callable[[Heap], None]] = {
    "compact": _compact,
    "promoted": _promoted,
    "forwarding": _forwarding,
    "free-list": _free_list,
}

"""What each kind of collector promises of memory when it hands back to the program.

A collector's file names its promises in its rule for `(promises)`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

from regmill.sim.heap import Heap
from regmill.sim.pointers import Pointer
from regmill.syntax.data import NIL, Value
from regmill.syntax.printer import write


class BrokenPromiseError(Exception):
    """The arguments are what was promised and what was found."""


def _address(heap: Heap, register: str) -> int:
    value = heap.register(register)
    if type(value) is not Pointer:
        raise BrokenPromiseError(f"{register} is a pointer", f"it is {write(value, 40)}")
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
            raise BrokenPromiseError("no pointer leads into abandoned space", found)


def _scan_reached(heap: Heap, frontier: str) -> None:
    scan, end = heap.register("scan"), _address(heap, frontier)
    if type(scan) is Pointer and scan.address != end:
        found = f"scan is {scan} and {frontier} is p{end}"
        raise BrokenPromiseError("no cell is left copied but not scanned", found)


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
        raise BrokenPromiseError("the remembered set is empty", f"it has {write(first, 40)}")


def _forwarding(heap: Heap) -> None:
    """Only the cells between `scan` and the last copy may point into from-space."""
    names = "gc-to", "scan", "gc-copy", "free", "gc-to-end"
    start, scan, copy, free, end = addresses = [_address(heap, name) for name in names]
    if not start <= scan <= copy <= free < end:
        found = ", ".join(f"{name} is p{at}" for name, at in zip(names, addresses, strict=True))
        raise BrokenPromiseError("to-space has its regions in order", found)
    _all_within(_roots(heap), range(start, end), "a root")
    _all_within(_words(heap, start, scan), range(start, end), "a scanned cell")
    _all_within(_words(heap, free + heap.stride, end), range(start, end), "a new cell")


def check_read_barrier(heap: Heap, words: Iterable[Value]) -> None:
    """The words, which registers were just given, do not point into from-space."""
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
            raise BrokenPromiseError("no live cell is on the free list", f"{cell} is")
        if cell in unused:
            raise BrokenPromiseError("the free list ends", f"it comes back to {cell}")
        unused.add(cell)
        cell = heap.word(heap.cdrs, cell.address + heap.cdr_offset)


PROMISES: dict[str, Callable[[Heap], None]] = {
    "compact": _compact,
    "promoted": _promoted,
    "forwarding": _forwarding,
    "free-list": _free_list,
}

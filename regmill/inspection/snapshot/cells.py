"""Reading cells in the middle of a collection, when a pointer may lead into either space."""

from __future__ import annotations

from typing import NamedTuple

from regmill.inspection.snapshot.areas import EFFORT, Area, Areas
from regmill.inspection.snapshot.collector_progress import CollectorProgress
from regmill.sim.heap import NOWHERE, Heap
from regmill.sim.pointers import Pointer
from regmill.syntax.data import BROKEN_HEART, Symbol, Value
from regmill.syntax.instructions import Operand
from regmill.transform.lowered import Model

_STACK_USED = Operand("reg", Symbol("stack-used"))


class Place(NamedTuple):
    """A pointer, together with the pair of vectors that it is meant for."""

    #: 0 for the-cars and the-cdrs, or 1 for new-cars and new-cdrs.
    bank: int
    address: int


class Reader:
    """A reader of a machine's words, which gives each pointer as a `Place`.

    During a stop-and-copy collection, one address names a cell in each bank. A pointer is meant for
    the new bank if it is a forwarding address, or stands in a word that has been scanned.
    """

    def __init__(self, progress: CollectorProgress, model: Model) -> None:
        self.progress, self.heap = progress, Heap(progress.register, model)
        self.areas = Areas(progress, self.heap).all()
        #: The bank of the copies. It is 0 unless the same address means two cells just now.
        self._copies_bank = int(any(area.bank and area.used for area in self.areas))
        self._half_moved = progress.half_moved()
        #: The vectors whose word at `scan` is still to be relocated.
        self._due = progress.stores_due("scan") if self._copies_bank else set()

    def area_of(self, place: Place) -> Area | None:
        """The space that a cell lies in, if any."""
        inside = (a for a in self.areas if a.bank == place.bank and place.address in a.addresses)
        return next(inside, None)

    def rows(self, bank: int) -> tuple[str, str]:
        """The registers for the cars and the cdrs: of working memory in bank 0, else the new."""
        return ("new-cars", "new-cdrs") if bank else (self.heap.cars, self.heap.cdrs)

    def fields(self, place: Place) -> tuple[Value, Value]:
        """The car and the cdr of a cell."""
        (cars, cdrs), address = self.rows(place.bank), place.address
        car = self.heap.word(cars, address)
        cdr = self.heap.word(cdrs, address + self.heap.cdr_offset)
        if not place.bank:
            forwards = car is BROKEN_HEART and not self._is_half_moved(place)
            return _placed(car, 0), _placed(cdr, self._copies_bank if forwards else 0)
        scan = self.progress.register("scan")
        ahead = address - scan.address if type(scan) is Pointer else 1
        scanned = [ahead < 0 or (ahead == 0 and row not in self._due) for row in (cars, cdrs)]
        return _placed(car, scanned[0]), _placed(cdr, scanned[1])

    def _is_half_moved(self, place: Place) -> bool:
        return self._half_moved is not None and _placed(self._half_moved[0], 0) == place

    def follow(self, word: Value) -> Value:
        """The word, or if it points at a broken heart, the place that the cell has moved to."""
        if type(word) is not Place or (fields := self.fields(word))[0] is not BROKEN_HEART:
            return word
        if self._half_moved and self._is_half_moved(word):
            return _placed(self._half_moved[1], self._copies_bank)
        return fields[1] if type(fields[1]) is Place else word

    def register(self, name: str) -> Value:
        """The word in a register, which points at the old cell until it is loaded again."""
        return _placed(self.progress.register(name), 0)

    def root_list(self) -> dict[Place, str]:
        """The cells of the root list, each with the name of the register that it saves."""
        cells: dict[Place, str] = {}
        bank = 0 if self.progress.will_set("root") else self._copies_bank
        cell = _placed(self.progress.register("root"), bank)
        for name in self.progress.collector.saves:
            if type(cell := self.follow(cell)) is not Place:
                break
            cells[cell] = name
            cell = self.fields(cell)[1]
        return cells

    def stack_slots(self) -> tuple[list[Value], int]:
        """The top words of a vector stack, and how many it has."""
        top, base, slot = map(self.progress.register, ("the-stack", "stack-base", "stack-slot"))
        size, used = self.heap.size(self.heap.stack), self.progress.register("stack-used")
        if type(top) is not Pointer or type(base) is not Pointer or not size:
            return [], 0
        depth = used if self._stack_is_moving() else base.address - top.address
        done = 0  # The words that have been relocated.
        is_scanning = self._copies_bank and type(slot) is Pointer
        if is_scanning and not self.progress.will_reset("stack-slot"):
            done = slot.address - top.address + (not self.progress.stores_due("stack-slot"))
        words = self.heap.words(self.heap.stack, size - depth, size - depth + min(depth, EFFORT))
        return [_placed(word, at < done) for at, word in enumerate(words)], depth

    def _stack_is_moving(self) -> bool:
        """Whether the stack's words are in a larger memory already, and its pointers not yet."""
        pc = self.progress.pc
        recent = self.progress.collector.instructions[max(0, pc - 4) : pc]
        return any(i.operation == "resize-memory" and _STACK_USED in i.operands for i in recent)

    def is_set_in(self, register: str, place: Place) -> bool:
        """Whether a cell's word is set in a table such as the-marks."""
        word = self.heap.word(register, place.address)
        is_table = register in self.progress.collector.set_up
        return is_table and word is not False and word is not NOWHERE


def _placed(word: Value, bank: int) -> Value:
    return Place(int(bank), word.address) if type(word) is Pointer else word

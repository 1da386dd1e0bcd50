"""Which address holds which pair.

Between collections the correspondence only grows, and a step is checked by looking at what it
wrote. Those checks may fail on garbage that no longer matters, so a failure is only a reason
to compare everything afresh; `rebuild` alone decides.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import starmap
from types import CellType

from regmill.sim.heap import Heap
from regmill.sim.machine import Machine
from regmill.sim.pointers import Mark, Pointer, pointer
from regmill.syntax.data import NIL, Pair, Sealed, String, Value, Vector, eqv
from regmill.syntax.instructions import FLAG
from regmill.syntax.program import name_of
from regmill.syntax.terms import Symbol, Term

STACK = Symbol("the stack")


class Correspondence:
    """`address_of` and `owner` are inverse. A cell of a list stack is owned by its depth.

    `written` has the addresses, and the vectors with their indices, that the lowered side wrote
    since the last check; `changed` has the pairs and vectors that the original did.
    """

    def __init__(self, original: Machine, lowered: Machine) -> None:
        assert lowered.heap
        self.original, self.lowered = original, lowered
        self.heap: Heap = lowered.heap
        self.address_of: dict[Value, Value] = {}
        self.owner: dict[Value, Value] = {}
        self.written: set[Value] = set()
        self.changed: list[Value] = []
        self.stack_cells: list[Value] = []
        #: The address of the checked top of a vector stack.
        self.stack_top = 0
        #: The two values that `match` last found to differ.
        self.difference: tuple[Value, Value] = (NIL, NIL)
        # A failed `match` leaves pairs entered that it has not checked, so it is not to be retried.
        self._doubtful = False
        #: The registers that a rewrite took to be dead, and that the original has not set since.
        self.excused: set[Term | None] = set()
        names = (*original.code.registers, FLAG.name)
        #: The registers that must agree, by their names in the original.
        self.registers: dict[Term, tuple[CellType, CellType]] = {
            Symbol(name): (original.cell(name), lowered.cell(name)) for name in names
        }
        self.original_name = {lowered.symbol_for(name_of(name)): name for name in self.registers}
        self._memories = [lowered.registers[Symbol(n)] for n in (self.heap.cars, self.heap.cdrs)]
        self._cdr_offset = self.heap.cdr_offset
        #: A write may then be to a vector stack, at an address that a cell has too.
        self._has_vector_stack = self.heap.model.stack == "vector"
        #: Without one, the pairs of the inputs stay the host's.
        self._has_heap = "heap-size" in lowered.code.registers
        self._stack = lowered.registers[Symbol("the-stack")]

    def match(self, value: Value, word: Value) -> bool:
        """Whether a word stands for a value. Pairs that have no address yet get one."""
        address_of, owner, heap = self.address_of, self.owner, self.heap
        cars, cdrs = self._memories[0].cell_contents, self._memories[1].cell_contents
        offset, forwarding = heap.cdr_offset, heap.forwarding
        todo = [(value, word)]
        while todo:
            value, word = todo.pop()
            while value is not word:  # Down the cdrs.
                if forwarding:
                    word = heap.follow(word)
                if type(value) is not Pair:
                    if not self._match_other(value, word, todo):
                        return self._differ(value, word)
                    break
                if value in address_of:
                    if address_of[value] is not word:
                        return self._differ(value, word)
                    break
                try:
                    car, cdr = cars[word.address], cdrs[word.address + offset]
                except (AttributeError, IndexError, TypeError):
                    if type(word) is not Pair or self._has_heap:
                        return self._differ(value, word)
                    car, cdr = word.car, word.cdr
                if owner.setdefault(word, value) is not value:
                    return self._differ(value, word)
                address_of[value] = word
                head = value.car
                if head is not car and not (type(head) is int is type(car) and head == car):
                    todo.append((head, car))
                value, word = value.cdr, cdr
        return True

    def _match_other(self, value: Value, word: Value, todo: list[tuple[Value, Value]]) -> bool:
        if type(value) is not type(word):
            return type(word) is Pointer and self._match_marked(value, word, todo)
        if type(value) is not Vector:
            return bool(value.text == word.text) if type(value) is String else eqv(value, word)
        if value in self.address_of or word in self.owner or len(value.items) != len(word.items):
            return self.address_of.get(value) is word
        self.address_of[value], self.owner[word] = word, value
        todo += zip(value.items, word.items, strict=True)
        return True

    def _match_marked(self, value: Value, cell: Pointer, todo: list[tuple[Value, Value]]) -> bool:
        if type(value) not in (Sealed, Vector):
            return False
        if value in self.address_of or cell in self.owner:
            return self.address_of.get(value) is cell
        if not self._has_mark_of(value, cell):
            return False
        self.address_of[value], self.owner[cell] = cell, value
        todo += self.parts(value, cell)
        return True

    def _has_mark_of(self, value: Value, cell: Pointer) -> bool:
        if type(mark := self.heap.fields(cell)[0]) is not Mark:
            return False
        if type(value) is Sealed:
            return mark.kind is value.kind
        return mark.slots is not None and len(mark.slots.items) == len(value.items)

    def parts(self, value: Value, word: Value, at: Value = None) -> list[tuple[Value, Value]]:
        """Each part of a container, or the item `at` of a vector, with the word for it."""
        if type(value) is Pair:
            return list(zip((value.car, value.cdr), self.heap.fields(word), strict=True))
        if type(word) is Pointer and not self._has_mark_of(value, word):
            return [(value, False)]
        if type(value) is Sealed:
            return [(value.contents, self.heap.fields(word)[1])]
        indices = range(len(value.items))[slice(at, at + 1) if type(at) is int else slice(None)]
        if type(word) is Vector:
            return [(value.items[index], word.items[index]) for index in indices]
        return [(value.items[index], self.heap.item(word, index)) for index in indices]

    def _differ(self, value: Value, word: Value) -> bool:
        self.difference, self._doubtful = (value, word), True
        return False

    def rebuild(self) -> Term | None:
        """Compares everything. Gives the register that leads to a difference, or `STACK`."""
        for table in (self.address_of, self.owner, self.written, self.changed, self.stack_cells):
            table.clear()
        self._doubtful = False
        for name, (value, word) in self.registers.items():
            if name not in self.excused and not self.match(value.cell_contents, word.cell_contents):
                return name
        return None if self.check_stack(0) else STACK

    def check(self, registers: Iterable[Term], lowest: int) -> bool:
        """Checks what a step wrote: some registers, memory, and the stack from a depth up."""
        if self._doubtful:
            return False
        if self.heap.forwarding:
            self._follow_moves()
        for name in registers:
            value, word = self.registers[name]
            if name not in self.excused and not self.match(value.cell_contents, word.cell_contents):
                return False
        return self.check_stack(lowest) and self.check_writes()

    def _cell_of(self, word: Pointer) -> Pointer:
        return pointer(word.address - word.address % self.heap.stride)

    def _follow_moves(self) -> None:
        for cell in [self._cell_of(word) for word in self.written if type(word) is Pointer]:
            moved = self.heap.follow(cell) if cell in self.owner else cell
            if type(moved) is Pointer and moved not in self.owner and moved is not cell:
                held = self.owner[moved] = self.owner.pop(cell)
                (self.stack_cells if type(held) is int else self.address_of)[held] = moved
                self.written.add(moved)

    def check_writes(self) -> bool:
        if not self.written and not self.changed:
            return True
        agree = self._one_pair_agrees() or all(starmap(self.match, self._touched()))
        self.written.clear()
        self.changed.clear()
        return agree

    def _one_pair_agrees(self) -> bool:
        """The usual case, in few calls: one pair was changed, and only its cell was written."""
        if len(self.changed) != 1 or len(self.written) != 1 or self._has_vector_stack:
            return False
        pair, known = self.changed[0], self.address_of
        if type(pair) is not Pair or type(cell := known.get(pair)) is not Pointer:
            return False
        cars, cdrs = self._memories
        car = cars.cell_contents[cell.address]
        cdr = cdrs.cell_contents[cell.address + self._cdr_offset]
        return (
            cell in self.written
            and known.get(pair.car, pair.car) is car
            and known.get(pair.cdr, pair.cdr) is cdr
        )

    def _touched(self) -> Iterator[tuple[Value, Value]]:
        """Each value that was written over on either side, with the word that should match."""
        stack, address_of = self.original.stack, self.address_of
        places = list(self.written)
        for change in self.changed:
            held = change[0] if type(change) is tuple else change
            if type(held) is (Pair if held is change else Vector) and held in address_of:
                places.append(
                    (address_of[held], change[1]) if held is not change else address_of[held]
                )
        for place in places:
            if type(place) is tuple:
                vector, at = place
                if vector in self.owner:
                    yield from self.parts(self.owner[vector], vector, at)
                continue
            if self.heap.model.stack == "vector":
                below_top = place.address - self.stack_top
                if 0 <= below_top < len(stack):
                    yield stack[-1 - below_top], self.heap.word(self.heap.stack, place.address)
            held = self.owner.get(cell := self._cell_of(place))
            if type(held) in (Pair, Sealed):
                yield from self.parts(held, cell)
            elif type(held) is Vector:
                yield self._has_mark_of(held, cell), True  # Its items are checked as they are set.
            elif held is not None:
                car, cdr = self.heap.fields(cell)
                yield stack[held], car
                yield cdr is (self.stack_cells[held - 1] if held else NIL), True

    def check_stack(self, lowest: int) -> bool:
        """Checks the stack's depth, and its entries from `lowest` up."""
        stack, top = self.original.stack, self._stack.cell_contents
        self.difference = STACK, STACK
        if not self._has_heap and self.heap.model.stack == "list":
            return not stack
        if self.heap.model.stack == "vector":
            base = self.heap.register("stack-base")
            if type(top) is not Pointer or type(base) is not Pointer:
                return False
            self.stack_top = top.address
            words = self.heap.stack_words(len(stack) - lowest)[::-1]
            return base.address - top.address == len(stack) and all(
                map(self.match, stack[lowest:], words)
            )
        cells, owner, top = self.stack_cells, self.owner, self.heap.follow(top)
        while len(cells) > lowest:
            del owner[cells.pop()]
        fresh = []
        for depth in range(len(stack) - 1, lowest - 1, -1):
            if type(top) is not Pointer or top in owner:
                return False
            owner[top] = depth
            fresh.append(top)
            word, top = self.heap.fields(top)
            if word is not stack[depth] and not self.match(stack[depth], word):
                return False
        cells += reversed(fresh)
        return top is (cells[lowest - 1] if lowest else NIL)

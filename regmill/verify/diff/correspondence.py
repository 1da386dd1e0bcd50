"""The correspondence: which cell of lowered memory stands for which object of the original.

The original holds *values*, whose pairs are Python objects. The lowered side holds *words*, whose
pairs are addresses. The two sides agree if some one-to-one map from objects to addresses turns each
register and stack entry into its word, and each field of a mapped object into the word in its cell.
Because the map is one to one, sharing and cycles are compared too. `match` builds the map as it
walks: an object that it meets for the first time takes the address that it finds opposite.

Walking all data after every step would cost steps times heap. So the map is kept from step to step,
with these invariants after each check that passes:

- `address_of` and `owner` are inverse, except that `owner` also has the cells of a list stack.
- The fields of every mapped object match the words of its cell.
- `assigned`, `written` and `changed` are empty. Whoever runs either side must note there all that
  it writes, so that `compare` need look at nothing else.

Between collections the map only grows, so it keeps garbage too. A quick check may therefore fail
over a cell that nothing reaches. Such a failure is only a reason to `rebuild` the map from the
roots, which alone decides that the sides differ. The map is also rebuilt after each collection,
since that moves or reuses cells.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import starmap
from operator import is_not
from types import CellType

from regmill.sim.heap import Heap
from regmill.sim.machine import Machine
from regmill.sim.pointers import Mark, Pointer, pointer
from regmill.syntax.data import NIL, Pair, Sealed, String, Value, Vector, eqv
from regmill.syntax.instructions import FLAG
from regmill.syntax.program import name_of
from regmill.syntax.terms import Symbol, Term

#: Stands for the stack, where a root of the data is otherwise named by its register.
STACK = Symbol("the stack")


class Correspondence:
    """The map between the data of two running machines, and the checks that keep it true."""

    def __init__(self, original: Machine, lowered: Machine) -> None:
        assert lowered.heap
        self.original, self.lowered = original, lowered
        self.heap: Heap = lowered.heap
        #: The word for each pair, sealed value and vector: a pointer, or a vector of atoms.
        self.address_of: dict[Value, Value] = {}
        #: The object for each such word. A cell of a list stack has the depth of its entry.
        self.owner: dict[Value, Value] = {}
        #: The registers that either side has set since the last check, by the original's names.
        self.assigned: set[Term] = set()
        #: The pointers, and each `(vector, index)`, that the lowered side has written since then.
        self.written: set[Value] = set()
        #: The pairs, and each `(vector, index)`, that the original has. An index of None is all.
        self.changed: list[Value] = []
        #: The checked cells of a list stack, from the bottom up.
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
        #: The original's name for each of those registers, by its lowered name.
        self.original_name = {lowered.symbol_for(name_of(name)): name for name in self.registers}
        self._memories = [lowered.registers[Symbol(n)] for n in (self.heap.cars, self.heap.cdrs)]
        #: The vectors of cars, of cdrs and of a stack, as `compare` last saw them.
        self._vectors_seen: list[Value] = [None] * 3
        self._cdr_offset = self.heap.cdr_offset
        #: If so, a write may be to the stack, at an address that a cell has too.
        self._has_vector_stack = self.heap.model.stack == "vector"
        #: In a program with no heap, the pairs of the inputs stay Python objects.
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
                    if not self._match_non_pair(value, word, todo):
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

    def _match_non_pair(self, value: Value, word: Value, todo: list[tuple[Value, Value]]) -> bool:
        """Compares atoms at once. For a container, maps it and adds its parts to `todo`."""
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
        """Maps a sealed value or a vector to a cell with its mark, and adds its parts to `todo`."""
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
            return [(value, False)]  # These never match.
        if type(value) is Sealed:
            return [(value.contents, self.heap.fields(word)[1])]
        indices = range(len(value.items))
        if type(at) is int:
            indices = indices[at : at + 1]
        if type(word) is Vector:
            return [(value.items[index], word.items[index]) for index in indices]
        return [(value.items[index], self.heap.item(word, index)) for index in indices]

    def _differ(self, value: Value, word: Value) -> bool:
        """Notes the difference, and returns False."""
        self.difference, self._doubtful = (value, word), True
        return False

    def compare(self, lowest: int, everything: bool) -> Term | None:
        """The register, or `STACK`, that leads to a difference; or None if the sides agree.

        Unless asked for `everything`, it looks first at only what was written, and at the stack
        from the depth `lowest` up.
        """
        heap, seen = self.heap, self._vectors_seen
        self._vectors_seen = [heap.register(name) for name in (heap.cars, heap.cdrs, heap.stack)]
        replaced = any(map(is_not, seen, self._vectors_seen))
        agree = not everything and not replaced and self._check(lowest)
        self.assigned.clear()
        return None if agree else self.rebuild()

    def rebuild(self) -> Term | None:
        """Makes the map anew from the roots, and returns the first root that differs, if any."""
        for table in (self.address_of, self.owner, self.written, self.changed, self.stack_cells):
            table.clear()
        self._doubtful = False
        for name, (value, word) in self.registers.items():
            if name not in self.excused and not self.match(value.cell_contents, word.cell_contents):
                return name
        return None if self._check_stack(0) else STACK

    def _check(self, lowest: int) -> bool:
        """Whether all that was written still matches: registers, the stack and memory."""
        if self._doubtful:
            return False
        if self.heap.forwarding:
            self._follow_moves()
        for name in self.assigned:
            value, word = self.registers[name]
            if name not in self.excused and not self.match(value.cell_contents, word.cell_contents):
                return False
        return self._check_stack(lowest) and self.check_writes()

    def _cell_of(self, word: Pointer) -> Pointer:
        return pointer(word.address - word.address % self.heap.stride)

    def _follow_moves(self) -> None:
        """Maps each cell that a read barrier has just copied to its new address."""
        for cell in [self._cell_of(word) for word in self.written if type(word) is Pointer]:
            moved = self.heap.follow(cell) if cell in self.owner else cell
            if type(moved) is Pointer and moved not in self.owner and moved is not cell:
                held = self.owner[moved] = self.owner.pop(cell)
                if type(held) is int:
                    self.stack_cells[held] = moved
                else:
                    self.address_of[held] = moved
                self.written.add(moved)

    def check_writes(self) -> bool:
        """Whether each mapped object that either side has written to still matches its cell."""
        if not self.written and not self.changed:
            return True
        agree = self._one_pair_agrees() or all(starmap(self.match, self._written_over()))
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

    def _written_over(self) -> Iterator[tuple[Value, Value]]:
        """Each value that was written over on either side, with the word that should match."""
        stack, address_of = self.original.stack, self.address_of
        places = list(self.written)
        for change in self.changed:
            if type(change) is Pair and change in address_of:
                places.append(address_of[change])
            elif type(change) is tuple and type(change[0]) is Vector and change[0] in address_of:
                places.append((address_of[change[0]], change[1]))
        for place in places:
            if type(place) is tuple:
                vector, at = place
                if vector in self.owner:
                    yield from self.parts(self.owner[vector], vector, at)
                continue
            if self._has_vector_stack:
                below_top = place.address - self.stack_top
                if 0 <= below_top < len(stack):
                    yield stack[-1 - below_top], self.heap.word(self.heap.stack, place.address)
            cell = self._cell_of(place)
            held = self.owner.get(cell)
            if type(held) in (Pair, Sealed):
                yield from self.parts(held, cell)
            elif type(held) is Vector:
                yield self._has_mark_of(held, cell), True  # Its items are checked as they are set.
            elif held is not None:  # It is the depth of a cell of the stack.
                car, cdr = self.heap.fields(cell)
                yield stack[held], car
                yield cdr is (self.stack_cells[held - 1] if held else NIL), True

    def _check_stack(self, lowest: int) -> bool:
        """Whether the stacks are equally deep, and their entries match from `lowest` up."""
        self.difference = STACK, STACK
        if self._has_vector_stack:
            return self._check_vector_stack(lowest)
        return self._check_list_stack(lowest) if self._has_heap else not self.original.stack

    def _check_vector_stack(self, lowest: int) -> bool:
        stack, top = self.original.stack, self._stack.cell_contents
        base = self.heap.register("stack-base")
        if type(top) is not Pointer or type(base) is not Pointer:
            return False
        self.stack_top = top.address
        if base.address - top.address != len(stack):
            return False
        words = self.heap.stack_words(len(stack) - lowest)
        return all(map(self.match, stack[lowest:], reversed(words)))

    def _check_list_stack(self, lowest: int) -> bool:
        stack, cells, owner = self.original.stack, self.stack_cells, self.owner
        top = self.heap.follow(self._stack.cell_contents)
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

"""Reading data back out of vector memory, in any layout. Nothing here writes to it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence

from regmill.sim.pointers import Mark, Pointer
from regmill.syntax.data import BROKEN_HEART, Pair, Sealed, Special, String, Value, Vector, cons
from regmill.transform.lowered import Model

#: What is read where there is no memory. Only a wrong rule or collector leads there.
NOWHERE = Special("#<outside memory>")
_UNREAD = Special("...")


class Heap:
    """A view of a lowered machine's vector memory, through the registers that hold it."""

    def __init__(self, register: Callable[[str], Value], model: Model) -> None:
        #: Gives the present value of a register, by its name.
        self.register = register
        self.model = model
        #: The words from a cell's car to its cdr, and from one cell to the next.
        self.cdr_offset = int(model.layout == "flat")
        self.stride = 1 + self.cdr_offset
        #: Whether a live cell may have moved and left a broken heart, between two instructions.
        self.forwarding = "forwarding" in model.promises
        flat = ("the-memory",) * 3
        split = "the-cars", "the-cdrs", "stack-memory"
        #: The names of the registers that hold the memories.
        self.cars, self.cdrs, self.stack = flat if self.cdr_offset else split

    def word(self, memory: str, address: int) -> Value:
        """A word of the memory that the named register holds."""
        try:
            return self.register(memory)[address]
        except (IndexError, TypeError):
            return NOWHERE

    def words(self, memory: str, start: int = 0, stop: int | None = None) -> list[Value]:
        """A run of words of the memory that the named register holds, as far as it has them."""
        return list(self.register(memory)[start:stop]) if self.size(memory) else []

    def size(self, memory: str) -> int:
        """The number of words in the memory that the named register holds, or 0 if none."""
        held = self.register(memory)
        return len(held) if isinstance(held, Sequence) else 0

    def follow(self, value: Value) -> Value:
        """The value, or if it points to a cell that has moved, the pointer to its new place."""
        if self.forwarding and type(value) is Pointer:
            moved = self.word(self.cars, value.address) is BROKEN_HEART
            return self.word(self.cdrs, value.address + self.cdr_offset) if moved else value
        return value

    def fields(self, cell: Pointer) -> tuple[Value, Value]:
        """The car and the cdr of a cell."""
        car = self.word(self.cars, cell.address)
        cdr = self.word(self.cdrs, cell.address + self.cdr_offset)
        return (self.follow(car), self.follow(cdr)) if self.forwarding else (car, cdr)

    def item(self, vector: Pointer, index: int) -> Value:
        """An item of a vector that is kept in cells."""
        mark, node = self.fields(vector)
        size, word = len(mark.slots.items), mark.slots.items[index]
        if word is not BROKEN_HEART:
            return word
        while size > 1:
            index, side = divmod(index, 2)
            node = self.fields(node)[side] if type(node) is Pointer else NOWHERE
            size = (size + 1 - side) // 2
        return node

    def export(self, value: Value, most: int | None = None) -> Value:
        """A copy of the value as ordinary data, with the same sharing.

        With `most`, only about that many cells are copied: the first that would be printed.
        """
        return self.export_all([value], most)[0]

    def export_all(
        self,
        values: Iterable[Value],
        most: int | None = None,
        homes: Mapping[Value, Value] | None = None,
    ) -> list[Value]:
        """Copies of the values, as `export` makes them, which share with each other too.

        The contents of opaque sealed values are left out, unless `homes` is given. That maps cells,
        vectors and strings to existing objects, which are used in place of new copies.
        """
        copies: dict[Pointer, Value] = {}
        todo: list[Pointer] = []
        done: set[Pointer] = set()

        def copy(word: Value) -> Value:
            if type(word) is not Pointer:
                return homes.get(word, word) if homes and type(word) in (Vector, String) else word
            if word not in copies:
                copies[word] = (homes or {}).get(word) or self._blank(word)
            if word not in done:
                todo.append(word)
            return copies[word]

        results = [copy(self.follow(value)) for value in values]
        while todo and (most is None or len(done) <= most):
            cell = todo.pop()
            if cell in done:
                continue
            done.add(cell)
            made = copies[cell]
            car, cdr = self.fields(cell)
            # The first part is put on `todo` last, so that cells are done in the order of printing.
            if type(made) is Pair:
                made.cdr, made.car = copy(cdr), copy(car)
            elif type(made) is Vector:
                count = len(made.items) if most is None else min(len(made.items), most + 1)
                made.items[:count] = [copy(self.item(cell, at)) for at in range(count)[::-1]][::-1]
            elif homes is not None or made.is_transparent:
                made.contents = copy(cdr)
        return results

    def _blank(self, cell: Pointer) -> Value:
        """An object of the cell's kind, with its parts yet to be filled in."""
        mark = self.word(self.cars, cell.address)
        if type(mark) is not Mark:
            return cons(_UNREAD, _UNREAD)
        if mark.kind:
            return Sealed(mark.kind, _UNREAD)
        return Vector([_UNREAD] * len(mark.slots.items if mark.slots else ()))

    def stack_words(self, most: int) -> list[Value]:
        """Up to `most` words of the stack, from the top down."""
        top = self.register("the-stack")
        words: list[Value] = []
        if self.model.stack == "list":
            top = self.follow(top)
            while type(top) is Pointer and len(words) < most:
                word, top = self.fields(top)
                words.append(word)
        elif type(top) is Pointer and type(base := self.register("stack-base")) is Pointer:
            addresses = range(top.address, min(base.address, top.address + most))
            words = [self.word(self.stack, address) for address in addresses]
        return words

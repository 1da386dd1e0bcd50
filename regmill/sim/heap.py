"""Reading data back out of vector memory, in any layout. Nothing here writes to it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from regmill.sim.pointers import Pointer
from regmill.syntax.data import BROKEN_HEART, Pair, Special, Value, cons
from regmill.transform.lowered import Model

#: What is read where there is no memory. Only a wrong rule or collector leads there.
NOWHERE = Special("#<outside memory>")
_UNREAD = Special("...")


class Heap:
    def __init__(self, register: Callable[[str], Value], model: Model) -> None:
        self.register = register
        self.model = model
        #: The words from a cell's car to its cdr, and from one cell to the next.
        self.cdr_offset = int(model.layout == "flat")
        self.stride = 1 + self.cdr_offset
        #: Whether a live cell may have moved and left a broken heart, between two instructions.
        self.forwarding = "forwarding" in model.promises
        flat = ("the-memory",) * 3
        self.cars, self.cdrs, self.stack = (
            flat if self.cdr_offset else ("the-cars", "the-cdrs", "stack-memory")
        )

    def word(self, memory: str, address: int) -> Value:
        """A word of the memory that the named register holds."""
        try:
            return self.register(memory)[address]
        except (IndexError, TypeError):
            return NOWHERE

    def words(self, memory: str, start: int = 0, stop: int | None = None) -> list[Value]:
        """A run of that memory's words, as far as it has them."""
        return list(self.register(memory)[start:stop]) if self.size(memory) else []

    def size(self, memory: str) -> int:
        """Its number of words: 0 if the register holds no memory."""
        held = self.register(memory)
        return len(held) if isinstance(held, Sequence) else 0

    def follow(self, value: Value) -> Value:
        """Where a cell is now."""
        if self.forwarding and type(value) is Pointer:
            moved = self.word(self.cars, value.address) is BROKEN_HEART
            return self.word(self.cdrs, value.address + self.cdr_offset) if moved else value
        return value

    def fields(self, cell: Pointer) -> tuple[Value, Value]:
        car = self.word(self.cars, cell.address)
        cdr = self.word(self.cdrs, cell.address + self.cdr_offset)
        return (self.follow(car), self.follow(cdr)) if self.forwarding else (car, cdr)

    def export(self, value: Value, most: int | None = None) -> Value:
        """A copy in ordinary pairs, sharing as it does; of only the first `most` to be printed."""
        copies: dict[Pointer, Pair] = {}
        todo: list[Pointer] = []

        def copy(word: Value) -> Value:
            if type(word) is not Pointer:
                return word
            if word not in copies:
                copies[word] = cons(_UNREAD, _UNREAD)
            if copies[word].car is _UNREAD:
                todo.append(word)
            return copies[word]

        result, read = copy(self.follow(value)), 0
        while todo and (most is None or read <= most):
            pair = copies[cell := todo.pop()]
            if pair.car is _UNREAD:
                car, cdr = self.fields(cell)
                pair.cdr, pair.car, read = copy(cdr), copy(car), read + 1
        return result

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

"""Values as words and back, and the machine's memories inside linear memory."""

from __future__ import annotations

import re
import sys
from array import array
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import count
from struct import Struct
from typing import Any, TypeVar, cast
from weakref import ref

from regmill.sim.native.layout import (
    FALSE,
    FLOAT_BIAS,
    HALF,
    INTEGER_LIMIT,
    TAG_BITS,
    TAG_MASK,
    TRUE,
    WORD_BYTES,
    WORD_MASK,
    Layout,
    Slot,
    Tag,
)
from regmill.sim.native.runtime import Runtime, UnfitError
from regmill.sim.pointers import Mark, Pointer, pointer
from regmill.syntax.data import Char, Label, Pair, Special, String, Symbol, Value, Vector

_TAGS: dict[type, int] = {
    Label: Tag.LABEL,
    Symbol: Tag.SYMBOL,
    Char: Tag.CHAR,
    Special: Tag.SPECIAL,
    int: Tag.BIG_INTEGER,
    Fraction: Tag.OTHER_NUMBER,
    float: Tag.OTHER_NUMBER,
    String: Tag.STRING,
    Pair: Tag.PAIR,
    Mark: Tag.MARK,
}
_INTEGER, _POINTER, _FLOAT = int(Tag.INTEGER), int(Tag.POINTER), int(Tag.FLOAT)
_DOUBLE, _BITS = Struct("d"), Struct("Q")
_LONGEST_MEMORY = 2 ** (HALF - TAG_BITS) - 1
_CHUNK = 2**14
_KEEPS_ALIVE = re.compile(
    b"[%s]" % re.escape(bytes(low for low in range(256) if low & TAG_MASK >= Tag.MEMORY))
)
#: The bytes that may be taken between two sweeps, however little is alive.
_ALLOWANCE = 2**21


class Memory(Sequence[Value]):
    """One of the machine's memories, which reads as the list that it stands for."""

    def __init__(self, space: Space, start: int, size: int) -> None:
        self.space, self.start, self.size = space, start, size

    @property
    def words(self) -> memoryview:
        return self.space.runtime.words[self.start : self.start + self.size]

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, at: Any) -> Value:
        found = self.words[at]
        return self.space.decode(found) if type(found) is int else [*map(self.space.decode, found)]

    def __str__(self) -> str:
        return f"#<memory of {self.size} words>"


class Items(Memory):
    """The items of one of the program's vectors, for as long as they are in linear memory."""

    def __init__(self, space: Space, start: int, size: int) -> None:
        super().__init__(space, start, size)
        self.word = start * WORD_BYTES << HALF | size << TAG_BITS | Tag.VECTOR

    def __iter__(self) -> Iterator[Value]:
        known = {word: self.space.decode(word) for word in set(self.words)}
        return map(known.__getitem__, self.words.tolist())

    def __setitem__(self, at: Any, value: Value) -> None:
        # Encoding may make linear memory grow, so it comes before `words` is asked for.
        new = self.space.encode_all(value) if type(at) is slice else self.space.encode(value)
        self.words[at] = new


_M = TypeVar("_M", bound=Memory)


class Space:
    """Keeps each host value that a word stands for, until a sweep finds no such word."""

    def __init__(self, layout: Layout, label_pcs: Mapping[Label, int]) -> None:
        self.layout, self._label_pcs = layout, label_pcs
        self.runtime = Runtime(layout)
        self.values: dict[int, Value] = {FALSE: False, TRUE: True}
        self._words = {id(value): word for word, value in self.values.items()}
        self._serials, self._label_serials = count(), count()
        self._weights: dict[int, int] = {}  # In bytes, of the words that a sweep may release.
        self._constants: set[int] = set()
        self.memories: list[Memory] = []
        self._untouched = layout.memories
        self._searched = 0  # The memories before this one have no gap that is worth another look.
        self._unfilled: list[tuple[Items, list[Value]]] = []
        self._allowance = _ALLOWANCE

    def encode(self, value: Value) -> int:
        kind = type(value)
        if kind is int and -INTEGER_LIMIT <= value < INTEGER_LIMIT:
            return (int(value) << TAG_BITS | _INTEGER) & WORD_MASK
        if kind is Pointer:
            return int(value.address << TAG_BITS | _POINTER)
        if kind is float and (word := _float_word(value)):
            return word
        known = self._words.get(id(value))
        if known is not None:
            return known
        if kind is Vector:
            return self._move_in(value)
        if kind is Label and value not in self._label_pcs:
            raise UnfitError  # It is another machine's.
        if kind is Label:
            word = next(self._label_serials) << HALF | self._label_pcs[value] << TAG_BITS
        elif kind is Mark:
            word = (2 * next(self._serials) + (value.kind is None)) << TAG_BITS
        else:
            word = next(self._serials) << TAG_BITS
        return self._enter(word | _TAGS.get(kind, Tag.OTHER), value)

    def encode_all(self, values: Sequence[Value]) -> array[int]:
        objects = dict(zip(map(id, values), values, strict=True))
        words = {key: self.encode(value) for key, value in objects.items()}
        return array("Q", map(words.__getitem__, map(id, values)))

    def new_vector(self, size: int, fill: Value) -> Vector:
        word, vector = self.encode(fill), Vector([])
        items = self._place(vector, size)
        for chunk in _chunks(items.words if word != FALSE else items.words[:0]):
            chunk[:] = array("Q", [word]) * len(chunk)
        return vector

    def _place(self, vector: Vector, size: int) -> Items:
        items = self._room_for(size, Items)
        vector.items = cast("list[Value]", items)
        self._enter(items.word, vector)
        return items

    def _move_in(self, vector: Vector) -> int:
        """The vectors that it holds wait their turn, so that depth is no limit."""
        values = list(vector.items)
        self._unfilled.append((items := self._place(vector, len(values)), values))
        if len(self._unfilled) == 1:
            try:
                for each, values in self._unfilled:
                    each[:] = values
            except UnfitError:
                for each, values in self._unfilled:
                    self.values[each.word].items = values
                raise
            finally:
                self._unfilled.clear()
        return items.word

    def move_out(self) -> None:
        """Gives every vector its items as a list again. `move_back` undoes that."""
        for items in self._vectors():
            self.values[items.word].items = list(self.values[items.word].items)

    def move_back(self) -> None:
        """Compiled code may have their words in it, so vectors return to the same places."""
        for items in self._vectors():
            items[:] = (vector := self.values[items.word]).items
            vector.items = items

    def _vectors(self) -> list[Items]:
        return [each for each in self.memories if type(each) is Items]

    def constant(self, value: Value) -> int:
        """The word for a value that compiled code mentions, and so keeps for good."""
        self._constants.add(word := self.encode(value))
        return word

    def decode(self, word: int) -> Value:
        tag = word & TAG_MASK
        if tag == _INTEGER:
            return ((word >> TAG_BITS) ^ INTEGER_LIMIT) - INTEGER_LIMIT
        if tag == _FLOAT:
            turned = (field := word >> TAG_BITS) + FLOAT_BIAS * (field > 1)
            return _DOUBLE.unpack(_BITS.pack(turned >> 1 | (turned & 1) << 63))[0]
        return pointer(word >> TAG_BITS) if tag == _POINTER else self.values[word]

    def _enter(self, word: int, value: Value) -> int:
        self.values[word], self._words[id(value)] = value, word
        if word & TAG_MASK >= Tag.MEMORY:
            self._weights[word] = weight = _weight(value)
            self._allowance -= weight
        return word

    def allocate(self, size: int) -> Memory:
        memory = self._room_for(size, Memory)
        self._enter(memory.start * WORD_BYTES << HALF | size << TAG_BITS | Tag.MEMORY, memory)
        return memory

    def _room_for(self, size: int, kind: type[_M]) -> _M:
        """Words of `#f`, in the next gap that fits. A spare word gives each its own place."""
        if size > _LONGEST_MEMORY:
            raise UnfitError
        memories, position = self.memories, self._searched if size < _CHUNK else 0
        while True:
            last = memories[position - 1] if position else None
            start = self.layout.memories if last is None else last.start + last.size + 1
            if position == len(memories) or start + size < memories[position].start:
                break
            position += 1
        self._searched = position + 1
        self.runtime.reserve(start + size + 1)
        memory = kind(self, start, size)
        for used in _chunks(memory.words[: max(0, self._untouched - start)]):
            used[:] = memoryview(bytes(used.nbytes)).cast("Q")
        self._untouched = max(self._untouched, start + size)
        self.memories.insert(position, memory)
        return memory

    def sweep_if_due(self) -> None:
        """For between two instructions, when every word in use is in a register or a memory."""
        if self._allowance < 0:
            self.sweep()

    def sweep(self) -> None:
        """Releases what no register leads to. The next sweep waits for as much again as is left."""
        dead = self._weights.keys() - self._constants
        by_word = {m.word if type(m) is Items else self._words[id(m)]: m for m in self.memories}
        unseen = dict(by_word)
        todo = [self.runtime.words[len(Slot) : self.layout.routes]]
        todo += [unseen.pop(word).words for word in unseen.keys() - dead]
        while todo:
            for chunk in _chunks(todo.pop()):
                if _KEEPS_ALIVE.search(chunk.tobytes()[::WORD_BYTES]):
                    dead -= (found := dead.intersection(chunk))
                    todo += [unseen.pop(word).words for word in found & unseen.keys()]
        self.memories, self._searched = [m for word, m in by_word.items() if word not in dead], 0
        self._release(dead)
        self._allowance = max(_ALLOWANCE, sum(self._weights.values()))

    def _release(self, dead: set[int]) -> None:
        """A vector that the host still has, inside a mark for one, gets its items back."""
        gone = {word: ref(self.values[word]) for word in dead if word & TAG_MASK == Tag.VECTOR}
        for word in dead:
            del self._words[id(self.values[word])], self._weights[word]
        # A vector that only other dead ones hold must outlast this, in case the host has those.
        inner = {word for word in gone if _holds_words(self.values[word].items)}
        for word in inner:
            self.values[word].items = list(self.values[word].items)
        for word in gone:
            del self.values[word]
        for vector in filter(None, (each() for each in gone.values())):
            vector.items = list(vector.items)
        for word in dead - gone.keys():
            del self.values[word]


def _holds_words(items: Sequence[Value]) -> bool:
    chunks = _chunks(items.words) if type(items) is Items else ()
    return any(_KEEPS_ALIVE.search(chunk.tobytes()[::WORD_BYTES]) for chunk in chunks)


def _float_word(value: float) -> int:
    """0 if it does not fit."""
    (bits,) = _BITS.unpack(_DOUBLE.pack(value))
    turned = (bits << 1 | bits >> 63) & WORD_MASK
    field = turned - FLOAT_BIAS * (turned > 1)
    return int(field << TAG_BITS | _FLOAT) if turned <= 1 or 1 < field < 2**60 else 0


def _chunks(words: memoryview) -> Iterator[memoryview]:
    return (words[start : start + _CHUNK] for start in range(0, len(words), _CHUNK))


def _weight(value: Value) -> int:
    """About how many bytes it takes to keep a value."""
    kind, parts = type(value), [value]
    if kind in (Memory, Vector):
        return 300 + WORD_BYTES * len(value if kind is Memory else value.items)
    if kind is String:
        parts = [value.text]
    elif kind is Mark and value.slots:
        parts = [value.slots.items]
    elif kind is Fraction:
        parts = [value.numerator, value.denominator]
    return 300 + sum(map(sys.getsizeof, parts))

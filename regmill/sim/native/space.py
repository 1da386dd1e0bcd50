"""Values as words and back, and the machine's memories inside linear memory."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import count
from typing import Any

from regmill.sim.native.layout import (
    FALSE,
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
    Fraction: Tag.FRACTION,
    float: Tag.FLOAT,
    String: Tag.STRING,
    Vector: Tag.VECTOR,
    Pair: Tag.PAIR,
    Mark: Tag.MARK,
}
_INTEGER, _POINTER = int(Tag.INTEGER), int(Tag.POINTER)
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
        self._allowance = _ALLOWANCE

    def encode(self, value: Value) -> int:
        kind = type(value)
        if kind is int and -INTEGER_LIMIT <= value < INTEGER_LIMIT:
            return (int(value) << TAG_BITS | _INTEGER) & WORD_MASK
        if kind is Pointer:
            return int(value.address << TAG_BITS | _POINTER)
        known = self._words.get(id(value))
        if known is not None:
            return known
        if kind is Label and value not in self._label_pcs:
            raise UnfitError  # It is another machine's.
        if kind is Label:
            word = next(self._label_serials) << HALF | self._label_pcs[value] << TAG_BITS
        elif kind is Mark:
            word = (2 * next(self._serials) + (value.kind is None)) << TAG_BITS
        else:
            word = next(self._serials) << TAG_BITS
        return self._enter(word | _TAGS.get(kind, Tag.OTHER), value)

    def constant(self, value: Value) -> int:
        """The word for a value that compiled code mentions, and so keeps for good."""
        self._constants.add(word := self.encode(value))
        return word

    def decode(self, word: int) -> Value:
        tag = word & TAG_MASK
        if tag == _INTEGER:
            return ((word >> TAG_BITS) ^ INTEGER_LIMIT) - INTEGER_LIMIT
        return pointer(word >> TAG_BITS) if tag == _POINTER else self.values[word]

    def _enter(self, word: int, value: Value) -> int:
        self.values[word], self._words[id(value)] = value, word
        if word & TAG_MASK >= Tag.MEMORY:
            self._weights[word] = weight = _weight(value)
            self._allowance -= weight
        return word

    def allocate(self, size: int) -> Memory:
        """A memory of `#f`, in the first gap that fits. A spare word gives each its own place."""
        if size > _LONGEST_MEMORY:
            raise UnfitError
        start, position = self.layout.memories, 0
        for other in self.memories:
            if start + size < other.start:
                break
            start, position = other.start + other.size + 1, position + 1
        self.runtime.reserve(start + size + 1)
        memory = Memory(self, start, size)
        for used in _chunks(memory.words[: max(0, self._untouched - start)]):
            used[:] = memoryview(bytes(used.nbytes)).cast("Q")
        self._untouched = max(self._untouched, start + size)
        self.memories.insert(position, memory)
        self._enter(start * WORD_BYTES << HALF | size << TAG_BITS | Tag.MEMORY, memory)
        return memory

    def sweep_if_due(self) -> None:
        """For between two instructions, when every word in use is in a register or a memory."""
        if self._allowance < 0:
            self.sweep()

    def sweep(self) -> None:
        """Releases what no register leads to. The next sweep waits for as much again as is left."""
        dead = self._weights.keys() - self._constants
        unseen = {self._words[id(memory)]: memory for memory in self.memories}
        todo = [self.runtime.words[len(Slot) : self.layout.routes]]
        while todo:
            for chunk in _chunks(todo.pop()):
                if _KEEPS_ALIVE.search(chunk.tobytes()[::WORD_BYTES]):
                    dead.difference_update(chunk)
            todo += [unseen.pop(word).words for word in unseen.keys() - dead]
        self.memories = [each for each in self.memories if self._words[id(each)] not in dead]
        for word in dead:
            del self._words[id(self.values.pop(word))], self._weights[word]
        self._allowance = max(_ALLOWANCE, sum(self._weights.values()))


def _chunks(words: memoryview) -> Iterator[memoryview]:
    return (words[start : start + _CHUNK] for start in range(0, len(words), _CHUNK))


def _weight(value: Value) -> int:
    """About how many bytes it takes to keep a value."""
    kind, parts = type(value), [value]
    if kind is Memory:
        return WORD_BYTES * len(value)
    if kind is String:
        parts = [value.text]
    elif kind is Vector:
        parts = [value.items]
    elif kind is Mark and value.slots:
        parts = [value.slots.items]
    elif kind is Fraction:
        parts = [value.numerator, value.denominator]
    return 300 + sum(map(sys.getsizeof, parts))

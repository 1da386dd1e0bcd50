"""The contents of linear memory: values as words, and the places of memories and vectors."""

from __future__ import annotations

import sys
from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import count, repeat
from operator import is_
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
#: Plain integers are quicker to compare than members of an enum.
_INTEGER, _POINTER, _FLOAT = int(Tag.INTEGER), int(Tag.POINTER), int(Tag.FLOAT)
_DOUBLE, _BITS = Struct("d"), Struct("Q")
_LONGEST_MEMORY = 2 ** (HALF - TAG_BITS) - 1
#: Large memories are filled and searched this many words at a time.
_CHUNK = 2**14
#: The bytes that may be taken between two sweeps, however little is alive.
_ALLOWANCE = 2**21


class Memory(Sequence[Value]):
    """One of the machine's memories, held in linear memory. It can be read like a list."""

    tag = Tag.MEMORY

    def __init__(self, space: Space, start: int, size: int) -> None:
        self.space, self.start, self.size = space, start, size
        #: The word that stands for it in a register.
        self.word = start * WORD_BYTES << HALF | size << TAG_BITS | self.tag

    @property
    def indices(self) -> range:
        """The indices of its words in linear memory."""
        return range(self.start, self.start + self.size)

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

    tag = Tag.VECTOR

    def __iter__(self) -> Iterator[Value]:
        known = {word: self.space.decode(word) for word in set(self.words)}
        return map(known.__getitem__, self.words.tolist())

    def __setitem__(self, at: Any, value: Value) -> None:
        # Encoding may make linear memory grow, so it comes before `words` is asked for.
        new = words_of(value, self.space.encode) if type(at) is slice else self.space.encode(value)
        self.words[at] = new


_M = TypeVar("_M", bound=Memory)
_Run = TypeVar("_Run", range, memoryview, Sequence[Value])


class Space:
    """The manager of one linear memory, which encodes values and finds room for memories.

    A value that does not fit in a word stays with the host, and its word has a serial number. The
    space keeps such a value until a sweep finds that no register leads to its word.
    """

    def __init__(self, layout: Layout, label_pcs: Mapping[Label, int]) -> None:
        self.layout, self._label_pcs = layout, label_pcs
        self.runtime = Runtime(layout)
        #: The value of each word that does not hold its own, and the word of each, by its `id`.
        self.values: dict[int, Value] = {FALSE: False, TRUE: True}
        self._words = {id(value): word for word, value in self.values.items()}
        self._serials, self._label_serials = count(), count()
        #: For each word that a sweep may release, about how many bytes its value takes.
        self._weights: dict[int, int] = {}
        #: The words that compiled code mentions, which are never released.
        self._constants: set[int] = set()
        #: The memories and vectors in linear memory, in the order of their places.
        self.memories: list[Memory] = []
        #: Linear memory has never been used from this word on, and so is still zero.
        self._untouched = layout.memories
        #: No gap before this index of `memories` is worth another look, for a small memory.
        self._searched = 0
        #: The vectors that have a place, with the values that are still to be put there.
        self._unfilled: list[tuple[Items, list[Value]]] = []
        #: The bytes that may still be taken before the next sweep.
        self._allowance = _ALLOWANCE

    def encode(self, value: Value) -> int:
        """The word for a value. A vector moves into linear memory when it is first encoded."""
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

    def new_vector(self, size: int, fill: Value) -> Vector:
        """Makes a vector whose items are in linear memory from the start."""
        word, vector = self.encode(fill), Vector([])
        items = self._place(vector, size)
        if word != FALSE:
            for chunk in _chunks(items.words):
                chunk[:] = array("Q", [word]) * len(chunk)
        return vector

    def _place(self, vector: Vector, size: int) -> Items:
        """Replaces a vector's items by `size` slots of #f in WebAssembly's memory."""
        items = self._room_for(size, Items)
        vector.items = cast("list[Value]", items)
        self._enter(items.word, vector)
        return items

    def _move_in(self, vector: Vector) -> int:
        """Moves a vector's items into linear memory, and gives its word.

        The outermost call fills the vectors inside this one too, so that depth is no limit.
        """
        values = list(vector.items)
        items = self._place(vector, len(values))
        self._unfilled.append((items, values))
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
        """Moves every vector back to its old place, since compiled code may mention its word."""
        for items in self._vectors():
            vector = self.values[items.word]
            items[:] = vector.items
            vector.items = items

    def _vectors(self) -> list[Items]:
        return [each for each in self.memories if type(each) is Items]

    def constant(self, value: Value) -> int:
        """The word for a value that compiled code mentions. No sweep releases it."""
        self._constants.add(word := self.encode(value))
        return word

    def decode(self, word: int) -> Value:
        """The value of a word."""
        tag = word & TAG_MASK
        if tag == _INTEGER:
            return ((word >> TAG_BITS) ^ INTEGER_LIMIT) - INTEGER_LIMIT
        if tag == _FLOAT:
            field = word >> TAG_BITS
            turned = field + FLOAT_BIAS if field > 1 else field  # 0 and 1 are 0.0 and -0.0.
            return _DOUBLE.unpack(_BITS.pack(turned >> 1 | (turned & 1) << 63))[0]
        return pointer(word >> TAG_BITS) if tag == _POINTER else self.values[word]

    def _enter(self, word: int, value: Value) -> int:
        """Records that the word stands for the value, and gives the word."""
        self.values[word], self._words[id(value)] = value, word
        if word & TAG_MASK >= Tag.MEMORY:
            self._weights[word] = weight = _weight(value)
            self._allowance -= weight
        return word

    def allocate(self, size: int) -> Memory:
        """Makes a memory of that many words of #f."""
        memory = self._room_for(size, Memory)
        self._enter(memory.word, memory)
        return memory

    def _room_for(self, size: int, kind: type[_M]) -> _M:
        """Finds that many words in the next gap that fits, and sets them to #f.

        A spare word follows each memory, so that even an empty one has a place of its own.
        """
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
        """Sweeps if enough has been allocated since the last sweep.

        Call it only between two instructions, when every word in use is in a register or a memory.
        """
        if self._allowance < 0:
            self.sweep()

    def sweep(self) -> None:
        """Releases the memories and values that no register leads to.

        The next sweep is due when as much has been allocated as this one leaves alive.
        """
        dead = self._weights.keys() - self._constants
        unseen = {memory.word: memory for memory in self.memories}
        todo = [range(len(Slot), self.layout.routes)]
        todo += [unseen.pop(word).indices for word in unseen.keys() - dead]
        while todo and dead:
            for chunk in filter(self.runtime.keeps_alive, _chunks(todo.pop())):
                found = dead.intersection(self.runtime.words[chunk.start : chunk.stop])
                dead -= found
                todo += [unseen.pop(word).indices for word in found & unseen.keys()]
        self.memories = [memory for memory in self.memories if memory.word not in dead]
        self._searched = 0
        self._release(dead)
        self._allowance = max(_ALLOWANCE, sum(self._weights.values()))

    def _release(self, dead: set[int]) -> None:
        """Forgets the values of those words.

        The host may still hold one of the vectors, inside a mark for example. That vector gets a
        list of its items back.
        """
        gone = {word: ref(self.values[word]) for word in dead if word & TAG_MASK == Tag.VECTOR}
        for word in dead:
            del self._words[id(self.values[word])], self._weights[word]
        # A vector that only other dead ones hold must outlast this, in case the host has those.
        inner = {word for word in gone if _holds_objects(self.values[word].items)}
        for word in inner:
            self.values[word].items = list(self.values[word].items)
        for word in gone:
            del self.values[word]
        for vector in filter(None, (each() for each in gone.values())):
            vector.items = list(vector.items)
        for word in dead - gone.keys():
            del self.values[word]


def words_of(values: Sequence[Value], encode: Callable[[Value], int]) -> array[int]:
    """The words of many values. Those that are one object take far less time."""
    words = array("Q")
    for chunk in _chunks(values):
        if all(map(is_, chunk, repeat(chunk[0]))):
            words += array("Q", [encode(chunk[0])]) * len(chunk)
        else:
            keys = list(map(id, chunk))
            known = {
                key: encode(value) for key, value in dict(zip(keys, chunk, strict=True)).items()
            }
            words += array("Q", map(known.__getitem__, keys))
    return words


def _holds_objects(items: Sequence[Value]) -> bool:
    return type(items) is Items and items.space.runtime.keeps_alive(items.indices)


def _float_word(value: float) -> int:
    """The word for a float, or 0 if the float does not fit in one."""
    (bits,) = _BITS.unpack(_DOUBLE.pack(value))
    turned = (bits << 1 | bits >> 63) & WORD_MASK
    field = turned - FLOAT_BIAS if turned > 1 else turned
    return int(field << TAG_BITS | _FLOAT) if turned <= 1 or 1 < field < 2**60 else 0


def _chunks(words: _Run) -> Iterator[_Run]:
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

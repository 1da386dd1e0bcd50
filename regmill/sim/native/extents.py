"""The *extent* of a memory, which is its start and its length, kept ready for compiled code.

A register that the code gives a new memory has two more words in linear memory, for its extent.
They are set whenever the register is, which is seldom, so that reading a cell need not take the
register's word apart. The length is 0 if the register holds no memory, so one check of bounds
covers that too. The cars and the cdrs share the shorter of their lengths, and so share that check.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

from regmill.sim.native.layout import HALF, Layout, Tag
from regmill.sim.native.path import Path, Word, const, load, store
from regmill.syntax.terms import Term


def extent_words(layout: Layout, register: Term, word_at: Callable[[int], Word]) -> dict[int, str]:
    """The code for the two words of a register's extent, by their indices.

    `word_at` gives the word of the register that has an index.
    """
    start, length = layout.extents[register]
    sharing = [name for name, extent in layout.extents.items() if extent.length == length]
    lengths = [_length(word_at(layout.registers[name])) for name in sharing]
    return {
        start: f"(i64.shr_u {word_at(layout.registers[register]).code} {const(HALF)})",
        length: reduce(lambda a, b: f"(select {a} {b} (i64.lt_u {a} {b}))", lengths),
    }


def _length(word: Word) -> str:
    is_memory = f"(i64.eq {word.tag_code} {const(Tag.MEMORY)})"
    return f"(select (i64.extend_i32_u {word.low_field}) {const(0)} {is_memory})"


def renewing_extents(layout: Layout) -> str:
    """The code that sets all extents from the registers, which the host may have changed."""
    words: dict[int, str] = {}
    for register in layout.extents:
        words |= extent_words(layout, register, lambda index: Word(load(index)))
    return " ".join(store(*each) for each in words.items())


def with_extent(layout: Layout, register: Term, path: Path) -> Word:
    """The register's word as the memory that an operation indexes, which needs only its extent."""
    start, length = layout.extents[register]
    return Word(
        load(layout.registers[register]), extent=(path.get(start).code, path.get(length).code)
    )

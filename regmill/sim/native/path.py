"""Writes the WebAssembly for one straight run of instructions.

Registers live in linear memory. Within a path each value is computed once, into a local, and a
register is stored only when something could next look at it: a guard that fails, or a jump.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

from regmill.sim.native.layout import FALSE, HALF, TAG_BITS, TAG_MASK, TRUE, WORD_BYTES, Tag

#: Goes before an `if` that is seldom taken.
UNLIKELY = r'(@metadata.code.branch_hint "\00")'
#: The conditions that always and never hold.
ALWAYS, NEVER = "(i32.const 1)", "(i32.const 0)"


def const(number: int) -> str:
    return f"(i64.const {number:d})"


def both(a: str, b: str) -> str:
    """The condition that both hold, simplified if either is a constant."""
    if ALWAYS in (a, b):
        return b if a == ALWAYS else a
    return NEVER if NEVER in (a, b) else f"(i32.and {a} {b})"


def load(index: int) -> str:
    """The code that reads the word at that index of linear memory."""
    return f"(i64.load (i32.const {index * WORD_BYTES}))"


def store(index: int, word: str) -> str:
    """The code that writes the word at that index of linear memory."""
    return f"(i64.store (i32.const {index * WORD_BYTES}) {word})"


class Word(NamedTuple):
    """A value in generated code, with whatever is known of it while the code is written."""

    #: An i64 expression that gives the word, and has no effect.
    code: str
    tag: int | None = None
    #: The word itself, if it is a constant.
    bits: int | None = None
    #: An i64 expression for an integer's value or a pointer's address.
    field: str | None = None
    #: An i32 expression for a boolean's truth.
    truth: str | None = None

    @classmethod
    def of(cls, bits: int) -> Word:
        """The constant word with those bits."""
        return cls(const(bits), bits & TAG_MASK, bits)

    @property
    def tag_code(self) -> str:
        return f"(i64.and {self.code} {const(TAG_MASK)})"

    @property
    def low_field(self) -> str:
        """An i32 expression for a label's pc, or for the length of a memory or vector."""
        return f"(i32.shr_u (i32.wrap_i64 {self.code}) (i32.const {TAG_BITS}))"


class Path:
    """The code of one path as far as it is written, with what is known at its end."""

    def __init__(self, stop: Callable[[], str]) -> None:
        self.lines: list[str] = []
        #: How many locals of each type the path uses.
        self.locals = {"i64": 0, "f64": 0}
        #: Gives the code that stops before the present instruction, for the host to run it.
        self._stop = stop
        #: What each register holds by now, and the code of what linear memory has for it.
        self._registers: dict[int, Word] = {}
        self._stored: dict[int, str] = {}
        #: The local that holds the value of each expression given to `let`.
        self._computed: dict[str, str] = {}
        #: The conditions that cannot hold here, and so need no guard.
        self._refuted = {NEVER}
        #: The tags that guards have established, by the code of the word.
        self._tags: dict[str, int] = {}

    def fresh(self, code: str, kind: str = "i64") -> str:
        """Stores the present value of the code in a new local, and gives the code that reads it."""
        self.locals[kind] += 1
        self.lines.append(f"(local.set ${kind}_{self.locals[kind]} {code})")
        return f"(local.get ${kind}_{self.locals[kind]})"

    def let(self, code: str, kind: str = "i64") -> str:
        """Like `fresh`, for code whose value never changes. The value is computed only once."""
        if code not in self._computed:
            self._computed[code] = self.fresh(code, kind)
        return self._computed[code]

    def get(self, register: int) -> Word:
        if register not in self._registers:
            self._stored[register] = code = self.fresh(load(register))
            self._registers[register] = Word(code)
        return self._registers[register]

    def set(self, register: int, word: Word) -> None:
        self._registers[register] = word

    def stores(self) -> list[str]:
        """The code that brings the registers in linear memory up to date."""
        return [
            store(register, word.code)
            for register, word in self._registers.items()
            if self._stored.get(register) != word.code
        ]

    def stop_if(self, *conditions: str) -> None:
        """Writes a guard: if all the conditions hold, the host runs the present instruction."""
        condition = reduce(both, conditions)
        if condition not in self._refuted:
            self._refuted.add(condition)
            self.lines += self.stores()
            self._stored = {register: word.code for register, word in self._registers.items()}
            self.lines.append(f"{UNLIKELY} (if {condition} (then {self._stop()}))")

    def tag_of(self, word: Word) -> int | None:
        return self._tags.get(word.code, word.tag)

    def assume(self, word: Word, tag: Tag) -> None:
        """Notes a tag that some other guard has established."""
        self._tags[word.code] = tag

    def require(self, word: Word, tag: Tag) -> Word:
        """Gives the word, after a guard that it has that tag."""
        if self.tag_of(word) != tag:
            low = f"(i32.sub (i32.wrap_i64 {word.code}) (i32.const {tag:d}))"
            self.stop_if(f"(i32.and {low} (i32.const {TAG_MASK}))")
            self.assume(word, tag)
        return word

    def integer_in(self, word: Word) -> str:
        """The value of a word that is taken to be an integer."""
        return word.field or self.let(f"(i64.shr_s {word.code} {const(TAG_BITS)})")

    def byte_of(self, memory: Word, index: str) -> str:
        """The address in linear memory of one word of a memory or vector."""
        start = self.let(f"(i64.shr_u {memory.code} {const(HALF)})")
        return f"(i32.wrap_i64 (i64.add {start} (i64.shl {index} (i64.const 3))))"

    def tagged(self, field: str, tag: Tag) -> Word:
        """The word that has that field above that tag."""
        code = self.let(f"(i64.add (i64.shl {field} {const(TAG_BITS)}) {const(tag)})")
        return Word(code, tag, field=field)

    def boolean(self, truth: str) -> Word:
        """The word #t if the condition holds, and #f otherwise."""
        if truth in (ALWAYS, NEVER):
            return Word.of(TRUE if truth == ALWAYS else FALSE)
        code = f"(i64.shl (i64.extend_i32_u {truth}) {const(TAG_BITS)})"
        return Word(code, Tag.BOOLEAN, truth=truth)

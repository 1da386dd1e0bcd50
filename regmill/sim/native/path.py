"""Writes the WebAssembly for one straight run of instructions.

Registers live in linear memory. Within a path each value is computed once, into a local, and a
register is stored only when something could next look at it: a guard that fails, or a jump.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

from regmill.sim.native.layout import FALSE, HALF, TAG_BITS, TAG_MASK, TRUE, WORD_BYTES, Tag

#: These go before an `if` that is seldom taken, and before one that nearly always is.
UNLIKELY, LIKELY = r'(@metadata.code.branch_hint "\00")', r'(@metadata.code.branch_hint "\01")'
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
    #: i64 expressions for a memory's place in bytes, and for how many of its words may be used.
    extent: tuple[str, str] | None = None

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


#: The fields of a `Path` that hold only from its start to its end, so that a fork needs copies.
_KNOWLEDGE = (
    *("_taken", "_registers", "_stored", "_computed", "_refuted", "_tags"),
    *("in_memory", "reals"),
)


class Path:
    """The code of one path as far as it is written, with what is known at its end."""

    def __init__(self, stop: Callable[[], str]) -> None:
        self.lines: list[str] = []
        #: How many locals of each type this path and its forks need, and how many are taken here.
        self.locals = {"i64": 0, "f64": 0}
        self._taken = dict(self.locals)
        #: Gives the code that stops before the present instruction, for the host to run it.
        self._stop = stop
        #: What each register holds by now, and the code of what linear memory has for it.
        self._registers: dict[int, Word] = {}
        self._stored: dict[int, str] = {}
        #: The local that holds the value of each expression given to `let`.
        self._computed: dict[str, str] = {}
        #: The conditions that cannot hold together here, and so need no guard.
        self._refuted: set[tuple[str, ...]] = set()
        #: The tags that guards have established, by the code of the word.
        self._tags: dict[str, int] = {}
        #: The code of each pointer that a guard has found to be inside a memory.
        self.in_memory: set[str] = set()
        #: The f64 of each float that has been packed into a word, by the word's code.
        self.reals: dict[str, str] = {}

    def fork(self, stop: Callable[[], str]) -> Path:
        """A path that turns off here and does not come back. It writes into the same `lines`."""
        side = Path(stop)
        side.lines, side.locals = self.lines, self.locals
        for known in _KNOWLEDGE:
            setattr(side, known, copy(getattr(self, known)))
        return side

    def fresh(self, code: str, kind: str = "i64") -> str:
        """Stores the present value of the code in a new local, and gives the code that reads it."""
        number = self._taken[kind] = self._taken[kind] + 1
        self.locals[kind] = max(self.locals[kind], number)
        self.lines.append(f"(local.set ${kind}_{number} {code})")
        return f"(local.get ${kind}_{number})"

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
        """Writes a guard: if all the conditions hold, the host runs the present instruction.

        They are tested in order, so the rarest should come first.
        """
        if NEVER in conditions or conditions in self._refuted:
            return
        self._refuted.add(conditions)
        self.lines += self.stores()
        self._stored = {register: word.code for register, word in self._registers.items()}
        code = self._stop()
        for condition in reversed(conditions):
            code = f"{UNLIKELY} (if {condition} (then {code}))"
        self.lines.append(code)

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

    def extent_of(self, word: Word, tag: Tag) -> tuple[str, str]:
        """The `extent` of a memory or vector, after a guard that the word has that tag."""
        if word.extent:
            return word.extent
        self.require(word, tag)
        start = self.let(f"(i64.shr_u {word.code} {const(HALF)})")
        return start, self.let(f"(i64.extend_i32_u {word.low_field})")

    def byte_of(self, extent: tuple[str, str], index: str) -> str:
        """The address in linear memory of one word of a memory or vector, after a guard."""
        start, length = extent
        self.stop_if(f"(i64.ge_u {index} {length})")
        return f"(i32.add (i32.wrap_i64 {start}) (i32.shl (i32.wrap_i64 {index}) (i32.const 3)))"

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

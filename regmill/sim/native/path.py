"""Writes the WebAssembly for one straight run of instructions.

Registers live in linear memory. Within a path each value is computed once, into a local, and a
register is stored only when something could next look at it: a guard that fails, or a jump.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from regmill.sim.native.layout import FALSE, TAG_BITS, TAG_MASK, TRUE, WORD_BYTES, Tag

UNLIKELY = r'(@metadata.code.branch_hint "\00")'


def const(number: int) -> str:
    return f"(i64.const {number:d})"


def load(index: int) -> str:
    return f"(i64.load (i32.const {index * WORD_BYTES}))"


def store(index: int, word: str) -> str:
    return f"(i64.store (i32.const {index * WORD_BYTES}) {word})"


class Word(NamedTuple):
    """`code` gives the word, and has no effect. The other fields are what is known of it.

    `field` gives an integer's value or a pointer's address, and `truth` a boolean as an i32.
    """

    code: str
    tag: int | None = None
    bits: int | None = None
    field: str | None = None
    truth: str | None = None

    @classmethod
    def of(cls, bits: int) -> Word:
        return cls(const(bits), bits & TAG_MASK, bits)

    @property
    def tag_code(self) -> str:
        return f"(i64.and {self.code} {const(TAG_MASK)})"


class Path:
    """`stop` numbers the present place, for the host to go on from if a guard fails."""

    def __init__(self, stop: Callable[[], str]) -> None:
        self.lines: list[str] = []
        self.locals = {"i64": 0, "f64": 0}
        self._stop = stop
        self._registers: dict[int, Word] = {}
        self._stored: dict[int, str] = {}
        self._computed: dict[str, str] = {}
        self._refuted: set[str] = set()
        self._tags: dict[str, int] = {}

    def fresh(self, code: str, kind: str = "i64") -> str:
        """A local with what the code gives now."""
        self.locals[kind] += 1
        self.lines.append(f"(local.set ${kind}_{self.locals[kind]} {code})")
        return f"(local.get ${kind}_{self.locals[kind]})"

    def let(self, code: str, kind: str = "i64") -> str:
        """The same, for code that always gives the same."""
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
        """What would bring the registers in linear memory up to date."""
        return [
            store(register, word.code)
            for register, word in self._registers.items()
            if self._stored.get(register) != word.code
        ]

    def stop_if(self, condition: str) -> None:
        """A guard: leaves the present instruction to the host if the condition holds."""
        if condition not in self._refuted:
            self._refuted.add(condition)
            self.lines += self.stores()
            self._stored = {register: word.code for register, word in self._registers.items()}
            self.lines.append(f"{UNLIKELY} (if {condition} (then {self._stop()}))")

    def tag_of(self, word: Word) -> int | None:
        return self._tags.get(word.code, word.tag)

    def assume(self, word: Word, tag: Tag) -> None:
        self._tags[word.code] = tag

    def require(self, word: Word, tag: Tag) -> Word:
        if self.tag_of(word) != tag:
            low = f"(i32.sub (i32.wrap_i64 {word.code}) (i32.const {tag:d}))"
            self.stop_if(f"(i32.and {low} (i32.const {TAG_MASK}))")
            self.assume(word, tag)
        return word

    def tagged(self, field: str, tag: Tag) -> Word:
        code = self.let(f"(i64.add (i64.shl {field} {const(TAG_BITS)}) {const(tag)})")
        return Word(code, tag, field=field)

    def boolean(self, truth: str | bool) -> Word:
        if isinstance(truth, bool):
            return Word.of(TRUE if truth else FALSE)
        code = f"(i64.shl (i64.extend_i32_u {truth}) {const(TAG_BITS)})"
        return Word(code, Tag.BOOLEAN, truth=truth)

"""What a snapshot holds. `schemas/snapshot.schema.json` describes the same as JSON."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Word:
    """`text` is in typed-pointer notation, and `value` as `write` gives it, both cut short.

    `kind` is pointer, number, empty, broken-heart or atom. `to` is the `id` of a pointer's cell.
    """

    kind: str
    text: str
    value: str
    to: str | None = None


@dataclass(frozen=True)
class Cell:
    """`state` is one of these.

    live       the program can reach it
    copied     live, and not yet scanned
    garbage    nothing reaches it
    used       live or garbage: there is too much live data to follow it all
    moved      a broken heart, with its forwarding address
    root       in the root list, where it `saves` that register
    free       on the free list
    unused     whatever its words hold is left over
    """

    id: str
    address: int
    state: str
    car: Word
    cdr: Word
    marked: bool = False
    remembered: bool = False
    saves: str | None = None


@dataclass(frozen=True)
class Space:
    """The addresses from `start` up to `end`. `cells` are those shown, in order.

    `pointers` says where `scan`, `free` and the like stand, which may be at `end`.
    """

    name: str
    rows: tuple[str, str]
    start: int
    end: int
    pointers: dict[str, int]
    cells: tuple[Cell, ...]


@dataclass(frozen=True)
class Root:
    """A register, or a word of the stack. `own` says that it is the user's register.

    A pointer's `to` leads past any broken heart. While a collection has the register in the root
    list, the word is read from there.
    """

    name: str
    word: Word
    own: bool = False


@dataclass(frozen=True)
class Snapshot:
    """`spaces` has memory word for word. `pairs` has it as the program sees it: the cells nearest
    to the roots, with pointers that lead past broken hearts.

    `phase` is start-up, running, starting, copying, marking, traced, sweeping, sliding or
    finishing.
    `live` counts the pairs that the program reaches, and is None if there are too many.
    `stack` starts at the top, and `depth` is its whole length, or None likewise.
    """

    gc: str
    stack_kind: str
    layout: str
    phase: str
    collections: int
    size: int
    live: int | None
    spaces: tuple[Space, ...]
    registers: tuple[Root, ...]
    stack: tuple[Root, ...]
    depth: int | None
    pairs: tuple[Cell, ...]

    @property
    def stride(self) -> int:
        """The addresses from one cell to the next."""
        return 2 if self.layout == "flat" else 1

    def to_json(self) -> dict[str, Any]:
        document: dict[str, Any] = _plain(asdict(self))
        return document


def _plain(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _plain(value) for key, value in data.items()}
    return [_plain(each) for each in data] if isinstance(data, tuple) else data

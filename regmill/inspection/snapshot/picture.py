"""What a snapshot holds. `schemas/snapshot.schema.json` describes the same as JSON."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

#: A space that has a focus shows this many cells on each side of it.
NEAR_FOCUS = 32
#: The fields that JSON leaves out.
_UNWRITTEN = ("bank", "focus")


@dataclass(frozen=True)
class Word:
    """The content of a register, or of one half of a cell."""

    #: "pointer", "number", "empty", "broken-heart" or "atom".
    kind: str
    #: The word in typed-pointer notation, and as `write` gives it. Both are cut short.
    text: str
    value: str
    #: The `id` of the cell that a pointer leads to.
    to: str | None = None


@dataclass(frozen=True)
class Cell:
    """One cell of memory, whose `state` is one of these.

    live       the program can reach it
    copied     live, and not yet scanned
    garbage    nothing reaches it
    used       live or garbage: there is too much live data to follow it all
    moved      a broken heart, with its forwarding address
    root       in the root list, where it `saves` that register
    free       on the free list
    unused     whatever its words hold is left over
    """

    #: A name that no other cell of the snapshot has, although another may have its address.
    id: str
    address: int
    state: str
    car: Word
    cdr: Word
    marked: bool = False
    #: Whether it is in a generational collector's remembered set.
    remembered: bool = False
    saves: str | None = None
    #: 1 if it is in new-cars and new-cdrs, else 0. JSON leaves this out.
    bank: int = 0


@dataclass(frozen=True)
class Focus:
    """Where in one space a collector is at work."""

    #: The address of the cell that a picture of only a part of the space should have.
    centre: int
    #: The address of the cell that was last read or written, if one has been of late.
    touched: int | None


@dataclass(frozen=True)
class Space:
    """One space of memory, such as to-space: the addresses from `start` up to `end`."""

    name: str
    #: The names of its cars and of its cdrs.
    rows: tuple[str, str]
    start: int
    end: int
    #: Where `scan`, `free` and the like stand, which may be at `end`.
    pointers: dict[str, int]
    #: The cells that are shown, in order.
    cells: tuple[Cell, ...]
    #: It has one during a collection that is being watched. JSON leaves this out.
    focus: Focus | None = None


@dataclass(frozen=True)
class Root:
    """A register, or an entry of the stack, with its word.

    A pointer leads past any broken heart. While a collection has the register in the root list, the
    word is read from there.
    """

    name: str
    word: Word
    #: Whether it is one of the user's registers.
    own: bool = False


@dataclass(frozen=True)
class Snapshot:
    """A bounded picture of a lowered machine's memory, just before one instruction."""

    gc: str
    stack_kind: str
    layout: str
    #: start-up, running, starting, copying, marking, traced, sweeping, sliding or finishing.
    phase: str
    collections: int
    #: The pairs that the heap can hold.
    size: int
    #: The pairs that the program reaches, or None if they could not be counted.
    live: int | None
    #: Memory word for word.
    spaces: tuple[Space, ...]
    registers: tuple[Root, ...]
    #: The top of the stack, and its whole depth, or None if that could not be counted.
    stack: tuple[Root, ...]
    depth: int | None
    #: Memory as the program sees it: the cells nearest the roots, with no broken hearts.
    pairs: tuple[Cell, ...]

    @property
    def stride(self) -> int:
        """The addresses from one cell to the next."""
        return 2 if self.layout == "flat" else 1

    def to_json(self) -> dict[str, Any]:
        return asdict(self, dict_factory=_json_object)


def _json_object(fields: list[tuple[str, Any]]) -> dict[str, Any]:
    written = ((name, value) for name, value in fields if name not in _UNWRITTEN)
    return {name: list(value) if type(value) is tuple else value for name, value in written}

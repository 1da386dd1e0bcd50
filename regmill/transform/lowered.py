"""Lowered programs, and the names by which the other parts find their way in one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from regmill.syntax.program import Item, Program
from regmill.syntax.terms import Symbol, Term


class Section(Enum):
    """The parts of a lowered program in order. Each starts at the label that is its value."""

    PROGRAM = Symbol("program-start")
    MEMORY = Symbol("start-up")
    DATA = Symbol("start-up-data")
    SUBROUTINES = Symbol("list-subroutines")
    COLLECTOR = Symbol("gc-code")
    END = Symbol("program-end")


#: The registers that hold the way back to the program from the sections that it calls.
LINKS = {Section.SUBROUTINES: Symbol("list-return"), Section.COLLECTOR: Symbol("gc-resume")}
#: Every collection passes this label once.
SAVE_ROOTS = Symbol("gc-save-roots")
RESTORE_ROOTS = Symbol("gc-restore-roots")
START_UP = -1
FREE = Symbol("free")
BROKEN_HEART = Symbol("broken-heart")


@dataclass(frozen=True)
class Model:
    """The memory system of a lowered program. `promises` are what its collector says of itself."""

    gc: str = "copy"
    stack: str = "list"
    layout: str = "split"
    grows: bool = True
    promises: tuple[str, ...] = ()


class Leeway(NamedTuple):
    """What a rewrite of the original item `first`, or `START_UP`, relied on: that nothing reads
    these registers before it sets them. If `whole`, it replaced operations along with the code
    that they call."""

    first: int
    registers: frozenset[Term]
    whole: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Lowered(Program):
    """A program that has only vectors, with its collector.

    `renamed` maps the user's registers and labels that had to give way to their new names.
    `original` is missing from one that was read back from a file.
    """

    model: Model = Model()
    renamed: Mapping[str, str] = field(default_factory=dict)
    original: Program | None = None
    leeway: tuple[Leeway, ...] = ()
    #: The user's registers that may have other values when it halts, since they are no results.
    discarded: tuple[str, ...] = ()

    @property
    def own_items(self) -> tuple[Item, ...]:
        """The section that stands for the user's controller."""
        terms = [item.term for item in self.items]
        return self.items[terms.index(Section.PROGRAM.value) : terms.index(Section.MEMORY.value)]

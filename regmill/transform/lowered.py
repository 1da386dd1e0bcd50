"""A lowered program, and the labels and registers by which other parts find their way in one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from regmill.rules.rule import Rule
from regmill.syntax.program import Item, Program
from regmill.syntax.terms import Symbol, Term, form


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
#: The register that keeps the program's flag while a list subroutine runs.
SAVED_FLAG = Symbol("list-flag")
#: The subroutine that stores the registers in the root list. Each collection calls it once.
SAVE_ROOTS = Symbol("gc-save-roots")
#: The subroutine that loads the registers back from the root list.
RESTORE_ROOTS = Symbol("gc-restore-roots")
#: In a `Leeway`, the index that stands for the code before the program.
START_UP = -1
#: The register that points at the next unused cell.
FREE = Symbol("free")
#: The instruction that takes that cell. A checkpoint follows it.
ADVANCE = form("assign", FREE, form("op", "ptr-inc"), form("reg", FREE))
#: The register that holds the mark of a moved cell.
BROKEN_HEART = Symbol("broken-heart")


@dataclass(frozen=True)
class Model:
    """A description of the memory system that a lowered program has."""

    #: The name of a shipped collector, or `custom`.
    gc: str = "copy"
    stack: str = "list"
    layout: str = "split"
    #: Whether the heap may grow.
    grows: bool = True
    #: What the collector says of itself in its rule for `(promises)`, such as `free-list`.
    promises: tuple[str, ...] = ()


class Leeway(NamedTuple):
    """Permission for some registers to differ from the original's, because they are dead.

    A rewrite relied on nothing reading them before it sets them, so the diff leaves them out.
    """

    #: The index of the original item after whose code they may differ, or `START_UP`.
    first: int
    registers: frozenset[Term]
    #: Whether the rewrite replaced Scheme operations, along with the code that they call.
    whole: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Lowered(Program):
    """A program that has only vectors, with its collector."""

    model: Model = Model()
    #: The new names of the user's registers and labels that clashed with the system's.
    renamed: Mapping[str, str] = field(default_factory=dict)
    #: The program that was lowered. One that was read back from a file has none.
    original: Program | None = None
    #: For each of the user's claims that a side condition kept from some match, that condition.
    held_back: Mapping[Rule, str] = field(default_factory=dict, kw_only=True)
    #: Where the diff must let which registers differ, by the user's names for them.
    leeway: tuple[Leeway, ...] = ()
    #: The user's registers that may have other values when it halts, since they are no results.
    discarded: tuple[str, ...] = ()
    #: In place of an `original`: by pc, the operation that an error there is said to be in.
    operation_names: Mapping[int, str] = field(default_factory=dict, kw_only=True)

    @property
    def own_items(self) -> tuple[Item, ...]:
        """The section that stands for the user's controller."""
        terms = [item.term for item in self.items]
        return self.items[terms.index(Section.PROGRAM.value) : terms.index(Section.MEMORY.value)]


def merged_runs(count: int, spans: Iterable[range]) -> list[range]:
    """Cuts `range(count)` into the shortest runs such that no span is cut.

    If each span is what one rewrite matched, each run is what was rewritten together.
    """
    reach = list(range(1, count + 1))
    for span in filter(None, spans):
        reach[span.start] = max(reach[span.start], span.stop)
    runs = []
    start = stop = 0
    for index, end in enumerate(reach):
        stop = max(stop, end)
        if stop == index + 1:
            runs.append(range(start, stop))
            start = stop
    return runs

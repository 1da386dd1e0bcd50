"""The stack statistics of a program that prints them, which its lowered code must keep.

The counts are those of the original, whatever rules have made of its `save` and `restore`. So they
are put in after the rules, each before the code that its instruction became a part of. That is
right as long as control cannot enter or leave between the two, which `may_join` sees to.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate

from regmill.syntax.convert import atom
from regmill.syntax.instructions import HALTING, JUMPS, try_instruction
from regmill.syntax.program import Item, operation_uses
from regmill.syntax.terms import Term, form, head

RESET_COUNTS = form("reset-counts")
#: The instructions that keep the counts. statistics.rules.scm defines them.
COUNTING = ("reset-counts", "count-save", "count-restore", "count-run", "count-depth")
_STATISTICS = ("print-stack-statistics", "set-stack-statistics")
_BOUNDARIES = (*_STATISTICS, *HALTING, "initialize-stack")


class StackCounts:
    """The plan of where one original program's saves and restores are counted."""

    def __init__(self, items: Sequence[Item]) -> None:
        self._items = items

    @cached_property
    def are_needed(self) -> bool:
        """Whether the program prints or sets its stack statistics."""
        return not operation_uses(self._items).keys().isdisjoint(_STATISTICS)

    def may_join(self, first: int, last: int) -> bool:
        """Whether one rewrite may take all the original items from `first` to `last`."""
        if not self.are_needed:
            return True
        crossed = False
        for item in self._items[first : last + 1]:
            if crossed and _count_of(item):
                return False
            crossed = crossed or _is_boundary(item.term)
        return True

    def counts(self, merged: bool) -> list[tuple[int, Term]]:
        """Each counting instruction, with the index of the original item that it goes before.

        If `merged`, one counts for several saves and restores with nothing between that may fail.
        """
        runs: list[list[int]] = []
        is_open = False
        for index, item in enumerate(self._items):
            if not _count_of(item):
                is_open = is_open and _is_plain_move(item.term)
                continue
            kind = head(item.term)
            # A restore may fail too, and a save after it must not be counted before then.
            if is_open and (kind == "restore" or kind == head(self._items[runs[-1][-1]].term)):
                runs[-1].append(index)
            else:
                runs.append([index])
            is_open = merged and kind in ("save", "restore")
        return [(run[0], _count_of_run([self._items[at] for at in run])) for run in runs]


def _count_of(item: Item) -> Term | None:
    """The instruction that counts one item, or None if the item leaves the counts alone.

    The saves and restores within an operation written in Scheme are not the program's.
    """
    instruction = None if item.origin.inner else try_instruction(item.term)
    if instruction and instruction.kind in ("save", "restore"):
        return form(f"count-{instruction.kind}")
    return RESET_COUNTS if instruction and instruction.operation == "initialize-stack" else None


def _count_of_run(run: Sequence[Item]) -> Term:
    """The one instruction that does the counting for a run of items."""
    if len(run) == 1 and (count := _count_of(run[0])):
        return count
    depths = list(accumulate(1 if head(item.term) == "save" else -1 for item in run))
    saves = sum(head(item.term) == "save" for item in run)
    if not saves:
        return form("count-depth", atom(depths[-1]))
    return form("count-run", *map(atom, (saves, max(depths), depths[-1] - max(depths))))


def _is_boundary(term: Term) -> bool:
    """Whether control may enter or leave at an item, or the counts be used there."""
    instruction = try_instruction(term)
    return not instruction or instruction.kind in JUMPS or instruction.operation in _BOUNDARIES


def _is_plain_move(term: Term) -> bool:
    instruction = try_instruction(term)
    return instruction is not None and instruction.kind == "assign" and not instruction.operation

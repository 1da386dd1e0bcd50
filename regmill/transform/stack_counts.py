"""The stack statistics of a program that prints them, which its lowered code must keep.

The counts are those of the original, whatever rules have made of its `save` and `restore`. So they
are put in after the rules, each before all the code that its instruction was rewritten together
with. That is right as long as nothing comes between the two places by which control may enter or
leave, or the counts be used. `may_join` holds back any rewrite that would break this.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import accumulate

from regmill.syntax.convert import atom
from regmill.syntax.instructions import HALTING, JUMPS, Instruction, try_instruction
from regmill.syntax.program import Item, Origin, Program, operation_uses
from regmill.syntax.terms import Term, form, head
from regmill.transform.facts import OperationFacts

RESET_COUNTS = form("reset-counts")
_FLOOR = form("count-floor")
#: The instructions that keep the counts. statistics.rules.scm defines them.
COUNTING = (
    *("reset-counts", "count-save", "count-restore"),
    *("count-run", "count-depth", "count-floor"),
)
_STATISTICS = ("print-stack-statistics", "set-stack-statistics")
_BOUNDARIES = (*_STATISTICS, *HALTING, "initialize-stack")


class StackCounts:
    """The plan of where one original program's saves and restores are counted."""

    def __init__(
        self, program: Program, operations: Mapping[str, OperationFacts], log: Sequence[Origin]
    ) -> None:
        """The `log` is that of the lowering, to which each rewrite is added as it is made."""
        self._program, self._items = program, program.items
        self._operations, self._log = operations, log
        #: The index of each item that is rewritten together with the next, by the first `_read`
        #: rewrites of the log.
        self._joined: set[int] = set()
        self._read = 0

    @cached_property
    def are_needed(self) -> bool:
        """Whether the program prints or sets its stack statistics."""
        return not operation_uses(self._items).keys().isdisjoint(_STATISTICS)

    @cached_property
    def _survives_errors(self) -> bool:
        """Whether the counts may still be read after an instruction has failed."""
        return self._program.has_handler

    def _together_with(self, first: int, last: int) -> range:
        """The original items from `first` to `last`, and all that rewrites have joined to them."""
        for origin in self._log[self._read :]:
            self._joined.update(range(origin.first, origin.last) if origin.first >= 0 else ())
        self._read = len(self._log)
        while first - 1 in self._joined:
            first -= 1
        while last in self._joined:
            last += 1
        return range(first, last + 1)

    def may_join(self, first: int, last: int) -> bool:
        """Whether one rewrite may take all the original items from `first` to `last`."""
        if not self.are_needed or first < 0:
            return True
        crossed = False
        saved = 0  # The entries that are sure to be on the stack.
        may_be_empty = False  # Whether a restore may have failed.
        for item in map(self._items.__getitem__, self._together_with(first, last)):
            kind = head(item.term)
            # After a restore that fails, `count-floor` makes up for more restores, but no more.
            if _count_of(item) and (crossed or (may_be_empty and kind != "restore")):
                return False
            saved += (kind == "save") - (kind == "restore")
            may_be_empty = may_be_empty or (saved < 0 and self._survives_errors)
            crossed = crossed or self._is_boundary(try_instruction(item.term))
        return True

    def _is_boundary(self, instruction: Instruction | None) -> bool:
        """Whether control may enter or leave at an item, or the counts be used there."""
        if not instruction or instruction.kind in JUMPS or instruction.operation in _BOUNDARIES:
            return True
        row = self._operations.get(instruction.operation or "")
        return self._survives_errors and row is not None and not row.never_fails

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
        counts = []
        for run in runs:
            counts.append((run[0], _count_of_run([self._items[at] for at in run])))
            if self._survives_errors and head(self._items[run[-1]].term) == "restore":
                counts.append((run[0], _FLOOR))
        return counts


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


def _is_plain_move(term: Term) -> bool:
    instruction = try_instruction(term)
    return instruction is not None and instruction.kind == "assign" and not instruction.operation

"""Which lowered instructions stand for which original ones."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import accumulate
from typing import NamedTuple

from regmill.sim.code import Code
from regmill.syntax.data import Label
from regmill.syntax.instructions import FLAG
from regmill.syntax.program import Origin, RuleName, name_of
from regmill.syntax.terms import Symbol, Term
from regmill.transform.lowered import START_UP, Lowered, Section


class Window(NamedTuple):
    """One original instruction, or all that one pattern matched, and what it became.

    After it the `excused` registers need not agree, until the original sets them. If it is
    `whole`, the Scheme procedures that it calls are part of it.
    """

    original: range
    lowered: range
    excused: frozenset[Term] = frozenset()
    whole: bool = False


class Alignment:
    """Both sides, assembled once for any number of runs.

    `windows` has the window of each original pc, and an empty one for the end.
    """

    def __init__(self, program: Lowered, labels: Mapping[Term, Label] | None = None) -> None:
        assert program.original
        self.original, self.lowered = original, lowered = Code(program.original), Code(program)
        items = original.program.items
        self._pc_of_item = [0, *accumulate(type(item.term) is not Symbol for item in items)]
        self.windows = self._find_windows(original, lowered)
        #: The registers that need not agree at first.
        self.excused = frozenset[Term]().union(
            *(e.registers for e in program.leeway if e.first == START_UP)
        )
        for first, registers, whole in (each for each in program.leeway if each.first != START_UP):
            old = self.windows[self._pc_of_item[first]]
            new = old._replace(excused=old.excused | registers, whole=old.whole or whole)
            self.windows[old.original.start : old.original.stop] = [new] * len(old.original)
        traps = any(each.operation == "on-error" for each in original.instructions)
        #: The registers that some window excuses.
        self.excusable = frozenset[Term]([FLAG] * traps).union(
            *[each.registers for each in program.leeway]
        )
        #: The values of the user's labels, which both machines share.
        self.labels = {
            name: (labels or {}).get(name) or Label(name_of(name)) for name in original.label_pcs
        }
        #: Where each of them is in the lowered code, if a rule did not drop it.
        self.label_pcs = {
            label: lowered.label_pcs[symbol]
            for name, label in self.labels.items()
            if (symbol := Symbol(program.renamed.get(name_of(name), name_of(name))))
            in lowered.label_pcs
        }
        #: The lowered pcs at which the two machines may be in step again.
        self.stops = {window.lowered.start for window in self.windows}
        self.stops |= {*self.label_pcs.values(), lowered.end}
        moved = {
            name
            for name, pc in original.label_pcs.items()
            if (pc, self.label_pcs.get(self.labels[name]))
            != (self.windows[pc].original.start, self.windows[pc].lowered.start)
        }
        jumps = {each for each in original.instructions if each.kind in ("goto", "branch")}
        values = {
            name for each in set(original.instructions) - jumps for name in each.names("label")
        }
        #: The pcs around a label that is not at the start of the same window on both sides.
        self.irregular = {original.label_pcs[name] for name in moved} | {
            pc
            for pc, each in enumerate(original.instructions if moved else ())
            if each in jumps
            and (moved & set(each.names("label")) or (each.names("reg") and moved & values))
        }

    def _find_windows(self, original: Code, lowered: Code) -> list[Window]:
        reach = list(range(1, original.end + 2))
        for origin in lowered.program.rewrites:
            if origin.first < origin.last:
                pc = self._pc_of_item[origin.first]
                reach[pc] = max(reach[pc], self._pc_of_item[origin.last + 1])
        windows: list[Window] = []
        low, last = lowered.start_of(Section.PROGRAM), lowered.start_of(Section.MEMORY) - 1
        while (start := len(windows)) < original.end:
            pc = end = start
            while pc == start or pc < end:
                pc, end = pc + 1, max(end, reach[pc])
            first = low
            while low < last and self._pc_of_item[lowered.items[low].origin.first] < end:
                low += 1
            windows += [Window(range(start, end), range(first, low))] * (end - start)
        return [*windows, Window(range(original.end, original.end), range(low, low))]

    def in_step(self, pc: int, lowered_pc: int, is_waiting: bool) -> bool:
        """Whether the sides agree on their place, although a jump did not come out as expected.

        -O moves a label that stands before a `goto` to where that leads. So the lowered side may
        fall through to the place from which the label was taken. Or it may get there first, and
        wait. It may wait only while the original runs jumps and code that was dropped: before
        anything else runs, and at the end, both must be at the same window.
        """
        window = self.windows[pc]
        if (pc, lowered_pc) == (window.original.start, window.lowered.start):
            return True
        kinds = [self.lowered.instructions[each].kind for each in window.lowered]
        return is_waiting and pc < self.original.end and kinds in ([], ["goto"])

    def rule_for(self, window: Window) -> RuleName | None:
        """The user's rule that took part in a window, or else the first built-in one."""
        claims = [
            origin.rewrite.rule
            for origin in self.lowered.program.rewrites
            if origin.rewrite and origin.first >= 0
            if self._pc_of_item[origin.first] in window.original
        ]
        definitions = [r for pc in window.original for r in self.original.items[pc].origin.chain()]
        users = (rule for rule in claims + definitions if not rule.built_in)
        return next(users, claims[0] if claims else None)

    def pcs_of(self, origin: Origin) -> range:
        """The original instructions that a rewrite of the lowering took."""
        return range(self._pc_of_item[origin.first], self._pc_of_item[origin.last + 1])

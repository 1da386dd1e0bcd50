"""Which lowered instructions stand for which original ones."""

from __future__ import annotations

from itertools import accumulate
from typing import NamedTuple

from regmill.sim.code import Code
from regmill.sim.machine import Machine
from regmill.syntax.program import RuleName, name_of
from regmill.syntax.terms import Symbol
from regmill.transform.lowered import Section


class Window(NamedTuple):
    """One original instruction, or all that one pattern matched, and what it became."""

    original: range
    lowered: range


class Alignment:
    """`windows` has the window of each original pc, and an empty one for the end."""

    def __init__(self, original: Machine, lowered: Machine) -> None:
        self._original, self._lowered = original.code, lowered.code
        items = original.code.program.items
        self._pc_of_item = [0, *accumulate(type(item.term) is not Symbol for item in items)]
        self.windows = self._find_windows(original.code, lowered.code)
        #: Where each of the user's labels is in the lowered code, if a rule did not drop it.
        self.label_pcs = {
            label: lowered.code.label_pcs[symbol]
            for name, label in original.labels.items()
            if (symbol := lowered.symbol_for(name_of(name))) in lowered.code.label_pcs
        }
        #: The lowered pcs at which the two machines may be in step again.
        self.stops = {window.lowered.start for window in self.windows}
        self.stops |= {*self.label_pcs.values(), lowered.code.end}
        #: Whether every label is at the start of the same window on both sides.
        self.regular = all(
            (pc, self.label_pcs.get(label))
            == (self.windows[pc].original.start, self.windows[pc].lowered.start)
            for label, pc in original.label_pcs.items()
        )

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

    def rule_for(self, window: Window) -> RuleName | None:
        """The user's rule that took part in a window, or else the first built-in one."""
        claims = [
            origin.rewrite.rule
            for origin in self._lowered.program.rewrites
            if origin.rewrite and origin.first >= 0
            if self._pc_of_item[origin.first] in window.original
        ]
        definitions = [r for pc in window.original for r in self._original.items[pc].origin.chain()]
        users = (rule for rule in claims + definitions if not rule.built_in)
        return next(users, claims[0] if claims else None)

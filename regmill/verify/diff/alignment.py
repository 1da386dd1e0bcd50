"""Which lowered instructions stand for which original ones."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import accumulate
from typing import NamedTuple

from regmill.sim.code import Code
from regmill.syntax.data import Label
from regmill.syntax.instructions import JUMPS
from regmill.syntax.program import Origin, RuleName, name_of
from regmill.syntax.terms import Symbol, Term
from regmill.transform.lowered import START_UP, Lowered, Section, merged_runs


class Window(NamedTuple):
    """One original instruction, or all that one pattern matched, and the code that it became."""

    #: The pcs on each side. `lowered` is empty if a rule dropped the instructions.
    original: range
    lowered: range
    #: The registers that need not agree after the window, until the original sets them.
    excused: frozenset[Term] = frozenset()
    #: Whether the Scheme procedures that the window calls count as part of it.
    includes_calls: bool = False
    #: Whether a jump back to its start stays within it, since a rule matched the label there. The
    #: rule may have changed how often the code passes that label.
    loops: bool = False

    def goes_on_at(self, pc: int) -> bool:
        """Whether the original stays in the window when an instruction of it leads to `pc`."""
        return pc in self.original and (self.loops or pc != self.original.start)

    def starts_at(self, pc: int, lowered_pc: int | None) -> bool:
        """Whether these two pcs are the window's first on each side."""
        return pc == self.original.start and lowered_pc == self.lowered.start


class Alignment:
    """An original and its lowering, assembled and cut into windows for any number of runs.

    The windows cover the original without gaps or overlaps, and are in the same order on both
    sides.
    """

    def __init__(self, program: Lowered, labels: Mapping[Term, Label] | None = None) -> None:
        assert program.original
        self.original, self.lowered = Code(program.original), Code(program)
        items = program.original.items
        self._pc_of_item = [0, *accumulate(type(item.term) is not Symbol for item in items)]
        #: The rewrites that stand for several original items.
        self._joining = [each for each in program.rewrites if 0 <= each.first < each.last]
        #: The window of each original pc, and one for the end. That has no original instruction,
        #: but has any code that a rule made of the last labels.
        self.windows = self._find_windows()
        self._mark_loops()
        #: The registers that need not agree when the program begins.
        self.excused: set[Term] = set()
        #: The registers that are excused at some time.
        self.excusable = {register for each in program.leeway for register in each.registers}
        for first, registers, includes_calls in program.leeway:
            if first == START_UP:
                self.excused |= registers
            else:
                self._excuse(self._pc_of_item[first], registers, includes_calls)
        #: The values of the user's labels, which both machines share.
        self.labels = {
            name: (labels or {}).get(name) or Label(name_of(name))
            for name in self.original.label_pcs
        }
        #: Where each of those labels is in the lowered code, if a rule did not drop it.
        self.label_pcs: dict[Label, int] = {}
        for name, label in self.labels.items():
            new_name = Symbol(program.renamed.get(name_of(name), name_of(name)))
            if new_name in self.lowered.label_pcs:
                self.label_pcs[label] = self.lowered.label_pcs[new_name]
        #: The original pcs that have, or may jump to, a label which does not stand at the start
        #: of the same window on both sides.
        self.irregular = self._find_irregular()
        self._pass_over_tails()
        #: The lowered pcs at which the two machines may be in step again.
        self.stops = {window.lowered.start for window in self.windows}
        self.stops |= {*self.label_pcs.values(), self.windows[-1].lowered.stop, self.lowered.end}

    def _find_windows(self) -> list[Window]:
        """Instructions that one rewrite matched share a window, and overlapping windows merge."""
        original, lowered = self.original, self.lowered
        windows: list[Window] = []
        at, last_jump = lowered.start_of(Section.PROGRAM), lowered.start_of(Section.MEMORY) - 1
        for run in merged_runs(original.end, map(self.pcs_of, self._joining)):
            first = at
            while at < last_jump and self._pc_of_item[lowered.items[at].origin.first] < run.stop:
                at += 1
            windows += [Window(run, range(first, at))] * len(run)
        return [*windows, Window(range(original.end, original.end), range(at, last_jump))]

    def _mark_loops(self) -> None:
        """Marks each window that has a jump, and starts with a label that its rule matched."""
        items, instructions = self.original.program.items, self.original.instructions
        for origin in self._joining:
            if type(items[origin.first].term) is Symbol and (pcs := self.pcs_of(origin)):
                window = self.windows[pcs.start]
                has_jump = any(instructions[pc].kind in JUMPS for pc in window.original)
                if has_jump and pcs.start == window.original.start:
                    self._replace(window._replace(loops=True))

    def _pass_over_tails(self) -> None:
        """Where a rule has put code after the label that ended its match, takes the label to be
        after that code. So the lowered side runs it before the sides are compared."""
        items = self.original.program.items
        for origin in self._joining:
            label, pcs = self.labels.get(items[origin.last].term), self.pcs_of(origin)
            if label and pcs and origin.rewrite and not origin.rewrite.rule.built_in:
                window = self.windows[pcs.start]
                if pcs.stop == window.original.stop and self.label_pcs.get(label) in window.lowered:
                    self.label_pcs[label] = window.lowered.stop

    def _replace(self, window: Window) -> None:
        """Puts a window in the place of the one that has the same pcs."""
        self.windows[window.original.start : window.original.stop] = [window] * len(window.original)

    def _excuse(self, pc: int, registers: frozenset[Term], includes_calls: bool) -> None:
        old = self.windows[pc]
        includes_calls = includes_calls or old.includes_calls
        self._replace(old._replace(excused=old.excused | registers, includes_calls=includes_calls))

    def _find_irregular(self) -> set[int]:
        instructions, label_pcs = self.original.instructions, self.original.label_pcs
        moved = {
            name
            for name, pc in label_pcs.items()
            if not self.windows[pc].starts_at(pc, self.label_pcs.get(self.labels[name]))
        }
        if not moved:
            return set()
        jumps = {each for each in instructions if each.kind in JUMPS}
        as_values = {name for each in set(instructions) - jumps for name in each.names("label")}
        affected = {
            jump
            for jump in jumps
            if moved & (as_values if jump.names("reg") else set(jump.names("label")))
        }
        jump_pcs = {pc for pc, each in enumerate(instructions) if each in affected}
        return jump_pcs | {label_pcs[name] for name in moved}

    def in_step(self, pc: int, lowered_pc: int, is_waiting: bool) -> bool:
        """Whether the sides agree on their place, although a jump did not come out as expected.

        -O moves a label that stands before a `goto` to where that leads. So the lowered side may
        fall through to the place from which the label was taken. Or it may get there first, and
        wait. It may wait only while the original runs jumps and code that was dropped: before
        anything else runs, and at the end, both must be at the same window.
        """
        window = self.windows[pc]
        if window.starts_at(pc, lowered_pc):
            return True
        kinds = [self.lowered.instructions[each].kind for each in window.lowered]
        return is_waiting and pc < self.original.end and kinds in ([], ["goto"])

    def rule_for(self, window: Window) -> RuleName | None:
        """The user's rule that took part in a window, or else the first built-in one."""
        pcs = window.original or [window.original.start]
        claims = [
            origin.rewrite.rule
            for origin in self.lowered.program.rewrites
            if origin.rewrite and origin.first >= 0
            if self._pc_of_item[origin.first] in pcs
        ]
        definitions = [r for pc in window.original for r in self.original.items[pc].origin.chain()]
        users = (rule for rule in claims + definitions if not rule.built_in)
        return next(users, claims[0] if claims else None)

    def pcs_of(self, origin: Origin) -> range:
        """The pcs of the original instructions that a rewrite of the lowering matched."""
        return range(self._pc_of_item[origin.first], self._pc_of_item[origin.last + 1])

"""Plans traces. A *trace* is the code for the usual ways on from one pc, as a tree.

A plain path ends at the next entry. A trace runs on through entries, calls and returns, so that
what is known of the registers is kept, and they are loaded, checked and counted far less often.

The runs of a trace's first entry are its *flow*, which each branch splits as the counts say. The
trace follows a way while enough flows there, and takes that flow off the entries that it passes.
Traces start first where calls return to, so that a subroutine is written out for each caller, which
knows where it will return. Then they start wherever enough runs are left, or enough flow leaves a
trace. A plan is only a guess: the code of a trace tests for each way that it takes.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple, TypeAlias

from regmill.sim.code import Code
from regmill.sim.native.counts import Counts
from regmill.sim.native.inline import is_inlined
from regmill.syntax.instructions import Operand
from regmill.syntax.terms import Term

#: The entries into which a path runs on, each with where it runs on from there.
Plan: TypeAlias = "dict[int, Plan]"

#: A trace does not run on into an entry after this many instructions.
_DEEPEST = 120
#: A trace follows a way only if this share of its flow goes there.
_LEAST_SHARE = 1 / 12
#: A jump through a register is followed to where it has gone at least this share of the time.
LEAST_GUESS = 1 / 4


class _Way(NamedTuple):
    """One way from the start of a trace, as far as an entry."""

    pc: int
    #: How many runs are expected to take it.
    flow: float
    #: The entries that it has passed, and how many instructions.
    passed: tuple[int, ...]
    length: int
    #: For each register that is known to hold a label, that label's pc.
    labels: dict[Term, int]


class Planner:
    """A planner of the traces for the compiled instructions `body`, which has those `entries`."""

    def __init__(
        self, code: Code, counts: Counts, body: Collection[int], entries: Collection[int]
    ) -> None:
        self._code, self._counts, self._body = code, counts, body
        #: For each entry, the runs that no trace has taken over yet.
        self._left: dict[int, float] = {pc: counts.arrivals(pc) for pc in entries}
        #: For each entry, the flow that leaves a trace for it.
        self._sent = dict.fromkeys(entries, 0.0)
        self._plans: dict[int, Plan] = {}
        #: How many instructions the plans have in all.
        self.size = 0

    def plans(self, least_flow: float, most_size: int) -> dict[int, Plan]:
        """The plan of each trace by its first pc. They have about `most_size` at the most."""
        busy = sorted(pc for pc, runs in self._left.items() if runs >= least_flow)
        returns = self._returns()
        returned_to = [pc for pc in busy if 2 * returns[pc] > self._left[pc]]
        for starts, room in (returned_to, most_size // 2), (busy, most_size):
            while starts and self.size < room:
                pc = max(starts, key=self._flow_at)
                if (flow := self._flow_at(pc)) < least_flow:
                    break
                self._add_trace(_Way(pc, flow, (), 0, {}), max(least_flow, flow * _LEAST_SHARE))
        return self._plans

    def _returns(self) -> defaultdict[int, float]:
        """By pc, about how often a jump through a register has led there."""
        returns = defaultdict[int, float](float)
        for pc in self._body:
            if self._code.instructions[pc].kind == "goto":
                for target, share in self._counts.targets(pc).items():
                    returns[target] += share * self._counts.times_taken(pc)
        return returns

    def _flow_at(self, pc: int) -> float:
        """The flow that a new trace from the entry would have."""
        return 0 if pc in self._plans else max(self._left[pc], self._sent[pc])

    def _add_trace(self, start: _Way, least_flow: float) -> None:
        self._plans[start.pc] = {}
        todo = [(start, self._plans[start.pc])]
        while todo:
            way, plan = todo.pop()
            self._left[way.pc] -= way.flow
            for on in (each for each in self._ways_on(way) if each.pc in self._left):
                is_new = on.pc not in self._plans and on.pc not in (*on.passed, *plan)
                if is_new and on.flow >= least_flow and on.length < _DEEPEST:
                    plan[on.pc] = {}
                    todo.append((on, plan[on.pc]))
                else:
                    self._sent[on.pc] += on.flow

    def _ways_on(self, way: _Way) -> Iterator[_Way]:
        """The ways that lead from the entry at the end of `way` to the next entries."""
        pc, flow, labels = way.pc, way.flow, dict(way.labels)

        def to(target: int, share: float) -> _Way:
            length = way.length + pc - way.pc + 1
            return _Way(target, flow * share, (*way.passed, way.pc), length, dict(labels))

        while pc in self._body and is_inlined(instruction := self._code.instructions[pc]):
            kind, target, name, operands = instruction
            self.size += 1
            label = None if name else self._label_in(operands[0], labels)
            if kind == "goto":
                shares = self._counts.targets(pc) if label is None else {label: 1.0}
                yield from (to(*each) for each in shares.items() if each[1] >= LEAST_GUESS)
                return
            if kind == "branch" and label is not None:
                taken = self._counts.share_taken(pc)
                yield to(label, taken)
                flow *= 1 - taken
            elif target and label is not None:
                labels[target] = label
            elif target:
                labels.pop(target, None)
            if pc + 1 in self._left:
                yield to(pc + 1, 1.0)
                return
            pc += 1

    def _label_in(self, operand: Operand, labels: dict[Term, int]) -> int | None:
        """The pc of the label that an operand is, if that is known."""
        if operand.kind == "const":
            return None
        return (labels if operand.kind == "reg" else self._code.label_pcs).get(operand.term)

"""Finds which registers are live, at each place of a controller.

A register is live if some way from there reads it before setting it, and dead otherwise. The
analysis runs backwards over `Flow` until nothing changes. Wherever it is unsure it answers "live",
so a dead register can safely be given any value.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from regmill.syntax.flow import Flow, RegisterBits
from regmill.syntax.instructions import FLAG, HALTING, JUMPS, Instruction
from regmill.syntax.program import Item, distinct_instructions
from regmill.syntax.terms import Symbol, Term, form, subterms

#: The set of all registers, even those that have no bit yet.
_ALL = -1

#: Stand-ins for code that the analysis cannot follow: one uses no register, and one may read any.
READS_NOTHING, READS_ALL = form("perform", form("op", "list")), form("unknown")


class Outside(NamedTuple):
    """What the world outside a controller does with it, which its text cannot show."""

    #: Whether a register is read when the machine halts.
    is_result: Callable[[Term], bool] = lambda register: register is not FLAG
    #: The registers that may be read wherever the machine stops, on an error too.
    watched: frozenset[Term] = frozenset()
    #: The labels that data from outside may hold, and so a jump may go to.
    entries: Sequence[Term] = ()


#: The outside of a controller that runs once, after which all its registers are shown.
STANDALONE = Outside()


class Liveness:
    """The live registers at each item of a controller.

    A jump to a label that is not among the items counts as a halt. An item that is no instruction
    may read anything. Sets of registers are the bits of integers.
    """

    def __init__(self, items: Sequence[Item], outside: Outside = STANDALONE) -> None:
        self._flow = flow = Flow(items, outside.entries)
        self._outside = outside
        self._bits = RegisterBits()
        labels = {item.term for item in items if type(item.term) is Symbol}
        effects = {each: self._effect(each) for each in distinct_instructions(items)}
        registers = (register for each in effects for register in each.registers)
        self._at_halt = self._bits.of(filter(outside.is_result, registers))
        #: For each point, the registers that it reads, and those that it does not set.
        self._reads, self._keeps = [0] * (flow.hub + 1), [_ALL] * (flow.hub + 1)
        self._reads[flow.end] = self._at_halt
        #: The items that can stop the machine, or leave for a label that is not here.
        self._halts: set[int] = set()
        for at, instruction in enumerate(flow.instructions):
            if instruction is None:
                self._reads[at] = 0 if type(items[at].term) is Symbol else _ALL
                continue
            self._reads[at], self._keeps[at] = effects[instruction]
            leaves = instruction.kind in JUMPS and not labels.issuperset(instruction.names("label"))
            if leaves or instruction.operation in HALTING:
                self._halts.add(at)
                self._reads[at] |= self._at_halt
        # An item that is no instruction may make a value of any label that it names.
        if unknown := [items[at].term for at, reads in enumerate(self._reads) if reads == _ALL]:
            named = set(subterms(*unknown))
            flow.successors[flow.hub] += [at for at, item in enumerate(items) if item.term in named]
        if not flow.successors[flow.hub]:
            flow.successors[flow.hub].append(flow.end)
        self._before = self._solve()

    def _effect(self, instruction: Instruction) -> tuple[int, int]:
        """The registers that an instruction reads, and those that it does not set."""
        read = [FLAG] if instruction.kind == "branch" else instruction.names("reg")
        kept = ~self._bits[instruction.target] if instruction.target else _ALL
        return self._bits.of(read), kept

    def _solve(self) -> list[int]:
        """The registers that are live before each point."""
        flow, reads, keeps = self._flow, self._reads, self._keeps
        earlier: list[list[int]] = [[] for _ in flow.successors]
        for at, following in enumerate(flow.successors):
            for each in following:
                earlier[each].append(at)
        live = list(reads)
        todo = dict.fromkeys(range(len(live)))  # A stack that has no point twice.
        while todo:
            at, _ = todo.popitem()
            gains = [(each, live[at] & keeps[each]) for each in earlier[at]]
            if at in flow.handlers:
                # A trapped error leaves the target of its instruction as it was.
                gains += [(each, live[at]) for each in flow.trapping]
            for each, gain in gains:
                if gain & ~live[each]:
                    live[each] |= gain
                    todo[each] = None
        return live

    def _is_among(self, registers: int, register: Term) -> bool:
        """Whether a register is in a set of live ones, or is live for what the outside does."""
        if register in self._outside.watched:
            return True
        if register not in self._bits:
            return registers < 0 or self._outside.is_result(register)
        return bool(registers & self._bits[register])

    def is_live_before(self, register: Term, at: int) -> bool:
        """Whether a register is live just before the item at an index."""
        return self._is_among(self._before[at], register)

    def is_live_after(self, register: Term, first: int, last: int) -> bool:
        """Whether a register is live on some way out of the items from `first` to `last`."""
        live = 0
        for at in range(first, last + 1):
            if self._reads[at] == _ALL:  # An item that is no instruction may jump anywhere.
                return True
            live |= self._at_halt if at in self._halts else 0
            for handler in self._flow.handlers if at in self._flow.trapping else ():
                live |= self._before[handler]
            for following in self._flow.successors[at]:
                if not at < following <= last:
                    live |= self._before[following]
        return self._is_among(live, register)

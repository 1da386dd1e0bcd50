"""Which registers may yet be read, at each place of a controller."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

from regmill.syntax.flow import Flow
from regmill.syntax.instructions import FLAG, Instruction
from regmill.syntax.program import Item
from regmill.syntax.terms import Symbol, Term, subterms

#: The machine may halt in these, without coming to its end.
_HALTING = ("read", "exit")
_ALL = -1


class Outside(NamedTuple):
    """What the world outside a controller does with it, which its text cannot show."""

    #: Whether a register is read when the machine halts.
    is_result: Callable[[Term], bool] = lambda register: register is not FLAG
    #: The registers that may be read wherever the machine stops, on an error too.
    watched: frozenset[Term] = frozenset()
    #: The labels that data from outside may hold, and so a jump may go to.
    entries: Sequence[Term] = ()


#: That of a controller which runs once, and of which all registers are then shown.
STANDALONE = Outside()


class Liveness:
    """The live registers at each item of a controller.

    A jump to a label that is not among the items counts as a halt. An item that is no instruction
    may read anything. Sets of registers are the bits of integers.
    """

    def __init__(self, items: Sequence[Item], outside: Outside = STANDALONE) -> None:
        self._flow = flow = Flow(items, outside.entries)
        self._outside, self._bits, is_result = outside, dict[Term, int](), outside.is_result
        labels = {item.term for item in items if type(item.term) is Symbol}
        distinct = dict.fromkeys(filter(None, flow.instructions))
        self._at_halt = self._set(r for each in distinct for r in each.registers if is_result(r))
        traps = any(each.operation == "on-error" for each in distinct)
        effects = {each: self._effect(each) for each in distinct}
        self._reads, self._keeps = [0] * (flow.hub + 1), [_ALL] * (flow.hub + 1)
        self._reads[flow.end] = self._at_halt
        #: The items that can stop the machine, or leave for a label that is not here.
        self._halts: set[int] = set()
        self._trapping: set[int] = set()
        for at, instruction in enumerate(flow.instructions):
            if instruction is None:
                self._reads[at] = 0 if type(items[at].term) is Symbol else _ALL
                continue
            self._reads[at], self._keeps[at] = effects[instruction]
            jumps = instruction.kind in ("goto", "branch")
            if instruction.operation in _HALTING or (
                jumps and not labels.issuperset(instruction.names("label"))
            ):
                self._halts.add(at)
                self._reads[at] |= self._at_halt
            if traps and instruction.operation:
                self._trapping.add(at)
        if unknown := [items[at].term for at, reads in enumerate(self._reads) if reads == _ALL]:
            named = set(subterms(*unknown))
            flow.successors[flow.hub] += [at for at, item in enumerate(items) if item.term in named]
        if not flow.successors[flow.hub]:
            flow.successors[flow.hub].append(flow.end)
        self._before = self._solve()

    def _bit(self, register: Term) -> int:
        return self._bits.setdefault(register, 1 << len(self._bits))

    def _set(self, registers: Iterable[Term]) -> int:
        return reduce(or_, map(self._bit, registers), 0)

    def _effect(self, instruction: Instruction) -> tuple[int, int]:
        """What it reads, and what it does not set."""
        read = [*instruction.names("reg"), *[FLAG] * (instruction.kind == "branch")]
        return self._set(read), ~self._bit(instruction.target) if instruction.target else _ALL

    def _solve(self) -> list[int]:
        flow, reads, keeps = self._flow, self._reads, self._keeps
        earlier: list[list[int]] = [[] for _ in flow.successors]
        for at, following in enumerate(flow.successors):
            for each in following:
                earlier[each].append(at)
        live, todo, waiting = list(reads), list(range(flow.hub + 1)), [True] * (flow.hub + 1)
        while todo:
            waiting[at := todo.pop()] = False
            gains = [(each, live[at] & keeps[each]) for each in earlier[at]]
            # A trapped error leaves the target of its instruction as it was.
            gains += [(each, live[at]) for each in self._trapping] if at == flow.hub else []
            for each, gain in gains:
                if gain & ~live[each]:
                    live[each] |= gain
                    if not waiting[each]:
                        waiting[each] = True
                        todo.append(each)
        return live

    def _has(self, registers: int, register: Term) -> bool:
        if register in self._outside.watched:
            return True
        if register not in self._bits:
            return registers < 0 or self._outside.is_result(register)
        return bool(registers & self._bits[register])

    def is_live_before(self, register: Term, at: int) -> bool:
        return self._has(self._before[at], register)

    def is_live_after(self, register: Term, first: int, last: int) -> bool:
        """On some way out of that run of items."""
        live = 0
        for at in range(first, last + 1):
            live |= self._at_halt if at in self._halts else 0
            live |= self._before[self._flow.hub] if at in self._trapping else 0
            for following in self._flow.successors[at]:
                if not at < following <= last:
                    live |= self._before[following]
        return self._has(live, register)

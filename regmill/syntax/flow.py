"""Where control can go in a controller, and what is true on every way there."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from heapq import heappop, heappush
from operator import and_, or_
from typing import TypeVar

from regmill.syntax.data import UNASSIGNED
from regmill.syntax.instructions import Instruction, try_instruction
from regmill.syntax.program import Item
from regmill.syntax.terms import Symbol, Term

T = TypeVar("T")


class Flow:
    """A `goto` by register may go to any label that is used as a value. Items may be malformed.

    Such jumps all pass through one extra point, `hub`, which keeps the graph linear in size.
    With `shortcut` they go nowhere, and control passes to a label from where it became a value.
    The `entries` are labels that data from outside may hold, so the hub leads to those too.
    """

    def __init__(
        self, items: Sequence[Item], entries: Iterable[Term] = (), shortcut: bool = False
    ) -> None:
        self.instructions = [try_instruction(item.term) for item in items]
        self.end, self.hub = len(items), len(items) + 1
        places: dict[Term, int] = {}
        for at, item in enumerate(items):
            if type(item.term) is Symbol:
                places.setdefault(item.term, at)
        self.successors: list[list[int]] = [[at + 1] for at in range(self.end)] + [[], []]
        self.successors[self.hub] += [places[label] for label in entries if label in places]
        for at, instruction in enumerate(self.instructions):
            if instruction is None:
                continue
            targets = [places[name] for name in instruction.names("label") if name in places]
            if instruction.kind == "goto":
                self.successors[at] = [self.hub] if instruction.names("reg") else targets
            elif instruction.kind == "branch":
                self.successors[at] += targets
            else:
                self.successors[at if shortcut else self.hub] += targets
                if instruction.operation == "error":
                    self.successors[at] = []

    def forward(
        self, start: T, after: Callable[[Instruction, T], T], join: Callable[[T, T], T]
    ) -> dict[int, T]:
        """The fact that holds before each item that can be reached."""
        facts, todo, waiting = {0: start}, [0], {0}
        while todo:
            waiting.remove(at := heappop(todo))
            instruction = self.instructions[at] if at < self.end else None
            fact = after(instruction, facts[at]) if instruction else facts[at]
            for following in self.successors[at]:
                joined = join(facts[following], fact) if following in facts else fact
                if following not in facts or joined != facts[following]:
                    facts[following] = joined
                    if following not in waiting:
                        waiting.add(following)
                        heappush(todo, following)
        return facts

    def reached(self, facts: Iterable[int]) -> Iterator[tuple[int, Instruction]]:
        """The instructions that `forward` found a fact for, in order."""
        for at in sorted(facts):
            if at < self.end and (instruction := self.instructions[at]):
                yield at, instruction


def asks_if_unset(instruction: Instruction) -> bool:
    """Code that compares a register with `*unassigned*` is ready for it to have no value."""
    return instruction.operation == "eq?" and UNASSIGNED in instruction.names("const")


def read_before_set(items: Sequence[Item]) -> set[Term]:
    """The registers that may be read before anything sets them."""
    reads = _read_unset(Flow(items)) & _read_unset(Flow(items, shortcut=True))
    return {register for _, register in reads}


def _read_unset(flow: Flow) -> set[tuple[int, Term]]:
    """Each read of a register that on some way there nothing has set."""
    bits: dict[Term | None, int] = {}

    def bit(register: Term | None) -> int:
        return bits.setdefault(register, 1 << len(bits))

    def after(instruction: Instruction, done: int) -> int:
        tested = instruction.names("reg") if asks_if_unset(instruction) else ()
        return reduce(or_, map(bit, tested), done | bit(instruction.target))

    facts = flow.forward(0, after, and_)
    return {
        (at, register)
        for at, instruction in flow.reached(facts)
        for register in instruction.names("reg")
        if not facts[at] & bit(register) and not asks_if_unset(instruction)
    }

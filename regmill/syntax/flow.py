"""The control-flow graph of a controller, and forward analyses over it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from heapq import heappop, heappush
from itertools import pairwise
from operator import and_, or_
from typing import TypeVar

from regmill.syntax.data import UNASSIGNED
from regmill.syntax.instructions import FLAG, ON_ERROR, Instruction, try_instruction
from regmill.syntax.program import Item
from regmill.syntax.terms import Symbol, Term, head

T = TypeVar("T")


class RegisterBits(dict[Term, int]):
    """A bit for each register, given when first asked for, so that an integer can be a set."""

    def __missing__(self, register: Term) -> int:
        bit = self[register] = 1 << len(self)
        return bit

    def of(self, registers: Iterable[Term]) -> int:
        """The set of these registers."""
        return reduce(or_, map(self.__getitem__, registers), 0)


class Flow:
    """The control-flow graph of a controller. Its points are the items' indices, `end` and `hub`.

    A `goto` by register may go to any label that is used as a value. Such jumps all pass through
    the hub, which keeps the graph linear in size. Control falls through an item that is malformed.

    An instruction that fails has had no effect, so the ways to error handlers are kept apart from
    the `successors`. If any handler is set, every instruction that may fail may go to it.
    """

    def __init__(
        self, items: Sequence[Item], entries: Iterable[Term] = (), shortcut: bool = False
    ) -> None:
        """The `entries` are labels that data from outside may hold, so the hub leads to them too.

        With `shortcut`, control passes to a label from the instruction that makes it a value, and
        not from the hub.
        """
        #: The instruction at each item, or None for a label or a malformed item.
        self.instructions = [try_instruction(item.term) for item in items]
        #: The point after the last item, where the machine halts.
        self.end = len(items)
        self.hub = len(items) + 1
        places: dict[Term, int] = {}
        for at, item in enumerate(items):
            if type(item.term) is Symbol:
                places.setdefault(item.term, at)
        #: For each point, the points that control can go to next.
        self.successors: list[list[int]] = [[at + 1] for at in range(self.end)] + [[], []]
        self.successors[self.hub] += [places[label] for label in entries if label in places]
        #: The points that an error may jump to.
        self.handlers: set[int] = set()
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
                elif instruction.operation == ON_ERROR and not instruction.names("const"):
                    self.handlers.update(targets or [self.hub])
        #: The items that can fail and so jump to a handler.
        self.trapping: set[int] = set()
        if self.handlers:
            parsed = enumerate(self.instructions)
            self.trapping = {at for at, each in parsed if each and each.may_fail}

    def forward(
        self,
        start: T,
        after: Callable[[Instruction, T], T],
        join: Callable[[T, T], T],
        traps: bool = True,
    ) -> dict[int, T]:
        """The fact that holds before each point that can be reached, by iteration to a fixed point.

        `start` holds at the first item, `after` carries a fact over an instruction, and `join`
        combines the facts of two ways that meet. Without `traps`, no error leads anywhere.
        """
        facts, todo, waiting = {0: start}, [0], {0}
        while todo:
            at = heappop(todo)
            waiting.remove(at)
            instruction = self.instructions[at] if at < self.end else None
            outcome = after(instruction, facts[at]) if instruction else facts[at]
            ways = [(following, outcome) for following in self.successors[at]]
            if traps and at in self.trapping:
                ways += [(handler, facts[at]) for handler in self.handlers]
            for following, fact in ways:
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
    """Whether an instruction compares with `*unassigned*`, and so expects an unset register."""
    return instruction.operation == "eq?" and UNASSIGNED in instruction.names("const")


def flag_is_input(items: Sequence[Item]) -> bool:
    """Whether some `branch` may be reached before anything has set the flag."""
    kinds = [None, *(head(item.term) for item in items)]
    if all(first == "test" for first, second in pairwise(kinds) if second == "branch"):
        return False
    flow = Flow(items)
    unset = flow.forward(True, lambda each, fact: fact and each.target is not FLAG, or_)
    return any(each.kind == "branch" and unset[at] for at, each in flow.reached(unset))


def read_before_set(items: Sequence[Item]) -> set[Term]:
    """The registers that may be read before anything sets them."""
    reads = _read_unset(Flow(items)) & _read_unset(Flow(items, shortcut=True))
    return {register for _, register in reads}


def _read_unset(flow: Flow) -> set[tuple[int, Term]]:
    """The index and register of each read that some way reaches without setting the register."""
    bits = RegisterBits()

    def after(instruction: Instruction, done: int) -> int:
        if asks_if_unset(instruction):
            done |= bits.of(instruction.names("reg"))
        return done | bits[instruction.target] if instruction.target else done

    facts = flow.forward(0, after, and_, traps=False)
    return {
        (at, register)
        for at, instruction in flow.reached(facts)
        for register in instruction.names("reg")
        if not facts[at] & bits[register] and not asks_if_unset(instruction)
    }

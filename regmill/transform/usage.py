"""Tells -O what the registers are needed for, at each instruction of the user's code."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from regmill.syntax.flow import Flow
from regmill.syntax.instructions import FLAG, Operand, try_instruction
from regmill.syntax.liveness import READS_NOTHING, Liveness, Outside
from regmill.syntax.program import Item, distinct_instructions
from regmill.syntax.terms import Term, form, head
from regmill.transform.facts import OperationFacts
from regmill.transform.features import PairFlow
from regmill.transform.stack_counts import COUNTING


class Usage:
    """Which registers are live, and which may hold a pair, at each of the user's instructions.

    An instruction is known by `first`, its index in the original, whatever it has become since.
    Where the analysis is unsure, a register is live and may hold a pair.
    """

    def __init__(
        self,
        items: Sequence[Item],
        operations: Mapping[str, OperationFacts],
        inputs: Iterable[Term],
        outside: Outside,
        reserved: frozenset[Term],
        vector_cells: bool,
    ) -> None:
        #: The live registers by the index of each item, as the items were when they were analysed.
        self.liveness = liveness_of(items, outside)
        items = [Item(as_instruction(term), origin) for term, origin in items]
        self._places: dict[int, list[int]] = {}
        #: The registers that were analysed: the inputs, and all others that the code sets. There
        #: are none if a rule has left an item that is no instruction.
        self.registers: list[Term] = []
        if not all(try_instruction(item.term) for item in items if item.term.items):
            return
        instructions = distinct_instructions(items)
        targets = [each.target for each in instructions if each.target]
        self.registers = [
            r for r in dict.fromkeys([*inputs, *targets]) if r is not FLAG and r not in reserved
        ]
        constants = {r for each in instructions for r in each.names("reg")}.difference(targets)
        flow = Flow(items, outside.entries)
        self._pairs = PairFlow(flow, operations, [*inputs, *constants], vector_cells, reserved)
        for at, item in enumerate(items):
            if item.term.items:
                self._places.setdefault(item.origin.first, []).append(at)

    def is_live_at_start(self, register: Term) -> bool:
        return self.liveness.is_live_before(register, 0)

    def is_live(self, register: Term, first: int) -> bool:
        """Whether a register is live anywhere in the code of one original instruction."""
        liveness, places = self.liveness, self._places.get(first)
        return not places or any(
            liveness.is_live_before(register, at) or liveness.is_live_after(register, at, at)
            for at in places
        )

    def pair_holders(self, first: int) -> list[Term]:
        """The registers that may hold a pair anywhere in the code of one original instruction."""
        places = self._places.get(first)
        if not places or not self._pairs.facts.keys() >= {*places}:
            return self.registers
        points = {at + after for at in places for after in (0, 1)}
        operands = (Operand("reg", register) for register in self.registers)
        return [o.term for o in operands if any(map(partial(self._pairs.may_be_cell, o), points))]


def liveness_of(items: Sequence[Item], outside: Outside) -> Liveness:
    """The liveness of the user's code, in which some items may be known only to our rules."""
    return Liveness([Item(as_instruction(item.term)) for item in items], outside)


def as_instruction(term: Term) -> Term:
    """A real instruction for one that only our rules know, so that an analysis can follow it.

    A count of the stack uses none of the user's registers, and so stands as an instruction that
    does nothing. A look at the top of the stack sets a register as a `restore` does.
    """
    if head(term) in COUNTING:
        return READS_NOTHING
    return form("restore", *term.items[1:]) if head(term) == "stack-peek" else term

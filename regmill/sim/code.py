"""Assembly: a program as numbered instructions, with what is counted at each."""

from __future__ import annotations

from bisect import bisect_right
from functools import cached_property

from regmill.sim.operations.callables import operations_with
from regmill.sim.operations.memory import LARGEST_MEMORY
from regmill.syntax.convert import to_value
from regmill.syntax.instructions import JUMPS, Instruction, Operand, parse_instruction
from regmill.syntax.program import Item, Program, registers_of
from regmill.syntax.terms import Symbol, Term
from regmill.transform.lowered import BROKEN_HEART, FREE, LINKS, SAVE_ROOTS, Lowered, Section
from regmill.transform.system import SIZES

# What running an instruction adds to the statistics: a sum of these.
INNER = 1  # It is within an operation written in Scheme, and no step.
PUSH = 2
ALLOCATION = 4
COPY = 8
COLLECTION = 16
PAUSE_BEGINS = 32  # Just before it, unless a pause is under way.
PAUSE_ENDS = 64  # Just after it.

_SIZES = tuple(map(Symbol, SIZES))
_STORED_HEART = Operand("reg", BROKEN_HEART)
_RESUME = (Operand("reg", LINKS[Section.COLLECTOR]),)


class Code:
    """An assembled program, which any number of machines can run.

    A `pc` is an index of `items`, `instructions` and `meters`. One past the last is the `end`.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        #: The program again, if it is a lowered one.
        self.lowered = program if isinstance(program, Lowered) else None
        self.operations = operations_with(program.callables)
        #: The program's items but for its labels.
        self.items: list[Item] = []
        self.label_pcs: dict[Term, int] = {}
        for item in program.items:
            if type(item.term) is Symbol:
                self.label_pcs.setdefault(item.term, len(self.items))
            else:
                self.items.append(item)
        self.instructions: list[Instruction] = [parse_instruction(item.term) for item in self.items]
        self.end = len(self.items)
        self._section_pcs = [self.label_pcs[each.value] for each in Section] if self.lowered else []
        #: For each instruction, what running it adds to the statistics.
        self.meters = self._lowered_meters() if self.lowered else self._original_meters()

    def section_at(self, pc: int) -> Section:
        """The section of lowered code that has the instruction. An original is all `PROGRAM`."""
        if not self.lowered:
            return Section.PROGRAM
        index = bisect_right(self._section_pcs, pc) - 1
        return list(Section)[index] if index >= 0 else Section.MEMORY

    @cached_property
    def largest_memory(self) -> int:
        """The most words that one memory may have.

        That is ample for the sizes that start-up sets, so only a wrong collector or rule meets the
        limit, and does so before it exhausts the host.
        """
        if not self.lowered:
            return LARGEST_MEMORY
        sizes = [
            to_value(operands[0].term)
            for _, target, name, operands in self.instructions
            if target in _SIZES and not name and operands and operands[0].kind == "const"
        ]
        return min(LARGEST_MEMORY, 1000 + 8 * sum(size for size in sizes if type(size) is int))

    @cached_property
    def registers(self) -> list[str]:
        """The user's registers, and all others that the code names, but for the flag."""
        return list(dict.fromkeys([*self.program.registers, *registers_of(self.items)]))

    def in_procedure(self, pc: int) -> bool:
        """Whether the instruction is in the body of a Scheme procedure."""
        return pc < self.end and self.items[pc].origin.routine is not None

    def start_of(self, section: Section) -> int:
        """The pc at which a section of lowered code starts."""
        return self.label_pcs[section.value]

    def _original_meters(self) -> list[int]:
        """For each instruction of an original, the statistics that running it adds to."""
        meters = []
        for item, (kind, _, operation, _) in zip(self.items, self.instructions, strict=True):
            meter = INNER if item.origin.inner else PUSH if kind == "save" else 0
            meters.append(meter | ALLOCATION if operation == "cons" else meter)
        return meters

    def _lowered_meters(self) -> list[int]:
        """The meters, from the instructions alone, so that they hold for saved files too."""
        meters = [0] * (self.end + 1)
        set_up = range(self.start_of(Section.MEMORY), self.start_of(Section.DATA))
        collector = range(self.start_of(Section.COLLECTOR), self.end)
        for pc, (kind, target, operation, operands) in enumerate(self.instructions):
            if pc in collector:
                if operation == "vector-set!" and operands[2] == _STORED_HEART:
                    meters[pc] |= COPY
                elif kind == "goto" and operands == _RESUME:
                    meters[pc] |= PAUSE_ENDS
            elif target is FREE and pc not in set_up:
                meters[pc] |= ALLOCATION
            elif kind in JUMPS and operands[0].kind == "label":
                entry = self.label_pcs[operands[0].term]
                meters[entry] |= PAUSE_BEGINS * (entry in collector)
        if SAVE_ROOTS in self.label_pcs:
            meters[self.label_pcs[SAVE_ROOTS]] |= COLLECTION
        return meters[:-1]

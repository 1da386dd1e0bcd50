"""What a program needs of its memory system beyond pairs. It pays for nothing else."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from operator import or_

from regmill.syntax.convert import to_value
from regmill.syntax.data import Pair, Sealed, Value, Vector, containers
from regmill.syntax.flow import Flow
from regmill.syntax.instructions import Instruction, Operand
from regmill.syntax.program import Program, distinct_instructions
from regmill.syntax.terms import Symbol, Term, VectorForm, subterms
from regmill.transform.facts import OperationFacts

#: Each is the name of a shipped rule file.
SEALED, VECTORS = "sealed", "vectors"
HIDDEN_PAIR = "this input has a pair in a vector, and the program was lowered for vectors of atoms"
_READING = ("read", "string->datum")


def hides_pairs(*values: Value) -> bool:
    vectors = [each for each in containers(*values) if type(each) is Vector]
    return any(type(item) in (Pair, Sealed) for vector in vectors for item in vector.items)


def features_of_data(*values: Value) -> frozenset[str]:
    if hides_pairs(*values):
        return frozenset([SEALED, VECTORS])
    return frozenset([SEALED] if Sealed in map(type, containers(*values)) else [])


def features_of(program: Program, operations: Mapping[str, OperationFacts]) -> frozenset[str]:
    """A vector that may be given a pair needs a cell, and so do all other vectors then."""
    instructions = list(distinct_instructions(program.items))
    names = {each.operation for each in instructions if each.operation}
    data = [*program.inputs.values(), *(t for each in instructions for t in each.names("const"))]
    vectors = [term for term in subterms(*data) if type(term) is VectorForm]
    stores = any(operations[name].stores_from is not None for name in names)
    if (
        (vectors and hides_pairs(*map(to_value, data)))
        or ({"vector-ref", "vector->list"} & names and names.intersection(_READING))
        or (stores and _may_store_pair(program, operations))
    ):
        return frozenset([SEALED, VECTORS])
    return program.features | frozenset([SEALED] if "seal" in names else [])


def _may_store_pair(program: Program, operations: Mapping[str, OperationFacts]) -> bool:
    flow = Flow(program.items, program.entries)
    pairs = PairFlow(flow, operations, map(Symbol, program.registers), vector_cells=False)
    for at, (_, _, name, operands) in flow.reached(pairs.facts):
        start = operations[name].stores_from if name else None
        if start is not None and any(pairs.may_be_cell(each, at) for each in operands[start:]):
            return True
    return False


class PairFlow:
    """Which registers may hold a pair, or another thing that takes a cell, before each item.

    The `always` registers are the memory system's.
    """

    def __init__(
        self,
        flow: Flow,
        operations: Mapping[str, OperationFacts],
        at_first: Iterable[Term],
        vector_cells: bool,
        always: Container[Term] = (),
    ) -> None:
        self._always = always
        self._operations, self._vector_cells = operations, vector_cells
        self._bits: dict[Term, int] = {}
        self.facts = flow.forward(sum(map(self._bit, set(at_first))), self._after, or_)

    def _bit(self, register: Term) -> int:
        return self._bits.setdefault(register, 1 << len(self._bits))

    def may_be_cell(self, operand: Operand, at: int) -> bool:
        return self._holds(operand, self.facts.get(at, 0))

    def _holds(self, operand: Operand, holders: int) -> bool:
        if operand.kind == "reg":
            return bool(holders & self._bit(operand.term)) or operand.term in self._always
        return bool(operand.term.items) and (
            self._vector_cells or type(operand.term) is not VectorForm
        )

    def _after(self, instruction: Instruction, holders: int) -> int:
        kind, target, name, operands = instruction
        if target is None:
            return holders
        if name is None:
            holds = kind == "restore" or self._holds(operands[0], holders)
        elif (
            name == "vector-ref" and operands[0].term in self._always
        ) or name not in self._operations:
            holds = True
        elif name == "vector-ref" or self._operations[name].stores_from is not None:
            holds = self._vector_cells
        else:
            holds = (
                (facts := self._operations[name]).makes_pairs
                or facts.passes_pairs
                or facts.low_level
            )
        return holders | self._bit(target) if holds else holders & ~self._bit(target)

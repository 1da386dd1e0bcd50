"""Finds what a program needs of its memory system beyond pairs, so that it pays for no more.

There are two such *features*: cells for sealed values, and cells for vectors that may hold pairs.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from operator import or_

from regmill.syntax.convert import to_value
from regmill.syntax.data import Pair, Sealed, Value, Vector, containers
from regmill.syntax.flow import Flow, RegisterBits
from regmill.syntax.instructions import Instruction, Operand
from regmill.syntax.program import Program, distinct_instructions
from regmill.syntax.terms import Symbol, Term, VectorForm, subterms
from regmill.transform.facts import OperationFacts

#: Each is the name of a shipped rule file.
SEALED, VECTORS = "sealed", "vectors"
HIDDEN_PAIR = "this input has a pair in a vector, and the program was lowered for vectors of atoms"
#: The operations that may bring in a vector which already holds pairs.
_READING = ("read", "string->datum")
#: The operations that take items out of a vector.
_OPENING = ("vector-ref", "vector->list")


def hides_pairs(*values: Value) -> bool:
    """Whether some vector within the values holds a pair or a sealed value."""
    vectors = [each for each in containers(*values) if type(each) is Vector]
    return any(type(item) in (Pair, Sealed) for vector in vectors for item in vector.items)


def features_of_data(*values: Value) -> frozenset[str]:
    """The features that a memory system needs in order to hold these values."""
    if hides_pairs(*values):
        return frozenset([SEALED, VECTORS])
    return frozenset([SEALED] if Sealed in map(type, containers(*values)) else [])


def features_of(program: Program, operations: Mapping[str, OperationFacts]) -> frozenset[str]:
    """The features that a program needs. If one vector may hold a pair, all vectors get cells."""
    instructions = distinct_instructions(program.items)
    names = {each.operation for each in instructions if each.operation}
    data = [*program.inputs.values(), *(t for each in instructions for t in each.names("const"))]
    has_vectors = VectorForm in map(type, subterms(*data))
    opens_input = not names.isdisjoint(_READING) and not names.isdisjoint(_OPENING)
    stores = any(operations[name].stores_from is not None for name in names)
    if (
        (has_vectors and hides_pairs(*map(to_value, data)))
        or opens_input
        or (stores and _may_store_pair(program, operations))
    ):
        return frozenset([SEALED, VECTORS])
    return program.features | frozenset([SEALED] if "seal" in names else [])


def _may_store_pair(program: Program, operations: Mapping[str, OperationFacts]) -> bool:
    """Whether some instruction that can be reached may put a pair into a vector."""
    flow = Flow(program.items, program.entries)
    pairs = PairFlow(flow, operations, map(Symbol, program.registers), vector_cells=False)
    for at, (_, _, name, operands) in flow.reached(pairs.facts):
        start = operations[name].stores_from if name else None
        if start is not None and any(pairs.may_be_cell(each, at) for each in operands[start:]):
            return True
    return False


class PairFlow:
    """An analysis of which registers may hold a pair, or another value that takes a cell."""

    def __init__(
        self,
        flow: Flow,
        operations: Mapping[str, OperationFacts],
        at_first: Iterable[Term],
        vector_cells: bool,
        always: Container[Term] = (),
    ) -> None:
        #: The registers that may hold one anywhere, since they are the memory system's.
        self._always = always
        self._operations, self._vector_cells = operations, vector_cells
        self._bits = RegisterBits()
        #: The set of such registers before each item that can be reached.
        self.facts = flow.forward(self._bits.of(at_first), self._after, or_)

    def may_be_cell(self, operand: Operand, at: int) -> bool:
        """Whether an operand may be such a value just before the item at an index."""
        return self._may_be_cell(operand, self.facts.get(at, 0))

    def _may_be_cell(self, operand: Operand, holders: int) -> bool:
        if operand.kind == "reg":
            return bool(holders & self._bits[operand.term]) or operand.term in self._always
        return self._vector_cells if type(operand.term) is VectorForm else bool(operand.term.items)

    def _after(self, instruction: Instruction, holders: int) -> int:
        if instruction.target is None:
            return holders
        bit = self._bits[instruction.target]
        return holders | bit if self._may_give_cell(instruction, holders) else holders & ~bit

    def _may_give_cell(self, instruction: Instruction, holders: int) -> bool:
        kind, _, name, operands = instruction
        if name is None:
            return kind == "restore" or self._may_be_cell(operands[0], holders)
        facts = self._operations.get(name)
        if facts is None or (name == "vector-ref" and operands[0].term in self._always):
            return True
        if name == "vector-ref" or facts.stores_from is not None:
            return self._vector_cells
        return facts.makes_pairs or facts.passes_pairs or facts.low_level

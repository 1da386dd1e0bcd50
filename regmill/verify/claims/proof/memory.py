"""The memory system as a template that works on it by hand sees it.

That is `free`, the two memories of cells, the stack as a list or as words, and the scratch
registers. Any other register or operation of the system is refused.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from regmill.syntax.data import NIL, UNSPECIFIED, Pair, Sealed, Vector
from regmill.syntax.printer import show
from regmill.syntax.terms import Symbol, Term, form
from regmill.transform.cell_access import FIELDS
from regmill.transform.lowered import FREE
from regmill.transform.system import SCRATCH
from regmill.verify.claims.proof import solver
from regmill.verify.claims.proof.heap import NOT_A_PAIR, Heap
from regmill.verify.claims.proof.list_walks import NOT_AN_INDEX
from regmill.verify.claims.proof.operations import NOT_SEALED, Operations
from regmill.verify.claims.proof.solver import TRUE, And, Formula, If, Not, Or, Store, V
from regmill.verify.claims.proof.state import Place, State
from regmill.verify.claims.proof.unknowns import Unknowns
from regmill.verify.claims.proof.values import UnprovableError, is_a, is_index

TOP, LIMIT, _BASE, _CELLS = map(Symbol, ("the-stack", "stack-limit", "stack-base", "gc-cells"))
#: The field under which `State.written` has the words of a vector stack.
WORD = "word"
_STACK_MEMORY = form("reg", "stack-memory")
#: Memory has a cell for each root of the list subroutines, one for the flag, and one for `free`.
_FEWEST_CELLS = 7


class Memory:
    """The registers and operations of the memory system, for one claim and one kind of stack."""

    def __init__(self, unknowns: Unknowns, heap: Heap, operations: Operations, stack: str) -> None:
        self._unknowns, self._heap, self._operations = unknowns, heap, operations
        self.stack = stack
        #: The first words of a vector stack.
        self.words = solver.unknown(solver.table_of(solver.INTEGER, V))
        cells, limit = solver.unknown(solver.INTEGER), solver.unknown(solver.INTEGER)
        unknowns.add(cells >= _FEWEST_CELLS, limit < -unknowns.depth)
        #: The registers that have a value before the code.
        self.registers: dict[Term, Formula] = {_CELLS: V.integer(cells), TOP: unknowns.frame(0)}
        if stack == "vector":
            self.registers |= {TOP: V.slot(-unknowns.depth), _BASE: V.slot(0), LIMIT: V.slot(limit)}

    def read(self, state: State, register: Term) -> Formula:
        """The value of a fresh register, or of one of the system's."""
        self._refuse_unless_modelled(register, *self.registers, FREE)
        value = (
            self._heap.next(state, Pair) if register is FREE else state.own.get(register, V.junk)
        )
        stale = f"read {show(register)} when nothing has set it, or after it was overwritten"
        state.break_if(V.is_junk(value), stale)
        return value

    def write(self, state: State, register: Term, value: Formula) -> None:
        """Sets a fresh register, or one of the system's."""
        self._refuse_unless_modelled(register, TOP)
        state.own[register] = value

    def _refuse_unless_modelled(self, register: Term, *others: Term) -> None:
        if register not in (*SCRATCH, *self._unknowns.claim.fresh_registers, *others):
            raise UnprovableError(f"the prover does not model this use of {show(register)}")

    def check_before_allocation(self, state: State) -> None:
        """Refuses a checkpoint at which the collector would not find a vector stack as it was."""
        if self.stack == "vector" and not solver.is_false(state.own[TOP] != self.registers[TOP]):
            raise UnprovableError("it allocates after it has moved the vector stack")

    def has(self, name: str, operands: Sequence[Term]) -> bool:
        """Whether a call is one for `apply`, and not one that a program could make."""
        return name in self._on_values or any(m in operands[:1] for m in (*FIELDS, _STACK_MEMORY))

    def apply(
        self, state: State, name: str, operands: Sequence[Term], value_of: Callable[[Term], Formula]
    ) -> Formula:
        """The value of a call on memory or on pointers."""
        if name in self._on_values:
            result = self._on_values[name](state, *map(value_of, operands))
        else:
            result = self._on_memory(state, name, operands[0], list(map(value_of, operands[1:])))
        return self._unknowns.constant(UNSPECIFIED) if result is None else result

    @property
    def _on_values(self) -> dict[str, Callable[..., Formula]]:
        return {
            "as-index": self._as_index,
            "circular-list": lambda state: state.fail(TRUE, "circular"),
            **({"ptr+": self._offset, "ptr=?": self._same_slot} if self.stack == "vector" else {}),
        }

    def _on_memory(self, state: State, name: str, memory: Term, values: list[Formula]) -> Formula:
        if name in ("vector-ref", "vector-set!"):
            if memory is _STACK_MEMORY:
                return self._access_word(state, *values)
            return self._access_cell(state, FIELDS[memory], *values)
        if FIELDS.get(memory) != "car" or not values:
            raise UnprovableError(f"the prover has no formula for {name} of {show(memory)}")
        cell = values[-1]
        # A cell that is not filled may still have the mark of a closure from before.
        is_unfilled = And(V.is_new(cell), V.is_junk(self._heap.read(state, "car", cell)))
        state.break_if(
            Or(is_unfilled, V.is_slot(cell)), "ask what kind a cell is before it is filled"
        )
        if name == "pair-cell?":
            return V.boolean(is_a(cell, Pair))
        if name == "sealed-cell?":
            return self._operations.is_sealed_as(state, *values)
        if name == "expect-pair":
            return self._heap.expect_pair(state, cell)
        if name == "expect-sealed":
            return state.fail(Not(is_a(cell, Sealed)), NOT_SEALED, cell)
        raise UnprovableError(f"the prover has no formula for {name}")

    def _access_cell(self, state: State, field: str, cell: Formula, new: Formula = None) -> Formula:
        """Reads a car or cdr in memory, or gives it a new value. Nothing checks the cell's kind."""
        is_contents = And(is_a(cell, Sealed), field == "cdr" and new is None)
        is_other = And(is_a(cell, Sealed, Vector), Not(is_contents))
        state.break_if(is_other, "take a closure, a record or a vector for a pair")
        self._heap.expect_pair(state, If(is_contents, self._heap.next(state, Pair), cell))
        if new is not None:
            return self._heap.write(state, Place(field, cell), new)
        value = self._heap.read(state, field, cell)
        state.break_if(V.is_junk(value), "read a cell that is not filled")
        return value

    def _as_index(self, state: State, value: Formula) -> Formula:
        state.fail(Not(is_index(value)), NOT_AN_INDEX, value)
        return value

    def _offset(self, state: State, slot: Formula, words: Formula) -> Formula:
        state.break_if(Not(And(V.is_slot(slot), V.is_integer(words))), "add to what is no slot")
        return V.slot(V.offset(slot) + V.whole(words))

    def _same_slot(self, state: State, a: Formula, b: Formula) -> Formula:
        state.break_if(Not(And(V.is_slot(a), V.is_slot(b))), "compare what is no slot")
        return V.boolean(a == b)

    def grow_stack(self, state: State, is_full: Formula) -> None:
        """Lowers the limit of a vector stack by some unknown amount, if the condition holds."""
        lower, limit = solver.unknown(solver.INTEGER), state.own[LIMIT]
        self._unknowns.add(lower < V.offset(limit))
        state.break_if(V.offset(state.own[TOP]) < V.offset(limit), "pass the stack's limit")
        state.own[LIMIT] = If(is_full, V.slot(lower), limit)

    def word(self, state: State, offset: Formula) -> Formula:
        """The word of a vector stack at that offset. Its first value is added to the facts."""
        depth = offset + self._unknowns.depth
        self._unknowns.add(self.words[offset] == If(depth < 0, V.junk, self._unknowns.entry(depth)))
        return state.words[offset]

    def _access_word(self, state: State, slot: Formula, new: Formula = None) -> Formula:
        """Reads a word of a vector stack, or gives it a new value.

        Offsets are negative, since the memory ends at the base. The words past the top are not the
        program's.
        """
        if self.stack != "vector":
            raise UnprovableError("only a vector stack has stack-memory")
        offset, top, limit = map(V.offset, (slot, state.own[TOP], state.own[LIMIT]))
        is_outside = Or(Not(V.is_slot(slot)), offset < top, offset < limit)
        state.break_if(is_outside, "use a word that is not on the stack")
        state.fail(offset >= 0, NOT_A_PAIR, self._unknowns.constant(NIL))
        if new is None:
            return self.word(state, offset)
        state.words = Store(state.words, offset, new)
        state.written += (Place(WORD, slot),)
        return None

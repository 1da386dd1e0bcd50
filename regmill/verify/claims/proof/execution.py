"""Runs one side of a claim on the unknown state, along every way that it can go."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from regmill.sim.operations import OPERATIONS, Operation
from regmill.sim.operations import State as Part
from regmill.syntax.data import UNSPECIFIED
from regmill.syntax.instructions import FLAG, JUMPS
from regmill.syntax.printer import show
from regmill.syntax.terms import Symbol, Term, form, head
from regmill.transform.lowered import FREE
from regmill.transform.system import System
from regmill.verify.claims.proof import solver
from regmill.verify.claims.proof.claims import GROW_STACK, UnprovableError
from regmill.verify.claims.proof.semantics import NO, Result, first_name, is_on_atoms, is_pair
from regmill.verify.claims.proof.solver import FALSE, TRUE, And, Formula, If, Not, Or, Store, V
from regmill.verify.claims.proof.unknowns import Unknowns

TOP, LIMIT, _BASE = map(Symbol, ("the-stack", "stack-limit", "stack-base"))
#: How a way through the code ends: it runs off the end or jumps out, stops on an error, halts the
#: machine, or misuses the memory system.
LEAVES, FAILS, HALTS, BREAKS = "leaves", "fails", "halts", "breaks"
_ADVANCE = form("assign", FREE, form("op", "ptr-inc"), form("reg", FREE))
#: The field of a pair that each of these memories holds, and that each of these operations touches.
_MEMORIES = {form("reg", "the-cars"): "car", form("reg", "the-cdrs"): "cdr"}
_ACCESSORS = {"car": "car", "cdr": "cdr", "set-car!": "car", "set-cdr!": "cdr"}
_STACK_MEMORY = form("reg", "stack-memory")
#: The registers that the lowered code of a list operation may overwrite.
_TEMPORARIES = frozenset(map(Symbol, ("list-temp", "list-acc", "list-a", "list-b", "list-c")))
_MOST_PATHS = 100


@dataclass
class State:
    """The state of the machine along one way through the code, as formulas."""

    #: The value of each of the user's registers, by its number.
    registers: Formula
    #: For "car" and for "cdr", that field of each pair.
    heap: dict[str, Formula]
    #: Stands for all that operations without a formula have done.
    world: Formula
    #: The words of a vector stack, by their offset from its base.
    words: Formula
    #: The registers that are not the user's: those of the memory system, and fresh ones.
    own: dict[Term, Formula]
    #: The condition under which the code goes this way.
    condition: Formula = field(default_factory=lambda: TRUE)
    #: The numbers of the registers that were assigned, and the cells and slots that were written.
    assigned: tuple[Formula, ...] = ()
    written: tuple[Formula, ...] = ()
    #: How many cells were allocated.
    cells: int = 0
    #: The stack is `pushed`, on top of the first stack less its top `popped` entries.
    pushed: tuple[Formula, ...] = ()
    popped: int = 0
    #: Whether `initialize-stack` has run, so that nothing is below `pushed`.
    cleared: bool = False
    #: Whether an operation without a formula has seen the heap.
    opaque: bool = False
    outcome: str = LEAVES
    #: The label, if the way ends in a jump.
    label: Formula = None
    #: Whether that jump goes back to one of the pattern's own labels.
    inward: bool = False

    def when(self, condition: Formula) -> State:
        """A copy of the state, for the way that also has this condition."""
        both = And(self.condition, condition)
        return replace(self, condition=both, heap=dict(self.heap), own=dict(self.own))


class Execution:
    """A symbolic machine for one claim. It runs either side from the same unknown state."""

    def __init__(self, unknowns: Unknowns, system: System, stack: str) -> None:
        self._unknowns, self._reserved, self.stack = unknowns, system.reserved, stack
        #: The registers of `State.own` that a collection keeps up to date.
        self._roots = {*system.ask("runtime-roots"), *unknowns.claim.fresh_registers}
        #: The first words of a vector stack, and the first offset of its limit.
        self._words = solver.unknown(solver.table_of(solver.INTEGER, V))
        self._limit = solver.unknown(solver.INTEGER)
        unknowns.facts.append(self._limit < -unknowns.depth)
        self._ends: list[State] = []

    def start(self) -> State:
        """The state before the code."""
        known = self._unknowns
        own: dict[Term, Formula] = {TOP: self.frame(0)}
        if self.stack == "vector":
            own = {TOP: V.slot(-known.depth), _BASE: V.slot(0), LIMIT: V.slot(self._limit)}
        return State(known.registers, dict(known.heap), known.world, self._words, own)

    def frame(self, depth: Formula) -> Formula:
        """The cell of the first list stack at that depth, or the empty list below its last cell."""
        return If(depth < self._unknowns.depth, V.frame(depth), V.nil)

    def entry(self, depth: Formula) -> Formula:
        """The value at that depth of the first stack."""
        return self._unknowns.datum(self._unknowns.stack[depth])

    def ends(self, items: Sequence[Term], first: int = 0) -> list[State]:
        """The final state of each way through the items, from the one at index `first`."""
        if malformed := next(filter(_is_malformed, items), None):
            raise UnprovableError(f"{show(malformed, 40)}, which is no instruction")
        self._ends, todo = [], [(first, self.start())]
        while todo:
            at, state = todo.pop()
            if len(self._ends) + len(todo) > _MOST_PATHS:
                raise UnprovableError("too many ways through it")
            if at == len(items):
                self._ends.append(state)
                continue
            item = items[at]
            if head(item) in JUMPS:
                target, jumps = self.value(state, item.items[1]), TRUE
                if head(item) == "branch":
                    jumps = self._read(state, FLAG) != NO
                    todo.append((at + 1, state.when(Not(jumps))))
                todo += self._jump(state.when(jumps), target, items, at)
            else:
                self._step(state, item)
                todo.append((at + 1, state))
        return self._ends

    def _end(self, state: State, outcome: str, condition: Formula) -> None:
        """Ends a copy of the state where the condition holds. Otherwise the state goes on."""
        if not solver.is_false(condition):
            self._ends.append(replace(state.when(condition), outcome=outcome))
            state.condition = And(state.condition, Not(condition))

    def _jump(
        self, state: State, target: Formula, items: Sequence[Term], at: int
    ) -> list[tuple[int, State]]:
        """Gives each later index that a jump from index `at` may reach, with the state there.

        A jump out of the items ends the way. So does one back to a label of the pattern, since both
        sides are also compared from that label.
        """
        self._end(state, FAILS, Not(V.is_label(target)))
        ways = []
        for place, label in enumerate(items):
            there = FALSE if label.items else target == V.label(self._unknowns.name(label))
            if solver.is_false(there):
                continue
            if place > at:
                ways.append((place, state.when(there)))
            elif label not in self._unknowns.claim.fresh_labels:
                self._ends.append(replace(state.when(there), label=target, inward=True))
            elif solver.model_of([*self._unknowns.facts, state.condition, there]):
                raise UnprovableError("a loop")
            state = state.when(Not(there))
        if not solver.is_false(state.condition):
            self._ends.append(replace(state, label=target))
        return ways

    def _is_not_users(self, register: Term) -> bool:
        """Whether the register is kept in `State.own`. One that is not modelled is refused."""
        if register in self._reserved and register not in (*_TEMPORARIES, FREE, TOP, _BASE, LIMIT):
            raise UnprovableError(f"the register {show(register)}, which is not modelled")
        return register in self._reserved or register in self._unknowns.claim.fresh_registers

    def register(self, state: State, name: Formula) -> Formula:
        """The value of the user's register with that number."""
        self._unknowns.datum(self._unknowns.registers[name])
        return state.registers[name]

    def _read(self, state: State, register: Term) -> Formula:
        if not self._is_not_users(register):
            return self.register(state, self._unknowns.name(register))
        value = V.new(state.cells) if register is FREE else state.own.get(register, V.junk)
        self._end(state, BREAKS, V.is_junk(value))
        return value

    def _write(self, state: State, register: Term, value: Formula) -> None:
        if register in (FREE, _BASE, LIMIT):
            raise UnprovableError(f"an assignment to {show(register)}")
        if self._is_not_users(register):
            state.own[register] = value
        else:
            name = self._unknowns.name(register)
            state.assigned += (name,)
            state.registers = Store(state.registers, name, value)
        if register is not TOP and self.stack == "vector":
            self._end(state, BREAKS, V.is_slot(value))

    def value(self, state: State, operand: Term) -> Formula:
        """The value of an operand."""
        if head(operand) == "reg":
            return self._read(state, operand.items[1])
        if head(operand) == "label" and operand.items[1] in self._reserved:
            raise UnprovableError("a loop, in a subroutine")
        piece = self._unknowns.operand(operand)
        return If(piece.is_register, self.register(state, piece.name), piece.value)

    def _step(self, state: State, item: Term) -> None:
        """Runs an item that is not a jump."""
        kind, parts = head(item), item.items[1:]
        if item is _ADVANCE:
            self._allocate(state)
        elif item.items[:2] == GROW_STACK:
            self._grow_stack(state, self._evaluate(state, parts[1:]) != NO)
        elif kind == "save":
            state.pushed += (self._read(state, parts[0]),)
        elif kind == "restore":
            self._write(state, parts[0], self._pop(state))
        elif kind == "assign":
            self._write(state, parts[0], self._evaluate(state, parts[1:]))
        elif kind == "test":
            self._write(state, FLAG, self._evaluate(state, parts))
        elif kind == "perform":
            self._evaluate(state, parts)

    def _grow_stack(self, state: State, is_full: Formula) -> None:
        """Lowers the limit of a vector stack by some unknown amount, if the condition holds."""
        lower, limit = solver.unknown(solver.INTEGER), state.own[LIMIT]
        self._unknowns.facts.append(lower < V.offset(limit))
        self._end(state, BREAKS, V.offset(state.own[TOP]) < V.offset(limit))
        state.own[LIMIT] = If(is_full, V.slot(lower), limit)

    def _pop(self, state: State) -> Formula:
        if state.pushed:
            value = state.pushed[-1]
            state.pushed = state.pushed[:-1]
            return value
        self._end(state, FAILS, TRUE if state.cleared else self._unknowns.depth <= state.popped)
        state.popped += 1
        return self.entry(solver.integer(state.popped - 1))

    def _evaluate(self, state: State, parts: Sequence[Term]) -> Formula:
        """The value of one operand, or of `(op NAME)` on its operands. A failure ends the way."""
        if head(parts[0]) != "op":
            return self.value(state, parts[0])
        name, operands = show(parts[0].items[1]), parts[1:]
        if OPERATIONS[name].refuse(len(operands)):
            raise UnprovableError(f"a call of {name} with {len(operands)} operands")
        if name in ("vector-ref", "vector-set!") and operands[0] in (*_MEMORIES, _STACK_MEMORY):
            values = [self.value(state, each) for each in operands[1:]]
            if operands[0] is _STACK_MEMORY:
                return self._access_stack_word(state, *values)
            value, fails = self._access_field(state, _MEMORIES[operands[0]], *values)
        else:
            values = [self.value(state, each) for each in operands]
            cells = {"list": len(values), "cons*": len(values) - 1}.get(name, 0)
            if cells > 1 and any(form("reg", each) in operands for each in _TEMPORARIES):
                raise UnprovableError(f"a register of the system's as an operand of {name}")
            value, fails = self.operate(state, name, values)
        self._end(state, HALTS if OPERATIONS[name].may_halt else FAILS, fails)
        return value

    def operate(self, state: State, name: str, values: Sequence[Formula]) -> Result:
        """Applies an operation to values, changes the state to match, and gives the result."""
        name = first_name(name)
        if is_on_atoms(name):
            return self._unknowns.apply(name, values)
        if name in _ACCESSORS:
            return self._access_field(state, _ACCESSORS[name], *values)
        if name == "cons":
            return Result(self._cons(state, *values))
        if name in ("ptr+", "ptr=?") and self.stack == "vector":
            a, b = values
            fits = And(V.is_slot(a), V.is_integer(b) if name == "ptr+" else V.is_slot(b))
            self._end(state, BREAKS, Not(fits))
            return Result(V.slot(V.offset(a) + V.whole(b)) if name == "ptr+" else V.boolean(a == b))
        # The lowered code of any other operation may overwrite the temporaries.
        state.own = {name: each for name, each in state.own.items() if name not in _TEMPORARIES}
        if path := OPERATIONS[name].path:
            value, failures = values[0], []
            for step in path:
                value, fails = self._access_field(state, step, value)
                value = If(fails, V.nil, value)
                failures.append(fails)
            return Result(value, Or(*failures))
        if name in ("list", "cons*"):
            *items, value = [*values, V.nil] if name == "list" else values
            for item in reversed(items):
                value = self._cons(state, item, value)
            return Result(value)
        if name == "initialize-stack":
            state.pushed, state.cleared = (), True
            return Result(self._unknowns.constant(UNSPECIFIED))
        if name == "error":
            return Result(self._unknowns.constant(UNSPECIFIED), TRUE)
        value, fails = self._unmodelled(state, name, values)
        if name == "print-stack-statistics":
            value = self._unknowns.constant(UNSPECIFIED)
        return Result(value, fails)

    def _unmodelled(self, state: State, name: str, values: Sequence[Formula]) -> Result:
        """Applies an operation that has no formula, as an unknown function of all it can see."""
        claim, operation = self._unknowns.claim, OPERATIONS[name]
        if (
            operation.low_level
            or (claim.low_level and not _only_looks(operation))
            or (_depends_on_its_place(operation) and claim.pattern[1:])
        ):
            raise UnprovableError(f"the operation {name}, which is not modelled")
        given = state.world, *state.heap.values(), *values
        value = solver.uninterpreted(name, V, *given)
        self._unknowns.facts.append(Not(Or(V.is_junk(value), V.is_frame(value), V.is_slot(value))))
        state.opaque = True
        if not _only_looks(operation):
            state.world = solver.uninterpreted(f"world after {name}", solver.INTEGER, *given)
            for side, table in state.heap.items():
                after = f"{side}s after {name}"
                state.heap[side] = solver.uninterpreted(after, table.sort(), *given)
        return Result(value, solver.uninterpreted(f"{name} fails", solver.BOOLEAN, *given))

    def field_of(self, state: State, side: str, cell: Formula) -> Formula:
        """The "car" or "cdr" of a cell. What that field held at first is added to the facts."""
        known, depth = self._unknowns, V.depth(cell)
        first = known.heap[side][cell]
        in_frame = self.entry(depth) if side == "car" else self.frame(depth + 1)
        stored = known.datum(solver.unknown(V))
        expected = If(V.is_new(cell), V.junk, If(V.is_frame(cell), in_frame, first))
        known.facts += first == expected, solver.Implies(V.is_old(cell), first == stored)
        return state.heap[side][cell]

    def _access_field(self, state: State, side: str, cell: Formula, new: Formula = None) -> Result:
        """Reads a car or cdr, or gives it a new value."""
        self._end(state, BREAKS, V.is_slot(cell) if self.stack == "vector" else FALSE)
        if new is None:
            value = self.field_of(state, side, cell)
            if self._unknowns.claim.low_level:
                self._end(state, BREAKS, And(is_pair(cell), V.is_junk(value)))
        else:
            value = self._unknowns.constant(UNSPECIFIED)
            state.heap[side] = Store(state.heap[side], cell, new)
            state.written += (cell,)
        return Result(value, Not(is_pair(cell)))

    def _cons(self, state: State, car: Formula, cdr: Formula) -> Formula:
        cell = V.new(state.cells)
        for side, value in ("car", car), ("cdr", cdr):
            state.heap[side] = Store(state.heap[side], cell, value)
        self._allocate(state)
        return cell

    def _allocate(self, state: State) -> None:
        """Takes the next cell, and passes the checkpoint that follows.

        A collection there may look into the cell and move any pair. So the cell must be filled, and
        a pair in a register that is not a root becomes junk.
        """
        cell = V.new(state.cells)
        state.cells += 1
        if not self._unknowns.claim.low_level:
            return
        if self.stack == "vector" and not solver.is_false(state.own[TOP] != self.start().own[TOP]):
            raise UnprovableError("an allocation after a move of the vector stack")
        fields = (self.field_of(state, side, cell) for side in state.heap)
        self._end(state, BREAKS, Or(*map(V.is_junk, fields)))
        for name, value in state.own.items():
            state.own[name] = value if name in self._roots else If(is_pair(value), V.junk, value)

    def word_of(self, state: State, offset: Formula) -> Formula:
        """The word of a vector stack at that offset. Its first value is added to the facts."""
        depth = offset + self._unknowns.depth
        self._unknowns.facts.append(self._words[offset] == If(depth < 0, V.junk, self.entry(depth)))
        return state.words[offset]

    def _access_stack_word(self, state: State, slot: Formula, new: Formula = None) -> Formula:
        """Reads a word of a vector stack, or gives it a new value.

        Offsets are negative, since the memory ends at the base. The words past the top are not the
        program's.
        """
        offset, top, limit = map(V.offset, (slot, state.own[TOP], state.own[LIMIT]))
        self._end(state, BREAKS, Or(Not(V.is_slot(slot)), offset < top, offset < limit))
        self._end(state, FAILS, offset >= 0)
        if new is None:
            return self.word_of(state, offset)
        state.words = Store(state.words, offset, new)
        state.written += (slot,)
        return self._unknowns.constant(UNSPECIFIED)


def _only_looks(operation: Operation) -> bool:
    """Whether the operation leaves memory and the world as they were, and the machine running."""
    return not (operation.writes or operation.may_halt or operation.always_fails)


def _depends_on_its_place(operation: Operation) -> bool:
    """Whether it matters which pushes, or which failing instructions, come before the operation."""
    return Part.STATISTICS in operation.reads | operation.writes or Part.HANDLER in operation.writes


def _is_malformed(item: Term) -> bool:
    """Whether the item has the wrong shape. Its operands may be variables."""
    kind, parts = head(item), item.items[1:]
    if kind in ("save", "restore", "goto", "branch"):
        return len(parts) != 1
    value = parts[1:] if kind == "assign" else parts
    return kind in ("assign", "test", "perform") and (
        not value
        or (head(value[0]) != "op" and (len(value) > 1 or kind != "assign"))
        or any(head(each) in ("op", "reg", "label") and len(each.items) != 2 for each in value)
    )

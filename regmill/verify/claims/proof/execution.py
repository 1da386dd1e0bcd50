"""Runs one side of a claim on the unknown state, along every way that it can go."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from regmill.sim.operations import OPERATIONS, Operation
from regmill.sim.operations import State as Part
from regmill.syntax.data import UNSPECIFIED
from regmill.syntax.instructions import FLAG
from regmill.syntax.printer import show
from regmill.syntax.terms import Symbol, Term, form, head
from regmill.transform.lowered import FREE
from regmill.transform.system import System
from regmill.verify.claims.proof import solver
from regmill.verify.claims.proof.claims import GROW_STACK, UnprovableError
from regmill.verify.claims.proof.semantics import NO, Result, first_name, is_on_atoms, is_pair
from regmill.verify.claims.proof.solver import (
    FALSE,
    TRUE,
    And,
    Formula,
    If,
    Implies,
    Not,
    Or,
    Store,
    V,
)
from regmill.verify.claims.proof.unknowns import Unknowns

TOP, LIMIT, _BASE = map(Symbol, ("the-stack", "stack-limit", "stack-base"))
LEAVES, FAILS, HALTS, BREAKS = "leaves", "fails", "halts", "breaks"
_ADVANCE = form("assign", FREE, form("op", "ptr-inc"), form("reg", FREE))
_FIELDS = {form("reg", "the-cars"): "cars", form("reg", "the-cdrs"): "cdrs"}
_STACK_MEMORY = form("reg", "stack-memory")
_TEMPORARIES = frozenset(map(Symbol, ("list-temp", "list-acc", "list-a", "list-b", "list-c")))
_MOST_PATHS = 100


@dataclass
class State:
    """One way through the code, taken when `condition` holds.

    `own` has the registers that are not the user's. The stack is `pushed` on top of what the first
    one had below `popped` entries, or on nothing if it was `cleared`. `world` stands for all that
    unmodelled operations have done. Once one has seen memory, the state is `opaque`.
    """

    registers: Formula
    cars: Formula
    cdrs: Formula
    world: Formula
    words: Formula
    own: dict[Term, Formula]
    condition: Formula = field(default_factory=lambda: TRUE)
    assigned: tuple[Formula, ...] = ()
    written: tuple[Formula, ...] = ()
    cells: int = 0
    pushed: tuple[Formula, ...] = ()
    popped: int = 0
    cleared: bool = False
    opaque: bool = False
    #: How it ended, and for a jump its label. A jump back to one of the pattern's is `inward`.
    outcome: str = LEAVES
    label: Formula = None
    inward: bool = False

    def when(self, condition: Formula) -> State:
        return replace(self, condition=And(self.condition, condition), own=dict(self.own))


class Execution:
    """`ends` are the ways through some items. One `BREAKS` if it misuses the memory system."""

    def __init__(self, unknowns: Unknowns, system: System, stack: str) -> None:
        self._unknowns, self._reserved, self.stack = unknowns, system.reserved, stack
        self._roots = {*system.ask("runtime-roots"), *unknowns.claim.fresh_registers}
        self._words = solver.unknown(solver.table_of(solver.INTEGER, V))
        self._limit = solver.unknown(solver.INTEGER)
        unknowns.facts.append(self._limit < -unknowns.depth)
        self._ends: list[State] = []

    def start(self) -> State:
        known = self._unknowns
        own = {TOP: self.frame(0)}
        if self.stack == "vector":
            own = {TOP: V.slot(-known.depth), _BASE: V.slot(0), LIMIT: V.slot(self._limit)}
        return State(
            known.registers, known.cars, known.cdrs, known.world, self._words, dict(own.items())
        )

    def frame(self, depth: Formula) -> Formula:
        return If(depth < self._unknowns.depth, V.frame(depth), V.nil)

    def entry(self, depth: Formula) -> Formula:
        """Of the stack as it was at first."""
        return self._unknowns.datum(self._unknowns.stack[depth])

    def ends(self, items: Sequence[Term], first: int = 0) -> list[State]:
        if malformed := next(filter(_is_malformed, items), None):
            raise UnprovableError(f"{show(malformed, 40)}, which is no instruction")
        self._ends, todo = [], [(first, self.start())]
        while todo:
            at, state = todo.pop()
            if len(self._ends) + len(todo) > _MOST_PATHS:
                raise UnprovableError("too many ways through it")
            if at == len(items):
                self._ends.append(state)
            elif head(item := items[at]) in ("goto", "branch"):
                target = self.value(state, item.items[1])
                jumps = TRUE if head(item) == "goto" else self._read(state, FLAG) != NO
                todo += [(at + 1, state.when(Not(jumps)))] * (head(item) == "branch")
                todo += self._jump(state.when(jumps), target, items, at)
            else:
                self._step(state, item)
                todo.append((at + 1, state))
        return self._ends

    def _end(self, state: State, outcome: str, condition: Formula) -> None:
        """The state goes on only if the condition does not hold."""
        if not solver.is_false(condition):
            self._ends.append(replace(state.when(condition), outcome=outcome))
            state.condition = And(state.condition, Not(condition))

    def _jump(
        self, state: State, target: Formula, items: Sequence[Term], at: int
    ) -> list[tuple[int, State]]:
        self._end(state, FAILS, Not(V.is_label(target)))
        ways = []
        for place, label in enumerate(items):
            if label.items or solver.is_false(
                there := target == V.label(self._unknowns.name(label))
            ):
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

    def _is_own(self, register: Term) -> bool:
        if register in self._reserved and register not in (*_TEMPORARIES, FREE, TOP, _BASE, LIMIT):
            raise UnprovableError(f"the register {show(register)}, which is not modelled")
        return register in self._reserved or register in self._unknowns.claim.fresh_registers

    def register(self, state: State, name: Formula) -> Formula:
        self._unknowns.datum(self._unknowns.registers[name])
        return state.registers[name]

    def _read(self, state: State, register: Term) -> Formula:
        if not self._is_own(register):
            return self.register(state, self._unknowns.name(register))
        value = V.new(state.cells) if register is FREE else state.own.get(register, V.junk)
        self._end(state, BREAKS, V.is_junk(value))
        return value

    def _write(self, state: State, register: Term, value: Formula) -> None:
        if register in (FREE, _BASE, LIMIT):
            raise UnprovableError(f"an assignment to {show(register)}")
        if self._is_own(register):
            state.own[register] = value
        else:
            state.assigned += (name := self._unknowns.name(register),)
            state.registers = Store(state.registers, name, value)
        if register is not TOP and self.stack == "vector":
            self._end(state, BREAKS, V.is_slot(value))

    def value(self, state: State, operand: Term) -> Formula:
        if head(operand) == "reg":
            return self._read(state, operand.items[1])
        if head(operand) == "label" and operand.items[1] in self._reserved:
            raise UnprovableError("a loop, in a subroutine")
        piece = self._unknowns.operand(operand)
        return If(piece.is_register, self.register(state, piece.name), piece.value)

    def _step(self, state: State, item: Term) -> None:
        kind, parts = head(item), item.items[1:]
        if item is _ADVANCE:
            self._allocate(state)
        elif item.items[:2] == GROW_STACK:
            full, lower = self._computed(state, parts[1:]) != NO, solver.unknown(solver.INTEGER)
            self._unknowns.facts.append(lower < V.offset(state.own[LIMIT]))
            self._end(state, BREAKS, V.offset(state.own[TOP]) < V.offset(state.own[LIMIT]))
            state.own[LIMIT] = If(full, V.slot(lower), state.own[LIMIT])
        elif kind == "save":
            state.pushed += (self._read(state, parts[0]),)
        elif kind == "restore":
            self._write(state, parts[0], self._pop(state))
        elif kind == "assign":
            self._write(state, parts[0], self._computed(state, parts[1:]))
        elif kind == "test":
            self._write(state, FLAG, self._computed(state, parts))
        elif kind == "perform":
            self._computed(state, parts)

    def _pop(self, state: State) -> Formula:
        if state.pushed:
            state.pushed, value = state.pushed[:-1], state.pushed[-1]
            return value
        self._end(state, FAILS, TRUE if state.cleared else self._unknowns.depth <= state.popped)
        state.popped += 1
        return self.entry(solver.integer(state.popped - 1))

    def _computed(self, state: State, parts: Sequence[Term]) -> Formula:
        if head(parts[0]) != "op":
            return self.value(state, parts[0])
        name, operands = show(parts[0].items[1]), parts[1:]
        if OPERATIONS[name].refuse(len(operands)):
            raise UnprovableError(f"a call of {name} with {len(operands)} operands")
        if name in ("vector-ref", "vector-set!") and operands[0] in (*_FIELDS, _STACK_MEMORY):
            values = [self.value(state, each) for each in operands[1:]]
            if operands[0] is _STACK_MEMORY:
                return self._stack_word(state, *values)
            value, fails = self._field(state, _FIELDS[operands[0]], *values)
        else:
            values = [self.value(state, each) for each in operands]
            several = name in ("list", "cons*") and len(values) + (name == "list") > 2
            if several and any(form("reg", each) in operands for each in _TEMPORARIES):
                raise UnprovableError(f"a register of the system's as an operand of {name}")
            value, fails = self.operate(state, name, values)
        self._end(state, HALTS if OPERATIONS[name].may_halt else FAILS, fails)
        return value

    def operate(self, state: State, name: str, values: Sequence[Formula]) -> Result:
        name = first_name(name)
        if is_on_atoms(name):
            return self._unknowns.apply(name, values)
        if name in ("car", "cdr", "set-car!", "set-cdr!"):
            return self._field(state, "cars" if "car" in name else "cdrs", *values)
        if name == "cons":
            return Result(self._cons(state, *values))
        if name in ("ptr+", "ptr=?") and self.stack == "vector":
            a, b = values
            fits = And(V.is_slot(a), V.is_integer(b) if name == "ptr+" else V.is_slot(b))
            self._end(state, BREAKS, Not(fits))
            return Result(V.slot(V.offset(a) + V.whole(b)) if name == "ptr+" else V.boolean(a == b))
        # The code that any other list operation is lowered to has the system's registers.
        state.own = {name: each for name, each in state.own.items() if name not in _TEMPORARIES}
        if path := OPERATIONS[name].path:
            value, failures = values[0], []
            for step in path:
                value, fails = self._field(state, f"{step}s", value)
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
        if name in ("initialize-stack", "error"):
            return Result(self._unknowns.constant(UNSPECIFIED), TRUE if name == "error" else FALSE)
        value, fails = self._unmodelled(state, name, values)
        if name == "print-stack-statistics":
            value = self._unknowns.constant(UNSPECIFIED)
        return Result(value, fails)

    def _unmodelled(self, state: State, name: str, values: Sequence[Formula]) -> Result:
        claim, operation = self._unknowns.claim, OPERATIONS[name]
        if (
            operation.low_level
            or (claim.low_level and not _only_looks(operation))
            or (_depends_on_its_place(operation) and claim.pattern[1:])
        ):
            raise UnprovableError(f"the operation {name}, which is not modelled")
        given = state.world, state.cars, state.cdrs, *values
        value = solver.uninterpreted(name, V, *given)
        self._unknowns.facts.append(Not(Or(V.is_junk(value), V.is_frame(value), V.is_slot(value))))
        state.opaque = True
        if not _only_looks(operation):
            state.world = solver.uninterpreted(f"world after {name}", solver.INTEGER, *given)
            state.cars = solver.uninterpreted(f"cars after {name}", state.cars.sort(), *given)
            state.cdrs = solver.uninterpreted(f"cdrs after {name}", state.cdrs.sort(), *given)
        return Result(value, solver.uninterpreted(f"{name} fails", solver.BOOLEAN, *given))

    def field_of(self, state: State, fields: str, cell: Formula) -> Formula:
        known, depth = self._unknowns, V.depth(cell)
        first = getattr(known, fields)[cell]
        in_frame = self.entry(depth) if fields == "cars" else self.frame(depth + 1)
        stored = known.datum(solver.unknown(V))
        known.facts.append(
            first == If(V.is_new(cell), V.junk, If(V.is_frame(cell), in_frame, first))
        )
        known.facts.append(Implies(V.is_old(cell), first == stored))
        return getattr(state, fields)[cell]

    def _field(self, state: State, fields: str, cell: Formula, new: Formula = None) -> Result:
        """Reads a car or cdr, or gives it a new value."""
        self._end(state, BREAKS, V.is_slot(cell) if self.stack == "vector" else FALSE)
        if new is None:
            value = self.field_of(state, fields, cell)
            if self._unknowns.claim.low_level:
                self._end(state, BREAKS, And(is_pair(cell), V.is_junk(value)))
        else:
            value = self._unknowns.constant(UNSPECIFIED)
            setattr(state, fields, Store(getattr(state, fields), cell, new))
            state.written += (cell,)
        return Result(value, Not(is_pair(cell)))

    def _cons(self, state: State, car: Formula, cdr: Formula) -> Formula:
        cell = V.new(state.cells)
        state.cars, state.cdrs = Store(state.cars, cell, car), Store(state.cdrs, cell, cdr)
        self._allocate(state)
        return cell

    def _allocate(self, state: State) -> None:
        """Then comes a checkpoint. A collection may look into the cell, and may move any pair."""
        cell, state.cells = V.new(state.cells), state.cells + 1
        if not self._unknowns.claim.low_level:
            return
        if self.stack == "vector" and not solver.is_false(state.own[TOP] != self.start().own[TOP]):
            raise UnprovableError("an allocation after a move of the vector stack")
        fields = (self.field_of(state, each, cell) for each in ("cars", "cdrs"))
        self._end(state, BREAKS, Or(*map(V.is_junk, fields)))
        for name, value in state.own.items():
            state.own[name] = value if name in self._roots else If(is_pair(value), V.junk, value)

    def word_of(self, state: State, offset: Formula) -> Formula:
        depth = offset + self._unknowns.depth
        self._unknowns.facts.append(self._words[offset] == If(depth < 0, V.junk, self.entry(depth)))
        return state.words[offset]

    def _stack_word(self, state: State, slot: Formula, new: Formula = None) -> Formula:
        """The memory ends at the base. The words past the top are not the program's."""
        offset, (top, limit) = V.offset(slot), (V.offset(state.own[each]) for each in (TOP, LIMIT))
        self._end(state, BREAKS, Or(Not(V.is_slot(slot)), offset < top, offset < limit))
        self._end(state, FAILS, offset >= 0)
        if new is None:
            return self.word_of(state, offset)
        state.words, state.written = Store(state.words, offset, new), (*state.written, slot)
        return self._unknowns.constant(UNSPECIFIED)


def _only_looks(operation: Operation) -> bool:
    """Whether the operation leaves memory and the world as they were, and the machine running."""
    return not (operation.writes or operation.may_halt or operation.always_fails)


def _depends_on_its_place(operation: Operation) -> bool:
    """Whether it matters which pushes, or which failing instructions, come before the operation."""
    return Part.STATISTICS in operation.reads | operation.writes or Part.HANDLER in operation.writes


def _is_malformed(item: Term) -> bool:
    """An operand may be an unknown, so only the shape can be told."""
    kind, parts = head(item), item.items[1:]
    if kind in ("save", "restore", "goto", "branch"):
        return len(parts) != 1
    value = parts[kind == "assign" :]
    return kind in ("assign", "test", "perform") and (
        not value
        or (head(value[0]) != "op" and (len(value) > 1 or kind != "assign"))
        or any(head(each) in ("op", "reg", "label") and len(each.items) != 2 for each in value)
    )

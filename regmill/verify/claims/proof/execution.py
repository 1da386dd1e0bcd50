"""Runs one side of a claim on the unknown state, along every way that it can go.

A jump back is handled in one of two manners. Without a number of `turns`, it may only go to a label
of the pattern, and ends the way. That is enough, since the sides are compared from each such label
too. With `turns`, the jump is followed, and a way that goes round too often is cut.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from regmill.sim.operations import OPERATIONS
from regmill.syntax.data import Pair
from regmill.syntax.instructions import FLAG, JUMPS
from regmill.syntax.printer import show
from regmill.syntax.terms import Symbol, Term, head
from regmill.transform.lowered import ADVANCE, SAVED_FLAG
from regmill.transform.system import SCRATCH, System
from regmill.verify.claims.proof import solver
from regmill.verify.claims.proof.expansion import GROW_STACK, SUBROUTINES, is_plain_access
from regmill.verify.claims.proof.heap import NOT_A_PAIR, Heap
from regmill.verify.claims.proof.list_walks import Ways
from regmill.verify.claims.proof.memory import TOP, Memory
from regmill.verify.claims.proof.operations import Operations
from regmill.verify.claims.proof.solver import FALSE, TRUE, And, Formula, If, Not, Store, V
from regmill.verify.claims.proof.state import Outcome, State
from regmill.verify.claims.proof.unknowns import Unknowns
from regmill.verify.claims.proof.values import NO, UnprovableError

_MOST_WAYS = 500
#: The most turns of a loop in which no branch is in doubt, as when it counts to a constant.
_MOST_CERTAIN_TURNS = 40


class LoopError(UnprovableError):
    """The code has a loop that only a proof up to some number of turns can follow."""


class _Visit(NamedTuple):
    """The last time that a way jumped back to some label."""

    state: State
    #: How many branches had been in doubt by then.
    forks: int = -1
    #: The jumps back to that label so far: those after a branch that was in doubt, and all.
    turns: int = 0
    jumps: int = 0


class _Way(NamedTuple):
    """A way through the code that has not ended."""

    #: The index of its next item.
    at: int
    state: State
    forks: int = 0
    #: By the index of each label that it has jumped back to.
    visits: Mapping[int, _Visit] = {}


class Execution:
    """A symbolic machine for one claim. It runs either side from the same unknown state."""

    def __init__(self, unknowns: Unknowns, system: System, stack: str, turns: int | None) -> None:
        self._unknowns, self._reserved, self.turns = unknowns, system.reserved, turns
        self._fresh = unknowns.claim.fresh_registers
        self.heap = Heap(unknowns, {*system.ask("runtime-roots"), *self._fresh})
        self.operations = Operations(unknowns, self.heap, turns)
        self.memory = Memory(unknowns, self.heap, self.operations, stack)

    def start(self) -> State:
        """The state before the code."""
        known, memory = self._unknowns, self.memory
        tables, world = dict(known.tables), dict(known.world)
        return State(
            known.registers, tables, world, dict(memory.registers), memory.words, known.tables
        )

    def ends(self, items: Sequence[Term], first: int = 0, more_turns: int = 0) -> list[State]:
        """The final state of each way through the items, from the one at index `first`."""
        start = self.start()
        ends, todo = start.ends, [_Way(first, start)]
        subroutines = items.index(SUBROUTINES) if SUBROUTINES in items else len(items)
        while todo:
            way, ended = todo.pop(), len(ends)
            if len(ends) + len(todo) > _MOST_WAYS:
                raise UnprovableError("there are too many ways through it")
            if way.at in (len(items), subroutines):
                ends.append(way.state)
            elif head(items[way.at]) in JUMPS:
                todo += self._jump(way, items, subroutines, more_turns)
            else:
                states = self._step(way.state, items[way.at])
                todo += [way._replace(at=way.at + 1, state=each) for each in states]
            if way.at > subroutines:
                # A handler gets the flag that the subroutine's caller had put aside.
                for each in ends[ended:]:
                    if each.outcome is Outcome.FAILS:
                        self._write(each, FLAG, each.own.get(SAVED_FLAG, V.junk))
        return ends

    def _jump(
        self, way: _Way, items: Sequence[Term], subroutines: int, more_turns: int
    ) -> list[_Way]:
        """The ways on from a `goto` or `branch`. A jump out of the items ends the way."""
        item, state, ways = items[way.at], way.state, []
        target = self.value(state, item.items[1])
        if head(item) == "branch":
            stays = self._read(state, FLAG) == NO
            if solver.is_false(Not(stays)):
                return [way._replace(at=way.at + 1)]
            if not solver.is_false(stays):
                way = way._replace(forks=way.forks + 1)
                ways.append(way._replace(at=way.at + 1, state=state.when(stays)))
                state = state.when(Not(stays))
        state.fail(Not(V.is_label(target)), "goto", target)
        for place, there in self._destinations(item.items[1], target, items):
            arrived = way._replace(at=place, state=state.when(there))
            is_return = place < subroutines < way.at
            if place > way.at or is_return:
                ways.append(arrived)
            else:
                ways += self._jump_back(arrived, items[place], more_turns)
            if solver.is_false(Not(there)):
                return ways
            state = state.when(Not(there))
        if way.at > subroutines:
            state.break_if(TRUE, "jump out of a subroutine")
        else:
            state.ends.append(replace(state, label=target))
        return ways

    def _destinations(
        self, operand: Term, target: Formula, items: Sequence[Term]
    ) -> list[tuple[int, Formula]]:
        """The index of each label among the items that a jump may go to, with the condition."""
        labels = {item: at for at, item in enumerate(items) if not item.items}
        if head(operand) == "label" and operand.items[1] in labels:
            return [(labels[operand.items[1]], TRUE)]
        theres = ((at, target == V.label(self._unknowns.name(each))) for each, at in labels.items())
        return [(at, there) for at, there in theres if not solver.is_false(there)]

    def _jump_back(self, way: _Way, label: Term, more_turns: int) -> list[_Way]:
        """The way that has jumped back to a label, unless it ends there or cannot happen."""
        state, known = way.state, self._unknowns
        if self.turns is None and label not in known.claim.fresh_labels:
            state.ends.append(replace(state, label=V.label(known.name(label)), inward=True))
            return []
        if not solver.model_of([*known.facts, state.condition]):
            return []
        if self.turns is None:
            raise LoopError("it has a loop")
        last = way.visits.get(way.at, _Visit(state))
        turns, jumps = last.turns + (way.forks > max(last.forks, 0)), last.jumps + 1
        if turns > self.turns + more_turns or jumps > _MOST_CERTAIN_TURNS:
            state.end(Outcome.STUCK, _is_unchanged(last.state, state))
            state.end(Outcome.CUT, TRUE)
            return []
        visit = _Visit(state.when(TRUE), way.forks, turns, jumps)
        return [way._replace(visits={**way.visits, way.at: visit})]

    def register(self, state: State, name: Formula) -> Formula:
        """The value of the user's register with that number."""
        self._unknowns.datum(self._unknowns.registers[name])
        return solver.simplified(state.registers[name])

    def _read(self, state: State, register: Term) -> Formula:
        if register in self._reserved or register in self._fresh:
            return self.memory.read(state, register)
        return self.register(state, self._unknowns.name(register))

    def _write(self, state: State, register: Term, value: Formula) -> None:
        if register is not TOP and self.memory.stack == "vector":
            state.break_if(V.is_slot(value), "put a pointer into the stack into a register")
        if register in self._reserved or register in self._fresh:
            self.memory.write(state, register, value)
        else:
            name = self._unknowns.name(register)
            state.assigned += (name,)
            state.registers = Store(state.registers, name, value)

    def value(self, state: State, operand: Term) -> Formula:
        """The value of an operand."""
        if head(operand) == "reg":
            return self._read(state, operand.items[1])
        piece = self._unknowns.operand(operand)
        if solver.is_false(piece.is_register):
            return piece.value
        return If(piece.is_register, self.register(state, piece.name), piece.value)

    def _step(self, state: State, item: Term) -> list[State]:
        """Runs an item that is not a jump, and gives the state on each way that goes on."""
        kind, parts = head(item), item.items[1:]
        if item is ADVANCE:
            self.memory.check_before_allocation(state)
            self.heap.allocate(state, Pair)
        elif item.items[:2] == GROW_STACK:
            ((state, is_full),) = self._evaluate(state, item, parts[1:])
            self.memory.grow_stack(state, is_full != NO)
        elif kind == "save":
            state.pushed += (self._read(state, parts[0]),)
        elif kind == "restore":
            self._write(state, parts[0], self._pop(state))
        elif kind:
            ways = list(self._evaluate(state, item, parts[1:] if kind == "assign" else parts))
            for after, value in ways if kind != "perform" else ():
                self._write(after, parts[0] if kind == "assign" else FLAG, value)
            return [after for after, _ in ways]
        return [state]

    def _pop(self, state: State) -> Formula:
        if state.pushed:
            value = state.pushed[-1]
            state.pushed = state.pushed[:-1]
            return value
        state.fail(
            TRUE if state.cleared else self._unknowns.depth <= state.popped, NOT_A_PAIR, V.nil
        )
        state.popped += 1
        return self._unknowns.entry(solver.integer(state.popped - 1))

    def _evaluate(self, state: State, item: Term, parts: Sequence[Term]) -> Ways:
        """The ways to the value of one operand, or of `(op NAME)` on its operands."""
        if head(parts[0]) != "op":
            return iter([(state, self.value(state, parts[0]))])
        operation, operands = parts[0].items[1], parts[1:]
        name = operation.name if type(operation) is Symbol else show(operation)
        if self.memory.has(name, operands):
            return iter(
                [(state, self.memory.apply(state, name, operands, partial(self.value, state)))]
            )
        values = [self.value(state, each) for each in operands]
        row = OPERATIONS.get(name)
        if row and row.makes_pairs and self._unknowns.claim.low_level:
            self.memory.check_before_allocation(state)
        if not row or (row.high_level and not is_plain_access(item)):
            # Its lowered code may overwrite the scratch registers.
            state.own = {name: each for name, each in state.own.items() if name not in SCRATCH}
        return self.operations.apply(state, name, values)


def _is_unchanged(before: State, after: State) -> Formula:
    """The condition that a turn of a loop has left the state as it was."""
    shapes = [(each.made, len(each.pushed), each.popped, set(each.own)) for each in (before, after)]
    if shapes[0] != shapes[1]:
        return FALSE
    first, second = (
        [each.registers, *each.tables.values(), *each.world.values(), *each.pushed]
        + [each.own[name] for name in before.own]
        for each in (before, after)
    )
    return And(*(a == b for a, b in zip(first, second, strict=True)))

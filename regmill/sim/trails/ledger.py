"""The record of where each value in a machine's registers and on its stack came from."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from typing import TypeAlias

from regmill.sim.code import Code
from regmill.sim.machine import Machine
from regmill.sim.reference import step
from regmill.syntax.data import UNASSIGNED, Value
from regmill.syntax.instructions import Instruction, try_instruction
from regmill.syntax.reader import Node
from regmill.syntax.terms import Term, head

#: How many of the last saves and restores are kept.
_RECENT = 4
_OF_THE_STACK = ("save", "restore")


class Beginning(Enum):
    """The reason why a value cannot be followed back to an instruction."""

    #: It was given to the machine from outside.
    GIVEN = auto()
    #: It is what a register holds before anything sets it.
    UNSET = auto()
    #: It arrived in a part of a long run that was not recorded.
    FORGOTTEN = auto()


@dataclass(slots=True, eq=False, repr=False)
class Move:
    """One run of an instruction that put a value in a register or on the stack."""

    node: Node
    #: The instruction as the user wrote it.
    instruction: Instruction
    #: Where each register operand got its value. For a `restore`, where the stack got it.
    sources: tuple[Source, ...]

    @property
    def is_passing_on(self) -> bool:
        """Whether it is a save, a restore or a plain copy, and so did not make its value."""
        return self.instruction.operation is None and bool(self.sources)

    @property
    def crossed_from(self) -> Term | None:
        """For a `restore` that took what was saved from another register, that register."""
        save = self.sources[0] if self.instruction.kind == "restore" else None
        saved = save.instruction.operands[0].term if isinstance(save, Move) else None
        return None if saved is self.instruction.target else saved


Source: TypeAlias = Move | Beginning


def written_at(code: Code, pc: int) -> Instruction:
    """The instruction at `pc`, or else the user's that it carries out.

    That is a call of an operation in Scheme, or a save or restore that a rule has defined anew.
    """
    origin = code.items[pc].origin
    written = origin.stands_for
    if origin.rewrite and origin.node and head(origin.node.term) in _OF_THE_STACK:
        written = origin.node.term
    return (try_instruction(written) if written else None) or code.instructions[pc]


def _node_at(code: Code, pc: int) -> Node | None:
    """The place of an instruction in the controller. Start-up code and procedures have none."""
    return None if code.in_procedure(pc) else code.items[pc].origin.node


class Ledger:
    """The source of each value of one run, as far as `step` has seen.

    A source is kept with the value that it brought. So it is not taken for the source of another
    value, which the machine's file has put in the same place.
    """

    def __init__(self) -> None:
        self._registers: dict[Term, tuple[Move, Value]] = {}
        #: By depth, from 0 at the bottom of the stack.
        self._stack: dict[int, tuple[Source, Value]] = {}
        #: What the restore that is under way has taken off the stack. A rule's may take several.
        self.popped: list[tuple[Source, Value]] = []
        self._forgotten_registers: set[Term] = set()
        self._has_forgotten_saves = False
        #: The last saves and restores, the earliest first.
        self.recent: deque[Move] = deque(maxlen=_RECENT)

    def of_register(self, machine: Machine, name: Term) -> Source:
        """The source of the value that a register holds."""
        value = machine.registers[name].cell_contents
        if name in self._forgotten_registers:
            return Beginning.FORGOTTEN
        if (entry := self._registers.get(name)) and entry[1] is value:
            return entry[0]
        return Beginning.UNSET if value is UNASSIGNED else Beginning.GIVEN

    def of_stack(self, machine: Machine, depth: int) -> Source:
        """The source of the value at that depth of the stack."""
        if (entry := self._stack.get(depth)) and entry[1] is machine.stack[depth]:
            return entry[0]
        return Beginning.FORGOTTEN if self._has_forgotten_saves else Beginning.GIVEN

    def step(self, machine: Machine) -> None:
        """Runs the machine's next instruction, and records what it has moved."""
        code, pc = machine.code, machine.pc
        node, (kind, target, _, _) = _node_at(code, pc), code.instructions[pc]
        written = written_at(code, pc)
        if not node or not (target or kind == "save"):
            step(machine)
        elif written.kind == "restore":
            self._step_of_restore(machine, node, written)
        else:
            sources = tuple(self.of_register(machine, name) for name in written.names("reg"))
            step(machine)
            self._record(machine, pc, Move(node, written, sources))

    def _step_of_restore(self, machine: Machine, node: Node, written: Instruction) -> None:
        """Runs a restore, or a part of what a rule has made of one.

        Such a rule may pop several entries, push some back, and only then set the user's register.
        So what has been popped waits in `popped`, until it goes to that register or to the stack.
        """
        pc, depth = machine.pc, len(machine.stack)
        kind, target, _, _ = machine.code.instructions[pc]
        if kind == "restore" and depth:
            self.popped.append((self.of_stack(machine, depth - 1), machine.stack[-1]))
        step(machine)
        if not self.popped:
            return
        if target is written.target:
            self._record(machine, pc, Move(node, written, (self.popped.pop()[0],)))
        elif kind == "save":
            self._stack[depth] = self.popped.pop()

    def _record(self, machine: Machine, pc: int, move: Move) -> None:
        """Makes a move the source of the value that the instruction at `pc` has just stored."""
        target = machine.code.instructions[pc].target
        if target:
            self._registers[target] = move, machine.registers[target].cell_contents
            self._forgotten_registers.discard(target)
        else:
            self._stack[len(machine.stack) - 1] = move, machine.stack[-1]
        is_users = target is move.instruction.target and not machine.code.items[pc].origin.inner
        if is_users and move.instruction.kind in _OF_THE_STACK:
            self.recent.append(move)

    def forget(self, code: Code, pcs: Iterable[int]) -> None:
        """Drops whatever these instructions may have overwritten, as they have run unrecorded."""
        for kind, target, _, _ in (code.instructions[pc] for pc in pcs if _node_at(code, pc)):
            if target:
                self._forgotten_registers.add(target)
            if kind in _OF_THE_STACK:
                self.recent.clear()
                self.popped.clear()
            if kind == "save":
                self._stack.clear()
                self._has_forgotten_saves = True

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
from regmill.syntax.terms import Term

#: How many of the last saves and restores are kept.
_RECENT = 4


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
    """The instruction at `pc`, or the user's if that one completes an operation in Scheme."""
    written = code.items[pc].origin.stands_for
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
        self._stack: dict[int, tuple[Move, Value]] = {}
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
        code, pc, depth = machine.code, machine.pc, len(machine.stack)
        node, (kind, target, _, _) = _node_at(code, pc), code.instructions[pc]
        if not node or not (target or kind == "save"):
            step(machine)
            return
        instruction = written_at(code, pc)
        sources = [self.of_register(machine, name) for name in instruction.names("reg")]
        if instruction.kind == "restore" and depth:
            sources = [self.of_stack(machine, depth - 1)]
        step(machine)
        move = Move(node, instruction, tuple(sources))
        if target:
            self._registers[target] = move, machine.registers[target].cell_contents
            self._forgotten_registers.discard(target)
        else:
            self._stack[depth] = move, machine.stack[depth]
        if kind in ("save", "restore") and not code.items[pc].origin.inner:
            self.recent.append(move)

    def forget(self, code: Code, pcs: Iterable[int]) -> None:
        """Drops whatever these instructions may have overwritten, as they have run unrecorded."""
        for kind, target, _, _ in (code.instructions[pc] for pc in pcs if _node_at(code, pc)):
            if target:
                self._forgotten_registers.add(target)
            if kind in ("save", "restore"):
                self.recent.clear()
            if kind == "save":
                self._stack.clear()
                self._has_forgotten_saves = True

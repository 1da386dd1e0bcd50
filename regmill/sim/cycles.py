"""Proof that a machine will never stop: it has come back to a state that it was in."""

from __future__ import annotations

from regmill.sim.machine import Machine
from regmill.sim.operations import State
from regmill.sim.pointers import Pointer
from regmill.syntax.data import Value, eqv

#: Changes to these either have no bearing on where the machine goes, or are compared with the mark.
_HARMLESS = State.OUTPUT | State.NEW | State.STATISTICS | State.HANDLER


class CycleWatch:
    """A watch for a repeated state, by Brent's method: a state is marked at each power of two.

    A stack that has only grown since the mark counts as the same. Any other change that is not
    compared, such as to a pair or to the input, voids the mark.
    """

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._steps = 0
        self._mark()

    def _mark(self) -> None:
        machine = self._machine
        #: None if the mark is void.
        self._pc: int | None = machine.pc
        self._depth = len(machine.stack)
        self._trap = machine.trap
        self._values = [(cell, cell.cell_contents) for cell in machine.registers.values()]
        #: By a memory's identity and an address written since: that memory, and the marked word.
        self._words: dict[tuple[int, int], tuple[list[Value], Value]] = {}

    def repeats(self) -> bool:
        """Whether the machine is in the marked state. To be asked before every instruction."""
        machine = self._machine
        if self._steps and machine.pc == self._pc and self._is_as_marked():
            return True
        self._steps += 1
        operands = [cell.cell_contents for cell in machine.step_at(machine.pc).operands]
        if not self._steps & (self._steps - 1):
            self._mark()
        kind, _, name, _ = machine.code.instructions[machine.pc]
        if name == "vector-set!" and type(operands[0]) is list and type(operands[1]) is Pointer:
            memory, address = operands[0], operands[1].address
            if address < len(memory):
                self._words.setdefault((id(memory), address), (memory, memory[address]))
        elif (name and machine.code.operations[name].writes not in _HARMLESS) or (
            kind == "restore" and len(machine.stack) <= self._depth
        ):
            self._pc = None
        return False

    def _is_as_marked(self) -> bool:
        return (
            len(self._values) == len(self._machine.registers)
            and self._trap is self._machine.trap
            and all(eqv(cell.cell_contents, value) for cell, value in self._values)
            and all(eqv(memory[at], word) for (_, at), (memory, word) in self._words.items())
        )

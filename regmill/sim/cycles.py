"""Proof that a machine will never stop: it has come back to a state that it was in."""

from __future__ import annotations

from regmill.sim.machine import Machine
from regmill.sim.pointers import Pointer
from regmill.syntax.data import Value, eqv

_OUTSIDE = ("read", "host-read", "random", "runtime", "real-time", "plan-next!", "string-set!")


class CycleWatch:
    """Brent's method. A stack that has only grown since the marked state does not count."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._steps = 0
        self._mark()

    def _mark(self) -> None:
        machine = self._machine
        self._pc: int | None = machine.pc
        self._depth = len(machine.stack)
        self._values = [(cell, cell.cell_contents) for cell in machine.registers.values()]
        self._words: dict[tuple[int, int], tuple[list[Value], Value]] = {}

    def repeats(self) -> bool:
        """To be asked before every instruction."""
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
        elif (
            (name and machine.code.operations[name].changes)
            or name in (*_OUTSIDE, "initialize-stack", *machine.code.program.callables)
            or (kind == "restore" and len(machine.stack) <= self._depth)
        ):
            self._pc = None
        return False

    def _is_as_marked(self) -> bool:
        return (
            len(self._values) == len(self._machine.registers)
            and all(eqv(cell.cell_contents, value) for cell, value in self._values)
            and all(eqv(memory[at], word) for (_, at), (memory, word) in self._words.items())
        )

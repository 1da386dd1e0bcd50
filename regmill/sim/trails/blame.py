"""Tells which of the user's instructions an error is in, and which values it is about."""

from __future__ import annotations

from regmill.sim.faults import OperationError, StopError, WrongTypeError
from regmill.sim.machine import Machine
from regmill.sim.operations import State
from regmill.sim.results import users_pc
from regmill.sim.trails.ledger import written_at
from regmill.syntax.data import Value
from regmill.syntax.instructions import Instruction
from regmill.syntax.terms import Term


def failing_instruction(machine: Machine) -> Instruction:
    """The instruction, as the user wrote it, that the machine is in the middle of."""
    code = machine.code
    steps = (pc for pc in range(users_pc(machine), code.end) if not code.items[pc].origin.inner)
    return written_at(code, next(steps, machine.pc))


def divides_by_zero(machine: Machine, stop: StopError) -> bool:
    """Whether arithmetic has failed on an exact zero that is its divisor."""
    name = machine.code.instructions[machine.pc].operation
    if not (name and machine.code.operations[name].arithmetic and type(stop) is OperationError):
        return False
    operands = [cell.cell_contents for cell in machine.step_at(machine.pc).operands]
    return any(type(each) is int and each == 0 for each in operands[1:] or operands)


def blamed_registers(machine: Machine, stop: StopError) -> list[Term]:
    """The operands of the failing instruction that hold the offending value.

    If none does, or the operation may have found it within a list, all are suspect.
    """
    names = list(dict.fromkeys(failing_instruction(machine).names("reg")))
    operation = machine.code.operations.get(machine.code.instructions[machine.pc].operation or "")
    if operation and State.PAIRS in operation.reads and names[1:]:
        return names
    if isinstance(stop, WrongTypeError):
        return _holders(machine, names, stop.value) or _unless_constant(machine, names, stop.value)
    if divides_by_zero(machine, stop):
        return _holders(machine, names, 0)[-1:] or _unless_constant(machine, names, 0)
    return names


def _holders(machine: Machine, names: list[Term], value: Value) -> list[Term]:
    return [name for name in names if machine.registers[name].cell_contents is value]


def _unless_constant(machine: Machine, names: list[Term], value: Value) -> list[Term]:
    """The names, or none if the value is written in the failing instruction of the controller."""
    if machine.code.items[machine.pc].origin.inner:
        return names
    operands = machine.step_at(machine.pc).operands
    return [] if any(cell.cell_contents is value for cell in operands) else names

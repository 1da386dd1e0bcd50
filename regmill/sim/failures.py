"""A failure in lowered code, taken back to the instruction of the original that it stands for.

Lowered code may fail in the middle of what one instruction became, or in a list subroutine. An
error handler must not be able to tell: it gets the original's message, and the original's flag.
"""

from __future__ import annotations

from regmill.sim.faults import NotAPairError, StopError
from regmill.sim.machine import Machine
from regmill.syntax.data import NIL, Label
from regmill.syntax.instructions import FLAG
from regmill.syntax.terms import Symbol, Term
from regmill.transform.lowered import LINKS, SAVED_FLAG, Section
from regmill.transform.operation_names import operation_name
from regmill.transform.system import SCRATCH


def caller(machine: Machine, link: Term, pc: int) -> int:
    """The instruction before the place that a link register leads back to, or else `pc`."""
    label = machine.registers[link].cell_contents
    return max(machine.label_pcs[label] - 1, 0) if type(label) is Label else pc


def served_pc(machine: Machine) -> int:
    """The present instruction, or the one that the collector or a list subroutine works for."""
    pc = min(machine.pc, machine.code.end - 1)
    for section in (Section.COLLECTOR, Section.SUBROUTINES):
        if machine.code.section_at(pc) is section:
            pc = caller(machine, LINKS[section], pc)
    return pc


def unwind(machine: Machine) -> None:
    """Gives up the list operation in which lowered code has failed, so that a handler can run.

    The flag is again as it was before a subroutine's call, and no scratch register holds a pair.
    """
    if not machine.lowered:
        return
    registers = machine.registers
    if machine.code.section_at(machine.pc) is Section.SUBROUTINES:
        registers[FLAG].cell_contents = registers[SAVED_FLAG].cell_contents
    for name in SCRATCH.intersection(registers).difference(LINKS.values()):
        registers[name].cell_contents = NIL


def failing_operation(machine: Machine, stop: StopError) -> str:
    """What the user's instruction does, as the user would say it."""
    code, pc = machine.code, min(machine.pc, machine.code.end - 1)
    name = code.instructions[pc].operation or code.instructions[pc].kind
    if machine.lowered and code.section_at(pc) is not Section.COLLECTOR:
        served = served_pc(machine)
        if written := operation_name(machine.lowered, code.items[served], served):
            name = written
        elif isinstance(stop, NotAPairError) and not _reads_lists(machine, name):
            name = _access(machine, pc)
    return (code.operations[name].stands_for or name) if name in code.operations else name


def _reads_lists(machine: Machine, name: str) -> bool:
    """Whether an operation is given copies of lists, and so fails on them in its own name."""
    return name in machine.code.operations and machine.code.operations[name].reads_lists


def _access(machine: Machine, pc: int) -> str:
    """The list operation that a memory access stands for, when there is no source to ask."""
    instruction = machine.code.instructions[pc]
    if instruction.operation == "expect-pair" and pc + 1 < machine.code.end:
        pc += 1
        instruction = machine.code.instructions[pc]
    registers = instruction.names("reg")
    if Symbol("the-stack") in registers[:2]:
        return "restore"
    field = "cdr" if Symbol("the-cdrs") in registers or instruction.operation == "ptr+" else "car"
    if instruction.operation == "ptr+" and pc + 1 < machine.code.end:
        instruction = machine.code.instructions[pc + 1]
    return f"set-{field}!" if instruction.operation == "vector-set!" else field

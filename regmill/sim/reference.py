"""The reference engine: one instruction at a time, as plainly as can be.

The fast engines must agree with it, and fall back on it for whatever is unusual.
"""

from __future__ import annotations

from regmill.sim import code
from regmill.sim.faults import NotAPairError, WrongTypeError
from regmill.sim.machine import Machine
from regmill.syntax.data import NIL, Label
from regmill.syntax.instructions import FLAG


def step(machine: Machine) -> None:
    """Runs the next instruction. If it raises `StopError`, the machine is still before it."""
    pc = machine.pc
    kind, target, function, operands = machine.step_at(pc)
    values = [operand.cell_contents for operand in operands]
    following = pc + 1
    if kind == "save":
        machine.stack.append(values[0])
    elif kind == "goto":
        if type(values[0]) is not Label or values[0] not in machine.label_pcs:
            expected = "this machine's" if type(values[0]) is Label else "a label"
            raise WrongTypeError(values[0], expected)
        following = machine.label_pcs[values[0]]
    elif kind == "branch":
        if machine.registers[FLAG].cell_contents is not False:
            following = machine.label_pcs[values[0]]
    else:
        if kind != "restore":
            result = function(*values) if function else values[0]
        elif machine.stack:
            result = machine.stack.pop()
        else:
            raise NotAPairError(NIL)
        if target is not None:
            target.cell_contents = result
    machine.pc = following
    _count(machine, pc)


def _count(machine: Machine, pc: int) -> None:
    """Adds the instruction at `pc`, which has just run, to the machine's statistics."""
    machine.ticks += 1
    meter = machine.code.meters[pc]
    if not meter:
        return
    machine.inner += bool(meter & code.INNER)
    machine.allocated += bool(meter & code.ALLOCATION)
    machine.copied += bool(meter & code.COPY)
    machine.collections += bool(meter & code.COLLECTION)
    if meter & code.PUSH:
        machine.pushes += 1
        machine.max_depth = max(machine.max_depth, len(machine.stack))
    if meter & code.PAUSE_BEGINS and machine.pause_began < 0:
        machine.pause_began = machine.ticks - 1
    if meter & code.PAUSE_ENDS:
        end_pause(machine)


def end_pause(machine: Machine) -> None:
    """Notes that the collector has handed back to the program, if it was running."""
    if machine.pause_began >= 0:
        machine.longest_pause = max(machine.longest_pause, machine.ticks - machine.pause_began)
        machine.pause_began = -1


class ReferenceEngine:
    """The `Engine` that only ever calls `step`."""

    def __init__(self, machine: Machine) -> None:
        self.machine = machine

    def advance(self, until: int) -> None:
        machine = self.machine
        while machine.ticks < until and machine.pc < machine.code.end:
            step(machine)

    def close(self) -> None:
        """Does nothing, since this engine keeps no state of its own."""

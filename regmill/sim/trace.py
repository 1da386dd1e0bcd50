"""Traces: an event for each step."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from regmill.sim import code
from regmill.sim.machine import Machine
from regmill.sim.reference import ReferenceEngine, step
from regmill.sim.results import brief
from regmill.syntax.printer import show, write
from regmill.syntax.program import name_of, registers_of
from regmill.syntax.source import did_you_mean, error
from regmill.transform.lowered import Section

VERSION = 1


@dataclass(frozen=True)
class TraceEvent:
    """A completed step, with the register that it set. Long values are cut short."""

    step: int
    line: int | None
    section: str
    instruction: str
    changes: Mapping[str, str]

    def to_json(self) -> dict[str, Any]:
        return {"version": VERSION, **vars(self)}


class Tracer:
    """The maker of trace events for the steps of one machine."""

    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        names = machine.code.program.registers
        self._users = {machine.symbol_for(name): name for name in names}

    def event(self, pc: int) -> TraceEvent:
        """The event of the instruction at `pc`, which has just run.

        The user's registers show their data. The memory system's show addresses, and so does
        everything in the middle of a collection, when the data are in pieces.
        """
        machine = self.machine
        term, origin = machine.code.items[pc]
        section = machine.code.section_at(pc)
        changes = {}
        if target := machine.code.instructions[pc].target:
            value = machine.registers[target].cell_contents
            whole = target in self._users and section is not Section.COLLECTOR
            text = brief(machine, value) if whole else write(value, 120)
            changes[self._users.get(target) or name_of(target)] = text
        term = origin.stands_for or term
        line = origin.node.span.line if origin.node else None
        return TraceEvent(machine.steps, line, section.name.lower(), show(term, 200), changes)


class TracingEngine(ReferenceEngine):
    """The reference engine, reporting each step, or each that sets a register in `watch`."""

    def __init__(
        self, machine: Machine, report: Callable[[TraceEvent], object], watch: Sequence[str] = ()
    ) -> None:
        super().__init__(machine)
        self._report = report
        known = ["flag", *machine.code.program.registers, *registers_of(machine.code.items)]
        for name in watch:
            if name not in known:
                hint = did_you_mean(name, known)
                raise error(f"there is no register {name} to watch", None, hint)
        self._watched = {machine.symbol_for(name) for name in watch}
        self._tracer = Tracer(machine)

    def advance(self, until: int) -> None:
        machine = self.machine
        while machine.ticks < until and machine.pc < machine.code.end:
            pc = machine.pc
            step(machine)
            if machine.code.meters[pc] & code.INNER:
                continue
            if not self._watched or machine.code.instructions[pc].target in self._watched:
                self._report(self._tracer.event(pc))

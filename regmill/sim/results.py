"""What a run came to, in the user's terms."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from regmill.sim.failures import caller, failing_operation, served_pc, unwind
from regmill.sim.faults import StopError, WrongTypeError
from regmill.sim.machine import Machine
from regmill.syntax.data import UNASSIGNED, Value
from regmill.syntax.flow import read_before_set
from regmill.syntax.printer import write
from regmill.syntax.program import distinct_instructions
from regmill.syntax.source import Diagnostic, Span
from regmill.syntax.terms import Symbol
from regmill.transform.collector_lines import line_of
from regmill.transform.lowered import Section

_SHOWN = 120
_SHOWN_WHEN_FULL = 1000


@dataclass(frozen=True)
class StackStatistics:
    """An original's count of pushes, and its stack's greatest depth, as in the book."""

    pushes: int
    max_depth: int


@dataclass(frozen=True)
class HeapStatistics:
    """What a lowered program did with its heap."""

    #: The pairs that the heap had room for at the end.
    size: int
    allocated: int
    collections: int
    #: The cells that the collector moved, leaving a broken heart.
    copied: int
    #: The most instructions that the collector ran without handing back.
    longest_pause: int


@dataclass(frozen=True)
class StartSummary:
    """One start of a machine by a file that was run."""

    machine: str
    #: The line of the top-level form that started it.
    line: int | None
    #: None if the file's own simulator ran it.
    steps: int | None
    #: As the `status` of a `RunResult`.
    outcome: str
    #: The verdict of its diff, if it had one.
    verdict: str | None = None

    def to_json(self) -> dict[str, Any]:
        return {name: each for name, each in vars(self).items() if each or name != "verdict"}


@dataclass(frozen=True, kw_only=True)
class FileReport:
    """The part of a result that tells of a whole file's run. It is empty for a lone machine."""

    #: All that the file printed.
    transcript: str | None = None
    runs: tuple[StartSummary, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()
    #: The checks of rackunit and the like that failed.
    failed_checks: tuple[Diagnostic, ...] = ()

    def _file_json(self) -> dict[str, Any]:
        if self.transcript is None:
            return {}
        return {
            "transcript": self.transcript,
            "runs": [each.to_json() for each in self.runs],
            "warnings": [each.to_json() for each in self.warnings],
            "failed_checks": [each.to_json() for each in self.failed_checks],
        }


@dataclass(frozen=True)
class RunResult(FileReport):
    """How a run ended, what the registers held then, and what it printed."""

    #: `halted`, `error`, `out-of-memory` or `step-limit`.
    status: str
    #: Each value is as Scheme's `write` gives it.
    registers: Mapping[str, str]
    output: str
    steps: int
    stack: StackStatistics | None = None
    heap: HeapStatistics | None = None
    error: Diagnostic | None = None
    #: The registers whose values mean nothing, since the lowering took them for no results.
    discarded: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        document: dict[str, Any] = {
            "status": self.status,
            "registers": dict(self.registers),
            "output": self.output,
            "steps": self.steps,
        }
        if self.discarded:
            document["discarded"] = list(self.discarded)
        if self.stack:
            document["stack"] = asdict(self.stack)
        if self.heap:
            document["heap"] = asdict(self.heap)
        if self.error:
            document["error"] = error_json(self.error)
        return document | self._file_json()


def error_json(error: Diagnostic) -> dict[str, Any]:
    """The short form of a diagnostic that a result has in JSON."""
    place = error.span.to_json() if error.span else {"line": None}
    optional = {"hint": error.hint, "related": [each.to_json() for each in error.related]}
    given = {name: value for name, value in optional.items() if value}
    return {"message": error.message, "kind": error.kind, **place, **given}


def result_of(machine: Machine, stop: StopError | None) -> RunResult:
    """The result of a machine that was stopped by `stop`, or that ran off its end."""
    names = machine.code.program.registers
    # Data that filled memory would take longer to print than they took to make.
    limit = _SHOWN_WHEN_FULL if stop and stop.status == "out-of-memory" else None
    registers = {name: brief(machine, machine.cell(name).cell_contents, limit) for name in names}
    stack = heap = None
    if machine.lowered:
        size = machine.registers.value("heap-size")
        counts = machine.allocated, machine.collections, machine.copied, machine.longest_pause
        heap = HeapStatistics(size if type(size) is int else 0, *counts)
    else:
        stack = StackStatistics(machine.pushes, machine.max_depth)
    status = stop.status if stop else "halted"
    error = diagnose(machine, stop) if stop and status != "halted" else None
    output = "".join(machine.ports.written)
    discarded = machine.lowered.discarded if machine.lowered else ()
    return RunResult(status, registers, output, machine.steps, stack, heap, error, discarded)


def brief(machine: Machine, value: Value, limit: int | None = _SHOWN) -> str:
    """The text of a value for a message or a trace, cut short at `limit` characters."""
    return write(machine.heap.export(value, limit) if machine.heap else value, limit)


def place_of(machine: Machine, pc: int | None = None) -> Span | None:
    """The instruction of the user's controller that the machine is carrying out, or was at `pc`."""
    if not machine.code.end:
        return None
    return machine.code.items[users_pc(machine, pc)].origin.span


def users_pc(machine: Machine, pc: int | None = None) -> int:
    """The present instruction, or that at `pc`; or its call, if it is in a Scheme procedure."""
    pc = served_pc(machine) if pc is None else pc
    link = machine.code.program.link
    if link and machine.code.in_procedure(pc):
        return caller(machine, machine.symbol_for(link), pc)
    return pc


def message_of(machine: Machine, stop: StopError) -> str:
    """The words for a fault at which the machine stands."""
    return stop.describe(failing_operation(machine, stop), lambda value: brief(machine, value))


def diagnose(machine: Machine, stop: StopError) -> Diagnostic:
    """The message for a fault, at the user's instruction, with notes on where it happened."""
    if not machine.code.end:
        return Diagnostic(str(stop), kind=stop.kind)
    message = message_of(machine, stop)
    notes = []
    origin = machine.code.items[served_pc(machine)].origin
    if origin.routine is not None:
        notes.append((f"in {origin.routine}", origin.node))
    section = machine.code.section_at(machine.pc) if stop.status == "error" else None
    if section is Section.COLLECTOR:
        message = f"in the collector: {message}"
        notes.append(("the collector stopped here", line_of(machine.code.items, machine.pc)))
    elif section is Section.MEMORY:
        notes.append(("setting up memory stopped here", line_of(machine.code.items, machine.pc)))
    related = tuple(Diagnostic(note, node.span, None, "note") for note, node in notes if node)
    hint = _missing_inputs(machine, stop)
    return Diagnostic(message, place_of(machine), hint, related=related, kind=stop.kind)


def is_trapped(machine: Machine, stop: StopError) -> bool:
    """Whether `on-error` has set a label for this fault. If so, the machine is sent there."""
    label = machine.handler_for(stop)
    if not label:
        return False
    machine.trapped = message_of(machine, stop)
    unwind(machine)
    machine.pc, machine.trap = machine.label_pcs[label], None
    return True


def _missing_inputs(machine: Machine, stop: StopError) -> str | None:
    """The hint of what to `--set`, if the machine stopped on an unassigned register."""
    if not isinstance(stop, WrongTypeError) or stop.value is not UNASSIGNED:
        return None
    code, program = machine.code, machine.code.program
    original = machine.lowered.original if machine.lowered else program
    items = (original or program).items
    if machine.lowered and not original:  # It was read from a file.
        items = machine.lowered.own_items
    # A register that is only saved, or only jumped by, is not one that the user would set.
    used = {
        term
        for each in distinct_instructions(items)
        if each.kind not in ("save", "goto")
        for kind, term in each.operands[: 2 if each.operation == "vector-set!" else None]
        if kind == "reg"
    }
    unset = read_before_set(items) & used
    names = [
        name
        for name in program.registers
        if (Symbol(name) if original else machine.symbol_for(name)) in unset
        and machine.symbol_for(name) not in machine.given
    ]
    if not names or code.instructions[min(machine.pc, code.end - 1)].kind == "goto":
        return None
    settings = " ".join(f"--set {name}=DATUM" for name in names)
    return f"nothing has set {' or '.join(names)}: add {settings}"

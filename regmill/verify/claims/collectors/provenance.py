"""Finds the instruction of a collector that made a bad word.

The failing step is run again under an observer, which notes for each register and each word of
memory the `Write` that last set it. A write that only copied a word knows the write that it copied,
so each word has a *history*, from where it stands back to where it was made.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from regmill.sim.machine import Machine
from regmill.sim.pointers import Pointer
from regmill.syntax.data import Pair, Value
from regmill.syntax.source import Diagnostic, Span
from regmill.syntax.terms import Symbol, Term
from regmill.transform.collector_lines import line_of
from regmill.transform.lowered import FREE, Section
from regmill.verify.claims.collectors.trials import Run
from regmill.verify.claims.report import COUNTEREXAMPLE_FILE
from regmill.verify.diff.correspondence import STACK, Correspondence
from regmill.verify.diff.promises import PromiseWatch

#: A step of more lowered instructions than this is too slow to watch.
_LONGEST_STEP = 400_000
_MOST_NOTES = 4


class Write(NamedTuple):
    """One setting of a register or a word of memory."""

    pc: int
    #: "store" into memory, "load" from it, "move" from a register, or "make" a new word.
    kind: str
    #: The write of the word that this one copied, if that was in the same step.
    source: Write | None


class _Writes:
    """An observer that knows the last write to each register and word of the lowered machine."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self.of_register: dict[Term, Write] = {}
        #: Each memory by its `id`, with the writes to it by address. Holding it keeps the id taken.
        self._memories: dict[int, tuple[Value, dict[int, Write]]] = {}
        #: Every pc that ran, with the latest last.
        self.ran: dict[int, None] = {}
        self._look_ahead()

    def to_memory(self, memory: Value) -> dict[int, Write]:
        """The last write to each address of a memory."""
        return self._memories.setdefault(id(memory), (memory, {}))[1]

    def _look_ahead(self) -> None:
        """Notes what the next instruction is given, and the word that it may write over."""
        machine = self._machine
        cells = machine.step_at(machine.pc).operands if machine.pc < machine.code.end else ()
        self._given = given = [cell.cell_contents for cell in cells]
        self._is_access = [type(each) for each in given[:2]] == [list, Pointer]
        self._old: Value = None
        if self._is_access and given[1].address < len(given[0]):
            self._old = given[0][given[1].address]

    def lowered_ran(self, pc: int) -> None:
        self.ran.pop(pc, None)
        self.ran[pc] = None
        _, target, operation, operands = self._machine.code.instructions[pc]
        given = self._given
        sources = [self.of_register.get(term) if kind == "reg" else None for kind, term in operands]
        if self._is_access and len(given) == 3:
            self._stored(Write(pc, "store", sources[2]))
        elif target and self._is_access:
            source = self.to_memory(given[0]).get(given[1].address)
            self.of_register[target] = Write(pc, "load", source)
        elif target and not operation and operands and operands[0].kind == "reg":
            self.of_register[target] = Write(pc, "move", sources[0])
        elif target:
            self.of_register[target] = Write(pc, "make", None)
            made = self._machine.registers[target].cell_contents
            if type(made) is list and given and type(given[0]) is list:  # It was resized.
                self.to_memory(made).update(self.to_memory(given[0]))
        self._look_ahead()

    def _stored(self, write: Write) -> None:
        """Notes a store. To put an atom back where it was counts for nothing."""
        memory, cell, word = self._given
        writes = self.to_memory(memory)
        if word is not self._old or type(word) is Pointer or cell.address not in writes:
            writes[cell.address] = write

    def original_ran(self, pc: int) -> None:
        """The original has no collector."""

    def window_ended(self) -> None:
        """Only one window is watched."""


class Blame(NamedTuple):
    """The line of a collector that is most likely at fault, and the others that had a part."""

    span: Span | None
    notes: tuple[Diagnostic, ...] = ()


def blame(run: Run) -> Blame:
    """Where in the collector a failed run went wrong."""
    diff, found = run.outcome.diff, run.outcome.divergence
    if not diff:
        return Blame(None)
    stopped_at = found.collector_span if found and found.kind != "promise" else None
    if stopped_at:
        return Blame(stopped_at)
    both = run.lockstep()
    if diff.original.steps:
        both.advance_to_step(diff.original.steps - 1)
    both.observer = writes = _Writes(both.lowered)
    if both.result is None and run.longest_pause < _LONGEST_STEP:
        both.advance_to_step(diff.original.steps)
    machine = both.lowered
    if run.is_too_slow:
        suspects: Iterator[Write | None] = iter(())
    elif found and found.kind == "state":
        suspects = _of_difference(both.pairs, writes)
    elif found and found.kind == "promise":
        suspects = _of_promise(machine, writes)
    else:
        suspects = _of_stop(machine, writes)
    for suspect in suspects:
        if (blamed := _blame_history(machine, suspect)).span:
            return blamed
    # No word is to blame. So it is the last line that ran, or else the collector's very last.
    own = range(machine.code.start_of(Section.COLLECTOR), machine.code.end)
    lines = (_line(machine, pc) for pc in [*reversed(writes.ran), *reversed(own)])
    return Blame(next(filter(None, lines), None))


def _of_difference(pairs: Correspondence, writes: _Writes) -> Iterator[Write | None]:
    """The write of the word that differs. If there was none, that of the word beside it."""
    heap, (value, word) = pairs.heap, pairs.difference
    cars, cdrs = (writes.to_memory(heap.register(name)) for name in (heap.cars, heap.cdrs))
    for name, (ours, theirs) in pairs.registers.items():
        if ours.cell_contents is value and theirs.cell_contents is word:
            yield writes.of_register.get(pairs.lowered.symbol_for(str(name)))
    for cell, held in pairs.owner.items():
        if type(cell) is not Pointer:
            continue
        car, cdr = cars.get(cell.address), cdrs.get(cell.address + heap.cdr_offset)
        if type(held) is int:  # It is the depth of a cell of the stack.
            parts = [(pairs.original.stack[held], heap.fields(cell)[0])]
        else:
            parts = pairs.parts(held, cell) if type(held) is Pair else []
        for (part, part_word), sides in zip(parts, ((car, cdr), (cdr, car)), strict=False):
            if part is value and part_word is word:
                yield from sides
    if value is STACK:
        yield writes.of_register.get(Symbol("the-stack"))
    yield from _stores_of(word, pairs.lowered, writes)


def _of_promise(machine: Machine, writes: _Writes) -> Iterator[Write | None]:
    """The write of the register or the pointer that breaks a promise."""
    watch = PromiseWatch(machine)
    watch.check_collection()
    if type(watch.culprit) is str:
        yield writes.of_register.get(Symbol(watch.culprit))
    elif watch.culprit:
        yield from _stores_of(watch.culprit, machine, writes)
        for name, write in writes.of_register.items():
            if machine.registers[name].cell_contents is watch.culprit:
                yield write


def _of_stop(machine: Machine, writes: _Writes) -> Iterator[Write | None]:
    """The writes of the words that the last instruction was given, and then that of `free`."""
    if machine.pc < machine.code.end:
        for name in reversed(machine.code.instructions[machine.pc].names("reg")):
            if type(machine.registers[name].cell_contents) is not list:
                yield writes.of_register.get(name)
    yield writes.of_register.get(FREE)


def _stores_of(word: Value, machine: Machine, writes: _Writes) -> Iterator[Write]:
    """The stores that left the word in the working space."""
    assert machine.heap
    for name in machine.heap.cars, machine.heap.cdrs:
        memory = machine.heap.register(name)
        yield from (write for at, write in writes.to_memory(memory).items() if memory[at] is word)


def _blame_history(machine: Machine, write: Write | None) -> Blame:
    """The line that is to blame for a word, of those in its history, with notes on the others.

    That is the last line that handled the word. But a store only passes on what it is given, so
    if that was made or chosen by the line before, the blame goes there.
    """
    history: dict[Span, str] = {}
    lines: dict[int, Span | None] = {}
    while write and len(history) <= _MOST_NOTES:
        if write.pc not in lines and (line := lines.setdefault(write.pc, _line(machine, write.pc))):
            history.setdefault(line, write.kind)
        write = write.source
    if not history:
        return Blame(None)
    spans, kinds = list(history), list(history.values())
    chosen = spans[1] if kinds[:2] in (["store", "make"], ["store", "move"]) else spans[0]
    verbs = {"store": "stored", "load": "read", "move": "copied", "make": "made"}
    notes = (
        Diagnostic(f"the bad word was {verbs[kind]} here", span, None, "note")
        for span, kind in reversed(history.items())
        if span != chosen
    )
    return Blame(chosen, tuple(notes))


def _line(machine: Machine, pc: int) -> Span | None:
    """The line of the user's collector that an instruction came from, if any."""
    node = line_of(machine.code.items, pc)
    return node.span if node and node.span.source.name != COUNTEREXAMPLE_FILE else None

"""The state of a running machine, which all engines share."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from types import CellType
from typing import NamedTuple

from regmill.sim.code import Code
from regmill.sim.faults import OutOfMemoryError, StopError
from regmill.sim.heap import Heap
from regmill.sim.ports import Ports
from regmill.syntax.convert import to_value
from regmill.syntax.data import UNASSIGNED, Label, Value, Vector, containers
from regmill.syntax.instructions import Operand
from regmill.syntax.program import name_of
from regmill.syntax.terms import Symbol, Term
from regmill.transform.lowered import Section
from regmill.transform.options import DEFAULT_MAX_HEAP


class Step(NamedTuple):
    """An instruction tied to one machine's registers. A constant or label has a cell of its own."""

    kind: str
    target: CellType | None
    function: Callable[..., Value] | None
    operands: tuple[CellType, ...]


class Registers(dict[Term, CellType]):
    """A machine's registers by name, each made on first use.

    Each is a Python closure cell, so that compiled code can have it as a variable of its own.
    """

    def __missing__(self, name: Term) -> CellType:
        cell = self[name] = CellType(UNASSIGNED)
        return cell

    def value(self, name: str) -> Value:
        """The contents of a register, by its name in the code."""
        return self[Symbol(name)].cell_contents


class Machine:
    """The registers, stack and counters of one running machine."""

    # Compiled code updates the counts all the time, and slots are the fastest attributes.
    __slots__ = (
        *("pc", "ticks", "inner", "pushes", "max_depth", "deadline"),
        *("allocated", "copied", "collections", "longest_pause", "pause_began", "__dict__"),
    )

    def __init__(
        self,
        code: Code,
        ports: Ports,
        max_heap: int = DEFAULT_MAX_HEAP,
        labels: Mapping[Term, Label] | None = None,
        inputs: Mapping[str, Term] | None = None,
    ) -> None:
        """`labels` are label values to use, by the user's names, so that two machines can share
        them. `inputs` are first values for registers, and override the program's own."""
        self.code, self.lowered = code, code.lowered
        #: The most live pairs and stack entries of an original. Lowered code has its own bound.
        self.max_heap = max_heap
        #: Whether `read` gives the end-of-file object. A Scheme file decides for its interpreter.
        self.tests_for_eof = code.program.tests_for_eof
        self.registers = Registers()
        self.heap = Heap(self.registers.value, self.lowered.model) if self.lowered else None
        self.stack: list[Value] = []
        self.reset(ports)
        self._steps: dict[int, Step] = {}
        self._functions: dict[str, Callable[..., Value]] = {}
        self._substitutes: Mapping[str, Callable[..., Value]] = {}
        #: The value of each label in the code.
        self.labels = self._make_labels(labels or {})
        self.label_pcs = {self.labels[name]: pc for name, pc in code.label_pcs.items()}
        self.label_at = {pc: label for label, pc in self.label_pcs.items()}
        inputs = {**code.program.inputs, **(inputs or {})}
        #: The registers that started with a value.
        self.given = {self.symbol_for(name) for name in inputs}
        for name, term in inputs.items():
            self.cell(name).cell_contents = to_value(term)

    def reset(self, ports: Ports) -> None:
        """Makes the machine as new, but with no inputs. Code compiled for it stays good."""
        self.ports = ports
        self.stack.clear()
        for cell in self.registers.values():
            cell.cell_contents = UNASSIGNED
        self.random_state = 0
        #: How often `read` has met the end of the input.
        self.ends_read = 0
        #: The label that the next error jumps to, if any.
        self.trap: Label | None = None
        #: The message of the last error that so jumped.
        self.trapped = ""
        #: `ticks` counts the instructions completed, and `inner` those of them that are no steps.
        self.pc = self.ticks = self.inner = 0
        self.pushes = self.max_depth = 0
        self.allocated = self.copied = self.collections = self.longest_pause = 0
        #: The tick at which the collector took over, or -1 while the program runs.
        self.pause_began = -1
        #: The tick at which compiled code must hand back.
        self.deadline = 0
        #: How many more vector slots, and pairs of its input, lowered code may make on the host.
        self.room_on_host = math.inf
        #: The live pairs at their last count, and what `allocated` was then.
        self._live = self._counted_at = 0

    def _make_labels(self, shared: Mapping[Term, Label]) -> dict[Term, Label]:
        renamed = self.lowered.renamed if self.lowered else {}
        users = {new: old for old, new in renamed.items()}
        labels = {}
        for term in self.code.label_pcs:
            name = name_of(term)
            spelling = users.get(name, name)
            # If the user's label had to give this name up, it is now the memory system's.
            given = None if name in renamed else shared.get(Symbol(spelling))
            labels[term] = given or Label(spelling)
        return labels

    @property
    def steps(self) -> int:
        """The instructions completed, with each operation written in Scheme counted as one."""
        return self.ticks - self.inner

    @property
    def largest_memory(self) -> int:
        return self.code.largest_memory

    def symbol_for(self, name: str) -> Term:
        """What this machine calls one of the user's registers or labels."""
        return Symbol(self.lowered.renamed.get(name, name) if self.lowered else name)

    def cell(self, name: str) -> CellType:
        """A register, by the user's name for it."""
        return self.registers[self.symbol_for(name)]

    def contents(self) -> Iterator[Value]:
        """The values of all the registers."""
        return (cell.cell_contents for cell in self.registers.values())

    def export(self, value: Value) -> Value:
        """The value as ordinary data: a copy, if it is in vector memory."""
        return self.heap.export(value) if self.heap else value

    def handler_for(self, stop: StopError) -> Label | None:
        """The label that `on-error` has set, if this fault is one that goes there."""
        in_collector = self.code.section_at(self.pc) is Section.COLLECTOR
        is_taken = stop.kind == "error" and not in_collector and self.trap in self.label_pcs
        return self.trap if is_taken else None

    def step_at(self, pc: int) -> Step:
        """The instruction at `pc`, tied to this machine."""
        step = self._steps.get(pc)
        if step is None:
            kind, target, name, operands = self.code.instructions[pc]
            cell = None if target is None else self.registers[target]
            function = None if name is None else self.function(name)
            step = self._steps[pc] = Step(kind, cell, function, tuple(map(self._cell_of, operands)))
        return step

    def _cell_of(self, operand: Operand) -> CellType:
        kind, term = operand
        if kind == "reg":
            return self.registers[term]
        return CellType(self.labels[term] if kind == "label" else to_value(term))

    def function(self, name: str) -> Callable[..., Value]:
        """An operation as a function of its operands alone."""
        if name in self._substitutes:
            return self._substitutes[name]
        if name not in self._functions:
            operation = self.code.operations[name]
            bound = operation.function
            if operation.needs_machine:
                bound = partial(bound, self)
            if operation.reads_lists and (heap := self.heap):
                self._functions[name] = lambda *operands: bound(*heap.export_all(operands))
            else:
                self._functions[name] = bound
        return self._functions[name]

    def substitute(self, functions: Mapping[str, Callable[..., Value]]) -> None:
        """Uses these functions for the operations of their names, and no earlier substitutes."""
        self._substitutes = functions
        for pc, step in self._steps.items():
            if name := self.code.instructions[pc].operation:
                self._steps[pc] = step._replace(function=self.function(name))

    def charge(self, cells: int) -> None:
        """Notes pairs or vector slots that an operation is about to make."""
        if cells > self.max_heap:
            raise self._out_of_memory()
        if self.lowered:
            self.room_on_host -= cells
            if self.room_on_host < 0:
                raise self._out_of_memory()
        else:
            self.allocated += cells
            if self.allocated - self._counted_at > self.max_heap and cells > 1024:
                self.check_memory()

    def check_memory(self) -> None:
        """Stops an original that holds too much. Its pairs are counted only when it might."""
        recent = self.allocated - self._counted_at
        if self._live + recent + len(self.stack) > self.max_heap:
            if recent > self.max_heap // 4 or self._live + len(self.stack) > self.max_heap:
                self._live, self._counted_at = self.count_live(), self.allocated
            if self._live + len(self.stack) > self.max_heap:
                raise self._out_of_memory()

    def count_live(self) -> int:
        """The pairs and vector slots that an original's registers and stack lead to."""
        held = containers(*self.stack, *self.contents())
        return sum(len(each.items) if type(each) is Vector else 1 for each in held)

    def _out_of_memory(self) -> OutOfMemoryError:
        return OutOfMemoryError(
            f"out of memory: the program's data and its stack of {len(self.stack)} need more "
            f"than the limit of {self.max_heap} pairs; use a larger --max-heap"
        )

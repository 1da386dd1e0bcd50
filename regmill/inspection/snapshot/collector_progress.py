"""How far a collection has come, told from what its code can still do.

A collector keeps no record of its progress, and may be the user's. But if no flip can be reached
from here before the program resumes, then the flip is over, and so on for every other step.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import cached_property
from weakref import WeakKeyDictionary

from regmill.sim.code import COPY, Code
from regmill.sim.machine import Machine
from regmill.syntax.data import UNASSIGNED, Label, Value
from regmill.syntax.instructions import Instruction, Operand
from regmill.syntax.program import name_of
from regmill.syntax.terms import Symbol, Term
from regmill.transform.lowered import LINKS, SAVE_ROOTS, Section

_ENTRY = Symbol("gc-collect")
_BOUNDS = frozenset({"the-cars", "the-cdrs", "new-cars", "new-cdrs", "gc-to", "gc-from"})
#: Where each register that holds a way back leads.
Links = frozenset[tuple[Term, int]]


def _is_move(instruction: Instruction) -> bool:
    kind, _, operation, operands = instruction
    return kind == "assign" and operation is None and operands[0].kind == "reg"


def _name(operand: Operand) -> str | None:
    return name_of(operand.term) if operand.kind == "reg" else None


class Collector:
    """What the text of a lowered program says of its collector."""

    def __init__(self, code: Code) -> None:
        self.instructions, self.label_pcs = code.instructions, code.label_pcs
        self.pcs = range(code.start_of(Section.COLLECTOR), code.end)
        set_up = code.instructions[code.start_of(Section.MEMORY) : code.start_of(Section.DATA)]
        #: The registers that start-up sets, which tell what kind of memory this is.
        self.set_up = {name_of(each.target) for each in set_up if each.target}
        self.copies = {pc for pc in self.pcs if code.meters[pc] & COPY}
        self.marks = self.where(
            lambda each: _stores(each, 0) == "the-marks" and _stores(each, 2) not in (None, "free")
        )
        #: The stores that move a marked cell within its space.
        self.slides = self.where(
            lambda each: (
                bool(self.marks) and (_stores(each, 1), _stores(each, 2)) == ("free", "gc-word")
            )
        )
        self.flips = self.where(lambda each: each.target is Symbol("the-cars") and _is_move(each))
        jumps = (self.instructions[pc] for pc in self.pcs if self.instructions[pc].kind == "goto")
        self.links = {r for each in jumps for r in each.names("reg")} - {LINKS[Section.COLLECTOR]}
        #: The registers in the order of the root list, with the instruction that saves each.
        self.saves: dict[str, int] = {}
        for pc in range(self.label_pcs.get(SAVE_ROOTS, code.end), code.end):
            if self.instructions[pc].kind == "goto":
                break
            if register := _stores(self.instructions[pc], 2):
                self.saves[register] = pc
        self.assignments: dict[str, set[int]] = {}
        for pc in self.pcs:
            if target := self.instructions[pc].target:
                self.assignments.setdefault(name_of(target), set()).add(pc)
        self._reach: dict[tuple[int, Links, frozenset[int]], set[int]] = {}
        #: The instructions of a collection, and not of a barrier or a growing stack.
        self.collection = self.reach(self.label_pcs.get(_ENTRY, code.end), frozenset())

    def where(self, test: Callable[[Instruction], bool]) -> set[int]:
        return {pc for pc in self.pcs if test(self.instructions[pc])}

    def reach(self, pc: int, links: Links, stops: Collection[int] = ()) -> set[int]:
        """The instructions that may run from here, up to a stop or the end of the pause."""
        key = pc, links, frozenset(stops)
        if key not in self._reach:
            seen, todo = set(), [(pc, links)]
            while todo:
                if (state := todo.pop()) not in seen and state[0] in self.pcs:
                    seen.add(state)
                    todo += [] if state[0] in stops else self._following(*state)
            self._reach[key] = {pc for pc, _ in seen}
        return self._reach[key]

    def _following(self, pc: int, links: Links) -> list[tuple[int, Links]]:
        kind, target, operation, operands = self.instructions[pc]
        known, place = dict(links), None
        if operation is None and operands:
            how, term = operands[0]
            place = self.label_pcs[term] if how == "label" else known.get(term)
        if kind in ("goto", "branch"):
            ways = [place] if kind == "goto" else [place, pc + 1]
            return [(way, links) for way in ways if way is not None]
        if target in self.links and place is not None:
            links = frozenset((known | {target: place}).items())
        return [(pc + 1, links)]


def _stores(instruction: Instruction, operand: int) -> str | None:
    """The register that is the memory (0), the address (1) or the word (2) of a store."""
    return _name(instruction.operands[operand]) if instruction.operation == "vector-set!" else None


_collectors: WeakKeyDictionary[Code, Collector] = WeakKeyDictionary()


class CollectorProgress:
    """A machine at one instruction. An exchange of spaces that has begun is taken as done."""

    def __init__(self, machine: Machine) -> None:
        self.machine, self.pc = machine, machine.pc
        if machine.code not in _collectors:
            _collectors[machine.code] = Collector(machine.code)
        self.collector = _collectors[machine.code]
        self._moved: dict[Term, Value] = {}
        self._finish_exchange()
        held = {r: self.register(name_of(r)) for r in self.collector.links}
        self._links = frozenset(
            (r, machine.label_pcs[label]) for r, label in held.items() if type(label) is Label
        )
        self.ahead = self.collector.reach(self.pc, self._links)

    def _finish_exchange(self) -> None:
        instructions, pcs = self.collector.instructions, self.collector.pcs
        first = last = self.pc
        while first - 1 in pcs and _is_move(instructions[first - 1]):
            first -= 1
        while last in pcs and _is_move(instructions[last]):
            last += 1
        if any(
            name_of(each.target) in _BOUNDS for each in instructions[first : self.pc] if each.target
        ):
            for _, target, _, operands in instructions[self.pc : last]:
                assert target
                self._moved[target] = self.register(name_of(operands[0].term))
            self.pc = last

    def register(self, name: str) -> Value:
        symbol = Symbol(name)
        if symbol in self._moved:
            return self._moved[symbol]
        cell = self.machine.registers.get(symbol)
        return cell.cell_contents if cell else UNASSIGNED

    def will_run(self, pcs: Collection[int]) -> bool:
        return not self.ahead.isdisjoint(pcs)

    def will_set(self, register: str) -> bool:
        return self.will_run(self.collector.assignments.get(register, ()))

    def will_reset(self, register: str) -> bool:
        """Whether a pointer is yet to be given a value that does not come from its own."""
        pcs, instructions = (
            self.collector.assignments.get(register, ()),
            self.collector.instructions,
        )
        return self.will_run(
            [p for p in pcs if Symbol(register) not in instructions[p].names("reg")]
        )

    def stores_due(self, cursor: str) -> set[str | None]:
        """The memories that are still to be written where a cursor stands, before it moves on."""
        instructions = self.collector.instructions
        soon = self.collector.reach(
            self.pc, self._links, self.collector.assignments.get(cursor, ())
        )
        return {
            _stores(instructions[pc], 0) for pc in soon if _stores(instructions[pc], 1) == cursor
        }

    def just_copied(self) -> bool:
        """Whether a cell has its broken heart, and `free` is about to pass its copy."""
        collector = self.collector
        stops = collector.assignments.get("free", set()) | collector.copies
        for heart in collector.copies:
            end = next((pc for pc in range(heart + 1, collector.pcs.stop) if pc in stops), heart)
            straight = collector.instructions[heart:end]
            if heart < self.pc <= end and all(each.kind != "goto" for each in straight):
                return True
        return False

    def half_moved(self) -> tuple[Value, Value] | None:
        """The cell that has its broken heart but not yet its forwarding address, and that."""
        instructions = self.collector.instructions
        for heart in self.collector.copies & {self.pc - 1, self.pc - 2}:
            for pc in range(heart + 1, min(heart + 3, len(instructions))):
                if address := _stores(instructions[pc], 2):
                    cell = _stores(instructions[heart], 1)
                    if cell and pc >= self.pc:
                        return self.register(cell), self.register(address)
                    break
        return None

    @cached_property
    def phase(self) -> str:
        collector = self.collector
        if self.machine.code.section_at(self.pc) is Section.MEMORY:
            return "start-up"
        busy = "gc-busy" in collector.set_up and self.register("gc-busy") is True
        if self.pc not in collector.collection or not collector.saves:
            return "copying" if busy else "running"
        if busy:
            if self.will_run(collector.copies):
                return "copying"
            return "traced" if self.will_set("gc-live") else "finishing"
        if self.will_run(collector.saves.values()):
            return "starting"
        if self.will_run(collector.marks):
            return "marking"
        if self.will_run(collector.copies):
            resets = self.will_reset("scan") or (collector.flips and self.will_reset("free"))
            return "starting" if resets else "copying"
        if collector.flips:
            return "traced" if self.will_run(collector.flips) else "finishing"
        if collector.slides:
            if self.will_set("gc-end"):
                return "traced"
            return "sliding" if self.will_run(collector.slides) else "finishing"
        if collector.marks:
            return "traced" if self.will_reset("scan") else "sweeping"
        return "traced" if collector.copies and self.will_reset("free") else "finishing"

"""How far a collection has come, told from what its code can still do.

A collector keeps no record of its progress, and may be the user's. But if no flip can be reached
from here before the program resumes, then the flip is over, and so on for every other step.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

from regmill.sim.code import COPY, Code
from regmill.sim.machine import Machine
from regmill.syntax.data import UNASSIGNED, Label, Value
from regmill.syntax.instructions import JUMPS, Instruction
from regmill.syntax.program import name_of
from regmill.syntax.terms import Symbol, Term
from regmill.transform.lowered import LINKS, SAVE_ROOTS, Section

_ENTRY = Symbol("gc-collect")
#: The registers that a flip exchanges.
_BOUNDS = frozenset({"the-cars", "the-cdrs", "new-cars", "new-cdrs", "gc-to", "gc-from"})
#: The registers that hold a way back from one of the collector's subroutines, each with its pc.
Links = frozenset[tuple[Term, int]]


def _is_move(instruction: Instruction) -> bool:
    kind, _, operation, operands = instruction
    return kind == "assign" and operation is None and operands[0].kind == "reg"


class _Store(NamedTuple):
    """The registers that are the operands of a `vector-set!`. Any other operand is None."""

    memory: str | None = None
    address: str | None = None
    word: str | None = None


def _store(instruction: Instruction) -> _Store:
    operands = instruction.operands if instruction.operation == "vector-set!" else ()
    return _Store(*(name_of(term) if kind == "reg" else None for kind, term in operands))


class CollectorCode:
    """The collector's part of a lowered program, with its instructions sorted by what they do."""

    def __init__(self, code: Code) -> None:
        self.instructions, self.label_pcs = code.instructions, code.label_pcs
        self.pcs = range(code.start_of(Section.COLLECTOR), code.end)
        set_up = code.instructions[code.start_of(Section.MEMORY) : code.start_of(Section.DATA)]
        #: The registers that start-up sets, which tell what kind of memory this is.
        self.set_up = {name_of(each.target) for each in set_up if each.target}
        #: The pcs that set each register.
        self.assignments: dict[str, set[int]] = {}
        for pc in self.pcs:
            if target := self.instructions[pc].target:
                self.assignments.setdefault(name_of(target), set()).add(pc)
        #: What each pc of the collector stores, and where.
        self.stores = {pc: _store(self.instructions[pc]) for pc in self.pcs}
        #: The pcs that store a broken heart.
        self.copies = {pc for pc in self.pcs if code.meters[pc] & COPY}
        #: The pcs that mark a cell.
        self.marks = {
            pc
            for pc, store in self.stores.items()
            if store.memory == "the-marks" and store.word not in (None, "free")
        }
        #: The pcs that move a marked cell within its space.
        self.slides = {
            pc
            for pc, store in self.stores.items()
            if self.marks and store.address == "free" and store.word == "gc-word"
        }
        #: The pcs that make the other space the working one.
        self.flips = {
            pc for pc in self.assignments.get("the-cars", ()) if _is_move(self.instructions[pc])
        }
        jumps = (self.instructions[pc] for pc in self.pcs if self.instructions[pc].kind == "goto")
        #: The registers through which the collector's own subroutines return.
        self.links = {r for each in jumps for r in each.names("reg")} - {LINKS[Section.COLLECTOR]}
        #: The registers in the order of the root list, with the pc that saves each.
        self.saves: dict[str, int] = {}
        for pc in range(self.label_pcs.get(SAVE_ROOTS, code.end), code.end):
            if self.instructions[pc].kind == "goto":
                break
            if register := _store(self.instructions[pc]).word:
                self.saves[register] = pc
        self._reach: dict[tuple[int, Links, frozenset[int]], set[int]] = {}
        #: The pcs of a collection, and not of a barrier or a growing stack.
        self.collection = self.reach(self.label_pcs.get(_ENTRY, code.end), frozenset())

    def reach(self, pc: int, links: Links, stops: Collection[int] = ()) -> set[int]:
        """The pcs that may run from `pc` on, up to one of the `stops` or the end of the pause."""
        key = pc, links, frozenset(stops)
        if key not in self._reach:
            seen, todo = set(), [(pc, links)]
            while todo:
                at, known = state = todo.pop()
                if state not in seen and at in self.pcs:
                    seen.add(state)
                    todo += [] if at in stops else self._successors(at, known)
            self._reach[key] = {pc for pc, _ in seen}
        return self._reach[key]

    def _successors(self, pc: int, links: Links) -> list[tuple[int, Links]]:
        """The pcs that may come next, each with what is then known of the ways back."""
        kind, target, operation, operands = self.instructions[pc]
        known, place = dict(links), None
        if operation is None and operands:
            how, term = operands[0]
            place = self.label_pcs[term] if how == "label" else known.get(term)
        if kind in JUMPS:
            ways = [place] if kind == "goto" else [place, pc + 1]
            return [(way, links) for way in ways if way is not None]
        if target in self.links and place is not None:
            links = frozenset((known | {target: place}).items())
        return [(pc + 1, links)]


_collectors: WeakKeyDictionary[Code, CollectorCode] = WeakKeyDictionary()


class CollectorProgress:
    """A machine at one instruction, with what its collector has still to do from there.

    An exchange of spaces that has begun is taken as done.
    """

    def __init__(self, machine: Machine) -> None:
        self.machine, self.pc = machine, machine.pc
        if machine.code not in _collectors:
            _collectors[machine.code] = CollectorCode(machine.code)
        self.collector = _collectors[machine.code]
        self._moved: dict[Term, Value] = {}
        self._finish_exchange()
        held = {r: self.register(name_of(r)) for r in self.collector.links}
        self._links = frozenset(
            (r, machine.label_pcs[label]) for r, label in held.items() if type(label) is Label
        )
        #: The pcs that may still run in this pause.
        self.ahead = self.collector.reach(self.pc, self._links)

    def _finish_exchange(self) -> None:
        """If the machine is within the moves of a flip, works out what the rest will do."""
        instructions, pcs = self.collector.instructions, self.collector.pcs
        first = last = self.pc
        while first - 1 in pcs and _is_move(instructions[first - 1]):
            first -= 1
        while last in pcs and _is_move(instructions[last]):
            last += 1
        done = instructions[first : self.pc]
        if any(name_of(each.target) in _BOUNDS for each in done if each.target):
            for _, target, _, operands in instructions[self.pc : last]:
                assert target
                self._moved[target] = self.register(name_of(operands[0].term))
            self.pc = last

    def register(self, name: str) -> Value:
        """The value in a register, once any exchange of spaces is complete."""
        symbol = Symbol(name)
        if symbol in self._moved:
            return self._moved[symbol]
        cell = self.machine.registers.get(symbol)
        return cell.cell_contents if cell else UNASSIGNED

    def will_run(self, pcs: Collection[int]) -> bool:
        """Whether any of these instructions may still run in this pause."""
        return not self.ahead.isdisjoint(pcs)

    def will_set(self, register: str) -> bool:
        """Whether a register may still be set in this pause."""
        return self.will_run(self.collector.assignments.get(register, ()))

    def will_reset(self, register: str) -> bool:
        """Whether a pointer is yet to be given a value that does not come from its own."""
        pcs = self.ahead.intersection(self.collector.assignments.get(register, ()))
        return any(Symbol(register) not in self.collector.instructions[p].names("reg") for p in pcs)

    def stores_due(self, cursor: str) -> set[str | None]:
        """The memories that are still to be written where a cursor stands, before it moves on."""
        collector = self.collector
        soon = collector.reach(self.pc, self._links, collector.assignments.get(cursor, ()))
        stores = (collector.stores[pc] for pc in soon)
        return {store.memory for store in stores if store.address == cursor}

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
        """The old and new address of a cell that has its broken heart but no forwarding address."""
        stores = self.collector.stores
        for heart in self.collector.copies & {self.pc - 1, self.pc - 2}:
            for pc in range(heart + 1, min(heart + 3, self.collector.pcs.stop)):
                if address := stores[pc].word:
                    cell = stores[heart].address
                    if cell and pc >= self.pc:
                        return self.register(cell), self.register(address)
                    break
        return None

    @cached_property
    def phase(self) -> str:
        """One of the phases that `Snapshot` lists, told by the first step still to come."""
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

"""Fused regions: Python functions that run a hot path of both machines, and check every step.

They cover the usual case only. On anything else (a collection, a subroutine, a check that does not
pass at once) a region returns a `Handover`, and the lockstep finishes that window in the plain way.
So no region ever decides that the sides differ.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Container
from dataclasses import dataclass
from functools import cached_property

from regmill.sim.compiled.function import site_of
from regmill.sim.compiled.regions import Path, Profile, RegionWriter
from regmill.sim.compiled.statements import Statements
from regmill.sim.compiled.tally import Tally
from regmill.sim.faults import StopError
from regmill.sim.machine import Machine
from regmill.sim.operations import OPERATIONS
from regmill.sim.pointers import Pointer
from regmill.syntax.data import NIL, Value
from regmill.syntax.instructions import JUMPS
from regmill.syntax.program import name_of
from regmill.syntax.terms import Symbol, Term
from regmill.verify.diff.alignment import Alignment, Window
from regmill.verify.diff.correspondence import Correspondence
from regmill.verify.diff.write_tracking import write_barrier

_LONGEST_WINDOW = 60


@dataclass
class Handover:
    """The place at which a fused region left off, with what it had not yet counted or checked."""

    pairs: Correspondence
    #: The original's instruction, which is the whole of its window.
    pc: int
    #: The pcs that each side has run, and not yet added to its statistics.
    uncounted: tuple[int, ...]
    lowered_uncounted: tuple[int, ...]
    #: The next lowered instruction, if the original's has run. None if the window has not begun.
    lowered_pc: int | None = None
    #: The registers that the window sets.
    assigned: frozenset[Term] = frozenset()

    @cached_property
    def tallies(self) -> tuple[Tally, Tally]:
        original = Tally.of(self.pairs.original, self.uncounted)
        return original, Tally.of(self.pairs.lowered, self.lowered_uncounted)


def _repeatable(machine: Machine, pc: int) -> bool:
    """Whether an instruction does nothing outside the machine, so that it can be tried twice."""
    name = machine.code.instructions[pc].operation
    if name is None or name in ("vector-ref", "vector-set!", "list", "cons*", "seal"):
        return True
    return name in OPERATIONS and not OPERATIONS[name].needs_machine


class Fuser:
    """The fused regions of one lockstep, each written once its first instruction is hot."""

    def __init__(
        self,
        pairs: Correspondence,
        alignment: Alignment,
        trail: deque[tuple[int, ...]],
        watched: Container[int],
        hot: int,
    ) -> None:
        """Regions add the pcs that the original ran to `trail`, and avoid the `watched` pcs."""
        self.pairs, self.alignment, self.trail = pairs, alignment, trail
        self._watched, self._hot = watched, hot
        self.profile = Profile()
        self._regions: list[Callable[[], int | Handover] | None] = [None] * len(alignment.windows)
        self._arrivals = [0] * len(alignment.windows)
        heap = pairs.heap
        self._memories = {Symbol(n) for n in (heap.cars, heap.cdrs, heap.stack, "stack-base")}
        self.check_push, self.check_pop = _stack_checks(pairs)
        self.check_cons = _new_pair_check(pairs)

    def run(self) -> bool | Handover:
        """Runs regions from where the machines stand, up to the original's deadline at most.

        It returns a `Handover` if it stopped within a window. Between two windows, it returns
        False if the next must be run in the plain way.
        """
        original, lowered = self.pairs.original, self.pairs.lowered
        regions, windows = self._regions, self.alignment.windows
        if lowered.pc != windows[original.pc].lowered.start:
            return False  # It is waiting beyond some jumps: see `Alignment.in_step`.
        if not regions[original.pc]:
            self._arrivals[original.pc] += 1
            if self._arrivals[original.pc] <= self._hot or not self.can_fuse(original.pc):
                return False
            regions[original.pc] = _FusedWriter(self, original.pc).build()
        at: int | Handover = original.pc
        try:
            while (
                type(at) is int and (region := regions[at]) and original.ticks < original.deadline
            ):
                at = region()
        except Exception as failure:
            at, inlined = site_of(failure)
            if not at or not (inlined or isinstance(failure, StopError)):
                raise
        if isinstance(at, int):
            original.pc, lowered.pc = at, windows[at].lowered.start
            return True
        at.tallies[0].apply(original)
        at.tallies[1].apply(lowered)
        self.trail.append(at.uncounted)
        if at.lowered_pc is None:
            original.pc, lowered.pc = at.pc, windows[at.pc].lowered.start
            return False
        original.pc, lowered.pc = at.pc + 1, at.lowered_pc
        self.pairs.assigned |= at.assigned
        return at

    def can_fuse(self, pc: int) -> bool:
        """Whether the window at `pc` is one ordinary instruction, or the same jump on each side."""
        original, lowered = self.pairs.original, self.pairs.lowered
        window = self.alignment.windows[pc]
        if pc in self.alignment.irregular or pc in self._watched:
            return False
        if len(window.original) != 1 or window.loops or not _repeatable(original, pc):
            return False
        instruction = original.code.instructions[pc]
        others = [lowered.code.instructions[each] for each in window.lowered]
        if instruction.kind not in JUMPS:
            return all(other.target not in self._memories for other in others)
        kind, name = instruction.operands[0]
        same_jump = instruction.kind, (kind, lowered.symbol_for(name_of(name)))
        return not window.excused and [(o.kind, *o.operands) for o in others] == [same_jump]


def _new_pair_check(pairs: Correspondence) -> Callable[[Value, Value], bool]:
    """A quick form of `match` for what `cons` has made, whose parts are mostly known already."""
    heap, owner, address_of, match = pairs.heap, pairs.owner, pairs.address_of, pairs.match
    cars, cdrs = (pairs.lowered.registers[Symbol(n)] for n in (heap.cars, heap.cdrs))
    offset = heap.cdr_offset

    def check_cons(pair: Value, cell: Value) -> bool:
        try:
            head, car = pair.car, cars.cell_contents[cell.address]
            tail, cdr = pair.cdr, cdrs.cell_contents[cell.address + offset]
        except (AttributeError, IndexError, TypeError):
            return match(pair, cell)
        if (
            cell not in owner
            and (
                head == car if type(head) is int is type(car) else address_of.get(head, head) is car
            )
            and address_of.get(tail, tail) is cdr
        ):
            address_of[pair], owner[cell] = cell, pair
            return True
        return match(pair, cell)

    return check_cons


def _stack_checks(pairs: Correspondence) -> tuple[Callable[[], bool], Callable[[], bool]]:
    """Quick checks of the stacks, for after one push and after one pop."""
    heap, stack, cells, owner = pairs.heap, pairs.original.stack, pairs.stack_cells, pairs.owner
    top, cars, cdrs, memory = (
        pairs.lowered.registers[Symbol(n)] for n in ("the-stack", heap.cars, heap.cdrs, heap.stack)
    )
    offset, match, address_of = heap.cdr_offset, pairs.match, pairs.address_of

    def same(value: Value, word: Value) -> bool:
        if type(value) is int:
            return type(word) is int and value == word
        return address_of.get(value) is word or match(value, word)

    def list_pushed() -> bool:
        cell = top.cell_contents
        try:
            word, rest = cars.cell_contents[cell.address], cdrs.cell_contents[cell.address + offset]
        except (AttributeError, IndexError):
            return False
        if cell in owner or rest is not (cells[-1] if cells else NIL):
            return False
        owner[cell] = len(cells)
        cells.append(cell)
        return word is stack[-1] or same(stack[-1], word)

    def pop_list_and_check() -> bool:
        del owner[cells.pop()]
        return top.cell_contents is (cells[-1] if cells else NIL)

    def vector_moved(by: int) -> bool:
        cell = top.cell_contents
        if type(cell) is not Pointer or cell.address != pairs.stack_top + by:
            return False
        pairs.stack_top += by
        return True

    def vector_pushed() -> bool:
        if not vector_moved(-1):
            return False
        word = memory.cell_contents[pairs.stack_top]
        return word is stack[-1] or same(stack[-1], word)

    if heap.model.stack == "vector":
        return vector_pushed, lambda: vector_moved(1)
    return list_pushed, pop_list_and_check


class _FusedWriter(RegionWriter):
    """The writer of one fused region, which follows the original's path.

    After each instruction it writes the window's lowered code, and then the checks.
    """

    bold = False

    def __init__(self, fuser: Fuser, entry: int) -> None:
        super().__init__(fuser.pairs.original, fuser.profile, entry)
        self.fuser, self.pairs = fuser, fuser.pairs
        self.lowered = Statements(fuser.pairs.lowered, self.function)

    def admits(self, pc: int) -> bool:
        return super().admits(pc) and self.fuser.can_fuse(pc)

    def site(self, pc: int, path: Path) -> object:
        return Handover(self.pairs, pc, path.uncounted, path.shadow)

    def pass_jump(self, pc: int, path: Path) -> None:
        super().pass_jump(pc, path)
        path.shadow += (self.fuser.alignment.windows[pc].lowered.start,)

    def _line(self, path: Path, text: str, site: Handover | None = None) -> None:
        self.function.add(path.indent, text, site)

    def write_new_way(self, pc: int, to: int, path: Path) -> None:
        self._line(path, f"{self.function.constant(self.profile.jumps[pc])}[{to}] = 1")

    def write_counts(self, path: Path) -> None:
        constant, lowered = self.function.constant, self.pairs.lowered
        if path.uncounted:
            self._line(path, f"{constant(self.fuser.trail)}.append({constant(path.uncounted)})")
        Tally.of(lowered, path.shadow).write(lowered, self.function, path.indent)
        path.shadow = ()
        super().write_counts(path)

    def write_instruction(self, pc: int, path: Path) -> bool:
        constant, pairs = self.function.constant, self.pairs
        _, target, name, _ = self.machine.code.instructions[pc]
        if name and (changes := OPERATIONS[name].changes):
            noted = f"{constant(changes)}({', '.join(self.statements.operands(pc))})"
            self._line(path, f"{constant(pairs.changed)}.extend({noted})")
        super().write_instruction(pc, path)
        if target in self.fuser.alignment.excusable:
            self._line(path, f"{constant(pairs.excused)}.discard({constant(target)})")
        window = self.fuser.alignment.windows[pc]
        targets = [pairs.lowered.code.instructions[each].target for each in window.lowered]
        names = [target, *(pairs.original_name.get(each) for each in targets if each)]
        assigned = dict.fromkeys(each for each in names if each and each not in window.excused)

        def handover(lowered_pc: int) -> Handover:
            return Handover(pairs, pc, path.uncounted, path.shadow, lowered_pc, frozenset(assigned))

        if not self._write_lowered(window, path, handover):
            return False
        if window.excused:
            self._line(path, f"{constant(pairs.excused)}.update({constant(window.excused)})")
        if doubts := self._doubts(pc, list(assigned), Symbol("the-stack") in targets):
            site = handover(window.lowered.stop)
            self._line(path, f"if {' or '.join(doubts)}: return {constant(site)}", site)
        return True

    def _doubts(self, pc: int, assigned: list[Term], moves_stack: bool) -> list[str]:
        """Python conditions, one of which holds if the window may have left the sides different."""
        constant, pairs, fuser = self.function.constant, self.pairs, self.fuser
        kind, target, name, _ = self.machine.code.instructions[pc]
        doubts = [self._register_differs(each) for each in assigned]
        if name == "cons" and target in assigned:
            value, word = map(self.function.variable, pairs.registers[target])
            doubts[0] = f"not {constant(fuser.check_cons)}({value}, {word})"
        if kind == "save":
            doubts.append(f"not {constant(fuser.check_push)}()")
        elif kind == "restore":
            doubts.append(f"not {constant(fuser.check_pop)}()")
        elif moves_stack:
            doubts.append("True")
        lowered_pcs = fuser.alignment.windows[pc].lowered
        if name and OPERATIONS[name].changes:
            doubts.append(f"not {constant(pairs)}.check_writes()")
        elif any(write_barrier(pairs, self.lowered, each) for each in lowered_pcs):
            doubts.append(f"{constant(pairs.written)} and not {constant(pairs)}.check_writes()")
        return doubts

    def _write_lowered(
        self, window: Window, path: Path, handover: Callable[[int], Handover]
    ) -> bool:
        """Writes the way through a window's lowered code that takes no jump. False if none does."""
        lowered, constant = self.pairs.lowered, self.function.constant
        for count, pc in enumerate(window.lowered):
            kind, site = lowered.code.instructions[pc].kind, handover(pc)
            if kind == "goto" or not _repeatable(lowered, pc) or count > _LONGEST_WINDOW:
                self._line(path, f"return {constant(site)}")
                return False
            if kind == "branch":
                flag = self.lowered.register("flag")
                self._line(path, f"if {flag} is not False: return {constant(site)}")
            else:
                if barrier := write_barrier(self.pairs, self.lowered, pc):
                    self._line(path, barrier, site)
                self._line(path, self.lowered.statement(pc), site)
            path.shadow += (pc,)
        return True

    def _register_differs(self, name: Term) -> str:
        """A Python condition that holds if a register differs. The cheap tests come first."""
        value, word = map(self.function.variable, self.pairs.registers[name])
        constant = self.function.constant
        known = f"{constant(self.pairs.address_of)}.get({value}) is {word}"
        numbers = f"type({value}) is int is type({word}) and {value} == {word}"
        matched = f"{constant(self.pairs)}.match({value}, {word})"
        if self.pairs.registers[name][0].cell_contents in self.pairs.address_of:
            numbers, known = known, numbers  # It is likely to hold a pair again.
        return f"{value} is not {word} and not ({numbers} or {known} or {matched})"

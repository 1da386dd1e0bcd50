"""Regions that run both machines and check every step, in one Python function.

They cover the usual case only. On anything else (a collection, a subroutine, a check that does
not pass at once) they hand the window over, half done, to the lockstep's own way of doing it.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Container
from dataclasses import dataclass
from functools import cached_property

from regmill.sim.compiled.regions import Path, Profile, RegionWriter
from regmill.sim.compiled.statements import Statements
from regmill.sim.compiled.tally import Tally
from regmill.sim.machine import Machine
from regmill.sim.operations import OPERATIONS
from regmill.sim.pointers import Pointer
from regmill.syntax.data import NIL, Value
from regmill.syntax.program import name_of
from regmill.syntax.terms import Symbol, Term
from regmill.verify.diff.alignment import Alignment, Window
from regmill.verify.diff.correspondence import Correspondence
from regmill.verify.diff.write_tracking import write_barrier

_LONGEST_WINDOW = 60


@dataclass
class Handover:
    """Where a fused region left off. `lowered_pc` is None if the window has not begun."""

    pairs: Correspondence
    pc: int
    uncounted: tuple[int, ...]
    shadow: tuple[int, ...]
    lowered_pc: int | None = None
    assigned: frozenset[Term] = frozenset()

    @cached_property
    def tallies(self) -> tuple[Tally, Tally]:
        return Tally.of(self.pairs.original, self.uncounted), Tally.of(
            self.pairs.lowered, self.shadow
        )


def _repeatable(machine: Machine, pc: int) -> bool:
    """Whether an instruction does nothing outside the machine, so that it can be tried twice."""
    name = machine.code.instructions[pc].operation
    if name is None or name in ("vector-ref", "vector-set!", "list", "cons*", "seal"):
        return True
    return name in OPERATIONS and not OPERATIONS[name].needs_machine


class Fuser:
    def __init__(
        self,
        pairs: Correspondence,
        alignment: Alignment,
        trail: deque[tuple[int, ...]],
        watched: Container[int],
    ) -> None:
        self._watched = watched
        self.pairs, self.alignment, self.trail = pairs, alignment, trail
        self.profile = Profile()
        heap = pairs.heap
        self._memories = {Symbol(n) for n in (heap.cars, heap.cdrs, heap.stack, "stack-base")}
        self.pushed, self.popped = _stack_checks(pairs)
        self.born = _new_pair_check(pairs)

    def can_fuse(self, pc: int) -> bool:
        original, lowered = self.pairs.original, self.pairs.lowered
        window = self.alignment.windows[pc]
        if (
            pc in self.alignment.irregular
            or len(window.original) != 1
            or not _repeatable(original, pc)
        ):
            return False
        if pc in self._watched or (
            window.excused and original.code.instructions[pc].kind in ("branch", "goto")
        ):
            return False
        instruction = original.code.instructions[pc]
        others = [lowered.code.instructions[each] for each in window.lowered]
        if instruction.kind not in ("branch", "goto"):
            return all(other.target not in self._memories for other in others)
        kind, name = instruction.operands[0]
        same = (kind, lowered.symbol_for(name_of(name)))
        return [(other.kind, *other.operands) for other in others] == [(instruction.kind, same)]

    def build(self, entry: int) -> Callable[[], int | Handover]:
        return _FusedWriter(self, entry).build()


def _new_pair_check(pairs: Correspondence) -> Callable[[Value, Value], bool]:
    """A quick form of `match` for what `cons` has made, whose parts are mostly known already."""
    heap, owner, address_of, match = pairs.heap, pairs.owner, pairs.address_of, pairs.match
    cars, cdrs = (pairs.lowered.registers[Symbol(n)] for n in (heap.cars, heap.cdrs))
    offset = heap.cdr_offset

    def born(pair: Value, cell: Value) -> bool:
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

    return born


def _stack_checks(pairs: Correspondence) -> tuple[Callable[[], bool], Callable[[], bool]]:
    """Quick forms of `check_stack`, for after one push and after one pop."""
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

    def list_popped() -> bool:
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
    return list_pushed, list_popped


class _FusedWriter(RegionWriter):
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

    def write_new_way(self, pc: int, to: int, path: Path) -> None:
        self.function.add(
            path.indent, f"{self.function.constant(self.profile.jumps[pc])}[{to}] = 1"
        )

    def write_counts(self, path: Path) -> None:
        constant = self.function.constant
        if path.uncounted:
            self.function.add(
                path.indent, f"{constant(self.fuser.trail)}.append({constant(path.uncounted)})"
            )
        Tally.of(self.pairs.lowered, path.shadow).write(
            self.pairs.lowered, self.function, path.indent
        )
        path.shadow = ()
        super().write_counts(path)

    def write_instruction(self, pc: int, path: Path) -> bool:
        constant, pairs = self.function.constant, self.pairs
        kind, target, name, _ = self.machine.code.instructions[pc]
        changes = OPERATIONS[name].changes if name else None
        if changes:
            noted = f"{constant(changes)}({', '.join(self.statements.operands(pc))})"
            self.function.add(path.indent, f"{constant(pairs.changed)}.extend({noted})")
        super().write_instruction(pc, path)
        if target in self.fuser.alignment.excusable:
            self.function.add(path.indent, f"{constant(pairs.excused)}.discard({constant(target)})")
        window = self.fuser.alignment.windows[pc]
        targets = [pairs.lowered.code.instructions[each].target for each in window.lowered]
        names = [target, *(pairs.original_name.get(each) for each in targets if each)]
        assigned = dict.fromkeys(each for each in names if each and each not in window.excused)

        def handover(lowered_pc: int) -> Handover:
            return Handover(pairs, pc, path.uncounted, path.shadow, lowered_pc, frozenset(assigned))

        if not self._write_lowered(window, path, handover):
            return False
        if window.excused:
            self.function.add(
                path.indent, f"{constant(pairs.excused)}.update({constant(window.excused)})"
            )
        failures = [self._register_differs(each) for each in assigned]
        if name == "cons" and target in assigned:
            failures[0] = self._new_pair_differs(target)
        if kind in ("save", "restore"):
            failures.append(
                f"not {constant(self.fuser.pushed if kind == 'save' else self.fuser.popped)}()"
            )
        elif Symbol("the-stack") in targets:
            failures.append("True")
        if changes:
            failures.append(f"not {constant(pairs)}.check_writes()")
        elif any(write_barrier(pairs, self.lowered, each) for each in window.lowered):
            failures.append(f"{constant(pairs.written)} and not {constant(pairs)}.check_writes()")
        if failures:
            site = handover(window.lowered.stop)
            self.function.add(
                path.indent, f"if {' or '.join(failures)}: return {constant(site)}", site
            )
        return True

    def _write_lowered(
        self, window: Window, path: Path, handover: Callable[[int], Handover]
    ) -> bool:
        """Writes the usual way through a window's lowered code. False if it has none."""
        lowered, add, constant = self.pairs.lowered, self.function.add, self.function.constant
        pc = window.lowered.start
        while pc < window.lowered.stop:
            kind = lowered.code.instructions[pc].kind
            site = handover(pc)
            if (
                kind == "goto"
                or not _repeatable(lowered, pc)
                or pc - window.lowered.start > _LONGEST_WINDOW
            ):
                add(path.indent, f"return {constant(site)}")
                return False
            if kind == "branch":
                add(
                    path.indent,
                    f"if {self.lowered.register('flag')} is not False: return {constant(site)}",
                )
            else:
                if barrier := write_barrier(self.pairs, self.lowered, pc):
                    add(path.indent, barrier, site)
                add(path.indent, self.lowered.statement(pc), site)
            path.shadow += (pc,)
            pc += 1
        return True

    def _new_pair_differs(self, name: Term) -> str:
        value, word = map(self.function.variable, self.pairs.registers[name])
        return f"not {self.function.constant(self.fuser.born)}({value}, {word})"

    def _register_differs(self, name: Term) -> str:
        value, word = map(self.function.variable, self.pairs.registers[name])
        constant = self.function.constant
        known = f"{constant(self.pairs.address_of)}.get({value}) is {word}"
        numbers = f"type({value}) is int is type({word}) and {value} == {word}"
        matched = f"{constant(self.pairs)}.match({value}, {word})"
        if self.pairs.registers[name][0].cell_contents in self.pairs.address_of:
            numbers, known = known, numbers  # It is likely to hold a pair again.
        return f"{value} is not {word} and not ({numbers} or {known} or {matched})"

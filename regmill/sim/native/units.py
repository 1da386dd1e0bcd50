"""The writer of units. A *unit* is some of a program's instructions, as one WebAssembly function.

A unit has a path for each of its entries. A jump forwards is direct, and any other takes one table
lookup, however many labels there are. Counts are added where a path is left.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from regmill.sim import code
from regmill.sim.compiled.regions import Profile, Site
from regmill.sim.native.host import Host
from regmill.sim.native.inline import Inliner, is_inlined
from regmill.sim.native.layout import ENTRY_BITS, FALSE, TRUE, WORD_BYTES, Slot, Tag
from regmill.sim.native.path import UNLIKELY, Path, Word, const, load, store
from regmill.syntax.instructions import FLAG, Instruction

#: No path has more instructions.
LONGEST_PATH = 100

#: `unit` gives 1 if it left for a pc that it lacks, and 0 if it came to a stop. On the way to a
#: stop, `$pc` holds the number of the stop.
_MODULE = """(module (import "host" "memory" (memory 0))
(func (export "unit") (param $route i32) (result i32)
 (local $pc i32) (local $fuel i64) (local $allocated i64) {locals}
 (local.set $fuel {load_fuel}) (local.set $allocated {load_allocated})
 block $stop block $leave loop $dispatch
 {blocks}
 (br_table {entries} $leave (i32.sub (local.get $route) (i32.const {first_route})))
 {paths}
 end end
 {store_pc} {store_counts} (return (i32.const 1))
 end
 {store_stop} {store_counts} (i32.const 0)))"""


class Part(NamedTuple):
    """The instructions that go into a unit."""

    #: The pcs of the instructions.
    body: Collection[int]
    #: Those at which the unit can be entered, in order.
    entries: Sequence[int]


class UnitWriter:
    """A writer of one unit. It holds what the writers of its paths share."""

    def __init__(self, host: Host, profile: Profile, sites: list[Site], part: Part) -> None:
        self.machine, self.space, self.tags_seen = host.machine, host.space, host.tags_seen
        self.profile, self.body = profile, part.body
        #: The places where units may stop, to which this one adds. A stop's number is its index.
        self.sites = sites
        #: The number of the entry at each pc that has one.
        self.entries = {pc: index for index, pc in enumerate(part.entries)}

    def text(self, number: int, reach: int) -> str:
        """The WebAssembly module for the unit with that number.

        A path runs on past other entries for `reach` instructions, which makes faster but more
        code.
        """
        first = number << ENTRY_BITS
        writers = [_PathWriter(self, entry, first, reach) for entry in self.entries]
        paths = "\n".join(f"end\n{writer.text()}" for writer in writers)
        most = {kind: max(each.path.locals[kind] for each in writers) for kind in ("i64", "f64")}
        pc = "(i64.extend_i32_u (local.get $pc))"
        return _MODULE.format(
            locals=" ".join(
                f"(local ${kind}_{at + 1} {kind})" for kind in most for at in range(most[kind])
            ),
            load_fuel=load(Slot.FUEL),
            load_allocated=load(Slot.ALLOCATED),
            blocks=" ".join(f"block $e{entry}" for entry in reversed(self.entries)),
            entries=" ".join(f"$e{entry}" for entry in self.entries),
            first_route=first,
            paths=paths,
            store_pc=store(Slot.PC, pc),
            store_stop=store(Slot.STOP, pc),
            store_counts=store(Slot.FUEL, "(local.get $fuel)")
            + store(Slot.ALLOCATED, "(local.get $allocated)"),
        )


class _PathWriter:
    """A writer of the path that begins at one entry of a unit."""

    def __init__(self, unit: UnitWriter, entry: int, first_route: int, reach: int) -> None:
        self.unit, self.entry, self.first_route, self.reach = unit, entry, first_route, reach
        self.code, self.registers = unit.machine.code, unit.space.layout.registers
        self.path = Path(self._stop)
        self.inliner = Inliner(self.path, unit.space)
        self.pc = entry
        #: The pcs of the instructions that the path has completed, and not yet counted.
        self.passed: list[int] = []

    def text(self) -> str:
        """The code of the path. It stops at once if there is not enough fuel to reach its end."""
        stop_at_entry = self._stop()
        pc = self._write_instruction()
        while pc is not None and self._goes_on_to(pc):
            self.pc = pc
            pc = self._write_instruction()
        if pc is not None:
            self.path.lines += [*self._leaving(), self._jump(pc)]
        short = f"(i64.lt_s (local.get $fuel) {const(len(self.passed))})"
        check = f"{UNLIKELY} (if {short} (then {stop_at_entry}))"
        return "\n".join(["loop $again", check, *self.path.lines, "end"])

    def _goes_on_to(self, pc: int) -> bool:
        """Whether the instruction at `pc` becomes part of this path, instead of being jumped to."""
        if pc in self.unit.entries:
            return len(self.passed) < self.reach and pc not in self.passed
        return pc in self.unit.body and len(self.passed) < LONGEST_PATH

    def _stop(self) -> str:
        """The code that stops before the present instruction. Its place is added to the sites."""
        sites, site = self.unit.sites, Site(self.pc, tuple(self.passed))
        if sites[-1] != site:
            sites.append(site)
        return f"(local.set $pc (i32.const {len(sites) - 1})) (br $stop)"

    def _write_instruction(self) -> int | None:
        """Writes the present instruction, and gives the next pc, or None if the path has ended."""
        pc, path = self.pc, self.path
        kind, target, name, _ = instruction = self.code.instructions[pc]
        if not is_inlined(instruction):
            path.lines += [*path.stores(), self._stop()]
            return None
        if kind == "branch":
            return self._branch(self.code.label_pcs[instruction.operands[0].term])
        operands = self._operands(instruction)
        if kind == "goto":
            return self._goto(operands[0])
        tags = self.unit.tags_seen.get(pc)
        result = self.inliner.apply(name, operands, tags) if name else operands[0]
        if target:
            path.set(self.registers[target], result)
        self._complete()
        return pc + 1

    def _operands(self, instruction: Instruction) -> list[Word]:
        cells = self.unit.machine.step_at(self.pc).operands
        return [
            self.path.get(self.registers[term])
            if kind == "reg"
            else Word.of(self.unit.space.constant(cell.cell_contents))
            for (kind, term), cell in zip(instruction.operands, cells, strict=True)
        ]

    def _branch(self, target: int) -> int:
        """Writes a branch, and gives the pc at which the path goes on."""
        path, flag = self.path, self.registers[FLAG]
        word, seen = path.get(flag), self.unit.profile.jumps[self.pc]
        self._complete()
        if word.bits is not None:
            return self.pc + 1 if word.bits == FALSE else target
        if word.truth:
            path.set(flag, Word.of(TRUE))
        rare = UNLIKELY if 8 * seen[target] <= seen[self.pc + 1] else ""
        truth = word.truth or f"(i64.ne {word.code} {const(FALSE)})"
        path.lines += [f"{rare} (if {truth} (then", *self._leaving(), self._jump(target), "))"]
        path.set(flag, Word.of(FALSE))
        return self.pc + 1

    def _goto(self, label: Word) -> int | None:
        """Gives the label's pc if that is a constant, or else ends the path with the jump."""
        path = self.path
        path.require(label, Tag.LABEL)
        self._complete()
        if label.bits is not None and label.tag == Tag.LABEL:
            return self.unit.machine.label_pcs[self.unit.space.decode(label.bits)]
        routes = self.unit.space.layout.routes * WORD_BYTES
        route = f"(i32.load offset={routes} (i32.shl (local.get $pc) (i32.const 3)))"
        path.lines += self._leaving()
        path.lines.append(
            f"(local.set $pc {label.low_field}) (local.set $route {route}) (br $dispatch)"
        )
        return None

    def _jump(self, target: int) -> str:
        """The code that goes to a pc, inside this unit or not."""
        if target not in self.unit.entries:
            return f"(local.set $pc (i32.const {target})) (br $leave)"
        if target >= self.entry:
            return "(br $again)" if target == self.entry else f"(br $e{target})"
        route = self.first_route + self.unit.entries[target]
        return f"(local.set $route (i32.const {route})) (br $dispatch)"

    def _complete(self) -> None:
        """Notes that the present instruction is sure to complete, and times collector pauses."""
        meter, lines = self.code.meters[self.pc], self.path.lines
        began = load(Slot.PAUSE_BEGAN)
        idle = f"(i64.lt_s {began} {const(0)})"
        if meter & code.PAUSE_BEGINS:
            lines.append(store(Slot.PAUSE_BEGAN, f"(select {self._ticks()} {began} {idle})"))
        self.passed.append(self.pc)
        if meter & code.PAUSE_ENDS:
            length, longest = f"(i64.sub {self._ticks()} {began})", load(Slot.LONGEST_PAUSE)
            beaten = f"(i32.or {idle} (i64.le_s {length} {longest}))"
            lines.append(store(Slot.LONGEST_PAUSE, f"(select {longest} {length} {beaten})"))
            lines.append(store(Slot.PAUSE_BEGAN, const(-1)))

    def _ticks(self) -> str:
        return f"(i64.add (i64.sub {load(Slot.UNTIL)} (local.get $fuel)) {const(len(self.passed))})"

    def _leaving(self) -> list[str]:
        """The code that brings the registers and the counts up to date, before a jump."""
        meters = [self.code.meters[pc] for pc in self.passed]
        lines = self.path.stores()
        lines.append(f"(local.set $fuel (i64.sub (local.get $fuel) {const(len(self.passed))}))")
        if count := sum(bool(meter & code.ALLOCATION) for meter in meters):
            lines.append(f"(local.set $allocated (i64.add (local.get $allocated) {const(count)}))")
        for slot, bit in (Slot.COPIED, code.COPY), (Slot.COLLECTIONS, code.COLLECTION):
            if count := sum(bool(meter & bit) for meter in meters):
                lines.append(store(slot, f"(i64.add {load(slot)} {const(count)})"))
        return lines

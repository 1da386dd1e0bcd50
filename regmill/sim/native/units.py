"""Units: some of a program's instructions, as one WebAssembly function.

A unit has a path for each of its entries. A jump forwards is direct, and any other takes one
table lookup, however many labels there are. Counts are added where a path is left.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from regmill.sim import code
from regmill.sim.compiled.regions import Profile, Site
from regmill.sim.native.host import Host
from regmill.sim.native.inline import Inliner, is_inlined
from regmill.sim.native.layout import ENTRY_BITS, FALSE, TAG_BITS, TRUE, WORD_BYTES, Slot, Tag
from regmill.sim.native.path import UNLIKELY, Path, Word, const, load, store
from regmill.syntax.instructions import FLAG

#: No path has more instructions.
LONGEST_PATH = 100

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
    """The pcs that a unit holds, and those of them at which it can be entered."""

    body: Collection[int]
    entries: Sequence[int]


class UnitWriter:
    """`sites` gets the places where the unit may stop: a stop's number is an index of it.

    A path runs on past other entries for `reach` instructions, which makes faster but more code.
    """

    def __init__(self, host: Host, profile: Profile, sites: list[Site], part: Part) -> None:
        self.machine, self.space, self.tags_seen = host.machine, host.space, host.tags_seen
        self.profile, self.sites = profile, sites
        self.body, self.entries = part.body, {pc: index for index, pc in enumerate(part.entries)}

    def text(self, number: int, reach: int) -> str:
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
    def __init__(self, unit: UnitWriter, entry: int, first_route: int, reach: int) -> None:
        self.unit, self.entry, self.first_route, self.reach = unit, entry, first_route, reach
        self.code, self.registers = unit.machine.code, unit.space.layout.registers
        self.path = Path(self._stop)
        self.inliner = Inliner(self.path, unit.space)
        self.pc = entry
        self.passed: list[int] = []

    def text(self) -> str:
        at_entry, pc = self._stop(), self._instruction()
        while pc is not None and self._admits(pc):
            self.pc = pc
            pc = self._instruction()
        if pc is not None:
            self.path.lines += [*self._leaving(), self._jump(pc)]
        short = f"(i64.lt_s (local.get $fuel) {const(len(self.passed))})"
        check = f"{UNLIKELY} (if {short} (then {at_entry}))"
        return "\n".join(["loop $again", check, *self.path.lines, "end"])

    def _admits(self, pc: int) -> bool:
        if pc in self.unit.entries:
            return len(self.passed) < self.reach and pc not in self.passed
        return pc in self.unit.body and len(self.passed) < LONGEST_PATH

    def _stop(self) -> str:
        sites, site = self.unit.sites, Site(self.pc, tuple(self.passed))
        if sites[-1] != site:
            sites.append(site)
        return f"(local.set $pc (i32.const {len(sites) - 1})) (br $stop)"

    def _instruction(self) -> int | None:
        """Writes the one at `pc`, and gives the next, unless the path has ended."""
        pc, path = self.pc, self.path
        kind, target, name, _ = instruction = self.code.instructions[pc]
        if not is_inlined(instruction):
            path.lines += [*path.stores(), self._stop()]
            return None
        if kind == "branch":
            return self._branch(self.code.label_pcs[instruction.operands[0].term])
        operands = [
            path.get(self.registers[term])
            if operand == "reg"
            else Word.of(self.unit.space.constant(cell.cell_contents))
            for (operand, term), cell in zip(
                instruction.operands, self.unit.machine.step_at(pc).operands, strict=True
            )
        ]
        if kind == "goto":
            return self._goto(operands[0])
        result = (
            self.inliner.apply(name, operands, self.unit.tags_seen.get(pc)) if name else operands[0]
        )
        if target:
            path.set(self.registers[target], result)
        self._pass()
        return pc + 1

    def _branch(self, target: int) -> int:
        path, flag = self.path, self.registers[FLAG]
        word, seen = path.get(flag), self.unit.profile.jumps[self.pc]
        self._pass()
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
        path = self.path
        path.require(label, Tag.LABEL)
        self._pass()
        if label.bits is not None and label.tag == Tag.LABEL:
            return self.unit.machine.label_pcs[self.unit.space.decode(label.bits)]
        pc = f"(i32.shr_u (i32.wrap_i64 {label.code}) (i32.const {TAG_BITS}))"
        routes = self.unit.space.layout.routes * WORD_BYTES
        route = f"(i32.load offset={routes} (i32.shl (local.get $pc) (i32.const 3)))"
        path.lines += self._leaving()
        path.lines.append(f"(local.set $pc {pc}) (local.set $route {route}) (br $dispatch)")
        return None

    def _jump(self, target: int) -> str:
        if target not in self.unit.entries:
            return f"(local.set $pc (i32.const {target})) (br $leave)"
        if target >= self.entry:
            return "(br $again)" if target == self.entry else f"(br $e{target})"
        route = self.first_route + self.unit.entries[target]
        return f"(local.set $route (i32.const {route})) (br $dispatch)"

    def _pass(self) -> None:
        """Notes that the instruction at `pc` is sure to complete."""
        meter, lines, began = self.code.meters[self.pc], self.path.lines, load(Slot.PAUSE_BEGAN)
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
        """Brings the registers and the counts up to date."""
        meters = [meter for pc in self.passed if (meter := self.code.meters[pc])]
        lines = self.path.stores()
        lines.append(f"(local.set $fuel (i64.sub (local.get $fuel) {const(len(self.passed))}))")
        if count := sum(bool(meter & code.ALLOCATION) for meter in meters):
            lines.append(f"(local.set $allocated (i64.add (local.get $allocated) {const(count)}))")
        for slot, bit in (Slot.COPIED, code.COPY), (Slot.COLLECTIONS, code.COLLECTION):
            if count := sum(bool(meter & bit) for meter in meters):
                lines.append(store(slot, f"(i64.add {load(slot)} {const(count)})"))
        return lines

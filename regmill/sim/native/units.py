"""The writer of units. A *unit* is some of a program's instructions, as one WebAssembly function.

A unit has a path for each of its entries: either all are plain paths, which end at the next entry,
or all are traces. A jump from a trace to a later one is direct. Any other takes one table lookup,
however many labels there are. The machine's counts are brought up to date where a path is left.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from copy import copy
from typing import NamedTuple

from regmill.sim import code
from regmill.sim.compiled.regions import Site
from regmill.sim.native.counts import Counts, counting, noting_target
from regmill.sim.native.extents import extent_words, with_extent
from regmill.sim.native.host import Host
from regmill.sim.native.inline import ON_MEMORIES, Inliner, is_inlined
from regmill.sim.native.layout import ENTRY_BITS, FALSE, TRUE, WORD_BYTES, Record, Slot, Tag
from regmill.sim.native.path import LIKELY, UNLIKELY, Path, Word, const, load, store
from regmill.sim.native.traces import LEAST_GUESS, Plan
from regmill.syntax.instructions import FLAG, Instruction

#: A branch that goes one way less often than this has the code for that way set aside.
_RARE = 1 / 16

#: `unit` gives the route to go on by, or 0 if there is none or it came to a stop. On the way to a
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
 {store_pc} {store_counts} (return (local.get $route))
 end
 {store_stop} {store_counts} (i32.const 0)))"""


class Part(NamedTuple):
    """Some of a program's instructions, to be compiled."""

    #: The pcs of the instructions.
    body: set[int]
    #: Those at which a plain path starts.
    entries: set[int]


class UnitWriter:
    """A writer of one unit. It holds what the writers of its paths share."""

    def __init__(self, host: Host, sites: list[Site], part: Part, number: int) -> None:
        self.machine, self.space, self.tags_seen = host.machine, host.space, host.tags_seen
        self.layout, self.part = host.layout, part
        #: The places where units may stop, to which this one adds. A stop's number is its index.
        self.sites = sites
        self._first_route = number << ENTRY_BITS
        #: The route of each pc at which this unit can be entered, in the order of the code.
        self.routes: dict[int, int] = {}
        #: In a unit of traces, the route of the plain path for each of those pcs.
        self.plain_routes: Mapping[int, int] | None = None

    def plain_text(self) -> str:
        """The WebAssembly module that has a plain path for each entry of the part."""
        return self._text({pc: {} for pc in sorted(self.part.entries)})

    def traced_text(self, plans: Mapping[int, Plan], plain_routes: Mapping[int, int]) -> str:
        """The WebAssembly module that has a trace for each of the plans."""
        self.plain_routes = plain_routes
        return self._text(plans)

    @property
    def counts(self) -> Counts:
        return Counts(self.layout, self.space.runtime.words)

    def _text(self, plans: Mapping[int, Plan]) -> str:
        self.routes = {pc: route for route, pc in enumerate(plans, self._first_route)}
        writers = [_PathWriter(self, entry, plan) for entry, plan in plans.items()]
        paths = "\n".join(f"end\n{writer.text()}" for writer in writers)
        most = {kind: max(each.path.locals[kind] for each in writers) for kind in ("i64", "f64")}
        pc = "(i64.extend_i32_u (local.get $pc))"
        return _MODULE.format(
            locals=" ".join(
                f"(local ${kind}_{at + 1} {kind})" for kind in most for at in range(most[kind])
            ),
            load_fuel=load(Slot.FUEL),
            load_allocated=load(Slot.ALLOCATED),
            blocks=" ".join(f"block $e{entry}" for entry in reversed(self.routes)),
            entries=" ".join(f"$e{entry}" for entry in self.routes),
            first_route=self._first_route,
            paths=paths,
            store_pc=store(Slot.PC, pc),
            store_stop=store(Slot.STOP, pc),
            store_counts=store(Slot.FUEL, "(local.get $fuel)")
            + store(Slot.ALLOCATED, "(local.get $allocated)"),
        )


class _PathWriter:
    """A writer of the path that begins at one entry of a unit. Each side way gets a copy of it."""

    def __init__(self, unit: UnitWriter, entry: int, plan: Plan) -> None:
        self.unit, self.entry, self.layout = unit, entry, unit.layout
        self.code, self.is_plain = unit.machine.code, unit.plain_routes is None
        self.path = Path(self._stop)
        self.pc = entry
        #: The entries that the path is still to run on into from its present one.
        self.plan = dict(plan)
        #: The pcs of the instructions that the path has completed, and not yet counted.
        self.passed: list[int] = []
        #: How many instructions each way has that has been written. The copies share this list.
        self.lengths: list[int] = []

    def text(self) -> str:
        """The code of the path. If the fuel may not last, a trace leaves at once for the plain
        path, and a plain path stops."""
        if self.unit.plain_routes is None:
            give_up = self._stop()
            self.path.lines.append(counting(self.layout, self.entry, Record.ARRIVALS))
        else:
            route = self.unit.plain_routes[self.entry]
            give_up = f"(local.set $route (i32.const {route})) (br $leave)"
        self._write_from(self._write_instruction())
        short = f"(i64.lt_s (local.get $fuel) {const(max(self.lengths))})"
        check = f"{UNLIKELY} (if {short} (then {give_up}))"
        return "\n".join(["loop $again", check, *self.path.lines, "end"])

    def _write_from(self, pc: int | None) -> None:
        """Writes the rest of the way, which goes on at `pc` unless it has ended."""
        while pc is not None and self._goes_on_to(pc):
            if pc in self.plan:
                self.plan = dict(self.plan[pc])
            self.pc = pc
            pc = self._write_instruction()
        if pc is not None:
            self.path.lines += [*self._leaving(), self._jump(pc)]
        self.lengths.append(len(self.passed))

    def _goes_on_to(self, pc: int) -> bool:
        """Whether the instruction at `pc` becomes part of this way, instead of being jumped to."""
        body, entries = self.unit.part
        return pc in self.plan or (pc == self.pc + 1 and pc in body and pc not in entries)

    def _side_way(self, target: int) -> _PathWriter:
        """A writer for the way that turns off to `target`, which this one is not going to take."""
        side = copy(self)
        side.path, side.passed = self.path.fork(side._stop), list(self.passed)
        side.plan = {target: self.plan.pop(target)} if target in self.plan else {}
        return side

    def _stop(self) -> str:
        """The code that stops before the present instruction. Its place is added to the sites."""
        sites, site = self.unit.sites, Site(self.pc, tuple(self.passed))
        if sites[-1] != site:
            sites.append(site)
        return f"(local.set $pc (i32.const {len(sites) - 1})) (br $stop)"

    def _write_instruction(self) -> int | None:
        """Writes the present instruction, and gives the next pc, or None if the way has ended."""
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
        result = Inliner(path, self.unit.space).apply(name, operands, tags) if name else operands[0]
        if target:
            path.set(self.layout.registers[target], result)
        if target in self.layout.extents:
            for index, word in extent_words(self.layout, target, path.get).items():
                path.set(index, Word(path.let(word)))
        self._complete()
        return pc + 1

    def _operands(self, instruction: Instruction) -> list[Word]:
        cells, words = self.unit.machine.step_at(self.pc).operands, list[Word]()
        takes_memory = instruction.operation in ON_MEMORIES and self.pc not in self.unit.tags_seen
        for (kind, term), cell in zip(instruction.operands, cells, strict=True):
            if kind != "reg":
                words.append(Word.of(self.unit.space.constant(cell.cell_contents)))
            elif takes_memory and not words and term in self.layout.extents:
                words.append(with_extent(self.layout, term, self.path))
            else:
                words.append(self.path.get(self.layout.registers[term]))
        return words

    def _branch(self, target: int) -> int:
        """Writes a branch, and gives the pc at which this way goes on."""
        path, flag, pc = self.path, self.layout.registers[FLAG], self.pc
        word = path.get(flag)
        self._complete()
        if word.bits is not None:
            self._count(Record.PASSED if word.bits == FALSE else Record.TAKEN, self.is_plain)
            return pc + 1 if word.bits == FALSE else target
        share = 0.5 if self.is_plain else self.unit.counts.share_taken(pc)
        hint = UNLIKELY if share < _RARE else LIKELY if 1 - share < _RARE else ""
        truth = word.truth or f"(i64.ne {word.code} {const(FALSE)})"
        path.lines.append(f"{hint} (if {truth} (then")
        side = self._side_way(target)
        if word.truth:
            side.path.set(flag, Word.of(TRUE))
        side._count(Record.TAKEN, self.is_plain or hint == UNLIKELY)
        side._write_from(target)
        path.lines.append("))")
        path.set(flag, Word.of(FALSE))
        self._count(Record.PASSED, self.is_plain or hint == LIKELY)
        return pc + 1

    def _count(self, field: Record, wanted: bool) -> None:
        if wanted:
            self.path.lines.append(counting(self.layout, self.pc, field))

    def _goto(self, label: Word) -> int | None:
        """Gives the label's pc if that is a constant, or else ends the way with the jump."""
        path = self.path
        path.require(label, Tag.LABEL)
        self._complete()
        if label.bits is not None and label.tag == Tag.LABEL:
            return self.unit.machine.label_pcs[self.unit.space.decode(label.bits)]
        if self.is_plain:
            path.lines.append(noting_target(self.layout, self.pc, label.low_field))
        else:
            for guess in self._guesses():
                path.lines.append(f"(if (i32.eq {label.low_field} (i32.const {guess})) (then")
                self._side_way(guess)._write_from(guess)
                path.lines.append("))")
        path.lines += [*self._leaving(), self._by_route(label.low_field)]
        return None

    def _guesses(self) -> Collection[int]:
        """The targets of the present jump that are planned for, or have a trace further on."""
        return [
            target
            for target, share in self.unit.counts.targets(self.pc).items()
            if target in self.plan or (share >= LEAST_GUESS and self._is_direct(target))
        ]

    def _is_direct(self, target: int) -> bool:
        """Whether a jump to the pc needs no lookup.

        One between plain paths always looks, so that a trace can take over wherever it starts.
        """
        routes = self.unit.routes
        return not self.is_plain and routes.get(target, 0) >= routes[self.entry]

    def _jump(self, target: int) -> str:
        """The code that goes to a pc, inside this unit or not."""
        if self._is_direct(target):
            return "(br $again)" if target == self.entry else f"(br $e{target})"
        if target in self.unit.routes and not self.is_plain:
            return f"(local.set $route (i32.const {self.unit.routes[target]})) (br $dispatch)"
        return self._by_route(f"(i32.const {target})")

    def _by_route(self, pc: str) -> str:
        """The code that goes where the route of a pc says. `pc` is an i32 expression."""
        route = f"(i32.load offset={self.layout.routes * WORD_BYTES} (i32.shl {pc} (i32.const 3)))"
        return f"(local.set $pc {pc}) (local.set $route {route}) (br $dispatch)"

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

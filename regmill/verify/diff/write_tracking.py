"""The Python engine, made to note what lowered code writes and to stop where it is told."""

from __future__ import annotations

from collections.abc import Iterable

from regmill.sim.compiled.engine import PythonEngine
from regmill.sim.compiled.regions import Path, RegionWriter
from regmill.sim.compiled.statements import Statements
from regmill.sim.pointers import Pointer
from regmill.sim.reference import step
from regmill.syntax.data import Value, Vector
from regmill.syntax.instructions import FLAG
from regmill.syntax.terms import Term
from regmill.verify.diff.correspondence import Correspondence


def write_barrier(pairs: Correspondence, statements: Statements, pc: int) -> str | None:
    """A statement to go before an instruction that writes memory, which notes it if it matters."""
    machine, constant = statements.machine, statements.function.constant
    name = machine.code.instructions[pc].operation
    changes = machine.code.operations[name].changes if name else None
    if not changes:
        return None
    operands, written = statements.operands(pc), constant(pairs.written)
    if not statements.on_memory(pc):
        return f"{constant(note_write)}({written}, {constant(changes)}({', '.join(operands)}))"
    at, owner = operands[1], constant(pairs.owner)
    matters = [f"{at} in {owner}"]
    if pairs.heap.cdr_offset:
        matters.append(f"{at}.address & 1 and {at}.previous in {owner}")
    if pairs.heap.model.stack == "vector":
        matters.append(f"{at}.address >= {constant(pairs)}.stack_top")
    return f"if {' or '.join(matters)}: {written}.add({at})"


def note_write(written: set[Value], changes: Iterable[Value]) -> None:
    """Lowered code changes vectors and memories. A list operation left in it is about to fail."""
    for vector, at in (change for change in changes if type(change) is tuple):
        if type(vector) is Vector:
            written.add((vector, at if type(at) is int else None))
        elif type(at) is Pointer:
            written.add(at)


class TrackingEngine(PythonEngine):
    """Hands back at each stop and after each pause. `assigned` has the user's registers set."""

    def __init__(
        self, pairs: Correspondence, stops: set[int], assigned: set[Term], hot: int
    ) -> None:
        super().__init__(pairs.lowered, hot)
        self.pairs, self.stops, self.assigned = pairs, stops, assigned

    def step(self) -> None:
        self.interpret(self.machine.ticks + 1)

    def interpret(self, until: int) -> None:
        """Short runs, such as those of `rules check`, spend most of their time in this loop."""
        machine, stops, regions, note = self.machine, self.stops, self.regions, self.profile.note
        instructions, operations = machine.code.instructions, machine.code.operations
        original_name, pc = self.pairs.original_name, machine.pc
        while True:
            _, target, name, _ = instructions[pc]
            if name and (changes := operations[name].changes):
                operands = [cell.cell_contents for cell in machine.step_at(pc).operands]
                note_write(self.pairs.written, changes(*operands))
            if target in original_name:
                self.assigned.add(original_name[target])
            step(machine)
            note(machine, pc)
            pc += 1
            if machine.pc != pc or pc in stops or regions[pc] or machine.ticks >= until:
                return

    def dispatch(self) -> None:
        machine, regions, stops = self.machine, self.regions, self.stops
        while (region := regions[machine.pc]) and machine.ticks < machine.deadline:
            machine.pc = region()
            if machine.pc in stops or machine.pause_began < 0:
                return

    def writer(self, entry: int) -> RegionWriter:
        return _TrackingWriter(self, entry)


class _TrackingWriter(RegionWriter):
    def __init__(self, engine: TrackingEngine, entry: int) -> None:
        super().__init__(engine.machine, engine.profile, entry)
        self.engine = engine

    def admits(self, pc: int) -> bool:
        return pc not in self.engine.stops and super().admits(pc)

    def write_instruction(self, pc: int, path: Path) -> bool:
        pairs, constant = self.engine.pairs, self.function.constant
        if barrier := write_barrier(pairs, self.statements, pc):
            self.function.add(path.indent, barrier, self.site(pc, path))
        target = self.machine.code.instructions[pc].target
        if target in pairs.original_name and target is not FLAG:
            name = constant(pairs.original_name[target])
            self.function.add(path.indent, f"{constant(self.engine.assigned)}.add({name})")
        return super().write_instruction(pc, path)

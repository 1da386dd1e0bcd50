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
from regmill.verify.diff.correspondence import Correspondence


def write_barrier(pairs: Correspondence, statements: Statements, pc: int) -> str | None:
    """A Python statement that notes what a lowered instruction is about to write, if anything.

    A store to memory is noted only if the cell stands for something, or is on a vector stack.
    """
    machine, constant = statements.machine, statements.function.constant
    name = machine.code.instructions[pc].operation
    changes = machine.code.operations[name].changes if name else None
    if not changes:
        return None
    operands, written = statements.operands(pc), constant(pairs.written)
    if not statements.on_memory(pc):
        return f"{constant(_note_write)}({written}, {constant(changes)}({', '.join(operands)}))"
    at, owner = operands[1], constant(pairs.owner)
    matters = [f"{at} in {owner}"]
    if pairs.heap.cdr_offset:
        matters.append(f"{at}.address & 1 and {at}.previous in {owner}")
    if pairs.heap.model.stack == "vector":
        matters.append(f"{at}.address >= {constant(pairs)}.stack_top")
    return f"if {' or '.join(matters)}: {written}.add({at})"


def _note_write(written: set[Value], changes: Iterable[Value]) -> None:
    """Adds to `written` the places in vectors and memories that an operation will change.

    A pair among the `changes` is left out: a list operation in lowered code is about to fail.
    """
    for vector, at in (change for change in changes if type(change) is tuple):
        if type(vector) is Vector:
            written.add((vector, at if type(at) is int else None))
        elif type(at) is Pointer:
            written.add(at)


class TrackingEngine(PythonEngine):
    """An engine for the lowered side, which notes its writes in the correspondence.

    It hands back at each of the pcs in `stops`, and after each pause.
    """

    def __init__(self, pairs: Correspondence, stops: set[int], hot: int) -> None:
        super().__init__(pairs.lowered, hot)
        self.pairs, self.stops = pairs, stops

    def step(self) -> None:
        self.interpret(self.machine.ticks + 1)

    def interpret(self, until: int) -> None:
        # Short runs, such as those of `rules check`, spend most of their time in this loop.
        machine, stops, regions, note = self.machine, self.stops, self.regions, self.profile.note
        instructions, operations = machine.code.instructions, machine.code.operations
        original_name, assigned, pc = self.pairs.original_name, self.pairs.assigned, machine.pc
        while True:
            _, target, name, _ = instructions[pc]
            if name and (changes := operations[name].changes):
                operands = [cell.cell_contents for cell in machine.step_at(pc).operands]
                _note_write(self.pairs.written, changes(*operands))
            if target in original_name:
                assigned.add(original_name[target])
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
    """The writer of a `TrackingEngine`'s regions, which note their writes and end at stops."""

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
            self.function.add(path.indent, f"{constant(pairs.assigned)}.add({name})")
        return super().write_instruction(pc, path)

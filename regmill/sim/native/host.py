"""The host's side of the native engine.

The host runs single instructions through the reference engine and the one table of operations, so
that whatever compiled code leaves to it comes out exactly as on any other engine.
"""

from __future__ import annotations

from collections.abc import Callable
from types import CellType
from typing import NamedTuple

from regmill.sim.faults import AddressError, NotAPairError, StopError
from regmill.sim.machine import Machine
from regmill.sim.native.inline import BY_TAGS, ON_ANY_WORD
from regmill.sim.native.layout import Layout, Tag
from regmill.sim.native.runtime import UnfitError
from regmill.sim.native.space import Memory, Space, words_of
from regmill.sim.pointers import Pointer
from regmill.sim.reference import step
from regmill.sim.results import is_trapped
from regmill.syntax.data import CONTAINERS, UNSPECIFIED, Value, Vector, parts_of
from regmill.syntax.instructions import FLAG
from regmill.syntax.terms import Symbol

#: The operations that can be given a `Memory`, since they only index it.
_ON_CELLS = (
    *("pair-cell?", "sealed-cell?", "vector-cell?"),
    *("expect-pair", "expect-sealed", "vector-slots"),
)
#: The kinds of operand for which an operation of `BY_TAGS` has special code.
_TAGS = {int: Tag.INTEGER, float: Tag.FLOAT, Vector: Tag.VECTOR}


class _Access(NamedTuple):
    """The registers that the host must copy and check in order to run one instruction."""

    #: Each register is given as the index of its word, and its cell in the machine.
    reads: list[tuple[int, CellType]]
    writes: tuple[int, CellType] | None
    #: The operands that must not be a `Memory`, since the operation expects a memory to be a list.
    no_memories: tuple[CellType, ...]
    #: The operands whose kinds are noted, since compiled code has cases for floats or vectors.
    watched: tuple[CellType, ...]


class Host:
    """The Python side of a machine in linear memory, which moves it and runs single instructions.

    Between `take_over` and `hand_back`, linear memory has the registers. The machine's own cell for
    a register is brought up to date only when a step reads it.
    """

    def __init__(self, machine: Machine) -> None:
        self.machine, self.layout = machine, Layout(machine)
        self.space = Space(self.layout, machine.label_pcs)
        self._cells = {
            name: (at, machine.registers[name]) for name, at in self.layout.registers.items()
        }
        self._accesses: dict[int, _Access] = {}
        #: For the instructions that have met a float or a vector, the tags of each operand.
        self.tags_seen: dict[int, list[set[int]]] = {}
        #: The pcs whose `tags_seen` have grown since they were last compiled.
        self.surprises: set[int] = set()
        self._on_memories = _memory_operations(machine, self.space)

    def take_over(self) -> None:
        """Copies the registers and memories into linear memory, or raises `UnfitError`."""
        space, made = self.space, dict[int, Memory]()
        todo: list[list[Value]] = []

        def encode(value: Value) -> int:
            if type(value) is list:
                if id(value) not in made:
                    made[id(value)] = space.allocate(len(value))
                    todo.append(value)
                value = made[id(value)]
            elif type(value) in CONTAINERS and _holds_memory(value):
                raise UnfitError
            return space.encode(value)

        if list in map(type, self.machine.stack):
            raise UnfitError
        space.move_back()
        registers = {at: encode(cell.cell_contents) for at, cell in self._cells.values()}
        while todo:
            values = todo.pop()
            words = words_of(values, encode)  # This may make linear memory grow, so it comes first.
            made[id(values)].words[:] = words
        for at, word in registers.items():
            space.runtime.words[at] = word
        self._load_registers()
        self.machine.substitute(self._on_memories)

    def hand_back(self, most_words: int | None = None) -> None:
        """Copies the registers and memories out, unless the memories have over `most_words`."""
        self.machine.substitute({})
        self._load_registers()
        self.space.sweep()
        lists: dict[Memory, list[Value]] = {m: [] for m in self.space.memories if type(m) is Memory}
        if most_words is not None and sum(map(len, self.space.memories)) > most_words:
            return
        self.space.move_out()

        def plain(value: Value) -> Value:
            return lists[value] if type(value) is Memory else value

        for memory, values in lists.items():
            known = {word: plain(self.space.decode(word)) for word in set(memory.words)}
            values += map(known.__getitem__, memory.words)
        for _, cell in self._cells.values():
            cell.cell_contents = plain(cell.cell_contents)

    def _load_registers(self) -> None:
        for at, cell in self._cells.values():
            cell.cell_contents = self.space.decode(self.space.runtime.words[at])

    def step(self) -> None:
        """Runs the next instruction. After `UnfitError`, the instruction has not run."""
        machine, space = self.machine, self.space
        pc = machine.pc
        reads, writes, no_memories, watched = self._accesses.get(pc) or self._access(pc)
        words = space.runtime.words
        for at, cell in reads:
            cell.cell_contents = space.decode(words[at])
        for cell in no_memories:
            if type(cell.cell_contents) is Memory:
                raise UnfitError
        if watched:
            self._note_tags(watched)
        step(machine)
        if writes:
            word = space.encode(writes[1].cell_contents)
            space.runtime.words[writes[0]] = word
        space.sweep_if_due()

    def traps(self, stop: StopError) -> bool:
        """Does what `is_trapped` does, which reads and sets the machine's own registers."""
        if not self.machine.trap:
            return False
        self._load_registers()
        before = [(at, cell, cell.cell_contents) for at, cell in self._cells.values()]
        if not is_trapped(self.machine, stop):
            return False
        for at, cell, value in before:
            if cell.cell_contents is not value:
                word = self.space.encode(cell.cell_contents)
                self.space.runtime.words[at] = word
        return True

    def _note_tags(self, operands: tuple[CellType, ...]) -> None:
        """Records the kinds of the operands, once the instruction has met a float or a vector."""
        pc = self.machine.pc
        tags = [_TAGS.get(type(each.cell_contents)) for each in operands]
        if pc in self.tags_seen or Tag.FLOAT in tags or tags[0] is Tag.VECTOR:
            seen = self.tags_seen.setdefault(pc, [set() for _ in tags])
            for tag, known in zip(tags, seen, strict=True):
                if tag and tag not in known:
                    known.add(tag)
                    self.surprises.add(pc)

    def _access(self, pc: int) -> _Access:
        code, heap = self.machine.code, self.machine.heap
        kind, target, name, _ = instruction = code.instructions[pc]
        reads = [FLAG] if kind == "branch" else instruction.names("reg")
        if name and code.operations[name].reads_lists and heap:
            reads += [Symbol(heap.cars), Symbol(heap.cdrs)]
        operands = self.machine.step_at(pc).operands
        is_move = kind == "assign" and not name
        takes_memories = is_move or name in (*self._on_memories, *ON_ANY_WORD, *_ON_CELLS)
        access = self._accesses[pc] = _Access(
            [self._cells[each] for each in reads if each in self._cells],
            self._cells[target] if target else None,
            () if takes_memories else operands,
            operands if name in BY_TAGS else (),
        )
        return access


def _holds_memory(value: Value) -> bool:
    """Whether a pair, a vector or a sealed value has a memory anywhere inside it.

    Unlike `containers`, this looks at a long vector of atoms without a step of Python for each.
    """
    seen, todo = {value}, [value]
    while todo:
        parts = parts_of(todo.pop())
        kinds = set(map(type, parts))
        if list in kinds:
            return True
        if not kinds.isdisjoint(CONTAINERS):
            new = {part for part in parts if type(part) in CONTAINERS} - seen
            seen |= new
            todo += new
    return False


def _memory_operations(machine: Machine, space: Space) -> dict[str, Callable[..., Value]]:
    """Replacements for the operations on memories and vectors, which work in linear memory."""

    def for_memories(name: str, function: Callable[..., Value]) -> Callable[..., Value]:
        """The operation that uses `function` for a `Memory`, and the table's function otherwise."""
        plain = machine.function(name)

        def choose(first: Value, *rest: Value) -> Value:
            if type(first) is Memory:
                return function(first, *rest)
            if Memory in map(type, rest):
                raise UnfitError
            return plain(first, *rest)

        return choose

    def address(memory: Memory, at: Value) -> int:
        if type(at) is Memory:
            raise UnfitError
        if type(at) is not Pointer:
            raise NotAPairError(at)
        if at.address >= memory.size:
            raise AddressError(at.address, memory.size)
        return memory.start + at.address

    def read(memory: Memory, at: Value) -> Value:
        return space.decode(space.runtime.words[address(memory, at)])

    def write(memory: Memory, at: Value, value: Value) -> Value:
        space.runtime.words[address(memory, at)] = space.encode(value)
        return UNSPECIFIED

    def make(size: Value) -> Memory:
        if type(size) is not int or not 0 <= size <= machine.code.largest_memory:
            raise UnfitError  # The Python engine then reports the error.
        return space.allocate(size)

    def resize(memory: Memory, size: Value, last: Value) -> Memory:
        if type(size) is not int or type(last) is not int or not 0 <= last <= memory.size <= size:
            raise UnfitError
        resized, first = make(size), memory.size - last
        resized.words[:first] = memory.words[:first]
        resized.words[size - last :] = memory.words[first:]
        return resized

    def make_vector(count: Value, fill: Value = 0) -> Value:
        if Memory in (type(count), type(fill)):
            raise UnfitError
        # The table's operation checks the operands, at the cost of only a short vector.
        from_table(count if type(count) is not int or count < 0 else min(count, 1), fill)
        machine.charge(count)
        return space.new_vector(count, fill)

    from_table = machine.function("make-vector")
    functions: dict[str, Callable[..., Value]] = {
        "vector-ref": read,
        "vector-set!": write,
        "vector?": lambda _: True,
        "vector-length": len,
        "resize-memory": resize,
    }
    return {name: for_memories(name, each) for name, each in functions.items()} | {
        "make-memory": make,
        "make-vector": make_vector,
    }

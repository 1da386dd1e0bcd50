"""Moves a machine into linear memory and back, and runs single instructions on it there.

Those go through the reference engine and the one table of operations, so that whatever compiled
code leaves to its host comes out exactly as on any other engine.
"""

from __future__ import annotations

from array import array
from collections.abc import Callable
from types import CellType
from typing import NamedTuple

from regmill.sim.faults import AddressError, NotAPairError
from regmill.sim.machine import Machine
from regmill.sim.native.inline import BY_TAGS, ON_ANY_WORD
from regmill.sim.native.layout import Layout, Tag
from regmill.sim.native.runtime import UnfitError
from regmill.sim.native.space import Memory, Space
from regmill.sim.pointers import Pointer
from regmill.sim.reference import step
from regmill.syntax.data import CONTAINERS, UNSPECIFIED, Value, Vector, containers, parts_of
from regmill.syntax.instructions import FLAG
from regmill.syntax.terms import Symbol

#: These read a `Memory` as they read a list.
_ON_CELLS = (
    *("pair-cell?", "sealed-cell?", "vector-cell?"),
    *("expect-pair", "expect-sealed", "vector-slots"),
)


_TAGS = {int: Tag.INTEGER, float: Tag.FLOAT, Vector: Tag.VECTOR}


class _Access(NamedTuple):
    """The registers of an instruction, each as its word's index and its cell."""

    reads: list[tuple[int, CellType]]
    writes: tuple[int, CellType] | None
    #: The operands of an operation that would not know a `Memory` for what it is.
    no_memories: tuple[CellType, ...]
    #: The operands of an operation that compiled code can also do on floats or vectors.
    watched: tuple[CellType, ...]


class Host:
    """While it has the machine, a register's cell is only brought up to date for a step."""

    def __init__(self, machine: Machine) -> None:
        self.machine, self.layout = machine, Layout(machine.code)
        self.space = Space(self.layout, machine.label_pcs)
        self._cells = {
            name: (at, machine.registers[name]) for name, at in self.layout.registers.items()
        }
        self._accesses: dict[int, _Access] = {}
        #: For the instructions that have met a float or a vector, the tags of each operand.
        self.tags_seen: dict[int, list[set[int]]] = {}
        #: The pcs of which more has been learnt since this was last cleared.
        self.surprises: set[int] = set()
        self._on_memories = _memory_operations(machine, self.space)

    def take_over(self) -> None:
        """Copies the registers and memories in. If they do not fit, nothing has changed."""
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
            words = {
                key: encode(v) for key, v in dict(zip(map(id, values), values, strict=True)).items()
            }
            made[id(values)].words[:] = array("Q", map(words.__getitem__, map(id, values)))
        for at, word in registers.items():
            space.runtime.words[at] = word
        self._load_registers()
        self.machine.substitute(self._on_memories)

    def hand_back(self, most_words: int | None = None) -> None:
        """Copies them out again. Memories of over `most_words` in all are left as views."""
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
        """As the reference engine's. After `UnfitError` too, the machine is still before it."""
        machine, space = self.machine, self.space
        reads, writes, no_memories, watched = self._accesses.get(machine.pc) or self._access(
            machine.pc
        )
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

    def _note_tags(self, operands: tuple[CellType, ...]) -> None:
        pc, tags = self.machine.pc, [_TAGS.get(type(each.cell_contents)) for each in operands]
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
        if (
            name in self._on_memories
            or name in (*ON_ANY_WORD, *_ON_CELLS)
            or (kind == "assign" and not name)
        ):
            operands = ()
        access = self._accesses[pc] = _Access(
            [self._cells[each] for each in reads if each in self._cells],
            self._cells[target] if target else None,
            operands,
            self.machine.step_at(pc).operands if name in BY_TAGS else (),
        )
        return access


def _holds_memory(value: Value) -> bool:
    return any(list in map(type, parts_of(each)) for each in containers(value))


def _memory_operations(machine: Machine, space: Space) -> dict[str, Callable[..., Value]]:
    """The operations on memories, for those that are in linear memory."""

    def for_memories(name: str, function: Callable[..., Value]) -> Callable[..., Value]:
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
            raise UnfitError  # The Python engine has the words for what is wrong.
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
        # The usual operation refuses what it must, on a vector that is short.
        usual(count if type(count) is not int or count < 0 else min(count, 1), fill)
        machine.charge(count)
        return space.new_vector(count, fill)

    usual = machine.function("make-vector")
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

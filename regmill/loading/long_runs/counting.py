"""A running machine's code, with instructions added that count its steps.

Lowered code has other steps than its original. So the original is cut into *blocks*, which control
enters only at the top, and each block begins by adding all its instructions to two registers.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from regmill.loading.linking.live import LiveProgram, Prologue
from regmill.scheme.compiler.assembly import const, op, reg
from regmill.sim.machine import Machine
from regmill.syntax.data import Value
from regmill.syntax.instructions import FLAG, JUMPS, Operand
from regmill.syntax.program import Item, Names, Program
from regmill.syntax.terms import EMPTY, Term, form
from regmill.transform.constants import is_list_constant

LONGEST_BLOCK = 64


class Place(NamedTuple):
    """The place in the original that an item of the counted code stands for."""

    pc: int
    #: The steps, and the other instructions, from there to the end of the block.
    steps_left: int
    inner_left: int


class CountedCode:
    """The code of an original machine as a `LiveProgram` that counts its own steps."""

    def __init__(self, machine: Machine, entries: list[Term]) -> None:
        """`entries` are the labels at which it may take over from the machine."""
        self._machine, code = machine, machine.code
        self._names = names = Names(item.term for item in code.program.items)
        names.avoid([form(FLAG, *code.registers)])
        #: The registers that count the steps, and the instructions that are no steps.
        self.steps, self.inner = names.fresh("steps"), names.fresh("inner")
        #: The registers for the lists and vectors among the code's constants, with their values.
        #: The machine may have changed such a constant, or stored it.
        self.constants: dict[str, Value] = {}
        #: The place of each of the original's instructions, by the index of its item.
        self.places: dict[int, Place] = {}
        #: The place of each block, by the index of the item that is its first count.
        self.blocks: dict[int, Place] = {}
        prologue = Prologue(names)
        instructions = [self._without_constants(pc) for pc in range(code.end)]
        carried = (*code.registers, *self.constants, self.steps.name, self.inner.name, FLAG.name)
        self._items = prologue.items(carried, counts_pushes=True)
        self._add_blocks(instructions)
        program = Program(
            code.program.name,
            tuple(self._items),
            inputs={prologue.handed: EMPTY},
            link=code.program.link,
            kept=carried,
            watched=(prologue.pinned,),
            entries=tuple(dict.fromkeys([*code.program.entries, *entries])),
        )
        beginning, handed, pinned = machine.labels[entries[0]], prologue.handed, prologue.pinned
        self.live = LiveProgram(program, machine.labels, beginning, handed, carried, pinned, True)

    def _without_constants(self, pc: int) -> Item:
        """The original's instruction, with a register in place of each list or vector in it."""
        code = self._machine.code
        operands = list(code.instructions[pc].operands)
        for at, operand in enumerate(operands):
            if is_list_constant(operand, vector_cells=True):
                register = self._names.fresh("constant")
                self.constants[register.name] = self._machine.step_at(pc).operands[at].cell_contents
                operands[at] = Operand("reg", register)
        term = code.instructions[pc]._replace(operands=tuple(operands)).to_term()
        return Item(term, code.items[pc].origin)

    def _add_blocks(self, instructions: Sequence[Item]) -> None:
        """Adds all the code, with its labels."""
        code, labels = self._machine.code, dict[int, list[Item]]()
        for name, pc in code.label_pcs.items():
            labels.setdefault(pc, []).append(Item(name))
        after_jumps = [pc for pc, each in enumerate(code.instructions, 1) if each.kind in JUMPS]
        starts = sorted({*labels, *after_jumps, *range(0, code.end, LONGEST_BLOCK), code.end})
        for start, end in pairwise(starts):
            self._items += labels.get(start, ())
            self._add_block(start, instructions[start:end])
        self._items += labels.get(code.end, ())

    def _add_block(self, start: int, instructions: Sequence[Item]) -> None:
        """Adds the block that the original has at the pc `start`, after its counts."""
        inner = sum(item.origin.inner for item in instructions)
        steps = len(instructions) - inner
        self.blocks[len(self._items)] = Place(start, steps, inner)
        for register, count in (self.steps, steps), (self.inner, inner):
            if count:
                term = form("assign", register, op("+"), reg(register), const(count))
                self._items.append(Item(term, instructions[0].origin))
        for pc, item in enumerate(instructions, start):
            self.places[len(self._items)] = Place(pc, steps, inner)
            self._items.append(item)
            steps, inner = (steps, inner - 1) if item.origin.inner else (steps - 1, inner)

"""Replaces a controller's Scheme operations by calls of their compiled code."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from regmill.scheme.compiler.assembly import Code, const, label, op, reg, tidied
from regmill.scheme.compiler.expressions import DISCARD, Context, Frame
from regmill.scheme.compiler.procedures import write_all
from regmill.scheme.compiler.unit import Unit
from regmill.scheme.language.tasks import finish
from regmill.scheme.language.values import Primitive
from regmill.syntax.data import UNASSIGNED, Value
from regmill.syntax.instructions import FLAG, parse_instruction, try_instruction
from regmill.syntax.program import Item, Origin, name_of
from regmill.syntax.terms import Symbol, Term, form, head

#: An input that the file takes from standard input.
READ = object()


class MachineWriter:
    """Each operation stays one step: its last instruction. It leaves the flag as it was."""

    def __init__(self, unit: Unit, objects: Mapping[Term, Value]) -> None:
        self._unit, self._objects = unit, objects
        self._flag, self._link = unit.registers.named("flag"), unit.registers.named("link")
        self.link = name_of(self._link.items[1])

    def write(
        self, items: Sequence[Item], procedures: Mapping[int, Value], inputs: Mapping[str, Value]
    ) -> list[Item]:
        """`procedures` are the operations to compile, by item. `inputs` are the default values
        that are more than text: they are read, hold procedures, or share pairs with something."""
        unit = self._unit
        items = [self._with_objects(item) for item in items]
        calls = {at: self._call(items[at], procedure) for at, procedure in procedures.items()}
        start_up = self._inputs(inputs)
        routines = write_all(unit)
        guards = unit.guards()
        controller: list[Item] = []
        for at, item in enumerate(items):
            call = calls.get(at)
            if guards.needed and call is None and _asks_for_pair(item):
                call = self._call(item, Primitive("pair?"))
            controller += [item] if call is None else self._as_step(item, guards.added(call))
        image = Code(Origin(inner=True))
        unit.image.write(image)
        routines = guards.added(routines) + guards.failures.items
        # The procedures come first, so that the machine halts by running off the controller's end.
        start = unit.names.plain("scheme-start")
        jump = Item(form("goto", label(start)), image.origin)
        used = {
            name
            for item in (*image.items, *start_up, *controller)
            if (instruction := try_instruction(item.term))
            for name in instruction.names("label")
        }
        entries = used & {item.term for item in routines}
        routines = tidied([jump, *routines, Item(start, image.origin)], entries)
        return [*routines, *image.items, *start_up, *controller]

    @property
    def scratch(self) -> frozenset[Term]:
        """The registers that mean nothing between two steps."""
        return frozenset(register.items[1] for register in self._unit.registers.all)

    def step(self, item: Item, procedure: Value) -> list[Item]:
        """One more use of an operation that the controller already has."""
        return self._as_step(item, self._unit.guards().added(self._call(item, procedure)))

    def _with_objects(self, item: Item) -> Item:
        if not any(part in self._objects for part in item.term.items):
            return item
        operand, objects = self._unit.image.operand, self._objects
        parts = [operand(objects[part]) if part in objects else part for part in item.term.items]
        return Item(form(*parts), item.origin)

    def _inputs(self, inputs: Mapping[str, Value]) -> list[Item]:
        """A register that `--set` gave a value keeps it."""
        code, unit = Code(Origin(inner=True)), self._unit
        for name, value in inputs.items():
            register, given = reg(Symbol(name)), unit.names.fresh("given")
            if name != "flag":
                code.assign(unit.registers.probe, op("eq?"), register, const(UNASSIGNED))
                code.branch(given, "not", unit.registers.probe)
                code.assign(register, op("read") if value is READ else unit.image.operand(value))
                code.place(given)
        if inputs:
            code.assign(reg(FLAG), unit.image.operand(inputs.get("flag", UNASSIGNED)))
        return code.items

    def _call(self, item: Item, procedure: Value) -> list[Item]:
        """Code that leaves the operation's result in the value register."""
        instruction = parse_instruction(item.term)
        given = [form(*operand) for operand in instruction.operands]
        operands = [self._flag if operand is reg(FLAG) else operand for operand in given]
        frame = Frame(self._unit, None, replace(item.origin, inner=True))
        to = self._unit.registers.value if instruction.target else DISCARD
        finish(frame.apply(procedure, operands, to, Context(0)))
        return frame.code.items

    def _as_step(self, item: Item, call: list[Item]) -> list[Item]:
        instruction, registers = parse_instruction(item.term), self._unit.registers
        target, code = instruction.target, Code(replace(item.origin, inner=True))
        call = tidied(call)
        returns = (Symbol("assign"), registers.back.items[1])
        back = next((t.items[2] for t, _ in call if t.items[:2] == returns), None)
        straight = all(head(each.term) in ("assign", "perform") for each in call)
        last = try_instruction(call[-1].term) if call and straight else None
        keeps_flag = not straight and target is not FLAG
        if keeps_flag or FLAG in instruction.names("reg"):
            code.assign(self._flag, reg(FLAG))
        if back:
            code.assign(self._link, back)
        if last and (not target or last.target is registers.value.items[1]):
            source = call[-1].term.items[2 if target else 1 :]
            code.items += call[:-1] if target else call
        else:
            source = (registers.value,)
            code.items += call
        if keeps_flag or not (target or last):
            code.emit("assign", FLAG, self._flag if keeps_flag else reg(FLAG))
        if target is FLAG:
            code.assign(reg(FLAG), *source)
        elif target:
            code.emit("assign", target, *source)
        step = Item(code.items.pop().term, replace(item.origin, stands_for=item.term))
        return [*code.items, step]


def _asks_for_pair(item: Item) -> bool:
    instruction = try_instruction(item.term)
    return instruction is not None and instruction.operation == "pair?"

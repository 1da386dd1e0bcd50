"""Replaces a controller's Scheme operations by calls of their compiled code."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from regmill.scheme.compiler.assembly import Code, label, reg, tidied
from regmill.scheme.compiler.expressions import DISCARD, Context, Frame
from regmill.scheme.compiler.unit import Unit
from regmill.syntax.data import Value
from regmill.syntax.instructions import FLAG, parse_instruction, try_instruction
from regmill.syntax.program import Item, Origin, distinct_instructions, name_of
from regmill.syntax.tasks import finish
from regmill.syntax.terms import Symbol, Term, form, head


class CallWriter:
    """Writes the call that takes the place of an instruction whose operation is in Scheme.

    Only the last instruction of the call counts as a step, and the flag is left as it was.
    """

    def __init__(self, unit: Unit) -> None:
        self.unit = unit
        self._flag, self._link = unit.registers.named("flag"), unit.registers.named("link")
        #: The register that says which instruction of the controller is being served.
        self.link = name_of(self._link.items[1])
        #: The register that keeps the flag during a call.
        self.flag_holder = self._flag.items[1]
        self._start = unit.names.plain("scheme-start")

    @property
    def scratch(self) -> frozenset[Term]:
        """The registers that mean nothing between two steps."""
        return frozenset(register.items[1] for register in self.unit.registers.all)

    def behind(
        self, routines: Sequence[Item], items: Sequence[Item], entries: Iterable[Term] = ()
    ) -> list[Item]:
        """The items, after the routines that they reach and a jump over those. So the machine
        still halts by running off its end."""
        used = {name for each in distinct_instructions(items) for name in each.names("label")}
        origin = Origin(inner=True)
        code = [
            Item(form("goto", label(self._start)), origin),
            *routines,
            Item(self._start, origin),
        ]
        return [*tidied(code, used.union(entries) & {item.term for item in routines}), *items]

    def step(self, item: Item, procedure: Value) -> list[Item]:
        """The code for an instruction whose operation is that procedure."""
        return self._as_step(item, self._call(item, procedure))

    def _call(self, item: Item, procedure: Value) -> list[Item]:
        """Code that leaves the operation's result in the value register.

        If a procedure may leave the machine, a mark goes on the stack beneath its frames.
        """
        instruction, unit = parse_instruction(item.term), self.unit
        given = [form(*operand) for operand in instruction.operands]
        operands = [self._flag if operand is reg(FLAG) else operand for operand in given]
        frame = Frame(unit, None, replace(item.origin, inner=True))
        to = unit.registers.value if instruction.target else DISCARD
        finish(frame.apply(procedure, operands, to, Context(0)))
        code = Code(frame.code.origin)
        jumps = any(head(term) == "goto" for term, _ in frame.code.items)
        if not jumps or not unit.calls_out:
            return frame.code.items
        unit.support.push_bottom(code)
        code.items += frame.code.items
        code.emit("restore", unit.registers.probe.items[1])
        return code.items

    def _as_step(self, item: Item, call: list[Item]) -> list[Item]:
        """A call, with code around it that keeps the flag and sets the instruction's target."""
        instruction, registers = parse_instruction(item.term), self.unit.registers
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
        written = item.origin.stands_for or item.term
        step = Item(code.items.pop().term, replace(item.origin, stands_for=written))
        return [*code.items, step]

"""Instructions as Python statements, with the usual cases of common operations inlined.

Most inline forms are in the table of operations. Only those that depend on the machine or on the
value of an operand are here.
"""

from __future__ import annotations

from collections.abc import Container
from types import CellType

from regmill.sim.compiled.function import Function
from regmill.sim.compiled.generated import Operand, inlined
from regmill.sim.machine import Machine
from regmill.sim.operations.table import Inline
from regmill.syntax.data import NUMBERS, Symbol

#: The operations whose pairs are made in line, with the fewest operands that make any.
_CONSTRUCTORS = {"cons": 2, "list": 1, "cons*": 2}
_MOST_PAIRS = 6
_SETTERS = {"set-car!": "{}.car = {}", "set-cdr!": "{}.cdr = {}"}
_NEIGHBOURS = {1: ".next", 2: ".next.next", -1: ".previous", -2: ".previous.previous"}


class Statements:
    """A writer of one machine's instructions as statements for one function.

    The registers' present values are hints of what to inline; the code is right for any others.
    """

    def __init__(self, machine: Machine, function: Function) -> None:
        self.machine, self.function = machine, function

    def register(self, name: str) -> str:
        """The Python variable that is the register."""
        return self.function.variable(self.machine.registers[Symbol(name)])

    def operands(self, pc: int) -> list[str]:
        """The instruction's operands, as Python text."""
        return [each.text for each in self._operands(pc)]

    def _operands(self, pc: int, integers: Container[str] = ()) -> list[Operand]:
        written, cells = self.machine.code.instructions[pc], self.machine.step_at(pc).operands
        operands = []
        for operand, cell in zip(written.operands, cells, strict=True):
            value = cell.cell_contents
            if operand.kind == "reg":
                text = self.function.variable(cell)
                operands.append(Operand(text, int if text in integers else None, type(value)))
            else:
                operands.append(Operand(self.function.constant(value), type(value), type(value)))
        return operands

    def inline(self, pc: int) -> Inline | None:
        """The table's inline form for the instruction's operation, if it has one."""
        _, _, name, operands = self.machine.code.instructions[pc]
        return self.machine.code.operations[name].inline_for(len(operands)) if name else None

    def on_memory(self, pc: int) -> bool:
        """Whether the instruction is written as a direct access to a memory."""
        if self.machine.code.instructions[pc].operation not in ("vector-ref", "vector-set!"):
            return False
        return type(self.machine.step_at(pc).operands[0].cell_contents) is list

    def makes_pairs(self, pc: int) -> bool:
        """Whether the instruction is written as statements that make pairs."""
        _, _, name, operands = self.machine.code.instructions[pc]
        most = 2 if name == "cons" else min(_MOST_PAIRS, self.machine.max_heap)
        return name in _CONSTRUCTORS and _CONSTRUCTORS[name] <= len(operands) <= most

    def integer_operands(self, pc: int) -> list[str] | None:
        """The variables of an operation that has a form for integers, if it may well get them."""
        inline = self.inline(pc)
        if not inline or not inline.only_for:
            return None
        operands = self._operands(pc)
        if any(kind is not int and (sure or kind in NUMBERS) for _, sure, kind in operands):
            return None
        return [text for text, sure, _ in operands if not sure]

    def condition(self, pc: int, integers: Container[str]) -> str | None:
        """The expression of a `test` that is sure to give #t or #f, or None for any other."""
        inline = self.inline(pc)
        if self.machine.code.instructions[pc].kind == "test" and inline and inline.gives is bool:
            return self._value(pc, integers)
        return None

    def statement(self, pc: int, integers: Container[str] = ()) -> str:
        """The statement for any instruction but a jump. `integers` are variables that hold one."""
        kind, _, name, _ = self.machine.code.instructions[pc]
        operands, target = self.operands(pc), self.machine.step_at(pc).target
        if kind == "save":
            return f"{self.function.constant(self.machine.stack)}.append({operands[0]})"
        if kind == "restore":
            value = f"{self.function.constant(self.machine.stack)}.pop()"
        elif target is None and name in _SETTERS:
            return _SETTERS[name].format(*operands)
        elif target is None and name == "vector-set!" and self.on_memory(pc):
            return "{}[{}.address] = {}".format(*operands)
        elif name and self.makes_pairs(pc):
            return self._pairs(name, operands, target)
        else:
            value = self._value(pc, integers)
        return value if target is None else f"{self.function.variable(target)} = {value}"

    def _pairs(self, name: str, operands: list[str], target: CellType | None) -> str:
        *cars, rest = [*operands, "NIL"] if name == "list" else operands
        parts = []
        # The pair of a `cons` is counted with the path, and those of others here.
        if name != "cons" and not self.machine.lowered:
            parts.append(f"{self.function.constant(self.machine)}.allocated += {len(cars)}")
        for at, car in enumerate(reversed(cars)):
            parts += f"p{at} = Pair()", f"p{at}.car = {car}", f"p{at}.cdr = {rest}"
            rest = f"p{at}"
        if target:
            parts.append(f"{self.function.variable(target)} = {rest}")
        return "; ".join(parts)

    def _value(self, pc: int, integers: Container[str]) -> str:
        """The expression for the instruction's operation, or for its one operand if it has none."""
        name, operands = self.machine.code.instructions[pc].operation, self._operands(pc)
        texts = [each.text for each in operands]
        if name is None:
            return texts[0]
        call = f"{self.function.constant(self.machine.function(name))}({', '.join(texts)})"
        constants = [each.sure for each in operands]
        inline = self.inline(pc)
        # Python warns of what is plainly wrong for a literal, such as `5 is x` or `True[x]`.
        has_literal = int in constants or constants[:1] == [bool]
        if inline and (inline.only_for or not has_literal):
            return inlined(inline, self._operands(pc, integers), call, bool(self.machine.lowered))
        if name == "vector-ref" and self.on_memory(pc):
            return "{}[{}.address]".format(*texts)
        if name == "ptr+" and constants == [None, int]:
            distance = self.machine.step_at(pc).operands[1].cell_contents
            return texts[0] + _NEIGHBOURS[distance] if distance in _NEIGHBOURS else call
        return call

"""Instructions as Python statements, with the usual cases of common operations inlined."""

from __future__ import annotations

import re
from collections.abc import Container
from types import CellType

from regmill.sim.compiled.function import Function
from regmill.sim.machine import Machine
from regmill.sim.operations.numbers import LARGEST_BITS
from regmill.sim.pointers import Mark, Pointer
from regmill.syntax.data import BROKEN_HEART, NIL, NUMBERS, Label, Pair, Sealed, Symbol, Value

# By name and number of operands: an expression that gives what the operation gives, or raises.
PLAIN = {
    ("not", 1): "{0} is False",
    ("false?", 1): "{0} is False",
    ("null?", 1): "{0} is {NIL}",
    ("symbol?", 1): "type({0}) is {Symbol}",
    ("label?", 1): "type({0}) is {Label}",
    ("number?", 1): "type({0}) in {NUMBERS}",
    ("pointer-to-pair?", 1): "type({0}) is {Pointer}",
    ("pair-cell?", 2): "type({1}) is {Pointer} and type({0}[{1}.address]) is not {Mark}",
    ("unseal", 1): "{0}.contents",
    ("ptr-inc", 1): "{0}.next",
    ("ptr=?", 2): "{0}.address == {1}.address",
    ("ptr<?", 2): "{0}.address < {1}.address",
    ("ptr-", 2): "{0}.address - {1}.address",
    ("ptr-within?", 3): "type({0}) is {Pointer} and {1}.address <= {0}.address < {2}.address",
    ("ptr-outside?", 3): "type({0}) is {Pointer} and not {1}.address <= {0}.address < {2}.address",
}
# The same, for operands that are all exact integers, with any further condition.
INTEGER = {
    ("+", 2): ("{0} + {1}", ""),
    ("-", 2): ("{0} - {1}", ""),
    ("*", 2): ("{0} * {1}", f"{{0}}.bit_length() + {{1}}.bit_length() < {LARGEST_BITS}"),
    ("=", 2): ("{0} == {1}", ""),
    **{(order, 2): (f"{{0}} {order} {{1}}", "") for order in ("<", ">", "<=", ">=")},
    ("quotient", 2): ("{0} // {1}", "{0} >= 0 < {1}"),
    **dict.fromkeys([("remainder", 2), ("rem", 2), ("modulo", 2)], ("{0} % {1}", "{0} >= 0 < {1}")),
    ("max", 2): ("({0} if {0} > {1} else {1})", ""),
    ("min", 2): ("({0} if {0} < {1} else {1})", ""),
    ("1+", 1): ("{0} + 1", ""),
    ("-1+", 1): ("{0} - 1", ""),
    ("zero?", 1): ("{0} == 0", ""),
    ("even?", 1): ("{0} & 1 == 0", ""),
    ("odd?", 1): ("{0} & 1 == 1", ""),
}
# Those that mean the same when an operand is a float.
_FLOAT = ("+", "-", "*", "=", "<", ">", "<=", ">=")
#: Those that give an integer when they are given integers.
CLOSED = frozenset(name for name, _ in INTEGER if name[-1] not in "=<>?")
_PREDICATES = {name for name, _ in PLAIN if name[-1] == "?"} | {
    name for name, _ in INTEGER
} - CLOSED
_PREDICATES |= {"not", "eq?", "eqv?", "pair?", "broken-heart?", "sealed?", "sealed-cell?"}
_FEWEST, _MOST_PAIRS = {"list": 1, "cons*": 2}, 6
_NEIGHBOURS = {1: ".next", 2: ".next.next", -1: ".previous", -2: ".previous.previous"}
_NAMES = {kind.__name__: kind for kind in (Label, Mark, Pair, Pointer, Symbol)} | {
    "NIL": NIL,
    "NUMBERS": NUMBERS,
}
_PATH = re.compile("c[ad]+r")


class Statements:
    """Writes one machine's instructions into a function.

    The registers' present values are hints of what to inline; the code is right for any others.
    """

    def __init__(self, machine: Machine, function: Function) -> None:
        self.machine, self.function = machine, function

    def register(self, name: str) -> str:
        return self.function.variable(self.machine.registers[Symbol(name)])

    def operands(self, pc: int) -> list[str]:
        kinds = [operand.kind for operand in self.machine.code.instructions[pc].operands]
        return [
            self.function.variable(cell)
            if kind == "reg"
            else self.function.constant(cell.cell_contents)
            for kind, cell in zip(kinds, self.machine.step_at(pc).operands, strict=True)
        ]

    def on_memory(self, pc: int) -> bool:
        """Whether the instruction is written as a direct access to a memory."""
        operation = self.machine.code.instructions[pc].operation
        operands = self.machine.step_at(pc).operands
        return (
            operation in ("vector-ref", "vector-set!") and type(operands[0].cell_contents) is list
        )

    def integer_operands(self, pc: int) -> list[str] | None:
        """The variables of an operation that has a quick form for integers, and may get them."""
        _, _, name, operands = self.machine.code.instructions[pc]
        if (name, len(operands)) not in INTEGER:
            return None
        values = [cell.cell_contents for cell in self.machine.step_at(pc).operands]
        for operand, value in zip(operands, values, strict=True):
            if type(value) is not int and (operand.kind != "reg" or type(value) in NUMBERS):
                return None
        named = zip(operands, self.operands(pc), strict=True)
        return [variable for operand, variable in named if operand.kind == "reg"]

    def condition(self, pc: int, integers: Container[str]) -> str | None:
        """The value of a test that gives #t or #f, and does nothing else."""
        kind, _, name, _ = self.machine.code.instructions[pc]
        if kind != "test" or name not in _PREDICATES:
            return None
        return self._value(pc, name, self.operands(pc), integers)

    def statement(self, pc: int, integers: Container[str] = ()) -> str:
        """Any instruction but a jump. `integers` are the variables known to hold one."""
        kind, _, name, _ = self.machine.code.instructions[pc]
        operands, target = self.operands(pc), self.machine.step_at(pc).target
        most = min(_MOST_PAIRS, self.machine.max_heap)
        if kind == "save":
            return f"{self.function.constant(self.machine.stack)}.append({operands[0]})"
        if kind == "restore":
            value = f"{self.function.constant(self.machine.stack)}.pop()"
        elif name is None:
            value = operands[0]
        elif target is None and name in ("set-car!", "set-cdr!"):
            return f"{operands[0]}.{name[4:7]} = {operands[1]}"
        elif target is None and name == "vector-set!" and self.on_memory(pc):
            return "{}[{}.address] = {}".format(*operands)
        elif name == "cons" or (name in _FEWEST and _FEWEST[name] <= len(operands) <= most):
            return self._pairs(name, operands, target)
        else:
            value = self._value(pc, name, operands, integers)
        return value if target is None else f"{self.function.variable(target)} = {value}"

    def _pairs(self, name: str, operands: list[str], target: CellType | None) -> str:
        constant = self.function.constant
        *cars, rest = [*operands, constant(NIL)] if name == "list" else operands
        # The pairs of a `cons` are counted with the path, and those of others here.
        counts = name != "cons" and not self.machine.lowered
        parts = [f"{constant(self.machine)}.allocated += {len(cars)}"] * counts
        for at, car in enumerate(reversed(cars)):
            parts += f"p{at} = {constant(Pair)}()", f"p{at}.car = {car}", f"p{at}.cdr = {rest}"
            rest = f"p{at}"
        return "; ".join([*parts, f"{self.function.variable(target)} = {rest}" if target else ""])

    def _value(self, pc: int, name: str, operands: list[str], integers: Container[str]) -> str:
        constant, lowered = self.function.constant, self.machine.lowered
        values = [cell.cell_contents for cell in self.machine.step_at(pc).operands]
        fixed = [each.kind != "reg" for each in self.machine.code.instructions[pc].operands]
        call = f"{constant(self.machine.function(name))}({', '.join(operands)})"
        key = name, len(operands)
        if key in INTEGER:
            return _arithmetic(key, operands, values, fixed, call, integers)
        if name == "sealed?" and not fixed[1]:
            return (
                f"type({operands[1]}) is {constant(Sealed)} and {operands[1]}.kind is {operands[0]}"
            )
        if name == "expect-pair" and not any(fixed) and not self.machine.step_at(pc).target:
            return f"type({operands[0]}[{operands[1]}.address]) is {constant(Mark)} and {call}"
        if fixed and (fixed[0] or (name == "pair-cell?" and fixed[1])):
            return call  # Python warns of what is plainly wrong for a literal.
        if name in ("eq?", "eqv?"):
            same = " is ".join(operands)
            if fixed[1]:
                return call if type(values[1]) in NUMBERS else same
            return f"{same} or type({operands[0]}) in {constant(NUMBERS)} and {call}"
        if key in PLAIN:
            names = {word: constant(value) for word, value in _NAMES.items() if word in PLAIN[key]}
            return PLAIN[key].format(*operands, **names)
        if name == "pair?":
            usual, other = (Pointer, Pair) if lowered else (Pair, Pointer)
            return " or ".join(f"type({operands[0]}) is {constant(k)}" for k in (usual, other))
        if name == "broken-heart?" and lowered:
            return f"{operands[0]} is {constant(BROKEN_HEART)}"
        if name == "vector-ref" and self.on_memory(pc):
            return "{}[{}.address]".format(*operands)
        if name == "ptr+" and fixed[1] and type(values[1]) is int and values[1] in _NEIGHBOURS:
            return f"{operands[0]}{_NEIGHBOURS[values[1]]}"
        if _PATH.fullmatch(name) and not lowered:
            return operands[0] + "".join(f".c{field}r" for field in reversed(name[1:-1]))
        return call


def _arithmetic(
    key: tuple[str, int],
    operands: list[str],
    values: list[Value],
    fixed: list[bool],
    call: str,
    integers: Container[str],
) -> str:
    expression, condition = INTEGER[key]
    floats = key[0] in _FLOAT and float in map(type, values)
    conditions = []
    for operand, value, sure in zip(operands, values, fixed, strict=True):
        if operand in integers:
            continue
        if not sure:
            conditions.append(
                f"type({operand}) is {'float' if floats and type(value) is float else 'int'}"
            )
        elif type(value) is not int and not (floats and type(value) is float):
            return call
    if condition and not floats:
        conditions.append(condition.format(*operands))
    expression = expression.format(*operands)
    return f"{expression} if {' and '.join(conditions)} else {call}" if conditions else expression

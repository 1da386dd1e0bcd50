"""Evaluates Scheme before any machine runs: what builds the machine, and the global variables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Protocol

from regmill.scheme.language.standard import refusal, standard_value, wider
from regmill.scheme.language.tasks import Task, finish
from regmill.scheme.language.tree import (
    Assignment,
    Block,
    Broken,
    Call,
    Constant,
    Expression,
    Global,
    If,
    Lambda,
    Local,
    Variable,
)
from regmill.scheme.language.values import Closure, Missing, Primitive
from regmill.sim.code import Code
from regmill.sim.faults import StopError
from regmill.sim.machine import Machine
from regmill.sim.operations.lists import elements
from regmill.sim.ports import Ports
from regmill.syntax.data import DEFAULT, UNSPECIFIED, Pair, Value, cons, make_list
from regmill.syntax.printer import write
from regmill.syntax.program import Program
from regmill.syntax.reader import Node
from regmill.syntax.source import RegmillError, error

MOST_CALLS = 1_000_000
_CONSTRUCTORS = ("cons", "list", "cons*", "append", "vector")


class MissingError(RegmillError):
    def __init__(self, missing: Missing) -> None:
        super().__init__(missing.diagnostic)
        self.missing = missing


class Host(Protocol):
    """The global variables, and the procedures that only the loader knows."""

    def look_up(self, use: Global) -> Task[Value]: ...

    def assign(self, name: str, value: Value) -> None: ...

    def intercept(self, call: Call, operator: Value, operands: Sequence[Value]) -> Value | None:
        """The value of a call that the host carries out itself."""


def present(value: Value) -> Value:
    if isinstance(value, Missing):
        raise MissingError(value)
    return value


class Interpreter:
    """What is printed is dropped. `places` has the text that each list was made by."""

    def __init__(self, host: Host, program: Program) -> None:
        self._host = host
        self._machine = Machine(Code(program), Ports(iter(()), lambda text: None))
        self._calls_left = MOST_CALLS
        self.places: dict[Pair, Node] = {}
        self.quoted: set[Pair] = set()

    def run(self, expression: Expression) -> Value:
        self._calls_left = MOST_CALLS
        return finish(self.evaluate(expression, {}))

    def evaluate(self, expression: Expression, cells: dict[Variable, Pair]) -> Task[Value]:
        """Loops for an expression in tail position."""
        while True:
            if isinstance(expression, If):
                test = present((yield self.evaluate(expression.test, cells)))
                if test is not False and not expression.yes:
                    return test
                expression = expression.no if test is False else expression.yes or expression.no
            elif isinstance(expression, Block):
                for variable in filter(None, expression.binds):
                    cells[variable] = cons(DEFAULT, False)
                for target, step in expression.steps:
                    value = yield self.evaluate(step, cells)
                    if target:
                        cells[target].car = value
                expression = expression.result
            elif isinstance(expression, Call):
                values = []
                for part in expression.parts:
                    values.append((yield self.evaluate(part, cells)))
                callee, operands = self._reduce(expression, values[0], values[1:])
                if operands is None:
                    return callee
                procedure = callee.procedure
                if procedure.rest:
                    fixed = len(procedure.parameters) - 1
                    operands[fixed:] = [make_list(operands[fixed:])]
                bound = zip(procedure.parameters, operands, strict=True)
                cells = {**callee.cells, **{name: cons(value, False) for name, value in bound}}
                expression = procedure.body
            elif isinstance(expression, Assignment):
                value, place = (yield self.evaluate(expression.value, cells)), expression.place
                if isinstance(place, Local):
                    cells[place.variable].car = value
                else:
                    self._host.assign(place.name, value)
                return UNSPECIFIED
            elif isinstance(expression, Global) and not expression.standard:
                return (yield self._host.look_up(expression))
            else:
                return self._simple(expression, cells)

    def _simple(self, expression: Expression, cells: Mapping[Variable, Pair]) -> Value:
        if isinstance(expression, Global):
            return standard_value(expression.name)
        if isinstance(expression, Lambda):
            return Closure(expression, {variable: cells[variable] for variable in expression.uses})
        if isinstance(expression, Local):
            if expression.variable.early and cells[expression.variable].car is DEFAULT:
                name = expression.variable.name
                raise error(f"{name} is used before its definition", expression.node.span)
            return cells[expression.variable].car
        if isinstance(expression, Broken):
            raise RegmillError(expression.diagnostic)
        assert isinstance(expression, Constant)
        if expression.node:
            self._note_places(expression.value, expression.node)
        return expression.value

    def _note_places(self, value: Value, node: Node) -> None:
        todo = [(value, node)]
        while todo:
            value, node = todo.pop()
            if type(value) is Pair and value not in self.quoted:
                self.quoted.add(value)
                self.places[value] = node
                for child in node.children:
                    if type(value) is Pair:
                        todo.append((value.car, child))
                        value = value.cdr

    def _reduce(
        self, call: Call, callee: Value, operands: list[Value]
    ) -> tuple[Value, list[Value] | None]:
        """A closure with the operands to enter it with, or else the call's value and None."""
        self._calls_left -= 1
        if self._calls_left < 0:
            message = f"loading the file takes more than {MOST_CALLS} calls here"
            raise error(message, call.node.span)
        if (value := self._host.intercept(call, callee, operands)) is not None:
            return value, None
        while type(present(callee)) is Primitive:
            name = callee.name
            if fault := refusal(name, len(operands), self._machine.code.operations):
                if not (callee := wider(name)):
                    raise error(fault, call.node.span)
            elif name == "apply":
                callee, *operands, more = operands
                operands += self._primitive(call, "apply", [more])
            else:
                return self._primitive(call, name, operands), None
        if type(callee) is not Closure:
            raise error(f"cannot call what is not a procedure: {write(callee, 60)}", call.node.span)
        if fault := callee.procedure.refuse(len(operands)):
            raise error(fault, call.node.span)
        return callee, operands

    def _primitive(self, call: Call, name: str, operands: list[Value]) -> Value:
        for operand in operands[: -1 if name == "append" else 0 if name in _CONSTRUCTORS else None]:
            present(operand)
        if name == "procedure?":
            return isinstance(operands[0], Closure | Primitive)
        if name == "read":
            raise error(
                "nothing can be read while the file is loaded", call.node.span, kind="needs-input"
            )
        try:
            value = (elements if name == "apply" else self._machine.function(name))(*operands)
        except StopError as stop:
            raise error(stop.describe(name, lambda x: write(x, 60)), call.node.span) from None
        if type(value) is Pair and name in _CONSTRUCTORS:
            self.places.setdefault(value, call.node)
        return value

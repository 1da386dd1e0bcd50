"""Keeps a closure from passing for the pair that it is made of.

A closure is `(#!procedure LABEL VALUE ... . #!procedure)`, which is no list. A procedure that
closes over nothing is just a label, and many programs have no other kind. So the operations that
could tell are first written as `checked:NAME`, and get their checks only if there are closures.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

from regmill.scheme.compiler.assembly import Code, Registers, const, op, reg
from regmill.syntax.data import PROCEDURE
from regmill.syntax.instructions import try_instruction
from regmill.syntax.program import Item, Names, Origin
from regmill.syntax.terms import Term, form

_MARK = "checked:"
_TELLING = re.compile(r"c[ad]+r|set-c[ad]r!|pair\?|procedure\?")


def checked(name: str) -> Term:
    return op(_MARK + name if _TELLING.fullmatch(name) else name)


class Guards:
    """`failures` is the code that the checks jump to, which belongs after a `goto`."""

    def __init__(self, closures: bool, registers: Registers, names: Names) -> None:
        self.needed, self._names = closures, names
        self._probe, self._field = registers.probe, registers.field
        self.failures = Code(Origin())

    def added(self, items: Iterable[Item]) -> list[Item]:
        code = Code(Origin())
        for term, code.origin in items:
            instruction = try_instruction(term)
            marked = instruction and instruction.operation
            if not instruction or not marked or not marked.startswith(_MARK):
                code.items.append(Item(term, code.origin))
                continue
            name, operand = marked.removeprefix(_MARK), form(*instruction.operands[0])
            if self.needed and not name.startswith("set-"):
                (self._path if name.endswith("r") else self._kind)(code, name, operand)
                if instruction.target:
                    code.assign(reg(instruction.target), self._probe)
                continue
            if self.needed:
                self._kind(code, "closure?", operand)
                code.branch(self._failure(code, name), "eq?", self._probe, const(True))
            plain = instruction._replace(operation="label?" if name == "procedure?" else name)
            code.items.append(Item(plain.to_term(), code.origin))
        return code.items

    def _kind(self, code: Code, name: str, operand: Term) -> None:
        probe, done = self._probe, self._names.fresh("checked")
        code.assign(probe, op("pair?"), operand)
        code.branch(done, "not", probe)
        code.assign(probe, op("car"), operand)
        code.assign(probe, op("eq?"), probe, const(PROCEDURE))
        if name == "pair?":
            code.assign(probe, op("not"), probe)
        code.place(done)
        if name == "procedure?":
            code.branch(done := self._names.fresh("checked"), "eq?", probe, const(True))
            code.assign(probe, op("label?"), operand)
            code.place(done)

    def _path(self, code: Code, name: str, operand: Term) -> None:
        """Takes the path as usual, and then looks at the car of each pair on the way."""
        failure = self._failure(code, name)
        code.assign(self._probe, op(name), operand)
        for start in range(len(name) - 1, 1, -1):
            car = f"ca{name[start:]}"
            if car != name:
                code.assign(self._field, op(car), operand)
            found = self._probe if car == name else self._field
            code.branch(failure, "eq?", found, const(PROCEDURE))

    def _failure(self, code: Code, name: str) -> Term:
        self.failures.origin = code.origin
        self.failures.place(failure := self._names.fresh("not-a-pair"))
        self.failures.fail(f"{name} of #<procedure>, which is not a pair")
        return failure

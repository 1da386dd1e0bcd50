"""The data that exist before compiled code runs: the registers that hold them, and start-up code
that builds them anew."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from regmill.scheme.compiler.assembly import Registers, const, label, reg
from regmill.syntax.convert import WRITABLE_ATOMS, is_datum, to_term
from regmill.syntax.data import (
    CONTAINERS,
    Label,
    String,
    Value,
    containers,
    parts_of,
)
from regmill.syntax.program import Names
from regmill.syntax.terms import Term, form
from regmill.transform.constants import Builder


class Image:
    """`place` gives the name of a label in the code, if it has one."""

    def __init__(
        self, registers: Registers, names: Names, place: Callable[[Label], Term | None]
    ) -> None:
        self._registers, self._names, self._place = registers, names, place
        #: The registers that hold a value for the whole run, by that value.
        self.kept: dict[Value, Term] = {}
        self._visited = 0

    def operand(self, value: Value, name: str | None = None) -> Term:
        """An atom or a label, or else a register that holds the value for the whole run."""
        if type(value) in WRITABLE_ATOMS and (type(value) is not String or value.fixed):
            return const(value)
        if type(value) is Label and (place := self._place(value)):
            return label(place)
        if value not in self.kept:
            self.kept[value] = reg(self._names.plain(name) if name else self._names.fresh("datum"))
        return self.kept[value]

    def visit(self, *values: Value) -> None:
        """Asks for the code of every procedure that these, and the values kept, lead to."""
        roots = [*values, *list(self.kept)[self._visited :]]
        self._visited = len(self.kept)
        for part in [*roots, *(part for each in containers(*roots) for part in parts_of(each))]:
            if type(part) is Label:
                self._place(part)

    def code(self, variables: Mapping[Term, Value]) -> list[Term]:
        """Gives the registers that are kept, and these others, their values."""
        wanted = {register: value for value, register in self.kept.items()} | dict(variables)
        counts = containers(*wanted.values())
        literals = {
            value: register
            for value, register in self.kept.items()
            if type(value) in CONTAINERS and is_datum(value)
            if all(counts[part] == n for part, n in containers(value).items() if part is not value)
        }

        def operand(value: Value) -> Term | None:
            if type(value) in CONTAINERS:
                return literals.get(value)
            place = self._place(value) if type(value) is Label else None
            # What only the interpreter has, such as a machine, cannot be part of a program.
            return (
                label(place) if place else const(value if type(value) in WRITABLE_ATOMS else False)
            )

        code: list[Term] = [
            form("assign", r.items[1], form("const", to_term(v))) for v, r in literals.items()
        ]
        scratch = self._registers.value, self._registers.arguments, self._registers.probe
        others = {r: value for r, value in wanted.items() if r not in literals.values()}
        built = Builder(self._names, operand, *scratch).code(others)
        waits = any(scratch[1] in term.items for term in built)
        return code + [form("assign", scratch[1].items[1], const(False))] * waits + built

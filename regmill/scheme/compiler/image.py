"""The data that exist before compiled code runs, and the start-up code that builds them anew."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from regmill.scheme.compiler.assembly import Registers, const, label, reg
from regmill.syntax.convert import WRITABLE_ATOMS, is_datum, is_literal, to_term
from regmill.syntax.data import CONTAINERS, Label, String, Value, containers, parts_of
from regmill.syntax.program import Names
from regmill.syntax.terms import Term, form
from regmill.transform.constants import Builder


class Image:
    """The existing values that a unit's code refers to, each as a constant or in a register."""

    def __init__(
        self, registers: Registers, names: Names, place: Callable[[Label], Term | None]
    ) -> None:
        """`place` gives the name in the code of a label that is a value, if it has one."""
        self._registers, self._names, self._place = registers, names, place
        #: The registers that hold a value for the whole run, by that value.
        self.kept: dict[Value, Term] = {}
        self._visited = 0

    def operand(self, value: Value, name: str | None = None) -> Term:
        """The operand for a value: an atom, a label, or a register that holds it all the run."""
        if type(value) in WRITABLE_ATOMS and (type(value) is not String or is_literal(value)):
            return const(value)
        if type(value) is Label and (place := self._place(value)):
            return label(place)
        return self.held(value, name)

    def held(self, value: Value, name: str | None = None) -> Term:
        """The register that holds a value all the run. `visit` asks for any code that it needs."""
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
        """The instructions that give the `kept` registers, and these others, their values."""
        wanted = {register: value for value, register in self.kept.items()} | dict(variables)
        counts = containers(*wanted.values())
        # A datum that shares no part with other values can be written as one constant.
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
            written = value if type(value) in WRITABLE_ATOMS else False
            return label(place) if place else const(written)

        code = [form("assign", r.items[1], form("const", to_term(v))) for v, r in literals.items()]
        scratch = self._registers.value, self._registers.arguments, self._registers.probe
        others = {r: value for r, value in wanted.items() if r not in literals.values()}
        built = Builder(self._names, operand, *scratch).code(others)
        if any(scratch[1] in term.items for term in built):
            code.append(form("assign", scratch[1].items[1], const(False)))
        return [*code, *built]

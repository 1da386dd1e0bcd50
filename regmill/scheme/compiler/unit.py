"""A unit of compilation: the procedures that something reaches, each compiled once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, Protocol

from regmill.scheme.compiler.assembly import Code, Registers, const, op, reg
from regmill.scheme.compiler.guards import Guards
from regmill.scheme.compiler.image import Image
from regmill.scheme.language.standard import standard_value, wrapper
from regmill.scheme.language.tree import Global, Lambda
from regmill.scheme.language.values import Closure, Missing, Primitive
from regmill.sim.operations import Operation
from regmill.syntax.data import PROCEDURE, PROCEDURE_LABEL, Value
from regmill.syntax.program import Names, Origin
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.syntax.terms import Term


class Mutable(NamedTuple):
    """A global variable that changes while the machine runs, with its first value."""

    first: Value


class Globals(Protocol):
    def meaning(self, use: Global) -> Value:
        """A value that never changes, or a `Mutable`."""


class Unit:
    """Hands out labels and registers. `procedures.write_all` compiles what was asked for."""

    def __init__(
        self, globals_: Globals, operations: Mapping[str, Operation], names: Names, prefix: str
    ) -> None:
        self.operations, self.names, self._globals = operations, names, globals_
        self.registers = Registers(names, prefix)
        self.image = Image(self.registers, names, self.handle)
        self.makes_closures = False
        self.warnings: dict[str, Diagnostic] = {}
        #: The procedures still to compile; first those that are sure to run if the unit does.
        self.certain: dict[Lambda, None] = {}
        self.possible: dict[Lambda, None] = {}
        self.entries: dict[Lambda, Term] = {}
        self.handles: dict[Lambda, Term] = {}
        #: The code of each procedure, and of those within it.
        self.bodies: dict[Lambda, list[Code]] = {}
        self.inline_costs: dict[Lambda, int | None] = {}
        self.support = Code(Origin(inner=True, routine=""))
        self._cells: dict[str, Term] = {}
        self._stubs: dict[str, Term] = {}
        self.apply = names.plain(f"{prefix}apply")
        self._write_apply()

    def meaning(self, use: Global) -> Value:
        if not use.standard:
            return self._globals.meaning(use)
        known = standard_value(use.name)
        return Primitive(use.name) if known is None else known

    def cell(self, name: str, first: Value) -> Term:
        """The register of a global variable."""
        if name not in self._cells:
            self._cells[name] = reg(self.names.plain(name))
            self.image.variables[self._cells[name]] = first
        return self._cells[name]

    def entry(self, procedure: Lambda, certain: bool = False) -> Term:
        """Where a procedure starts when its operands are in registers."""
        if procedure not in self.entries:
            self.entries[procedure] = self.label_for(procedure.name)
            self.possible[procedure] = None
        if certain and procedure in self.possible:
            self.certain[procedure] = self.possible.pop(procedure)
        return self.entries[procedure]

    def handle(self, value: Value) -> Term:
        """Where a procedure starts when its operands are in a list."""
        if isinstance(value, Missing):
            return self._stub(value)
        if isinstance(value, Primitive):
            value = Closure(wrapper(value.name, self.operations))
        if not isinstance(value, Closure):
            raise TypeError(value)
        if value.procedure not in self.handles:
            self.entry(value.procedure)
            self.handles[value.procedure] = self.label_for(PROCEDURE_LABEL + value.procedure.name)
        return self.handles[value.procedure]

    def label_for(self, name: str) -> Term:
        return self.names.plain(name.replace("a lambda in ", "lambda-in-").replace(" ", "-"))

    def tolerate(self, missing: Missing, certain: bool) -> None:
        """Scheme minds an undefined name only when it gets there. So does compiled code, with a
        warning, unless it is sure to get there or a file that may define the name is missing."""
        if certain or missing.diagnostic.related:
            raise RegmillError(missing.diagnostic)
        warning = replace(missing.diagnostic, severity="warning")
        self.warnings.setdefault(warning.message, warning)

    def _stub(self, missing: Missing) -> Term:
        message = missing.diagnostic.message
        if message not in self._stubs:
            self.tolerate(missing, certain=False)
            self._stubs[message] = self.names.fresh(f"{PROCEDURE_LABEL}missing")
            self.support.place(self._stubs[message])
            self.support.fail(message)
        return self._stubs[message]

    def _write_apply(self) -> None:
        code, procedure, probe = self.support, self.registers.procedure, self.registers.probe
        plain, pair, closure, other = (
            self.names.fresh(f"apply-{kind}") for kind in ("label", "pair", "closure", "other")
        )
        code.place(self.apply)
        code.branch(plain, "label?", procedure)
        code.branch(pair, "pair?", procedure)
        code.place(other)
        code.fail("cannot call what is not a procedure:", procedure)
        code.place(pair)
        code.assign(probe, op("car"), procedure)
        code.branch(closure, "eq?", probe, const(PROCEDURE))
        code.goto(other)
        code.place(closure)
        code.assign(probe, op("cadr"), procedure)
        code.emit("goto", probe)
        code.place(plain)
        code.emit("goto", procedure)

    def guards(self) -> Guards:
        """To be asked for when everything has been compiled."""
        return Guards(self.makes_closures or self.image.has_closures, self.registers, self.names)

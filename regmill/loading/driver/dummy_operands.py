"""Operands for a procedure that would make a machine, but that its file never calls.

regmill calls it with a dummy for each operand. That is no value of the user's, so it must never
be shown, or become part of a machine.
"""

from __future__ import annotations

from dataclasses import replace

from regmill.loading.simulators.machines import FileMachine
from regmill.scheme.system import Scheme
from regmill.scheme.tree import Constant, Lambda
from regmill.scheme.values import Missing, procedure_of
from regmill.syntax.data import Label, Value, containers, parts_of
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, RegmillError


class DummyOperands:
    """The dummies that one run of a file has handed out."""

    def __init__(self, scheme: Scheme) -> None:
        self._scheme = scheme
        #: For each, the error that says what it stands for.
        self._faults: dict[Label, Diagnostic] = {}
        #: By its definition, what each procedure that was given some has lacked.
        self._lacks: dict[Node, str] = {}

    def operands(self, procedure: Lambda, definition: Node) -> list[Constant]:
        """A dummy for each parameter that a procedure must be given."""
        required = procedure.parameters[: len(procedure.parameters) - procedure.rest]
        lack, operands = f"nothing calls {procedure.name} to give", []
        for parameter in required:
            message = f"{lack} {parameter.name}"
            fault = Diagnostic(message, definition.span, kind="undefined-variable")
            dummy = self._scheme.interpreter.entry(Missing("missing", fault))
            self._faults[dummy] = fault
            operands.append(Constant(dummy))
        if required:
            self._lacks[definition] = f"{lack} {' and '.join(each.name for each in required)}"
        return operands

    def explained(self, fault: Diagnostic, form: Node) -> Diagnostic:
        """The error of a form. If that was a call with dummies, it tells only of their lack."""
        if form not in self._lacks or fault.kind != "error":
            return fault
        return replace(fault, message=self._lacks[form], hint=None, related=())

    def remove_from(self, machine: FileMachine) -> None:
        """Makes an input of each register that has a dummy in it, or any other missing value.

        Raises `RegmillError` if the machine's controller or operations have one.
        """
        if fault := self._fault_in(*machine.operands):
            raise RegmillError(fault)
        registers = machine.state.registers
        for name, value in list(registers.items()):
            if type(procedure_of(value)) is Missing or self._fault_in(value):
                del registers[name]

    def _fault_in(self, *values: Value) -> Diagnostic | None:
        if not self._faults:
            return None
        parts = [*values, *(part for each in containers(*values) for part in parts_of(each))]
        labels = (part for part in parts if type(part) is Label)
        return next(filter(None, map(self._faults.get, labels)), None)

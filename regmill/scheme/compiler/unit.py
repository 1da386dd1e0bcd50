"""A unit of compilation: the procedures that something reaches, each compiled once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

from regmill.scheme.compiler.assembly import Code, Registers, const, op, reg
from regmill.scheme.compiler.image import Image
from regmill.scheme.compiler.support import Support
from regmill.scheme.compiler.wrappers import wrapper_text
from regmill.scheme.namespaces import Binding, UnboundError
from regmill.scheme.shipped import CURRENT_PORTS
from regmill.scheme.system import Scheme
from regmill.scheme.tree import Global, Lambda
from regmill.scheme.values import HostFunction, Missing, Primitive, label_name, procedure_of
from regmill.syntax.data import PROCEDURE_LABEL, Label, String, Value
from regmill.syntax.program import Names
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.syntax.terms import Term

T = TypeVar("T")


class Mutable(NamedTuple):
    """The meaning of a global variable that changes while the machine runs."""

    #: Its value at the start.
    first: Value


class FeatureError(Exception):
    """The program turns out to need a feature, which changes how other code is compiled.

    The argument is the feature: `ports`, `handlers` or `continuations`.
    """


def with_features(attempt: Callable[[frozenset[str]], T]) -> T:
    """Compiles with no features, and again with one more for each that turns out to be needed."""
    features: frozenset[str] = frozenset()
    while True:
        try:
            return attempt(features)
        except FeatureError as needed:
            features |= {needed.args[0]}


class Unit:
    """The procedures that are compiled together, with their labels and registers.

    To ask for a procedure's label is to ask for its code, which `procedures.write_all` then gives.
    This class takes each global variable to be what it is now, and makes a program that needs no
    interpreter. Subclasses change both.
    """

    def __init__(self, scheme: Scheme, names: Names, prefix: str, features: frozenset[str]) -> None:
        self.scheme, self.names, self.features = scheme, names, features
        self.registers = Registers(names, prefix)
        self.image = Image(self.registers, names, self.place)
        self.support = Support(self.registers, names, prefix)
        self.warnings: dict[str, Diagnostic] = {}
        #: The procedures still to compile; first those that are sure to run if the unit does.
        self.certain: dict[Lambda, None] = {}
        self.possible: dict[Lambda, None] = {}
        #: Where each procedure starts when its operands are in registers.
        self.entries: dict[Lambda, Term] = {}
        #: Where each procedure that is a value starts when its operands are in a list.
        self.handles: dict[Lambda, list[Term]] = {}
        #: The name in the code of each label that is a value.
        self.places: dict[Label, Term] = {}
        #: The code of each procedure, and of those within it.
        self.bodies: dict[Lambda, list[Code]] = {}
        self.inline_costs: dict[Lambda, int | None] = {}
        #: The register of each global variable that changes, and its first value.
        self.cells: dict[Binding, tuple[Term, Value]] = {}
        self._missing: dict[Binding, Label] = {}
        self._trap: Term | None = None
        if "continuations" in features:
            self.support.write_continuations(self.library_handle("%resume-outside"))

    def need(self, feature: str) -> None:
        """Has compilation start again with the feature, unless the unit has it already."""
        if feature not in self.features:
            raise FeatureError(feature)

    def meaning(self, use: Global) -> Value:
        """What a global variable is to compiled code: a value that stays, or a `Mutable`."""
        if use.binding.namespace is self.scheme.library and use.name in CURRENT_PORTS:
            self.need("ports")
        try:
            value = use.binding.get()
        except UnboundError:
            return self.missing(use)
        return Mutable(value) if use.binding.assigned else value

    def missing(self, use: Global) -> Label:
        """The procedure that stands for an undefined variable, and is an error to call."""
        if use.binding not in self._missing:
            missing = Missing(use.name, self.scheme.undefined(use))
            self._missing[use.binding] = self.scheme.interpreter.entry(missing)
        return self._missing[use.binding]

    def cell(self, binding: Binding, first: Value) -> Term:
        """The register of a global variable that changes. It starts with the value `first`."""
        if binding not in self.cells:
            self.cells[binding] = reg(self.names.plain(binding.name.strip("%"))), first
        return self.cells[binding][0]

    def library_handle(self, name: str) -> Term:
        """The label at which the library's procedure of that name takes a list of operands."""
        return self._handle_of(self.scheme.library.lookup(name).get())

    def entry(self, procedure: Lambda, certain: bool = False) -> Term:
        """The label at which a procedure takes its operands in registers.

        `certain` says that the call is sure to happen if the unit runs.
        """
        if procedure not in self.entries:
            self.entries[procedure] = self.label_for(procedure.name)
            self.possible[procedure] = None
        if certain and procedure in self.possible:
            self.certain[procedure] = self.possible.pop(procedure)
        return self.entries[procedure]

    def handle(self, procedure: Lambda) -> Term:
        """The label at which a procedure takes a list of operands."""
        return self._handle_of(self.scheme.interpreter.entry(procedure))

    def _handle_of(self, entry: Label) -> Term:
        place = self.place(entry)
        assert place
        return place

    def place(self, value: Label) -> Term | None:
        """The name in the code of a label that is a value. A procedure's is made when asked for."""
        procedure = procedure_of(value)
        if value in self.places or procedure is None:
            return self.places.get(value)
        place = self.places[value] = self.label_for(PROCEDURE_LABEL + procedure.name)
        if isinstance(procedure, HostFunction | Missing):
            self.write_outside_call(place, procedure)
            return place
        if isinstance(procedure, Primitive):
            procedure = self._as_procedure(procedure)
        self.entry(procedure)
        self.handles.setdefault(procedure, []).append(place)
        return place

    def _as_procedure(self, primitive: Primitive) -> Lambda:
        """What a primitive is as a value: the library's procedure if it can be, or a wrapper."""
        if primitive.feature in (None, *self.features) and primitive.wider:
            return primitive.wider
        text = wrapper_text(primitive.operation)
        procedure = self.scheme.expand(text, self.scheme.library, definition=True)
        assert isinstance(procedure, Lambda)
        procedure.name = primitive.name
        return procedure

    def label_for(self, name: str) -> Term:
        """A new label that is named after a procedure."""
        name = label_name(name).replace(" ", "-").replace("%", "")
        return self.names.plain(name or "lambda")

    def trap(self) -> Term:
        """The label that a failing operation jumps to, in a program that has handlers."""
        self.need("handlers")
        if not self._trap:
            code, registers = self.support.code, self.registers
            handle = self.library_handle("%fail")
            self._trap = self.names.plain("operation-failed")
            code.place(self._trap)
            code.assign(registers.probe, op("last-error"))
            code.assign(registers.arguments, op("list"), registers.probe)
            code.goto(handle)
        return self._trap

    @property
    def calls_out(self) -> bool:
        """Whether a compiled procedure may do more than compute: leave without returning, say."""
        return "continuations" in self.features

    def write_outside_call(self, place: Term, procedure: HostFunction | Missing) -> None:
        """Writes the entry of a procedure that only the interpreter has, or that nothing has."""
        if isinstance(procedure, HostFunction) and procedure.stand_in:
            handle = self.library_handle(procedure.stand_in)
            self.support.code.place(place)
            self.support.code.goto(handle)
            return
        self.support.code.place(place)
        if isinstance(procedure, Missing):
            self.fail(self.support.code, procedure.diagnostic, certain=False)
        else:
            message = f"{procedure.name} works only while the whole file runs"
            self.fail(self.support.code, Diagnostic(message, kind="whole-file"), certain=False)

    def fail(self, code: Code, fault: Diagnostic, certain: bool) -> None:
        """Writes code that stops with the fault, or raises it at once as a fault of compilation.

        Scheme minds an undefined name only when it gets there. So does compiled code, with a
        warning, unless it is `certain` to get there or a file that may define the name is missing.
        """
        if certain or fault.related or fault.kind not in ("undefined-variable", "whole-file"):
            raise RegmillError(fault)
        self.warnings.setdefault(fault.message, replace(fault, severity="warning"))
        name = "error" if fault.kind == "undefined-variable" else "unsupported"
        code.emit("perform", op(name), const(String(fault.message)))

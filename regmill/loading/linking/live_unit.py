"""The compiled operations of the machines in a running file.

A file may make many machines from one table of operations, such as one for each test of a compiler.
Those machines share a unit, so that each procedure is compiled once.
"""

from __future__ import annotations

from collections.abc import Sequence, Set

from regmill.loading.linking.operation_calls import CallWriter
from regmill.scheme.compiler.assembly import Code, label, op
from regmill.scheme.compiler.procedures import compile_all
from regmill.scheme.compiler.unit import Mutable, Unit
from regmill.scheme.system import Scheme
from regmill.scheme.tree import Global
from regmill.scheme.values import HostFunction, Missing
from regmill.syntax.data import Value
from regmill.syntax.program import Names
from regmill.syntax.source import Diagnostic
from regmill.syntax.terms import Symbol, Term

#: The feature of a unit whose code may wait for the interpreter, and then go on.
_REQUESTS = "requests"


class RunningUnit(Unit):
    """A unit of compilation for a file that is running, whose variables and data may change."""

    #: Whether the code must not be used for another run. It is so when a global variable has
    #: changed which the code takes for a constant, or when compiling was broken off.
    stale = False

    def meaning(self, use: Global) -> Value:
        value = super().meaning(use)
        if not isinstance(value, Mutable) and use.binding.namespace is not self.scheme.library:
            use.binding.on_change.append(lambda: setattr(self, "stale", True))
        return value

    def compile_reached(self, values: Sequence[Value]) -> None:
        """Compiles all that the values lead to, or that the code's constants and variables do."""
        seen = -1
        while seen < len(self.cells):
            seen = len(self.cells)
            compile_all(self, *values, *self.image.kept, *(each.get() for each in self.cells))


class LiveUnit(RunningUnit):
    """A unit of compilation whose code leaves to the interpreter what it cannot do itself."""

    def __init__(
        self, scheme: Scheme, names: Names, machine_names: Set[Symbol], features: frozenset[str]
    ) -> None:
        """The unit's first machine has the `machine_names`, which `names` must already avoid."""
        self._outside: list[Term] = []
        super().__init__(scheme, names, "scheme-", features)
        self.request, self.end = self.registers.named("request"), names.plain("scheme-end")
        self.writer = CallWriter(self)
        #: The labels and registers of the machines that use the unit.
        self._machine_names = set(machine_names)
        if self.calls_out and not super().calls_out:
            self.support.code.place(self.support.bottom)
            self.support.code.goto(self.end)

    def admit(self, names: Set[Symbol]) -> bool:
        """Takes on one more machine, with those labels and registers. False if it cannot.

        A machine that waits for the interpreter needs its code to stay as it is, so it has a unit
        to itself.
        """
        if self.stale or self.calls_out:
            return False
        if any(self.names.plain(new.name) is not new for new in names - self._machine_names):
            return False
        self._machine_names |= names
        return True

    def write_outside_call(self, place: Term, procedure: HostFunction | Missing) -> None:
        if isinstance(procedure, HostFunction):
            self.need(_REQUESTS)
        self._outside.append(place)

    @property
    def calls_out(self) -> bool:
        return _REQUESTS in self.features or super().calls_out

    def fail(self, code: Code, fault: Diagnostic, certain: bool) -> None:
        """Writes a request that the interpreter raise the fault, as it would outside a machine."""
        place = self.place(self.scheme.interpreter.entry(Missing("missing", fault)))
        assert place
        code.assign(self.registers.arguments, op("list"))
        code.goto(place)

    def write_requests(self) -> None:
        """Writes the code for each procedure of the interpreter's: it makes a request and halts."""
        while self._outside:
            self.support.code.place(place := self._outside.pop())
            self.support.code.assign(
                self.request, op("cons"), label(place), self.registers.arguments
            )
            self.support.code.goto(self.end)


#: The latest unit for the machines whose tables have these names of operations.
SharedUnits = dict[frozenset[str], LiveUnit]

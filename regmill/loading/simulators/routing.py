"""Sends a file's calls of its own `make-machine`, `start` and the like to the right simulator."""

from __future__ import annotations

from functools import partial

from regmill.loading.simulators.machines import Driver, machine_in
from regmill.loading.simulators.ours import OurSimulator
from regmill.loading.simulators.theirs import TheirSimulator
from regmill.scheme.values import TailCall, procedure_of
from regmill.syntax.data import Value
from regmill.syntax.source import Diagnostic, error


class Router:
    """The procedures that take the place of those of a file's own simulator.

    They call ours, unless the run is `on_theirs`, or the machine is not one of ours.
    """

    def __init__(
        self, driver: Driver, ours: OurSimulator, theirs: TheirSimulator, on_theirs: bool
    ) -> None:
        self._driver, self._ours, self._theirs = driver, ours, theirs
        self._on_theirs = on_theirs
        #: For `start` and for `assemble`, a report of its first call for a machine that the file
        #: has put together without `make-machine`.
        self.unseen: dict[str, Diagnostic] = {}

    def wrapped(self, name: str, definition: Value) -> Value:
        """The value for one of the simulator's variables, in place of its definition."""
        return self._driver.scheme.host_function(name, partial(self._route, name, definition))

    def _route(self, name: str, definition: Value, *operands: Value) -> Value:
        theirs = self._theirs
        if theirs.is_on_trial:
            if any(map(machine_in, operands)):  # A trial must leave the file's machines alone.
                raise error("it has come to use one of the file's machines", kind="own-simulator")
            return TailCall(definition, operands)
        if self._on_theirs:
            noted = theirs.exists and theirs.noted_call(name, definition, *operands)
            if noted:
                return noted
        elif name == "make-machine":
            return self._ours.make_machine(operands, definition)
        if theirs.exists and name != "make-machine" and any(map(machine_in, operands)):
            return TailCall(self._driver.scheme.library.lookup(name).get(), operands)
        if not self._on_theirs and name in ("start", "assemble"):
            self._note_unseen(name, operands)
        return TailCall(definition, operands)

    def _note_unseen(self, name: str, operands: tuple[Value, ...]) -> None:
        """Records a call that only the file's simulator gets, if it is one for a machine."""
        is_simulator = self._theirs.exists or {"start", "assemble"} <= {*self._theirs.procedures}
        if not is_simulator or name in self.unseen or any(map(machine_in, operands)):
            return
        twins = [each.twin for each in self._driver.machines]
        procedures = [each for each in operands if procedure_of(each)]
        if any(all(each is not twin for twin in twins) for each in procedures):
            message = "make-machine has not made this machine, so it runs on the file's simulator"
            hint = "regmill can lower only the machines that make-machine makes"
            span = self._driver.form.written.span
            self.unseen[name] = Diagnostic(message, span, hint, kind="own-simulator")

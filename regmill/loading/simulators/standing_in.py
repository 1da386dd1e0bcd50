"""Decides how far our simulator can stand in for one that a file defines for itself."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from regmill.loading.controller import Controller
from regmill.loading.linking.machine_parts import MachineParts, has_instructions
from regmill.loading.simulators import adapting
from regmill.loading.simulators.machines import LACKING, Driver, FileMachine
from regmill.loading.simulators.probes import Findings, Probes
from regmill.loading.simulators.theirs import TOO_LONG, TheirSimulator
from regmill.scheme.values import procedure_of
from regmill.sim.operations.lists import elements, is_list
from regmill.syntax.data import UNASSIGNED, Label, Value, cons
from regmill.syntax.printer import write
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.syntax.terms import form


def difference_note(why: str, cause: Diagnostic | None = None) -> Diagnostic:
    """The note that the file's own simulator gives the output. `cause` is an error of that one."""
    message = f"the output comes from the file's own simulator, since {why}"
    notes = (replace(cause, severity="note"),) if cause else ()
    return Diagnostic(message, None, None, "note", notes, kind="own-simulator")


def _holds_instructions(value: Value) -> bool:
    """Whether a value is a list of instructions, or has one in it as the book's compiler's do."""
    return is_list(value) and any(map(has_instructions, [value, *elements(value)]))


class StandIn:
    """The watch that is kept on a file while our simulator takes the place of its own.

    The first time that the file could tell the two apart, `on_difference` gets a note of why its
    output must come from its own. A simulator that needs a name which nothing defines is
    *incomplete*. Ours is used in its place with a warning, for as long as ours can go on. Without
    `on_difference`, no watch is kept.
    """

    def __init__(
        self,
        driver: Driver,
        theirs: TheirSimulator,
        on_difference: Callable[[Diagnostic], None] | None,
    ) -> None:
        self._driver, self._theirs, self._on_difference = driver, theirs, on_difference
        #: Whether `on_difference` has been told.
        self._has_noticed = False
        #: Whether ours stands in for some instruction, on which their simulator lacks a name.
        self.fills_a_gap = False
        #: What has been guessed about their simulator.
        self.notes: list[Diagnostic] = []
        self.probes = Probes(driver.scheme, theirs)
        driver.scheme.provide("%note-operands", self._note_operands)

    @property
    def _newest(self) -> FileMachine | None:
        """The last machine that was made, if their simulator would have made it."""
        machines = self._driver.machines
        return machines[-1] if machines and machines[-1].is_theirs else None

    def _is_incomplete(self, machine: FileMachine) -> bool:
        fault = self.probes.failure("assign", machine)
        return fault is not None and fault.kind in LACKING

    @property
    def is_unnoticed(self) -> bool:
        """Whether ours stands in for a complete simulator, and nothing has told them apart."""
        machine = self._newest
        if not self._on_difference or self._has_noticed or not machine:
            return False
        return not self._is_incomplete(machine)

    def note_difference(self, why: str | None, cause: Diagnostic | None = None) -> None:
        """Tells `on_difference` why the file's own simulator might print something else, if so."""
        machine, tell = self._newest, self._on_difference
        if self._has_noticed or not (why and tell and machine):
            return
        if self._is_incomplete(machine) and self._theirs.twin(machine) is None:
            return
        self._has_noticed = True
        tell(difference_note(why, cause))

    def check_state(self) -> None:
        """Notes a difference if their simulator keeps something in variables that the file sees."""
        if self.is_unnoticed and self.probes.has_state():
            self.note_difference("it keeps something in the file's variables")

    def check_statistics(self, machine: FileMachine) -> None:
        """Notes a difference if their stack would answer `print-statistics` otherwise."""
        if self.is_unnoticed and not self.probes.is_as_the_books("print-statistics", machine):
            self.note_difference("its statistics are not as the book's")

    def check_new_machine(self, machine: FileMachine, maker: Value) -> None:
        """Looks for differences when the file has called `maker`, its own `make-machine`."""
        if maker is not self._theirs.procedures["make-machine"]:
            self.note_difference("it has more than one make-machine")
        if self.is_unnoticed:
            self._check_controller(machine)
        if self.is_unnoticed and not self.probes.accepts(machine):
            self._note_refusal(machine)
        self.check_state()
        if self._has_noticed:
            self._refuse_as_theirs_does(machine)

    def _note_refusal(self, machine: FileMachine) -> None:
        """Notes that their simulator has not made a machine, though it passes the probes."""
        kind = machine.refusal.kind if machine.refusal else None
        if kind == TOO_LONG:
            message = "the file's own simulator is slow to make this machine, so ours is used"
            hint = "it behaves as the book's on small controllers, and is taken to accept this one"
            span = machine.form.written.span
            self.notes.append(Diagnostic(message, span, hint, "note", kind="own-simulator"))
        elif not (self.fills_a_gap and kind in LACKING):
            self.note_difference("it refuses a controller")

    def _refuse_as_theirs_does(self, machine: FileMachine) -> None:
        """Raises the error with which their simulator refuses a machine, if it does.

        A run that goes on after a difference is going to be compared with one on their simulator,
        form by form. So the file must take the same course in both, even if it catches the error.
        """
        refusal = None if self.probes.accepts(machine) else machine.refusal
        if refusal and refusal.kind == "error":
            raise RegmillError(refusal)

    def _check_controller(self, machine: FileMachine) -> None:
        try:
            controller = machine.linker.written
        except RegmillError as failure:
            if failure.diagnostics[0].kind != "own-simulator":
                raise
            self.note_difference("its make-machine takes other operands than the book's")
        else:
            self._check_findings(controller, self.probes.findings(machine, controller))

    def _check_findings(self, controller: Controller, found: Findings) -> None:
        gaps = [kind for kind, fault in found.failures.items() if fault.kind in LACKING]
        self.fills_a_gap |= bool(gaps)
        for kind, fault in found.failures.items():
            if kind not in gaps:
                self.note_difference(f"it fails on the book's {kind}", fault)
        for kind in found.unlike_the_book:
            if kind not in gaps:
                self.note_difference(f"its {kind} is not as the book's")
        if any(each.kind == "duplicate-label" for each in controller.warnings):
            self.note_difference("a label is defined twice")
        self.check_state()
        for name in found.operations:
            self.note_difference(f"it has the operation {name}")

    def as_assembled(self, machine: FileMachine, entry: Label) -> Value:
        """The value of `assemble`. Theirs may give its code in a pair, as with a table of labels.

        Ours then gives a pair too, whose other half is unassigned.
        """
        if not machine.is_theirs or "assemble" not in self._theirs.procedures:
            return entry
        place = self.probes.place_of_code(machine)
        if place != "" and self.is_unnoticed:
            self.note_difference("its assemble is not as the book's")
        value: Value = entry
        for step in reversed(place or ""):
            value = cons(value, UNASSIGNED) if step == "a" else cons(UNASSIGNED, value)
        return value

    def parts(self, machine: FileMachine) -> MachineParts:
        """Reads the operands of `make-machine`. If only their simulator can, the error says so."""
        node = machine.form.written
        try:
            parts = self._driver.reader.parts(machine.operands, node)
        except RegmillError as failure:
            fault = failure.diagnostics[0]
            if fault.kind == "malformed" and self._is_made_by_theirs(machine):
                raise adapting.other_operands(fault) from None
            raise
        for name, value in parts.table.items():
            if procedure_of(value) or not self._is_made_by_theirs(machine):
                continue
            if any(form("reg", name) in item.term.items for item in parts.text.items):
                message = f"the register {name} comes with a value, {write(value, 60)}"
                raise adapting.other_operands(Diagnostic(message, node.span))
        return parts

    def _is_made_by_theirs(self, machine: FileMachine) -> bool:
        return machine.is_theirs and self._theirs.twin(machine) is not None

    def adapted(self, machine: FileMachine, controller: Controller) -> Controller:
        """A machine's controller, changed to mean to us what it means to the file's simulator."""
        if not machine.is_theirs:
            return controller
        found = self.probes.findings(machine, controller)
        if self.is_unnoticed:
            self._check_findings(controller, found)
        controller = adapting.without_their_operations(controller, found)
        faults = adapting.faults_in(controller)
        if faults and self._is_made_by_theirs(machine):
            adapting.refuse_other_syntax(found, faults)
            if not self._is_incomplete(machine):
                controller = adapting.with_faults_put_off(controller, faults)
        adapting.refuse_other_meanings(found)
        controller = adapting.with_failure_noted(controller, found)
        return replace(controller, other_stack=found.other_stack)

    def _note_operands(self, machine: FileMachine, name: Value, operands: Value) -> None:
        """Is told of a message to a machine's twin, and of each call of what that has answered."""
        span = self._driver.form.written.span
        machine.messages.setdefault(write(name, 40), span)
        self._driver.messaged.add(machine)
        entries = [piece.entry for piece in machine.linker.assembled] if machine.items else []
        given = elements(operands)
        if any(_holds_instructions(each) or each in entries for each in given):
            message = f"the message {write(name, 40)} gives code to the file's own simulator"
            hint = "regmill can lower only the code that make-machine and assemble are given"
            fault = Diagnostic(message, span, hint, kind="own-simulator")
            machine.hidden_code = machine.hidden_code or fault

"""The result of running a file to its end: its starts, its ending and its warnings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from regmill.loading.controller import Loaded
from regmill.loading.driver.one_start import first_start
from regmill.loading.driver.reruns import Reruns
from regmill.loading.driver.session import Session
from regmill.loading.driver.start_trails import StartRerun
from regmill.loading.finding.finder import Candidate, matching
from regmill.loading.simulators.machines import LACKING, Start, machine_in
from regmill.loading.simulators.theirs import INTERFACE
from regmill.scheme.free_names import free_names
from regmill.scheme.toplevel import TopForm
from regmill.sim.results import StartSummary
from regmill.sim.trails.finding import leftover_note, with_trail
from regmill.syntax.printer import show
from regmill.syntax.source import Diagnostic, RegmillError, distinct

#: The book's procedures that set up or start a machine.
_DRIVING = {*INTERFACE, "start-eceval", "compile-and-go"} - {"get-register-contents"}
#: The kinds of error that are reported in the file's result. Any other makes the file bad input.
_ERRORS_OF_A_RUN = (*LACKING, "error", "not-lowerable")


class WholeFile:
    """A file that has been run from top to bottom, with what is to be told of it."""

    def __init__(self, runs: Reruns) -> None:
        """`Reruns` explains the fields that come from it."""
        self._runs, self.file, self._limits = runs, runs.file, runs.limits
        #: The errors whose trails have been looked for, each with what was found.
        self._traced: dict[Diagnostic, Diagnostic] = {}
        self.session, self.printing = runs.session, runs.printing
        self.disagreement, self.has_printed = runs.disagreement, runs.has_printed
        failure = self.printing.failure
        if failure and failure.fault.kind not in _ERRORS_OF_A_RUN:
            raise RegmillError(failure.fault, *failure.more, *self._failures_of_theirs())

    def _failures_of_theirs(self) -> list[Diagnostic]:
        """A note of the error that keeps the file's own simulator from making a machine."""
        refusals = [each.refusal for each in self.printing.machines if each.refusal]
        return [
            replace(
                each, message=f"the file's own simulator fails: {each.message}", severity="note"
            )
            for each in refusals[:1]
        ]

    @property
    def starts(self) -> list[Start]:
        return self.session.starts

    @property
    def is_on_theirs(self) -> bool:
        """Whether the output comes from the file's own simulator."""
        return self._runs.difference is not None

    @property
    def unseen_start(self) -> Diagnostic | None:
        """A report of the first start of a machine that `make-machine` has not made."""
        return self.session.router.unseen.get("start")

    @property
    def refusal(self) -> Diagnostic | None:
        """Why the machine of a start could not be lowered, if that kept it from beginning."""
        faults = (each.fault for each in self._runs.ours.starts if not each.verdicts)
        return next((each for each in faults if each and each.kind == "not-lowerable"), None)

    def unseen_machine(self) -> Diagnostic | None:
        """A report, if the file starts none of our machines, but has one that we cannot see."""
        if self.starts:
            return None
        unseen = self.session.router.unseen
        if not self.candidates and (found := unseen.get("start") or unseen.get("assemble")):
            return found
        outline = self.file.outline
        forms = outline.definitions.get("make-machine")
        if not forms or self.session.theirs.exists:
            return None
        statements = (each for each in outline.forms if not each.is_procedure)
        if "make-machine" not in outline.reach(name for f in statements for name in f.mentions):
            return None
        message = "the file's own make-machine is not a procedure that regmill can call"
        return Diagnostic(message, forms[-1].node.span, kind="own-simulator")

    @cached_property
    def candidates(self) -> list[Candidate]:
        return self.session.candidates()

    @property
    def default_machines(self) -> list[Candidate]:
        """The machines that a command may mean when the user chooses none.

        There are none on the file's own simulator, which may have started them unseen.
        """
        if self.is_on_theirs:
            return []
        return matching(self.file.outline, self.candidates, None)

    def default_machine(self) -> Loaded:
        """The file's only machine, from a new and silent run. Raises if it has none, or several."""
        if not self.candidates:
            raise self.session.no_machine()
        return first_start(self.file, None, self._limits)

    def warnings(self, results: Sequence[str]) -> tuple[Diagnostic, ...]:
        """The warnings and notes of the run. `results` are the registers that `--result` names."""
        machines = dict.fromkeys(each.machine for each in self.starts if each.steps is not None)
        pieces = [piece for machine in machines for piece in machine.linker.pieces]
        found = [warning for piece in pieces for warning in piece.controller.warnings]
        found += self.session.notes()
        if difference := self._runs.difference:
            found = [each for each in found if each.kind not in ("own-simulator", "passed-over")]
            found += [*self.printing.notes(), difference]
        found += self._runs.warnings
        if names := ", ".join(sorted(self._runs.kept)):
            message = f"the file may use {names} after a start, so it was run again with those kept"
            found.append(Diagnostic(message, severity="note", kind="kept-register"))
        known = {name for machine in machines for name in machine.linker.registers}
        if machines and (names := ", ".join(name for name in results if name not in known)):
            message = f"--result names {names}, but no machine that the file starts has that"
            found.append(Diagnostic(message, severity="warning", kind="no-register"))
        return distinct([*found, *self._leftover_notes()])

    def _rerun(self, number: int) -> StartRerun:
        return StartRerun(self.file, self._runs.ports, self._limits, number)

    def _leftover_notes(self) -> list[Diagnostic]:
        """A note on the first start that has halted with more on its stack than it began with."""
        for number, start in enumerate(self.starts, 1):
            if start.left_on_stack:
                note = leftover_note(start.left_on_stack, self._rerun(number))
                return [replace(note, span=start.span)]
        return []

    def with_trail(self, fault: Diagnostic) -> Diagnostic:
        """The error with its trail, if one of the file's starts has stopped on it."""
        if fault not in self._traced:
            self._traced[fault] = self._find_trail(fault)
        return self._traced[fault]

    def _find_trail(self, fault: Diagnostic) -> Diagnostic:
        for number, start in enumerate(self.starts, 1):
            if start.failed_with(fault):
                return with_trail(fault, self._rerun(number))
        starts = self.printing.starts
        if self.is_on_theirs and starts and starts[-1].fault is fault:
            notes = self._rerun(len(starts)).notes_on_ours()
            return replace(fault, related=(*fault.related, *notes))
        return fault

    def summaries(self) -> list[StartSummary]:
        """A row for each start. Its machine goes by its variable, or else as `line-N`."""
        is_named = all(start.machine.variable for start in self.starts)
        lines = {} if is_named else {m: each.by_line for each in self.candidates for m in each.made}
        return [
            StartSummary(
                each.machine.variable or lines[each.machine],
                each.span.line,
                each.steps,
                each.status,
            )
            for each in self.starts
        ]

    @cached_property
    def ending(self) -> tuple[str, Diagnostic | None]:
        """The status of the file, with what kept it from getting to its end."""
        if self.disagreement:
            return "error", self.disagreement
        ours = self.session.failure
        is_machines = ours and any(each.failed_with(ours.fault) for each in self.starts)
        # A machine's error on ours points at its instruction, and not into a simulator.
        if failure := ours if is_machines else self.printing.failure or ours:
            return "error", failure.fault
        for session in self.session, self.printing:
            stop = session.stopped.stop if session.stopped else None
            if session.stopped and stop and stop.status != "halted":
                results = (each.result for each in self.starts if each.stop is stop)
                known = next((each.error for each in results if each), None)
                return stop.status, known or session.stopped.diagnostic()
        return "halted", None

    @cached_property
    def skipped_driver(self) -> Diagnostic | None:
        """A report of the first form that was passed over, and might have driven a machine."""
        for session in self.printing, self.session:
            for form, fault, _ in session.skipped:
                if self._may_drive(form, session):
                    text, span = show(form.written.term, 50), form.written.span
                    message = f"{text} was passed over, and it may set up or start a machine"
                    cause = replace(fault, severity="note")
                    return Diagnostic(message, span, related=(cause,), kind="passed-over")
        return None

    def has_more_to_start(self) -> bool:
        """Whether a form after the one at which the file stopped might start a machine."""
        forms, last = self.file.outline.forms, self.session.form
        at = next((at for at, each in enumerate(forms) if each.node is last.written), len(forms))
        later = (last._replace(written=each.node) for each in forms[at + 1 :])
        return any(self._may_drive(each, self.session) for each in later)

    def _may_drive(self, form: TopForm, session: Session) -> bool:
        """Whether a form that has not run might set up or start a machine.

        It might if it reaches one of the book's procedures for that, or a variable that holds a
        machine. Merely reading a register does not count.
        """
        outline = self.file.outline
        if form.written in outline.form_at and outline.form_at[form.written].is_procedure:
            return False
        own_names = free_names(form.written.term, not_within=["get-register-contents"])
        names = outline.reach(own_names, calls_only=True)
        bindings = filter(None, map(form.namespace.bindings.get, names))
        values = [each.value for each in bindings if each.is_bound]
        twins = {id(each.twin) for each in session.machines if each.twin}
        has_machine = any(machine_in(value) or id(value) in twins for value in values)
        return has_machine or not names.isdisjoint(_DRIVING)

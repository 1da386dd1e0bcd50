"""Runs a file to its end, on whichever simulator gives its real result."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from regmill.loading.controller import Loaded
from regmill.loading.driver.one_start import first_start
from regmill.loading.driver.session import SchemeFile, Session
from regmill.loading.finder import Candidate, matching
from regmill.loading.long_runs.watcher import LongCallError, LongCalls
from regmill.loading.simulators.machines import LACKING, Start, machine_in
from regmill.loading.simulators.outcomes import Outcomes
from regmill.loading.simulators.runners import (
    STACK_COUNTS,
    DiscardedValueError,
    OriginalRunner,
    Runner,
)
from regmill.loading.simulators.standing_in import difference_note
from regmill.loading.simulators.theirs import INTERFACE
from regmill.scheme.free_names import free_names
from regmill.scheme.toplevel import TopForm
from regmill.sim.limits import Limits
from regmill.sim.ports import Ports, Replay
from regmill.sim.results import StartSummary
from regmill.syntax.printer import show
from regmill.syntax.source import Diagnostic, RegmillError

#: The book's procedures that set up or start a machine.
_DRIVING = {*INTERFACE, "start-eceval", "compile-and-go"} - {"get-register-contents"}
#: The kinds of error that are reported in the file's result. Any other makes the file bad input.
_ERRORS_OF_A_RUN = (*LACKING, "error", "not-lowerable")


class _GiveWayError(Exception):
    """Ends a run on our simulator that is of no more use."""


class WholeFile:
    """A file that has been run from top to bottom. Making one runs the file.

    The run is on our simulator, with a runner from `make_runner`. It begins again, and prints
    nothing twice, in two cases. If the file needs a value that the lowering discarded, the next
    runner is told to keep that register. If the file could tell our simulator from its own, its
    output comes from a run on that one; with `always_on_runner`, ours first goes on in silence, and
    the two runs are compared. The run on its own simulator begins again in turn if a call proves
    long, and the `engine` may take that call native.
    """

    #: The session in which the runner ran the machines, or else `printing`.
    session: Session
    #: The session whose output is the file's.
    printing: Session
    #: Why the runner's work says nothing of the file, if its own simulator did something else.
    disagreement: Diagnostic | None = None

    def __init__(
        self,
        file: SchemeFile,
        make_runner: Callable[[frozenset[str]], Runner],
        ports: Ports,
        limits: Limits,
        always_on_runner: bool,
        engine: str = "auto",
    ) -> None:
        self.file, self._replay, self._limits = file, Replay(ports), limits
        self._always_on_runner, self._engine = always_on_runner, engine
        self._kept = frozenset[str]()
        #: The note of why the file's own simulator must give the output, if it must.
        self._difference: Diagnostic | None = None
        with suppress(_GiveWayError):
            self.printing = self.session = self._run_on_ours(make_runner)
        if self._difference:
            self._give_way(self._run_on_theirs())
        elif self.session.failure and self.session.stand_in.is_unnoticed:
            self._confirm_failure(self.session.failure.form)
        failure = self.printing.failure
        if failure and failure.fault.kind not in _ERRORS_OF_A_RUN:
            raise RegmillError(failure.fault, *failure.more, *self._failures_of_theirs())

    def _run_on_theirs(self) -> Session:
        file, limits, long_calls = self.file, self._limits, LongCalls(self._engine)
        while True:
            runner = OriginalRunner(file.max_heap, progress=limits.progress)
            outcomes = Outcomes(self.session.outcomes) if self._always_on_runner else None
            ports = self._replay.begin()
            session = Session(file, runner, ports, limits, on_theirs=True, outcomes=outcomes)
            session.watcher = long_calls.watcher_for(session.scheme)
            with suppress(LongCallError):
                session.run()
                return session

    def _give_way(self, theirs: Session) -> None:
        """Takes the run on the file's own simulator for the true one."""
        self.printing = theirs
        if self._always_on_runner:
            self.disagreement = _disagreement(self.session, theirs)
        if self.disagreement or not self._always_on_runner:
            self.session = theirs

    def _confirm_failure(self, form: TopForm) -> None:
        """Asks the file's own simulator about a machine that has stopped on an error on ours.

        If it fails alike, our report stands, since that points at the instruction.
        """
        printed = self._replay.printed
        theirs = self._run_on_theirs()
        has_failed = theirs.failure and theirs.failure.form.written is form.written
        if not has_failed or self._replay.printed > printed:
            self._difference = difference_note("a machine stops on an error on ours")
            self._give_way(theirs)

    def _failures_of_theirs(self) -> list[Diagnostic]:
        """A note of the error that keeps the file's own simulator from making a machine."""
        refusals = [each.refusal for each in self.printing.machines if each.refusal]
        return [
            replace(
                each, message=f"the file's own simulator fails: {each.message}", severity="note"
            )
            for each in refusals[:1]
        ]

    def _run_on_ours(self, make_runner: Callable[[frozenset[str]], Runner]) -> Session:
        while True:
            session = Session(
                self.file,
                make_runner(self._kept),
                self._replay.begin(self._write_while_alike),
                self._limits,
                on_difference=self._note_difference,
                outcomes=Outcomes() if self._always_on_runner else None,
                keeps_counts=STACK_COUNTS in self._kept,
            )
            try:
                session.run()
            except DiscardedValueError as needed:
                self._kept |= needed.registers
            else:
                return session

    def _note_difference(self, note: Diagnostic) -> None:
        self._difference = self._difference or note
        if not self._always_on_runner:
            raise _GiveWayError

    def _write_while_alike(self, text: str) -> None:
        if not self._difference:
            self._replay.write(text)

    @property
    def starts(self) -> list[Start]:
        return self.session.starts

    @property
    def is_on_theirs(self) -> bool:
        """Whether the output comes from the file's own simulator."""
        return self._difference is not None

    @property
    def has_printed(self) -> bool:
        return self._replay.printed > 0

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
        if self._difference:
            found = [each for each in found if each.kind not in ("own-simulator", "passed-over")]
            found += [*self.printing.notes(), self._difference]
        if names := ", ".join(sorted(self._kept)):
            message = f"the file may use {names} after a start, so it was run again with those kept"
            found.append(Diagnostic(message, severity="note", kind="kept-register"))
        known = {name for machine in machines for name in machine.linker.registers}
        if machines and (names := ", ".join(name for name in results if name not in known)):
            message = f"--result names {names}, but no machine that the file starts has that"
            found.append(Diagnostic(message, severity="warning", kind="no-register"))
        return distinct(found)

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


def _disagreement(ours: Session, theirs: Session) -> Diagnostic | None:
    """How a run on the file's own simulator differs from that on ours, if it does.

    A run that the runner has ended, as at a divergence, already has a report of its own.
    """
    if not theirs.outcomes or any(start.is_final for start in ours.starts):
        return None
    if hidden := next((each.hidden_code for each in ours.machines if each.hidden_code), None):
        return hidden
    found = theirs.outcomes.disagreement()
    notes = [each.note_of_messages() for each in ours.machines if each.messages]
    return found and replace(found, related=(*found.related, *notes[:1]))


def distinct(warnings: Sequence[Diagnostic]) -> tuple[Diagnostic, ...]:
    """The warnings, with only one of those that say the same of the same place."""
    return tuple({(each.message, each.span): each for each in warnings}.values())

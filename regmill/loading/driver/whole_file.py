"""Runs a file to its end, on whichever simulator gives its real result."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from regmill.loading.controller import Loaded
from regmill.loading.driver.one_start import first_start
from regmill.loading.driver.session import LACKING, SchemeFile, Session
from regmill.loading.finder import Candidate, matching
from regmill.loading.simulators.machines import Start, machine_in
from regmill.loading.simulators.runners import (
    STACK_COUNTS,
    DiscardedValueError,
    OriginalRunner,
    Runner,
)
from regmill.loading.simulators.theirs import INTERFACE
from regmill.scheme.free_names import free_names
from regmill.scheme.toplevel import TopForm
from regmill.sim.limits import Limits
from regmill.sim.ports import Ports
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
    output comes from a run on that one; with `always_on_runner`, ours first goes on in silence.
    """

    #: The session in which the runner ran the machines, or else `printing`.
    session: Session
    #: The session whose output is the file's.
    printing: Session

    def __init__(
        self,
        file: SchemeFile,
        make_runner: Callable[[frozenset[str]], Runner],
        ports: Ports,
        limits: Limits,
        always_on_runner: bool,
    ) -> None:
        self.file, self._ports, self._limits = file, ports, limits
        self._always_on_runner = always_on_runner
        #: How many characters have been printed, and how many of those this session is to repeat.
        self._printed = self._to_skip = 0
        self._kept = frozenset[str]()
        #: Why the file's own simulator must give the output, if it must.
        self._difference: str | None = None
        with suppress(_GiveWayError):
            self.printing = self.session = self._run_on_ours(make_runner)
        if self._difference:
            runner = OriginalRunner(file.max_heap, progress=limits.progress)
            self.printing = Session(
                file, runner, self._new_ports(self._write), limits, on_theirs=True
            )
            self.printing.run()
            self.session = self.session if always_on_runner else self.printing
        failure = self.printing.failure
        if failure and failure.fault.kind not in _ERRORS_OF_A_RUN:
            raise RegmillError(failure.fault, *failure.more)

    def _run_on_ours(self, make_runner: Callable[[frozenset[str]], Runner]) -> Session:
        while True:
            session = Session(
                self.file,
                make_runner(self._kept),
                self._new_ports(self._write_while_alike),
                self._limits,
                on_difference=None if self._difference else self._note_difference,
                keeps_counts=STACK_COUNTS in self._kept,
            )
            try:
                session.run()
            except DiscardedValueError as needed:
                self._kept |= needed.registers
            else:
                return session

    def _note_difference(self, why: str) -> None:
        self._difference = why
        if not self._always_on_runner:
            raise _GiveWayError

    def _new_ports(self, write: Callable[[str], object]) -> Ports:
        """Ports for a new session. Each gets the same input and times, and so prints the same."""
        again, self._to_skip = self._ports.twin(), self._printed
        return Ports(again.data, write, again.clock)

    def _write_while_alike(self, text: str) -> None:
        if not self._difference:
            self._write(text)

    def _write(self, text: str) -> None:
        """Prints the text, but for the part that an abandoned session has printed already."""
        skipped = min(len(text), self._to_skip)
        self._to_skip -= skipped
        self._printed += len(text) - skipped
        self._ports.write(text[skipped:])

    @property
    def starts(self) -> list[Start]:
        return self.session.starts

    @property
    def has_printed(self) -> bool:
        return self._printed > 0

    @cached_property
    def candidates(self) -> list[Candidate]:
        return self.session.candidates()

    @property
    def default_machines(self) -> list[Candidate]:
        """The machines that a command may mean when the user chooses none."""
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
            message = f"the output comes from the file's own simulator, since {self._difference}"
            found.append(Diagnostic(message, severity="note", kind="own-simulator"))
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
        for session in self.session, self.printing:
            if session.failure:
                fault = session.failure.fault
                if not self.printing.failure and fault.kind == "error":
                    # It is no error of the file's, but of running the file on our machines.
                    why = "this runs only on the file's own simulator, and so cannot be lowered"
                    fault = replace(fault, message=f"{why}: on ours, {fault.message}")
                return "error", fault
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


def distinct(warnings: Sequence[Diagnostic]) -> tuple[Diagnostic, ...]:
    """The warnings, with only one of those that say the same of the same place."""
    return tuple({(each.message, each.span): each for each in warnings}.values())

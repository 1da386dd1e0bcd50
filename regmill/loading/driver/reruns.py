"""Runs a file as often as it takes, on our simulator and on its own, to get its real output."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

from regmill.loading.driver.rehearsals import MOST_STARTS, SpotCheck, is_tracing
from regmill.loading.driver.session import SchemeFile, Session
from regmill.loading.long_runs.watcher import LongCallError, LongCalls
from regmill.loading.simulators.outcomes import Outcomes, otherwise
from regmill.loading.simulators.runners import (
    STACK_COUNTS,
    DiscardedValueError,
    OriginalRunner,
    Runner,
)
from regmill.loading.simulators.standing_in import difference_note
from regmill.scheme.toplevel import TopForm
from regmill.sim.limits import Limits
from regmill.sim.ports import Ports, is_real_end
from regmill.sim.replay import Replay
from regmill.syntax.source import Diagnostic


class _GiveWayError(Exception):
    """Ends a run on our simulator that is of no more use."""


class Reruns:
    """All the runs of one file that make up its result. Making one does the runs.

    The first is on our simulator, with a runner from `make_runner`. The file begins again, and
    prints nothing twice, in two cases. If it needs a value that the lowering discarded, the next
    runner is told to keep that register. If it could tell our simulator from its own, its output
    comes from a run on that one; with `always_on_runner`, ours first goes on in silence, and the
    two runs are compared. The run on its own simulator begins again in turn if a call proves long,
    and the `engine` may take that call native.
    """

    #: The last session on our simulator. Only with `always_on_runner` is there always one.
    ours: Session
    #: That session, if what its machines did holds for the file, or else `printing`.
    session: Session
    #: The session whose output is the file's.
    printing: Session
    #: The note of why the file's own simulator must give the output, if it must.
    difference: Diagnostic | None = None
    #: Why the runner's work says nothing of the file, if another run did something else.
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
        self.file, self.ports, self.limits = file, ports, limits
        self._always_on_runner, self._engine = always_on_runner, engine
        self._replay = Replay(ports, is_whole=True)
        #: The registers that the lowering has been told to keep.
        self.kept = frozenset[str]()
        self.warnings: list[Diagnostic] = []
        #: How the output on ours was about to differ from that of a rehearsal, as a clause.
        self._other_output: str | None = None
        self._check: SpotCheck
        with suppress(_GiveWayError):
            self.ours = self.printing = self.session = self._run_on_ours(make_runner)
            self._check_finished_run()
        self._report_our_own_fault()
        if self.difference:
            self._give_way(self._run_on_theirs())
        elif self.session.failure and self._may_fail_only_on_ours():
            self._confirm_failure(self.session.failure.form)

    @property
    def has_printed(self) -> bool:
        return self._replay.printed > 0

    def _run_on_ours(self, make_runner: Callable[[frozenset[str]], Runner]) -> Session:
        while True:
            session = Session(
                self.file,
                make_runner(self.kept),
                self._replay.begin(self._write_while_alike),
                self.limits,
                on_difference=self._note_difference,
                outcomes=Outcomes(room=math.inf if self._always_on_runner else MOST_STARTS),
                keeps_counts=STACK_COUNTS in self.kept,
            )
            self._check = SpotCheck(session, self.ports)
            session.on_start = self._check.before_start
            try:
                session.run()
            except DiscardedValueError as needed:
                self.kept |= needed.registers
            else:
                return session

    def _note_difference(self, note: Diagnostic) -> None:
        self.difference = self.difference or note
        if not self._always_on_runner:
            raise _GiveWayError

    def _write_while_alike(self, text: str) -> None:
        if self.difference:
            return
        self._other_output = self._check.objection_to(text)
        if self._other_output:
            self._note_difference(difference_note("the file prints something else on ours"))
        else:
            self._replay.write(text)

    def _check_finished_run(self) -> None:
        """Holds a run on ours, which nothing has told from theirs so far, to the runs before it."""
        if not self.difference and self._check.finds_difference():
            self.difference = difference_note("the file's machines do something else on ours")
        if not self.difference:
            self.warnings += self._check.warnings()
            self._end_try(self.session)

    def _end_try(self, session: Session) -> None:
        """Tells the replay that a run has printed all that it would, unless a limit has cut it."""
        if is_real_end(session.stopped.stop if session.stopped else None):
            session.scheme.interpreter.machine.ports.end()
            self._replay.end()

    def _report_our_own_fault(self) -> None:
        """Says so if two runs on one simulator have differed, which they never should."""
        if self._replay.corrections:
            message = "the file printed something else when it was run again"
            hint = "unless an operation in Python is the cause, this is a fault in regmill"
            self.disagreement = Diagnostic(message, None, hint)

    def _run_on_theirs(self) -> Session:
        file, limits, long_calls = self.file, self.limits, LongCalls(self._engine)
        while True:
            runner = OriginalRunner(file.max_heap, progress=limits.progress)
            outcomes = Outcomes(self.session.outcomes) if self._always_on_runner else None
            ports = self._replay.begin()
            session = Session(file, runner, ports, limits, on_theirs=True, outcomes=outcomes)
            session.watcher = long_calls.watcher_for(session.scheme)
            with suppress(LongCallError):
                session.run()
                self._end_try(session)
                return session

    def _give_way(self, theirs: Session) -> None:
        """Takes the run on the file's own simulator for the true one."""
        self.printing = theirs
        if self._replay.corrections:
            message = "an earlier run of the file printed something else, which is taken back"
            self.warnings.append(Diagnostic(message, severity="warning", kind="own-simulator"))
        if self._always_on_runner:
            self.disagreement = self.disagreement or self._disagreement(self.session, theirs)
        if self.disagreement or not self._always_on_runner:
            self.session = theirs

    def _may_fail_only_on_ours(self) -> bool:
        """Whether ours stands in for a simulator that has all it needs to run the file."""
        stand_in = self.session.stand_in
        return stand_in.is_unnoticed and not stand_in.fills_a_gap and not self._check.warnings()

    def _confirm_failure(self, form: TopForm) -> None:
        """Asks the file's own simulator about a machine that has stopped on an error on ours.

        If it fails alike, our report stands, since that points at the instruction.
        """
        before = self._replay.printed, self._replay.corrections
        theirs = self._run_on_theirs()
        has_failed = theirs.failure and theirs.failure.form.written is form.written
        if not has_failed or (self._replay.printed, self._replay.corrections) != before:
            self.difference = difference_note("a machine stops on an error on ours")
            self._give_way(theirs)

    def _disagreement(self, ours: Session, theirs: Session) -> Diagnostic | None:
        """How a run on the file's own simulator differs from that on ours, if it does.

        A run that the runner has ended, as at a divergence, already has a report of its own.
        """
        if not theirs.outcomes or any(start.is_final for start in ours.starts):
            return None
        if hidden := next((each.hidden_code for each in ours.machines if each.hidden_code), None):
            return hidden
        theirs.outcomes.is_tracing = cache(partial(is_tracing, theirs, self.ports, self.limits))
        found = theirs.outcomes.disagreement()
        if not found and self._replay.corrections:
            return otherwise("the file prints something else on it", None)
        if not found and self._other_output and not theirs.outcomes.is_tracing():
            return otherwise(self._other_output, None)
        notes = [each.note_of_messages() for each in ours.machines if each.messages]
        return found and replace(found, related=(*found.related, *notes[:1]))

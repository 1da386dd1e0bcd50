"""Runs a file again in silence, to find the trail of one of its starts."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from regmill.loading.driver.session import SchemeFile, Session
from regmill.loading.simulators.runners import Ending, OriginalRunner, Stretch
from regmill.sim.limits import Limits
from regmill.sim.ports import Ports
from regmill.sim.trails.finding import error_of, error_trail
from regmill.sim.trails.follower import Followed, Follower, NoRerunError, follow, refuse_call
from regmill.syntax.data import Pair
from regmill.syntax.source import Diagnostic


class _StartEndedError(Exception):
    """Ends a run of the file, once the start that is followed has ended."""


class StartRerun:
    """The `Rerun` of one start. It is also the `Runner` of the sessions that it makes."""

    def __init__(self, file: SchemeFile, ports: Ports, limits: Limits, number: int) -> None:
        """`ports` are at the beginning of the file's input. `number` counts starts from 1."""
        self._file = replace(file, callables=dict.fromkeys(file.callables, refuse_call))
        self._ports, self._limits, self._number = ports, Limits(limits.max_steps), number

    def __call__(self, follower: Follower) -> Followed | None:
        self._follower = follower
        self._for_others = OriginalRunner(self._file.max_heap)
        self._for_the_start = OriginalRunner(self._file.max_heap, follower.engine_for)
        self._followed: Followed | None = None
        self._session = Session(self._file, self, self._ports.twin().muted(), self._limits)
        with suppress(_StartEndedError):
            self._session.run()
        return self._followed

    def run(self, stretch: Stretch) -> Ending:
        starts = self._session.starts[self._number - 1 : self._number]
        if stretch.owner not in starts:
            return self._for_others.run(stretch)
        ending = self._for_the_start.run(stretch)
        request = ending.machine.cell(starts[0].machine.live.request).cell_contents
        if ending.stop or type(request) is not Pair:
            self._followed = Followed(ending.machine, ending.stop, self._follower.ledger)
            raise _StartEndedError
        return ending

    def notes_on_ours(self) -> list[Diagnostic]:
        """How the start fails on our simulator, with the trail. The file's own has failed in it."""
        try:
            followed = follow(self)
        except NoRerunError:
            return []
        if followed and (error := error_of(followed)):
            message = f"on regmill's simulator this start stops here: {error.message}"
            return [replace(error, message=message, severity="note"), *error_trail(followed)]
        # Ours may have refused to begin the start, and then its reason is all there is to tell.
        failure = self._session.failure
        is_refused = len(self._session.starts) == self._number - 1
        if failure and is_refused and failure.fault.kind == "own-simulator":
            return [replace(failure.fault, severity="note", related=()), *failure.fault.related]
        return []

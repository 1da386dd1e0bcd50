"""Makes a run again, and keeps a ledger of its beginning and its end.

Recording is slow and takes memory, so the middle of a long run goes to the fast engine. If the
run's length is not known, it is made once to learn that, and then again.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, NoReturn, TypeAlias

from regmill.sim.budget import Budget
from regmill.sim.compiled.engine import PythonEngine
from regmill.sim.faults import StopError
from regmill.sim.machine import Machine
from regmill.sim.runner import Engine
from regmill.sim.trails.ledger import Ledger
from regmill.syntax.data import Value

#: So many instructions are recorded at the beginning of a run, and so many at its end.
HEAD, TAIL = 10_000, 100_000
#: The most work that a run may take when it is made again, in a budget's units.
MOST_WORK = 300_000_000


class NoRerunError(BaseException):
    """A run cannot be made again. The argument says why, as a clause.

    It passes through the handlers that turn a Python operation's exception into a machine's error.
    """


def refuse_call(*_: Value) -> NoReturn:
    """Stands in for a user's Python function, which may have effects and must not run twice."""
    raise NoRerunError("finding it would call an operation written in Python a second time")


class Followed(NamedTuple):
    """The end of a run that has been made again."""

    machine: Machine
    stop: StopError | None
    ledger: Ledger


class Follower:
    """The maker of the engines for one run, which may go over several machines in turn."""

    def __init__(self, length: int | None) -> None:
        """`length` is the number of instructions that the run will take, if that is known."""
        self.ledger = Ledger()
        #: The instructions that have run.
        self.ticks = 0
        self._tail_begins = None if length is None else length - TAIL
        #: The engines that have run since the ledger was last brought up to date.
        self._unrecorded: set[PythonEngine] = set()

    def engine_for(self, machine: Machine) -> Engine:
        return _FollowedEngine(self, PythonEngine(machine))

    def advance(self, fast: PythonEngine, until: int) -> None:
        """Runs the machine of a `fast` engine as `Engine.advance` does."""
        machine = fast.machine
        earlier = self.ticks - machine.ticks
        tail_begins = until if self._tail_begins is None else self._tail_begins - earlier
        try:
            self._record(machine, min(until, HEAD - earlier))
            if machine.ticks < min(until, tail_begins):
                self._unrecorded.add(fast)
                fast.advance(min(until, tail_begins))
            self._record(machine, until)
        finally:
            self.ticks = earlier + machine.ticks

    def _record(self, machine: Machine, until: int) -> None:
        while machine.ticks < until and machine.pc < machine.code.end:
            while self._unrecorded:
                fast = self._unrecorded.pop()
                self.ledger.forget(fast.machine.code, fast.profile.runs)
            self.ledger.step(machine)


class _FollowedEngine(NamedTuple):
    """The `Engine` of one of a follower's machines."""

    follower: Follower
    fast: PythonEngine

    def advance(self, until: int) -> None:
        self.follower.advance(self.fast, until)

    def close(self) -> None:
        self.fast.close()


#: Makes a run again in silence, on a follower's engines. Gives None if it does not get to its end.
Rerun: TypeAlias = Callable[[Follower], Followed | None]


def follow(rerun: Rerun, length: int | None = None, most_work: int = MOST_WORK) -> Followed | None:
    """The end of a run of `length` instructions. Raises `NoRerunError` if that is out of reach."""
    too_long = NoRerunError("the run is too long to be made again")
    if length and length > most_work:
        raise too_long
    follower = Follower(length)
    with Budget.aside(most_work) as budget:
        followed = rerun(follower)
    if budget.ran_out:
        raise too_long
    if followed and length is None and follower.ticks >= HEAD:
        return follow(rerun, follower.ticks, most_work)
    return followed if length in (None, follower.ticks) else None

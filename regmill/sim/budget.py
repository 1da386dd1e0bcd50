"""How much a whole job may do, such as the diff of one file among many.

A budget counts work, so that a job comes to the same result on any computer. The unit is about one
instruction of a diff. It looks at the clock only for a limit in seconds that the user or the
server's operator has asked for.

A job runs within `with budget:`. The loops that run machines and Scheme report to `spend`, so
nothing needs to be handed down to them.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterable
from contextvars import ContextVar
from fractions import Fraction
from typing import Self

from regmill.sim.faults import StepLimitError
from regmill.syntax.data import String, Value
from regmill.syntax.source import Diagnostic, error

#: Some timers take no more than this, which is over three weeks.
LONGEST_SECONDS = 2_000_000
#: An instruction on a number or a string of this many bytes costs as much as one more.
_BYTES_PER_UNIT = 128
#: A fraction counts as this many times as large, since each result is brought to its lowest terms.
_FRACTION_FACTOR = 16

_current: ContextVar[Budget | None] = ContextVar("budget", default=None)


class Budget:
    """A limit on a job's work, or on its time, or on both."""

    #: Whether a machine that is running stops at the limit. If not, the job asks `is_spent`.
    stops_machines = True

    def __init__(self, message: str, work: float = math.inf, seconds: float | None = None) -> None:
        #: Tells the user that the limit was reached.
        self.message = message
        self._left = work
        self._end = math.inf if seconds is None else time.monotonic() + checked_seconds(seconds)
        #: Whether the limit has cut anything short.
        self.ran_out = False

    @classmethod
    def aside(cls, work: int) -> Self:
        """A budget for work that is not charged to the running job, but must end in its time."""
        budget, job = cls("the limit on work aside is reached", work), _current.get()
        budget._end = job._end if job else math.inf
        return budget

    def __enter__(self) -> Self:
        self._token = _current.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _current.reset(self._token)

    @property
    def has_limit(self) -> bool:
        return self._left < math.inf or self._end < math.inf

    @property
    def diagnostic(self) -> Diagnostic:
        return Diagnostic(self.message, kind=StepLimitError.kind)

    def is_overdue(self) -> bool:
        """Whether the time is up. If so, the job counts as cut short."""
        overdue = time.monotonic() >= self._end
        self.ran_out |= overdue
        return overdue

    def is_spent(self) -> bool:
        """Whether the work or the time is used up. If so, the job counts as cut short."""
        self.ran_out |= self._left < 0
        return self.ran_out or self.is_overdue()

    def spend(self, work: int) -> None:
        """Notes work. Raises `StepLimitError` past the limit, if that `stops_machines`."""
        self._left -= work
        if self.stops_machines and self.is_spent():
            raise StepLimitError(self.message)


def spend(work: int, operands: Iterable[Value] = ()) -> None:
    """Notes work for the job's budget, if it has one. Raises `StepLimitError` once that is spent.

    The work counts for more if there is a very large number or string among its `operands`.
    """
    if budget := _current.get():
        budget.spend(work + work * max(map(_bytes_of, operands), default=0) // _BYTES_PER_UNIT)


def has_budget() -> bool:
    """Whether the job that is running has a limit on its work or its time."""
    budget = _current.get()
    return budget is not None and budget.has_limit


def _bytes_of(value: Value) -> int:
    if type(value) is Fraction:
        return _FRACTION_FACTOR * (_bytes_of(value.numerator) + _bytes_of(value.denominator))
    if type(value) is int:
        return value.bit_length() // 8
    return len(value.text) if type(value) is String else 0


def checked_seconds(seconds: float) -> float:
    """A limit in seconds, cut down to what every timer can take. A negative one is refused."""
    if not seconds >= 0:
        raise error(f"a limit in seconds must be 0 or more, not {seconds:g}", kind="usage")
    return min(seconds, LONGEST_SECONDS)

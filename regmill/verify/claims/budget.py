"""How much a check of rules may do."""

from __future__ import annotations

from collections.abc import Callable

from regmill.sim.budget import Budget

#: Enough for a collector, or for dozens of claims.
CHECK_WORK = 60_000_000
#: Why a claim is not proved, if the budget ran out before or during its proof.
CUT_SHORT = "the check reached its limit"


class CheckBudget(Budget):
    """The limit on one check: an amount of `work`, or else the user's `seconds`.

    Each part of a check does a fixed amount of work, so only a very large file meets this limit. A
    case that has begun is always finished. `progress` is told now and then what is being done.
    """

    stops_machines = False

    def __init__(
        self,
        seconds: float | None = None,
        progress: Callable[[str], object] | None = None,
        work: float = CHECK_WORK,
    ) -> None:
        limit = "work" if seconds is None else f"{seconds:g} seconds"
        message = f"the check stopped at its limit of {limit}, before it was complete"
        super().__init__(message, work if seconds is None else float("inf"), seconds)
        self._progress, self._doing = progress, ""

    def allows(self, doing: str | None = None) -> bool:
        """Whether the check may go on. It also reports what the check is `doing`."""
        self._doing = doing or self._doing
        if self._progress:
            self._progress(self._doing)
        return not self.is_spent()

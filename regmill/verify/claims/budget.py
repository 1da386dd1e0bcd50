"""How long a check of rules may take."""

from __future__ import annotations

import time
from collections.abc import Callable

SECONDS = 45.0


class Budget:
    """Each part of a check has a fixed amount of work, so results repeat. This is the backstop.

    `progress` is told now and then what is being done.
    """

    def __init__(
        self, seconds: float = SECONDS, progress: Callable[[str], object] | None = None
    ) -> None:
        self.seconds, self._progress = seconds, progress
        self._end, self._doing = time.monotonic() + seconds, ""
        self.ran_out = False

    def has_time(self, doing: str | None = None) -> bool:
        self._doing = doing or self._doing
        if self._progress:
            self._progress(self._doing)
        self.ran_out |= time.monotonic() > self._end
        return not self.ran_out

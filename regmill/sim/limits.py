"""The settings that bound a run or a diff."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from regmill.syntax.source import check_at_least


@dataclass(frozen=True)
class Limits:
    """How far a run or a diff may go. Every kind of diff is handed this whole."""

    #: The steps of a run, or in a diff those of the original. A file's starts share them.
    max_steps: int | None = None
    #: The characters of output that a result may hold.
    max_output: int | None = None
    #: How many sets of generated inputs are compared at most.
    trials: int | None = None
    #: Chooses the generated inputs.
    seed: int = 0
    #: Hears of the steps now and then. It may raise `StopError` to impose a limit of its own.
    progress: Callable[[int], object] | None = None

    def __post_init__(self) -> None:
        check_at_least(0, max_steps=self.max_steps)
        check_at_least(1, trials=self.trials)

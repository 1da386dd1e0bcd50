"""What `regmill diff` does with each file, be it the only one or one of many."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import regmill
from regmill.api.budgets import unfinished_diff, verdict_within
from regmill.cli.shared import Shared
from regmill.sim.budget import Budget


def outcome(result: regmill.DiffResult) -> str:
    return "failing checks" if result.failed_checks and not result.divergence else result.verdict


def file_budget(seconds: float | None, work: float = math.inf) -> Budget:
    """What one file may take. The user's `seconds` take the place of the limit on `work`."""
    if seconds is None:
        advice = "diff it by itself, or give --seconds"
        return Budget(f"stopped at the limit of work for one file; {advice}", work)
    message = f"stopped at the limit of {seconds:g} seconds for one file; use a larger --seconds"
    return Budget(message, seconds=seconds)


class Task(NamedTuple):
    """What is to be done with each file."""

    shared: Shared
    max_steps: int | None
    trials: int | None
    seed: int
    against: str | None
    pairs: dict[str, str]
    input: str | None

    @property
    def limits(self) -> dict[str, Any]:
        return {"max_steps": self.max_steps, "trials": self.trials, "seed": self.seed}

    def command(self, file: str) -> list[str]:
        words = ["regmill", "diff", file, *self.shared.words]
        words += ["--against", self.against] if self.against else []
        words += [word for pair in self.pairs.items() for word in ("--pair", "=".join(pair))]
        return words + (["--input", self.input] if self.input else [])

    def result(
        self,
        file: str,
        input: Iterable[str],
        budget: Budget,
        strictly: bool = True,
        **settings: Any,
    ) -> regmill.DiffResult | regmill.AgainstResult:
        """Unless `strictly`, a `--set` for a register that the file lacks is left out."""
        try:
            with budget:
                if self.against:
                    return verdict_within(budget, self._compare(file, input, **settings))
                return verdict_within(budget, self._diff(file, input, strictly, **settings))
        except regmill.RegmillError:
            # If the budget ran out while the file was loaded, that is no fault of its text.
            if budget.ran_out:
                return unfinished_diff(budget.diagnostic)
            raise

    def _diff(
        self, file: str, input: Iterable[str], strictly: bool, **settings: Any
    ) -> regmill.DiffResult:
        shared, settings = self.shared, settings | self.limits
        if shared.whole_file:
            return regmill.diff_file(
                file, shared.options, input=input, **shared.whole_file, **settings
            )
        program, input = shared.program_and_input(file, input, self.max_steps)
        inputs = {
            n: each for n, each in shared.inputs.items() if strictly or n in program.registers
        }
        return regmill.diff(program, shared.options, inputs=inputs, input=input, **settings)

    def _compare(self, file: str, input: Iterable[str], **settings: Any) -> regmill.AgainstResult:
        assert self.against
        mine, input = self.shared.program_and_input(file, input, self.max_steps)
        other = replace(self.shared, machine=None, start=None).program(self.against)
        settings |= {"results": self.shared.result or (), "pairs": self.pairs, **self.limits}
        return regmill.diff_against(mine, other, inputs=self.shared.inputs, input=input, **settings)

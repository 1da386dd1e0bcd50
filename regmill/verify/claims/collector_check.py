"""Tests a collector by diffs of programs that keep it busy."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, product
from random import Random
from typing import Any, NamedTuple

from regmill.sim.operations import OPERATIONS
from regmill.syntax.source import Diagnostic, RegmillError, Span
from regmill.transform import pipeline
from regmill.transform.lowered import SAVE_ROOTS
from regmill.transform.options import LAYOUTS, STACKS, Collector, Options
from regmill.verify.claims.budget import CheckBudget
from regmill.verify.claims.cases import Case
from regmill.verify.claims.collector_programs import most_held, seeded_program, shape_programs
from regmill.verify.claims.harness import Harness, Outcome, collector_entry, copied_file
from regmill.verify.claims.report import RuleFinding
from regmill.verify.claims.shrink import shrink

#: The cells of the largest shapes, how many of those share a program, and the random programs.
_MOST_CELLS, _TOGETHER, _SEEDED = 3, 30, 60
#: The `spare` of each random program in turn.
_SPARES = (0, 0, 3, None, 0, 1, 20, 0, None, 8)


class _Trial(NamedTuple):
    """A program, with the memory to run it in."""

    case: Case
    #: The stack, layout and stress, as fields of `Options`.
    settings: dict[str, Any]
    #: The pairs that the heap has beyond the most that the program holds. None lets it grow.
    spare: int | None


class CollectorCheck:
    """The test of the user's collector, `options.gc`, which ends at the first failing program."""

    def __init__(self, options: Options, budget: CheckBudget) -> None:
        assert isinstance(options.gc, Collector)
        self._collector, self._budget = options.gc, budget
        self._options = replace(options, heap=None, grow=False, stress=False, optimize=False)
        #: The number of programs that passed, and in how many of them each rule took part.
        self.programs = 0
        self.used: Counter[object] = Counter()
        self._frees_nothing = False

    def findings(self) -> Iterator[RuleFinding]:
        """The faults that show in lowering one program, or else the first that a run shows."""
        case = next(shape_programs(1, 1))
        try:
            lowered = pipeline.lower(case.program(self._options.rules), self._options, OPERATIONS)
        except RegmillError as failure:
            yield from (RuleFinding("wrong", self._placed(each)) for each in failure.diagnostics)
            return
        if slips := [each for each in lowered.warnings if each.kind == "never-set"]:
            yield from (RuleFinding("wrong", replace(each, severity="error")) for each in slips)
            return
        # Only a copy of gc-none may free nothing, and only as long as it never saves the roots.
        saves_roots = any(item.term is SAVE_ROOTS for item in lowered.items)
        rules = self._collector.rules or ()
        self._frees_nothing = not saves_roots and copied_file(rules) == "gc-none"
        for trial in self._trials():
            if not self._budget.allows(f"testing the collector, on program {self.programs + 1}"):
                return
            outcome = self._attempt(trial)
            if outcome.failed and self._attempt(trial, fully=True).failed:
                yield self._finding(self._shrunk(trial))
                return
            self.programs += 1
            self.used.update(outcome.used)

    def _trials(self) -> Iterator[_Trial]:
        """The small shapes, then the random programs, then the many shapes of the largest size."""
        stacks = STACKS if self._collector.rules else ("list",)
        models = cycle([{"stack": s, "layout": each} for each, s in product(LAYOUTS, stacks)])
        spares, random = cycle(_SPARES), Random(0)
        for cells in range(1, _MOST_CELLS):
            yield from (_Trial(case, next(models), 0) for case in shape_programs(cells, 4))
        for number in range(_SEEDED):
            stress = {"stress": True} if number % 11 == 10 else {}
            yield _Trial(seeded_program(random), next(models) | stress, next(spares))
            if number % 20 == 19:  # Each size of heap is to meet each model.
                next(models)
        for case in shape_programs(_MOST_CELLS, _TOGETHER):
            yield _Trial(case, next(models), 0)

    def _options_for(self, trial: _Trial) -> Options | None:
        """The options with a trial's memory, or None if its program fails by itself."""
        if (held := most_held(trial.case, trial.settings["stack"])) is None:
            return None
        if trial.spare is None or self._frees_nothing:
            return replace(self._options, heap=1, grow=True, **trial.settings)
        return replace(self._options, heap=held + trial.spare, **trial.settings)

    def _attempt(self, trial: _Trial, fully: bool = False) -> Outcome:
        options = self._options_for(trial)
        return Harness(options).attempt(trial.case, fully) if options else Outcome()

    def _shrunk(self, trial: _Trial) -> _Trial:
        """The trial with the smallest program found that still fails."""

        def fails(smaller: Case) -> bool:
            allowed = self._budget.allows("making the program smaller")
            return allowed and self._attempt(trial._replace(case=smaller)).failed

        smallest = trial._replace(case=shrink(trial.case, fails, ()))
        return smallest if self._attempt(smallest, fully=True).failed else trial

    def _finding(self, trial: _Trial) -> RuleFinding:
        """The report of a failing trial, at the collector's own line if that is known."""
        outcome, options = self._attempt(trial, fully=True), self._options_for(trial)
        assert options
        found = outcome.divergence
        message = f"the collector is wrong: {outcome.reason}"
        if outcome.limit and outcome.limit.kind != "long-step" and not options.grows:
            held = most_held(trial.case, options.stack)
            message += f" in --heap {options.heap}, though the program holds only {held} pairs"
        elif found and found.kind in ("promise", "outcome"):
            message += f": {found.lowered}"
        diagnostic = self._placed(Diagnostic(message, found.collector_span if found else None))
        return RuleFinding("wrong", diagnostic, None, outcome.counterexample(trial.case, options))

    def _placed(self, diagnostic: Diagnostic) -> Diagnostic:
        """The diagnostic, put at the start of the collector if it has no place of its own."""
        entry = collector_entry(self._collector.rules) if self._collector.rules else None
        start = entry.span if entry else Span(self._collector.source, 0, 0)
        return diagnostic if diagnostic.span else replace(diagnostic, span=start)

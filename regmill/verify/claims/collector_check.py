"""Tests a collector by diffs of programs that keep it busy."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, product
from random import Random
from typing import Any

from regmill.sim.operations import OPERATIONS
from regmill.syntax.source import Diagnostic, RegmillError, Span
from regmill.transform import pipeline
from regmill.transform.lowered import SAVE_ROOTS
from regmill.transform.options import LAYOUTS, STACKS, Collector, Options
from regmill.verify.claims.budget import CheckBudget
from regmill.verify.claims.cases import Case
from regmill.verify.claims.collector_programs import most_held, seeded_program, shape_programs
from regmill.verify.claims.harness import Harness, Outcome, collector_entry, original_of
from regmill.verify.claims.report import RuleFinding
from regmill.verify.claims.shrink import shrink
from regmill.verify.diff.differences import PROMISE
from regmill.verify.diff.results import DiffResult

_MOST_CELLS, _TOGETHER, _SEEDED = 3, 30, 60
#: How a heap is chosen for a program that holds N pairs: what is added to N, or else it grows.
_HEAPS = (0, 0, 3, None, 0, 1, 20, 0, None, 8)


class CollectorCheck:
    """`programs` counts those that agreed, and `used` the rules that took part in them."""

    def __init__(self, options: Options, budget: CheckBudget) -> None:
        assert isinstance(options.gc, Collector)
        self._collector, self._budget = options.gc, budget
        self._options = replace(options, heap=None, grow=False, stress=False, optimize=False)
        self.programs, self.used = 0, Counter[object]()
        self._collects = True

    def findings(self) -> Iterator[RuleFinding]:
        case = next(shape_programs(1, 1))
        try:
            lowered = pipeline.lower(case.program(self._options.rules), self._options, OPERATIONS)
        except RegmillError as failure:
            yield from (RuleFinding("wrong", self._placed(each)) for each in failure.diagnostics)
            return
        if slips := [each for each in lowered.warnings if each.kind == "never-set"]:
            yield from (RuleFinding("wrong", replace(each, severity="error")) for each in slips)
            return
        # The shipped file that frees nothing says so by never saving the roots.
        self._collects = (
            any(item.term is SAVE_ROOTS for item in lowered.items) or not self._is_shipped
        )
        for case, settings, spare in self._plan():
            if not self._budget.allows(f"testing the collector, on program {self.programs + 1}"):
                return
            outcome = self._attempt(case, settings, spare)
            if outcome.failed and self._attempt(case, settings, spare, fully=True).failed:
                yield self._finding(case, settings, spare)
                return
            self.programs += 1
            self.used.update(outcome.used)

    @property
    def _is_shipped(self) -> bool:
        return (
            bool(self._collector.rules)
            and original_of(list(self._collector.rules or ())) == "gc-none"
        )

    def _plan(self) -> Iterator[tuple[Case, dict[str, Any], int | None]]:
        stacks = STACKS if self._collector.rules else ("list",)
        models = cycle([{"stack": s, "layout": each} for each, s in product(LAYOUTS, stacks)])
        heaps, random = cycle(_HEAPS), Random(0)
        for cells in range(1, _MOST_CELLS):
            yield from ((case, next(models), 0) for case in shape_programs(cells, 4))
        for number in range(_SEEDED):
            stress = {"stress": True} if number % 11 == 10 else {}
            yield seeded_program(random), next(models) | stress, next(heaps)
            if number % 20 == 19:  # Each size of heap is to meet each model.
                next(models)
        yield from ((case, next(models), 0) for case in shape_programs(_MOST_CELLS, _TOGETHER))

    def _sized(self, case: Case, settings: dict[str, Any], spare: int | None) -> Options | None:
        if (held := most_held(case, settings["stack"])) is None:
            return None
        if spare is None or not self._collects:
            return replace(self._options, heap=1, grow=True, **settings)
        return replace(self._options, heap=held + spare, **settings)

    def _attempt(
        self, case: Case, settings: dict[str, Any], spare: int | None, fully: bool = False
    ) -> Outcome:
        options = self._sized(case, settings, spare)
        return Harness(options).attempt(case, fully) if options else Outcome(None)

    def _finding(self, case: Case, settings: dict[str, Any], spare: int | None) -> RuleFinding:
        def fails(smaller: Case) -> bool:
            return (
                self._budget.allows("making the program smaller")
                and self._attempt(smaller, settings, spare).failed
            )

        smallest = shrink(case, fails, ())
        case = smallest if self._attempt(smallest, settings, spare, fully=True).failed else case
        outcome, options = (
            self._attempt(case, settings, spare, True),
            self._sized(case, settings, spare),
        )
        assert options
        result = outcome.result if isinstance(outcome.result, DiffResult) else None
        found = result.divergence if result else None
        message = f"the collector is wrong: {outcome.reason}"
        if outcome.limit and outcome.limit.kind != "long-step" and not options.grows:
            held = most_held(case, options.stack)
            message += f" in --heap {options.heap}, though the program holds only {held} pairs"
        elif found and found.what in (PROMISE, "the outcome"):
            message += f": {found.lowered}"
        diagnostic = self._placed(Diagnostic(message, found.collector_span if found else None))
        return RuleFinding("wrong", diagnostic, None, outcome.counterexample(case, options))

    def _placed(self, diagnostic: Diagnostic) -> Diagnostic:
        entry = collector_entry(self._collector.rules) if self._collector.rules else None
        start = entry.span if entry else Span(self._collector.source, 0, 0)
        return diagnostic if diagnostic.span else replace(diagnostic, span=start)

"""Tests a collector by diffs of programs that keep it busy. Its parts are in `collectors/`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from regmill.sim.operations import OPERATIONS
from regmill.syntax.source import Diagnostic, RegmillError, Span
from regmill.transform import pipeline
from regmill.transform.lowered import SAVE_ROOTS
from regmill.transform.options import STACKS, Collector, Options
from regmill.verify.claims.budget import CheckBudget
from regmill.verify.claims.collectors.provenance import blame
from regmill.verify.claims.collectors.schedule import Schedule
from regmill.verify.claims.collectors.slips import find_slip
from regmill.verify.claims.collectors.smaller import Reducer
from regmill.verify.claims.collectors.trials import Run, Sized, Trial, case_of
from regmill.verify.claims.collectors.vocabulary import SAMPLE, vocabulary_of
from regmill.verify.claims.harness import collector_entry, copied_file
from regmill.verify.claims.report import RuleFinding

#: Up to this size of data, a collection that takes millions of instructions is a fault.
_SMALL_SIZE = 100


class CollectorCheck:
    """The test of the user's collector, `options.gc`, which ends at the first failing program."""

    def __init__(self, options: Options, budget: CheckBudget) -> None:
        assert isinstance(options.gc, Collector)
        self._collector, self._budget = options.gc, budget
        self._options = Options(rules=options.rules, gc=options.gc, stack=options.stack)
        #: The number of programs that passed, and in how many of them each rule took part.
        self.programs = 0
        self.used: Counter[object] = Counter()
        #: The size to which large data are cut because the collector is slow, if they are.
        self._cut_to: int | None = None

    def findings(self) -> Iterator[RuleFinding]:
        """The faults that show in lowering one program, or else the first that a run shows."""
        options = replace(self._options, heap=1)  # So that the default sizes are no constants.
        try:
            sample = pipeline.lower(case_of(SAMPLE).program(options.rules), options, OPERATIONS)
        except RegmillError as failure:
            yield from (RuleFinding("wrong", self._placed(each)) for each in failure.diagnostics)
            return
        if slips := [each for each in sample.warnings if each.kind == "never-set"]:
            yield from (RuleFinding("wrong", replace(each, severity="error")) for each in slips)
            return
        # Only a copy of gc-none may free nothing, and only as long as it never saves the roots.
        saves_roots = any(item.term is SAVE_ROOTS for item in sample.items)
        frees_nothing = not saves_roots and copied_file(self._collector.rules or ()) == "gc-none"
        stacks = STACKS if self._collector.rules else ("list",)
        for trial in Schedule(vocabulary_of(sample), stacks):
            if not self._budget.allows(f"testing the collector, on program {self.programs + 1}"):
                return
            run = self._run(_with_endless_room(trial) if frees_nothing else trial)
            if run.fault and (full := Run(run.trial, self._options, full=True)).fault:
                yield self._finding(full)
                return
            self.programs += 1
            self.used.update(run.outcome.used)
        if self._cut_to:
            message = (
                f"the collector is slow, so the large data were cut to a size of {self._cut_to}"
            )
            yield RuleFinding("unexercised", self._placed(Diagnostic(message, severity="note")))

    def _run(self, trial: Trial) -> Run:
        """A quick run of the trial, on smaller data if a collection of its own takes too long."""
        if trial.overflows or not isinstance(trial.program, Sized):
            return Run(trial, self._options)
        size = min(trial.program.size, self._cut_to or trial.program.size)
        while (run := Run(trial.resized(size), self._options)).is_too_slow and size > _SMALL_SIZE:
            self._cut_to = size = size // 4
        return run

    def _finding(self, failed: Run) -> RuleFinding:
        """The report of a full run that failed, with a smaller program if one fails too."""
        smallest = Reducer(self._options, self._budget).smallest(failed.trial)
        if smallest != failed.trial and (run := Run(smallest, self._options, full=True)).fault:
            failed = run
        return RuleFinding("wrong", self._diagnostic(failed), None, failed.counterexample())

    def _diagnostic(self, failed: Run) -> Diagnostic:
        """The fault of a run, at the line of the collector that is to blame."""
        message, (span, notes) = f"the collector is wrong: {failed.fault}", blame(failed)
        is_plain = self._collector.rules is None
        if is_plain and (slip := find_slip(failed.trial, self._options, self._budget)):
            showed = Diagnostic("the fault showed here", span, None, "note")
            related = () if span in (None, slip.span) else (showed,)
            return Diagnostic(message, slip.span, slip.hint, related=related)
        return self._placed(Diagnostic(message, span, related=notes))

    def _placed(self, diagnostic: Diagnostic) -> Diagnostic:
        """The diagnostic, put at the start of the collector if it has no place of its own."""
        entry = collector_entry(self._collector.rules) if self._collector.rules else None
        start = entry.span if entry else Span(self._collector.source, 0, 0)
        return diagnostic if diagnostic.span else replace(diagnostic, span=start)


def _with_endless_room(trial: Trial) -> Trial:
    """The trial for a collector that frees nothing: its heap grows, unless it is to run out."""
    if trial.overflows:
        return trial
    return replace(trial, settings={**trial.settings, "heap": 1, "grow": True}, spare=None)

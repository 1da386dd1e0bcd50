"""Diffs one program with its lowering, on the inputs given or else on generated ones."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property, partial

from regmill.sim.limits import Limits
from regmill.sim.operations.callables import operations_with
from regmill.sim.ports import Ports
from regmill.sim.results import RunResult
from regmill.sim.runner import Interrupted
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.transform import pipeline
from regmill.transform.book_collectors import collector_hint
from regmill.transform.lowered import Lowered
from regmill.transform.options import Collector, Options
from regmill.verify.diff.alignment import Alignment
from regmill.verify.diff.lockstep import Lockstep
from regmill.verify.diff.results import DiffResult, DiffStep
from regmill.verify.inputs.cases import Cases
from regmill.verify.inputs.endings import EndingsProber
from regmill.verify.inputs.probes import Probe
from regmill.verify.inputs.search import WATCHED_TICKS
from regmill.verify.inputs.shrinking import shrunk
from regmill.verify.inputs.trials import (
    READ,
    Trial,
    input_text,
    register_texts,
    registers_in,
    size_of,
)
from regmill.verify.verdict import reports
from regmill.verify.verdict.tally import Tally
from regmill.verify.verdict.tight_heaps import repeat_on_tight_heaps

#: Beyond those that coverage needs, runs are compared until there are this many and they have
#: taken this many lowered instructions; or eight times as many, to try the user's own lowering.
_FEWEST_TRIALS, _USUAL_TICKS = 20, 30_000
#: How many runs are repeated on a tight heap.
_TIGHT_RUNS = 3
#: The trials for each procedure of a listing, and for all. Each must build an environment first.
_CALLS, _MOST_CALLS = 10, 30
#: The steps of a run that may well be endless, unless the user gives a limit.
_MOST_DOUBTFUL_STEPS = 2_000_000
#: Gets both traces of a run, a step at a time.
Show = Callable[[DiffStep], object] | None


class TrialDiff:
    """The diff of one program, over as many trials as it takes. A trial is one set of inputs."""

    def __init__(
        self,
        lowered: Lowered,
        options: Options,
        ports: Ports,
        limits: Limits,
        *,
        is_idle: bool = False,
    ) -> None:
        """If the machine `is_idle`, its file never starts it."""
        assert lowered.original
        self._program = program = lowered.original
        # An idle machine need not be meant to end, and a repeated label often makes a loop.
        repeats_label = any(each.kind == "duplicate-label" for each in program.warnings)
        if limits.max_steps is None and (repeats_label or (is_idle and not program.inputs)):
            limits = replace(limits, max_steps=_MOST_DOUBTFUL_STEPS)
        self._options, self._ports, self._limits = options, ports, limits
        self._alignment = Alignment(lowered)
        self._prober = EndingsProber(self._alignment.original, ports)
        self.tally = Tally(self._alignment)
        #: The `tally`, and then that of the program with a caller, if it has been given one.
        self.tallies = [self.tally]
        #: What the user must be told of that caller, and of what is left on the stack.
        self.notes: list[Diagnostic] = []
        #: The trials that have not diverged, each with its result.
        self._runs: list[tuple[Trial, DiffResult]] = []
        #: The trial that the result describes, with the lowering that it ran on.
        self._reported: tuple[Trial, Alignment] = {}, self._alignment

    @cached_property
    def _first_probe(self) -> Probe:
        watched = min(WATCHED_TICKS, 100 * (self._limits.max_steps or WATCHED_TICKS))
        return self._prober.probe({}, watched, until_set=True)

    @property
    def lacks_inputs(self) -> bool:
        """Whether the program uses a register that nothing has set, or finds nothing to read."""
        return bool(self._first_probe.unset)

    def run(self, show: Show) -> DiffResult:
        """Compares the trials, and gives the result of the one to report, which `show` sees.

        A compiled listing is compared as it is, and then with a caller for its procedures. The
        first is reported if it halts, unless only the second diverges.
        """
        caller = self._diff_with_caller()
        if not caller:
            return self._run_trials(show)
        alone = None if self.lacks_inputs else self._run_trials(None)
        shown, result = self, alone
        # The caller begins with the listing, so it would only reach the same limit again.
        if not alone or not (alone.divergence or alone.original.status == "step-limit"):
            self.tallies.append(caller.tally)
            called = caller._run_trials(None)
            if not alone or called.divergence or (_has_halted(called) and not _has_halted(alone)):
                shown, result = caller, called
            elif not _has_halted(called):
                cause = called.original.error
                message = "no call of the listing's procedures came to its end"
                related = (replace(cause, severity="note"),) if cause else ()
                self.notes.append(Diagnostic(message, None, None, "note", related, kind="no-input"))
            self.notes += caller.notes
            if alone and shown is self:
                result = replace(alone, failed_trials=called.failed_trials)
        assert result
        shown._show_reported(result, show)
        return result

    def _diff_with_caller(self) -> TrialDiff | None:
        """The diff of the program with a caller, if it is a listing that can be given one."""
        try:
            if not (program := self._program.with_caller()):
                return None
            program = replace(program, inputs={**program.inputs, **self._program.inputs})
            lowered = pipeline.lower(program, self._options, operations_with(program.callables))
        except RegmillError as refusal:
            first = refusal.diagnostics[0]
            message = f"the listing's procedures cannot be called: {first.message}"
            self.notes.append(replace(first, message=message, severity="note"))
            return None
        self.notes += program.warnings
        cases = max(map(len, program.choices.values()), default=1)
        limits = replace(
            self._limits, trials=self._limits.trials or min(_CALLS * cases, _MOST_CALLS)
        )
        return TrialDiff(lowered, self._options, self._ports.twin(), limits, is_idle=True)

    def _show_reported(self, result: DiffResult, show: Show) -> None:
        if show and result.verdict != "inconclusive":
            self._lockstep(*self._reported, show).run()

    def _run_trials(self, show: Show) -> DiffResult:
        try:
            if self.lacks_inputs:
                result = self._on_generated_inputs()
            else:
                result, show = self._on_given_inputs(show), None
            if result.verdict == "equivalent" and not self.tally.collections:
                result = self._on_tight_heaps() or result
            self._show_reported(result, show)
        except Interrupted:
            raise
        except KeyboardInterrupt:
            raise Interrupted(self._prober.machine_for({}, self._ports)) from None
        return result

    def _lockstep(self, trial: Trial, alignment: Alignment, show: Show = None) -> Lockstep:
        return Lockstep(
            alignment,
            self._prober.ports_for(trial, self._ports.most),
            inputs=registers_in(trial),
            max_steps=self._limits.max_steps,
            max_heap=self._options.most_pairs,
            show=show,
        )

    def _compare(self, trial: Trial, ticks: int, alignment: Alignment) -> Lockstep:
        """Runs both sides for at most that many of the original's instructions."""
        both = self._lockstep(trial, alignment)
        both.advance(ticks + 1, self._limits.progress)
        return both

    def _on_given_inputs(self, show: Show) -> DiffResult:
        both = self._lockstep({}, self._alignment, show)
        reporter = reports.RunReporter(both, self._ports.twin)
        result = both.run(self._limits.progress)
        self.tally.add(both)
        self._runs.append(({}, result))
        self.notes += reporter.leftover_notes(result)
        return reporter.with_trail(result)

    def _on_generated_inputs(self) -> DiffResult:
        """The smallest divergence, or else the first run that halted, which covers most."""
        options, tally = self._options, self.tally
        search = Cases(self._prober, self._first_probe, self._limits)
        found = search.run()
        most = _USUAL_TICKS * (8 if options.rules or isinstance(options.gc, Collector) else 1)
        covered: set[object] = set()
        for each in found:
            enough = tally.trials >= _FEWEST_TRIALS and tally.ticks > most
            if enough and not self._limits.trials and each.ways <= covered:
                break
            covered |= each.ways
            both = self._compare(each.trial, each.ticks, self._alignment)
            tally.add(both)
            result = both.result or both.cut_short()
            if result.divergence:
                return self._smallest_divergence(each.trial, each.ticks, self._alignment)
            self._runs.append((each.trial, result))
        trial, result = next((run for run in self._runs if _has_halted(run[1])), self._runs[0])
        result = reports.with_endings(result, trial, self._prober, options.most_pairs)
        self.notes += reports.leftover_notes(self._prober, options.most_pairs)
        if found[0].status != "halted":
            reason = no_input_found(search.keys, result.original)
            if hint := collector_hint(self._program.items):
                reason = replace(
                    reason, related=(*reason.related, Diagnostic(hint, severity="note"))
                )
            result = replace(result, verdict="inconclusive", reason=reason)
        return self._report(trial, result, self._alignment)

    def _report(self, trial: Trial, result: DiffResult, alignment: Alignment) -> DiffResult:
        """Makes a trial the one that is reported, and gives its result with its inputs."""
        self._reported = trial, alignment
        return replace(result, inputs=register_texts(trial), input=input_text(trial))

    def _smallest_divergence(self, trial: Trial, ticks: int, alignment: Alignment) -> DiffResult:
        """Shrinks a trial that diverges within that many of the original's instructions."""

        def divergence_on(other: Trial) -> DiffResult | None:
            result = self._compare(other, ticks, alignment).result
            return result if result and result.divergence else None

        if trial:
            trial = shrunk(trial, lambda t: bool(divergence_on(t)), kept=self._program.choices)
        result = divergence_on(trial)
        assert result
        return self._report(trial, result, alignment)

    def _on_tight_heaps(self) -> DiffResult | None:
        """Repeats the trials that allocated most, and gives any divergence."""
        runs = sorted(self._runs, key=lambda run: (-allocated_in(run[1]), size_of(run[0])))
        trials = [t for t, result in runs[:_TIGHT_RUNS] if allocated_in(result)]
        set_ups = [partial(self._lockstep, trial) for trial in trials]
        if not (found := repeat_on_tight_heaps(set_ups, self.tally, self._options)):
            return None
        both = found.both
        smallest = self._smallest_divergence(trials[found.run], both.original.ticks, both.alignment)
        return replace(smallest, options=found.result.options)


def _has_halted(result: DiffResult) -> bool:
    return result.verdict == "equivalent" and result.original.status == "halted"


def allocated_in(result: DiffResult) -> int:
    """The pairs that the lowered side of a run has made."""
    return result.lowered.heap.allocated if result.lowered.heap else 0


def no_input_found(keys: Collection[str | None], shown: RunResult) -> Diagnostic:
    """The reason for a verdict of inconclusive, with the inputs that the user could give.

    If the run that is `shown` has failed, a note has its error.
    """
    wanted = [f"--set {name}=DATUM" for name in keys if name is not READ]
    if READ in keys:
        wanted.append("--input TEXT")
    message = "no generated input let the machine finish"
    reason = Diagnostic(message, None, f"give it {' '.join(wanted)}", kind="no-input")
    if shown.status != "error" or not (cause := shown.error):
        return reason
    note = replace(cause, message=f"on the input shown: {cause.message}", severity="note")
    return replace(reason, related=(replace(note, related=()), *cause.related))

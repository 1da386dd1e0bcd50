"""The verdict of `regmill diff`: which runs to compare, and what they add up to."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from regmill.rules.checks.slips import misspellings
from regmill.sim.operations.callables import operations_with
from regmill.sim.ports import Ports
from regmill.sim.runner import Interrupted
from regmill.syntax.printer import show
from regmill.syntax.source import Diagnostic
from regmill.transform import pipeline
from regmill.transform.lowered import Lowered
from regmill.transform.options import Collector, Options
from regmill.verify.coverage import Goals
from regmill.verify.diff.alignment import Alignment
from regmill.verify.diff.lockstep import Lockstep
from regmill.verify.diff.results import DiffResult, DiffStep, RuleUse
from regmill.verify.inputs.probes import Probe, Prober
from regmill.verify.inputs.search import TRIALS, WATCHED_TICKS, Found, Search
from regmill.verify.inputs.shrinking import shrunk
from regmill.verify.inputs.trials import READ, Trial, input_text, registers_in, size_of

#: Beyond those that coverage needs, runs are compared until there are this many and they have
#: taken this many lowered instructions; or eight times as many, to try the user's own lowering.
_FEWEST_TRIALS, _USUAL_TICKS = 20, 30_000
#: The lowered instructions for tight heaps, and how many runs are repeated on them.
TIGHT_TICKS, _TIGHT_RUNS = 60_000, 3
#: The tight heaps. The second is for a collector that cannot grow.
TIGHT: tuple[dict[str, Any], ...] = ({"heap": 2, "grow": True}, {"stress": True})


@dataclass(frozen=True)
class Limits:
    """What bounds a diff. `progress` may raise `StopError` to impose a limit of its own."""

    max_steps: int | None = None
    trials: int | None = None
    seed: int = 0
    progress: Callable[[int], object] | None = None


class Tally:
    """What all the runs of one lowering have checked."""

    def __init__(self, alignment: Alignment, options: Options) -> None:
        self.alignment, self._options = alignment, options
        self.trials = self.steps = self.collections = self.tight_collections = self.ticks = 0
        self.ran: set[int] = set()
        self._broken: dict[Any, Diagnostic] = {}
        self._ways: set[tuple[int, int]] = set()

    def add(self, both: Lockstep, tight: bool = False) -> None:
        lowered, profile = both.lowered, both.profile
        if not tight:  # A run on a tight heap repeats a trial.
            self.trials += 1
            self.steps += both.original.steps
        self.ticks += lowered.ticks
        # A collection that never gave the program back was not checked.
        done = max(0, lowered.collections - (lowered.pause_began >= 0))
        self.collections += done
        self.tight_collections += done * tight
        self.ran.update(profile.runs)
        self._broken = both.assumptions.broken | self._broken
        self._ways.update((pc, to) for pc, seen in profile.jumps.items() for to in +seen)

    def onto(self, result: DiffResult) -> DiffResult:
        """The result of one run, as the result of them all."""
        return replace(
            result,
            trials=self.trials,
            steps=self.steps,
            collections=self.collections,
            tight_collections=self.tight_collections,
            coverage=Goals(self.alignment.original).coverage(self.ran, self._ways),
            rules=self._rule_use(),
            warnings=self.alignment.lowered.program.warnings,
            assumptions=result.assumptions or tuple(self._broken.values()),
        )

    def _rule_use(self) -> RuleUse:
        both = self.alignment
        defined = {o.rewrite.rule for o in both.original.program.rewrites if o.rewrite}
        claims = [(o.rewrite.rule, o) for o in both.lowered.program.rewrites if o.rewrite]
        claims = [(rule, origin) for rule, origin in claims if not rule.built_in]
        fired = {rule for rule, _ in claims}
        run = {rule for rule, origin in claims if not self.ran.isdisjoint(both.pcs_of(origin))}
        # The rules given to `load` and those in the options may be two readings of one file.
        names = {rule.name for rule in defined if not rule.built_in}
        own = [rule for rule in self._options.rules if not rule.built_in]
        idle = [rule for rule in own if rule not in fired and rule.name not in names]
        return RuleUse(
            never_fired=tuple(rule.name for rule in idle),
            never_ran=tuple(r.name for r in own if r in fired - run),
            both_sides=tuple(sorted(names)),
            warnings=tuple(
                w for rule in idle for w in misspellings(rule, both.original.operations)
            ),
        )


class Verdict:
    """Compares a lowering with its original on the inputs given, or else on generated ones."""

    def __init__(self, lowered: Lowered, options: Options, ports: Ports, limits: Limits) -> None:
        self._lowered, self._options, self._limits = lowered, options, limits
        self._alignment = Alignment(lowered)
        self._ports, self._prober = ports, Prober(self._alignment.original, ports)
        self._tally = Tally(self._alignment, options)
        self._reported: tuple[Trial, Alignment] = {}, self._alignment

    @cached_property
    def _first_probe(self) -> Probe:
        watched = min(WATCHED_TICKS, 100 * (self._limits.max_steps or WATCHED_TICKS))
        return self._prober.probe({}, watched, until_set=True)

    @property
    def lacks_inputs(self) -> bool:
        return bool(self._first_probe.unset)

    def reach(self, show: Callable[[DiffStep], object] | None = None) -> DiffResult:
        """`show` gets the traces of the run that is reported."""
        try:
            return self._reach(show)
        except Interrupted:
            raise
        except KeyboardInterrupt:
            raise Interrupted(self._prober.machine_for({}, self._ports)) from None

    def _reach(self, show: Callable[[DiffStep], object] | None) -> DiffResult:
        if (first := self._first_probe).unset:
            search = Search([self._prober], first.unset, first.prelude or 0, self._limits.seed)
            result, runs = self._on_generated(search)
        else:
            both = self._lockstep({}, self._alignment, show)
            result, show = both.run(self._limits.progress), None
            self._tally.add(both)
            runs = [({}, result)]
        if result.verdict == "equivalent" and not self._tally.collections:
            result = self._on_tight_heaps(runs) or result
        if show and result.verdict != "inconclusive":
            trial, tight = self._reported
            self._lockstep(trial, tight, show).run()
        return self._tally.onto(result)

    def _lockstep(
        self, trial: Trial, alignment: Alignment, show: Callable[[DiffStep], object] | None = None
    ) -> Lockstep:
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

    def _on_generated(self, search: Search) -> tuple[DiffResult, list[tuple[Trial, DiffResult]]]:
        options, tally = self._options, self._tally
        found = search.run(self._limits.trials or TRIALS)
        most = _USUAL_TICKS * (8 if options.rules or isinstance(options.gc, Collector) else 1)
        runs: list[tuple[Trial, DiffResult]] = []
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
                return self._smallest(each.trial, each.ticks, self._alignment), runs
            runs.append((each.trial, result))
        return self._best(runs, found, search), runs

    def _best(
        self, runs: Sequence[tuple[Trial, DiffResult]], found: Sequence[Found], search: Search
    ) -> DiffResult:
        """The first run that halted, which is the one that covers most."""
        for trial, result in runs:
            if result.verdict == "equivalent" and result.original.status == "halted":
                return self._reporting(trial, result, self._alignment)
        trial, result = runs[0]
        if found[0].status != "halted":
            result = replace(result, verdict="inconclusive", reason=no_input_found(search))
        return self._reporting(trial, result, self._alignment)

    def _reporting(self, trial: Trial, result: DiffResult, alignment: Alignment) -> DiffResult:
        self._reported = trial, alignment
        inputs = {name: show(term) for name, term in registers_in(trial).items()}
        return replace(result, inputs=inputs, input=input_text(trial))

    def _smallest(self, trial: Trial, ticks: int, alignment: Alignment) -> DiffResult:
        def compared(other: Trial) -> DiffResult | None:
            result = self._compare(other, ticks, alignment).result
            return result if result and result.divergence else None

        trial = shrunk(trial, lambda other: compared(other) is not None) if trial else trial
        result = compared(trial)
        assert result
        return self._reporting(trial, result, alignment)

    def _on_tight_heaps(self, runs: Sequence[tuple[Trial, DiffResult]]) -> DiffResult | None:
        """Repeats the runs that allocated most, where they must collect. Gives any divergence."""

        def allocated(run: tuple[Trial, DiffResult]) -> tuple[int, object]:
            return -(run[1].lowered.heap.allocated if run[1].lowered.heap else 0), size_of(run[0])

        chosen = [run[0] for run in sorted(runs, key=allocated)[:_TIGHT_RUNS] if allocated(run)[0]]
        for changes in TIGHT if chosen and self._options.gc != "none" else ():
            alignment = Alignment(tightened(self._lowered, self._options, changes))
            for trial in chosen:
                both = self._lockstep(trial, alignment)
                run_briefly(both, TIGHT_TICKS // len(chosen))
                self._tally.add(both, tight=True)
                if both.result and both.result.divergence:
                    smallest = self._smallest(trial, both.original.ticks, alignment)
                    return replace(smallest, options=changes)
            if self._tally.collections:
                break
        return None


def doubting_idle_collector(result: DiffResult, options: Options) -> DiffResult:
    gc = options.gc
    if result.verdict != "equivalent" or not isinstance(gc, Collector) or result.collections:
        return result
    message = f"the collector {gc.source.name} never finished a collection"
    hint = "use a program that makes pairs and drops some"
    reason = Diagnostic(message, None, hint, kind="idle-collector")
    return replace(result, verdict="inconclusive", reason=reason)


def tightened(lowered: Lowered, options: Options, changes: dict[str, Any]) -> Lowered:
    assert lowered.original
    options = replace(options, **changes)
    if "heap" in changes:
        return pipeline.with_heap(lowered, options)
    return pipeline.lower(lowered.original, options, operations_with(lowered.callables))


def run_briefly(both: Lockstep, lowered_ticks: int) -> None:
    """Goes on until that many lowered instructions have run, and then to the next collection."""
    both.advance(0)
    while both.result is None and both.lowered.ticks < lowered_ticks * (
        1 if both.lowered.collections else 20
    ):
        both.advance(both.original.ticks + max(8, both.original.ticks // 4))


def no_input_found(search: Search) -> Diagnostic:
    names = [key for key in search.keys if key is not None]
    wanted = [f"--set {name}=DATUM" for name in names] + ["--input TEXT"] * (READ in search.keys)
    message = "no generated input let the machine finish"
    return Diagnostic(message, None, f"give it {' '.join(wanted)}", kind="no-input")

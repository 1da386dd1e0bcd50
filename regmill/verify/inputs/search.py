"""Looks for inputs that between them run all of a machine.

Each trial is probed, which gives its *features*: the ways that jumps went, how tests came out, and
on what kinds of data the machine halted. A trial with a feature not seen before joins a pool. New
trials are made afresh, or from one in the pool: by following a clue to a test's other outcome, or
by a blind change. A trial that fails on a value's type is mended and run again.

Every budget is a count, and never a time, so the same seed always finds the same inputs.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from random import Random

from regmill.sim.faults import WrongTypeError
from regmill.sim.limits import Limits
from regmill.syntax.terms import Form, subterms
from regmill.verify.coverage import Goals
from regmill.verify.inputs.data import Data
from regmill.verify.inputs.probes import Clue, Probe, Prober
from regmill.verify.inputs.trials import READ, Trial, has_only_counts, is_ordinary, size_of

#: The most runs that are compared, unless the user says.
TRIALS = 100
#: How far a run is watched for the use of an input that nobody gave.
WATCHED_TICKS = 50_000
_PROBES_PER_TRIAL = 25
# The instructions that the search may run for each trial allowed: some in any case, and more for
# each instruction of the machine, up to a limit.
_LEAST_EFFORT, _EFFORT_PER_INSTRUCTION, _MOST_EFFORT = 800, 8, 15_000
_SHORT_RUN, _SECOND_CHANCES, _SECOND_LENGTH = 600, 3, 50
_MOST_REPAIRS, _LARGEST = 8, 150


@dataclass(frozen=True)
class Found:
    """A trial, with how the first of the machines ended on it, and after how many instructions."""

    trial: Trial
    status: str
    ticks: int
    #: The ways that its jumps went, each with the number of its machine first.
    ways: frozenset[tuple[int, int, int]]
    clues: Sequence[Clue]
    #: Whether it had a feature that no trial before it had.
    is_novel: bool

    def ways_of(self, number: int) -> set[tuple[int, int]]:
        """The ways that the jumps of the machine with that number went."""
        return {(pc, to) for machine, pc, to in self.ways if machine == number}


class Search:
    """One search for inputs to some machines.

    An input is fit if the first machine halts on it. The coverage of all guides the search.
    """

    def __init__(
        self,
        probers: Sequence[Prober],
        keys: Iterable[str | None],
        prelude: int,
        limits: Limits,
        fixed: Trial | None = None,
        may_add: Callable[[str | None], bool] = lambda _: True,
    ) -> None:
        """`prelude` is how many instructions run before any input matters. The `fixed` inputs are
        part of every trial, as they are. `may_add` says which inputs may join the `keys`."""
        self._fixed, self._may_add = fixed or {}, may_add
        self._probers, self._random = probers, Random(limits.seed)
        self._trials = limits.trials or TRIALS
        #: The inputs to generate. More are added as the machines are seen to need them.
        self.keys = dict.fromkeys(keys)
        choices = {key: values for p in probers for key, values in p.code.program.choices.items()}
        self._data = Data(self._random, [each for p in probers for each in p.constants], choices)
        self._goals = [Goals(prober.code) for prober in probers]
        size = sum(len(prober.own) for prober in probers)
        self._effort = min(_LEAST_EFFORT + _EFFORT_PER_INSTRUCTION * size + prelude, _MOST_EFFORT)
        self._longest = _SHORT_RUN + 2 * prelude + 2 * size
        self._seen: set[Hashable] = set()
        self._found: dict[Hashable, Found] = {}
        self._pool: list[Found] = []
        #: The work done so far, in instructions.
        self.ticks = 0
        self._tries = self._halted = 0

    def run(self, seeds: Iterable[Trial] = ()) -> list[Found]:
        """The trials to compare, the most telling first. `seeds` are inputs to begin from."""
        data, random, trials = self._data, self._random, self._trials
        for seed in seeds:
            self._try({**self._fresh(), **seed})
        for kind in data.plainest:
            self._try({key: data.fresh(key, kind) for key in self.keys})
        for expression in data.expressions:
            self._try({key: Form([expression]) if key is READ else expression for key in self.keys})
        while self.ticks < self._effort * trials and self._tries < _PROBES_PER_TRIAL * trials:
            if not self.keys or (self._halted >= trials and self._has_covered_all()):
                break
            parent = self._pool[-1 - int(len(self._pool) * random.random() ** 2)]
            self._try(self._fresh() if random.random() < 0.15 else self._child(parent))
        if not self._halted:
            self._give_second_chances()
        return [replace(f, trial={**self._fixed, **f.trial}) for f in self._in_order()[:trials]]

    @property
    def unfit(self) -> int:
        """How many inputs were tried on which the first machine did not halt."""
        return len(self._found) - self._halted

    def long_runs(self, most: int) -> list[Found]:
        """Up to `most` of the trials that were cut short for their length: the smallest, mainly."""
        long = [each for each in self._found.values() if each.ticks >= self._longest]
        long.sort(key=lambda each: size_of(each.trial))
        # A run on -1 or 1/2 is seldom long, and mostly endless.
        counts = [each for each in long if has_only_counts(each.trial)]
        others = [each for each in long if not has_only_counts(each.trial)]
        smallest, larger = counts[: most // 2], counts[most // 2 :]
        spread = self._random.sample(larger, min(len(larger), most // 3))
        return [*smallest, *spread, *others][:most]

    def _fresh(self) -> Trial:
        return {key: self._data.fresh(key) for key in self.keys}

    def _child(self, parent: Found) -> Trial:
        """A variant of a trial: by one of its clues to something unseen, or at random."""
        clues = [clue for clue in parent.clues if clue.goal not in self._seen]
        child = None
        if clues and self._random.random() < 0.6:
            child = self._data.following(parent.trial, self._random.choice(clues))
        return child or self._data.mutated(parent.trial)

    def _try(self, first: Trial) -> None:
        """Runs a trial, and goes on to mend it for as long as it fails on a value's type."""
        trial: Trial | None = first
        for _ in range(_MOST_REPAIRS):
            self._tries += 1
            if trial is None or size_of(trial)[0] > _LARGEST:
                return
            trial = {key: self._data.fitting(key, trial.get(key)) for key in self.keys}
            if tuple(trial.items()) in self._found:
                return
            probes = self._probe(trial, self._longest)
            lacking = (key for probe in probes for key in probe.unset if key not in self.keys)
            if more := list(filter(self._may_add, lacking)):
                self.keys |= dict.fromkeys(more)
                continue
            self._keep(trial, probes)
            for probe in probes:
                if isinstance(stop := probe.stop, WrongTypeError):
                    trial = self._data.repaired(trial, stop, probe.machine.export(stop.value))
                    break
            else:
                return

    def _probe(self, trial: Trial, longest: int) -> list[Probe]:
        """Runs a trial on the first machine, and if that halts, on the others."""
        probes: list[Probe] = []
        trial = {**self._fixed, **trial}
        for prober in self._probers:
            if not probes or probes[0].status == "halted":
                probes.append(prober.probe(trial, longest * (10 if prober.code.lowered else 1)))
        self.ticks += sum(probe.machine.ticks + 10 for probe in probes)
        return probes

    def _keep(self, trial: Trial, probes: Sequence[Probe]) -> None:
        """Records a trial, and adds it to the pool if it has a new feature."""
        first = probes[0]
        halts = first.status == "halted"
        ways = frozenset((n, *way) for n, probe in enumerate(probes) for way in probe.ways)
        features: set[Hashable] = {"any", *ways, *(each for p in probes for each in p.features)}
        if halts:
            features |= {("halts", way) for way in ways}
            features.add(("halts after", first.machine.ticks.bit_length()))
            for key, term in trial.items():
                kinds = {type(getattr(part, "value", part)).__name__ for part in subterms(term)}
                features |= {("halts on", key, kind) for kind in kinds}
        clues = [clue for probe in probes for clue in probe.clues.values()]
        novel = not features <= self._seen
        found = Found(trial, first.status, first.machine.ticks, ways, clues, novel)
        self._found[tuple(trial.items())] = found
        self._halted += halts
        if novel:
            self._seen |= features
            self._pool.append(found)

    def _has_covered_all(self) -> bool:
        return all(
            (n, *way) in self._seen
            for n, goals in enumerate(self._goals)
            for way in goals.reachable
        )

    def _give_second_chances(self) -> None:
        """Runs the smallest trials that were cut short for longer, in case they would end."""
        cut = [each.trial for each in self._found.values() if each.status == "step-limit"]
        for trial in sorted(cut, key=size_of)[:_SECOND_CHANCES]:
            self._keep(trial, self._probe(trial, _SECOND_LENGTH * self._longest))

    def _in_order(self) -> list[Found]:
        """The trials: enough to go every way that any went, then the novel, then the rest."""
        left = [each for each in self._found.values() if each.is_novel or each.status == "halted"]
        left.sort(key=lambda one: (one.status != "halted", not one.is_novel, size_of(one.trial)))
        chosen: list[Found] = []
        covered: set[Hashable] = set()

        def worth(found: Found) -> tuple[bool, int, bool]:
            gain = len(found.ways - covered)
            is_useful = found.status == "halted" and bool(gain or not chosen)
            return is_useful, gain, is_ordinary(found.trial)

        while left:
            best = max(left, key=worth)
            if chosen and best.ways <= covered:
                break
            chosen.append(best)
            covered |= best.ways
            left = [each for each in left if each is not best]
        return chosen + [each for each in left if each.status in ("halted", "error")]

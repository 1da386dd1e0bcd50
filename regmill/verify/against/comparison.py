"""Runs a machine and its reference on the same inputs, and looks for one that tells them apart.

The inputs come from a search that the branches of both guide. An input counts only if the reference
halts on it. A difference on small whole numbers says more to a reader than one on -1 or 1/2, so the
comparison goes on until it has one of those, and keeps to those while it shrinks the input.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from regmill.sim.code import Code
from regmill.sim.cycles import CycleWatch
from regmill.sim.engines import engine_for
from regmill.sim.faults import StepLimitError, StopError
from regmill.sim.limits import Limits
from regmill.sim.machine import Machine
from regmill.sim.ports import Ports
from regmill.sim.reference import step
from regmill.sim.results import RunResult, message_of, result_of
from regmill.sim.runner import execute
from regmill.syntax.instructions import FLAG
from regmill.syntax.printer import show
from regmill.syntax.program import Program
from regmill.syntax.source import Diagnostic, check_choice
from regmill.syntax.terms import Term
from regmill.verify.against.domain import Domain
from regmill.verify.against.reference import Difference, Reference, Run
from regmill.verify.against.results import AgainstResult, Mismatch
from regmill.verify.against.sharing import Arguments
from regmill.verify.coverage import Goals
from regmill.verify.inputs.probes import Prober
from regmill.verify.inputs.search import TRIALS, WATCHED_TICKS, Found, Search
from regmill.verify.inputs.shrinking import shrunk
from regmill.verify.inputs.trials import Trial, input_text, is_ordinary, registers_in, size_of
from regmill.verify.verdict.trials import no_input_found

#: The steps that a machine gets on a generated input: this many, or this many times the other's.
_FEWEST_STEPS, _SLOWER = 50_000, 50
#: On the smallest input on which it has not ended, it gets this many times as long again.
_LAST_CHANCE = 100
#: The comparison stops once my machine has been given up on so many ordinary inputs.
_MOST_GIVEN_UP = 8
#: At most so many trials are compared that were too long for the search.
_MOST_LONG_RUNS = 12
#: So many of its first instructions are watched for a state that repeats.
_WATCHED = 3000


class _Outcome(NamedTuple):
    """The runs of both machines on one trial."""

    #: It is same, differs, outside (theirs did not halt), too-long (mine was given up), or unmeant
    #: (they differ, on an input that is not in the `Domain`).
    verdict: str
    trial: Trial
    mine: Run
    theirs: Run
    difference: Difference | None = None
    #: Why the input is unmeant.
    objection: str | None = None


class Against:
    """The comparison of one machine, *mine*, with a reference, *theirs*.

    Registers go by their names in mine. The inputs that the files themselves set are only a start
    for the search, since each file may set its own. The ones `given` are for both.
    """

    def __init__(
        self,
        mine: Program,
        reference: Reference,
        given: Mapping[str, Term],
        ports: Ports,
        limits: Limits,
        max_heap: int,
    ) -> None:
        self._reference, self._ports = reference, ports
        self._limits, self._max_heap = limits, max_heap
        theirs, pairs = reference.program, reference.pairs
        my_names = {other: name for name, other in pairs.items()}
        for name in given:
            check_choice("--set", name, [*dict.fromkeys([*mine.settable, *theirs.settable])])
        given = {n if n in mine.registers else my_names.get(n, n): t for n, t in given.items()}
        self._given = given
        their_inputs = {my_names[n]: term for n, term in theirs.inputs.items() if n in my_names}
        #: What each file sets in the registers that both have, unless the user has set those.
        self._seeds: list[Trial] = [
            {name: term for name, term in inputs.items() if name in pairs and name not in given}
            for inputs in (mine.inputs, their_inputs)
        ]
        inputs = {name: term for name, term in mine.inputs.items() if name not in pairs}
        inputs |= {name: term for name, term in given.items() if name in mine.settable}
        self._mine = Prober(Code(replace(mine, inputs=inputs)), ports)
        inputs = {name: term for name, term in theirs.inputs.items() if name not in my_names}
        for name, term in given.items():
            if name in pairs or name not in mine.registers:
                inputs[pairs.get(name, name)] = term
        self._theirs = Prober(Code(replace(theirs, inputs=inputs)), ports, pairs)
        self._domain = Domain(self._theirs, ())
        self._goals = Goals(self._mine.code)
        #: The instructions of mine that have run in the trials that count, and its jumps' ways.
        self._ran: set[int] = set()
        self._ways: set[tuple[int, int]] = set()

    def verdict(self) -> AgainstResult:
        """Compares the two, on generated inputs if they lack some."""
        reference = self._reference
        probes = [
            each.probe({}, WATCHED_TICKS, until_set=True) for each in (self._theirs, self._mine)
        ]
        keys = [
            *(name for name in reference.inputs() if name not in self._given),
            *(key for probe in probes for key in probe.unset if reference.may_generate(key)),
        ]
        if not keys:
            outcome = self._compare({}, self._limits.max_steps)
            return self._result([outcome], outcome)
        prelude = max(probe.prelude or 0 for probe in probes)
        search = Search(
            [self._theirs, self._mine], keys, prelude, self._limits, may_add=reference.may_generate
        )
        found = search.run(filter(None, self._seeds))
        reference.check_generated(search.keys)
        fit = [each for each in found if each.status == "halted"]
        if reference.procedure:
            self._domain = Domain(self._theirs, fit)
        # The search is slow, so it cuts runs short. Some of those get their time here.
        most = self._limits.trials or TRIALS
        long = search.long_runs(min(most // 8, _MOST_LONG_RUNS))
        short = fit[: most - len(long)] or found[:1]
        outcomes, shown = self._compare_all([*short, *long])
        result = self._result(outcomes, shown)
        if shown.verdict == "outside":
            message = f"no generated input let {reference.name} finish"
            reason = replace(no_input_found(search.keys, result.theirs), message=message)
            return replace(result, reason=reason)
        if shown.verdict != "same":
            return result
        ended_late = sum(each.verdict != "outside" for each in outcomes[len(short) :])
        notes = (*result.warnings, *self._left_open(search, long))
        return replace(result, outside=search.unfit - ended_late, warnings=notes)

    def _left_open(self, search: Search, long: Sequence[Found]) -> list[Diagnostic]:
        """The reference's notes on what an agreement in all these trials leaves open."""
        ways = set().union(*(each.ways_of(0) for each in search.tried))
        for each in long:
            if self._reference.notes(self._theirs.code, ways):
                ways |= self._theirs.probe(each.trial, _FEWEST_STEPS).ways
        return self._reference.notes(self._theirs.code, ways)

    def _compare_all(self, found: Sequence[Found]) -> tuple[list[_Outcome], _Outcome]:
        """The outcomes of the trials that have been compared, and the outcome to show."""
        longest = max(each.ticks for each in found) + _FEWEST_STEPS // 10
        longest = min(longest, self._limits.max_steps or _FEWEST_STEPS)
        outcomes: list[_Outcome] = []
        #: The outcome of the last chance, once my machine has had that.
        last_chance: _Outcome | None = None
        given_up = 0
        for each in found:
            steps = each.ticks + 1 if each.status == "halted" else self._patience(0)
            outcomes.append(outcome := self._compare(each.trial, steps))
            # Counting down from -1 or 1/2 never ends, and nobody minds. From 3, it is news.
            if not is_ordinary(each.trial):
                continue
            if outcome.verdict == "differs":
                return outcomes, self._smallest(outcome, longest)
            if outcome.verdict == "too-long":
                last_chance = last_chance or self._smallest(outcome, longest)
                if last_chance.verdict == "differs":
                    return outcomes, last_chance
                given_up += 1
                if given_up == _MOST_GIVEN_UP:
                    break
        if odd := next((each for each in outcomes if each.verdict == "differs"), None):
            return outcomes, self._smallest(odd, longest)
        if last_chance and last_chance.verdict == "too-long":
            return outcomes, last_chance
        agreed = [each for each in outcomes if each.verdict == "same"]
        return outcomes, (agreed or outcomes)[0]

    def _patience(self, other_steps: int) -> int:
        """The steps that my machine gets on an input on which the other took so many."""
        return self._limits.max_steps or max(_FEWEST_STEPS, _SLOWER * other_steps)

    def _smallest(self, outcome: _Outcome, longest: int) -> _Outcome:
        """The outcome on the smallest input that has the same one, or a difference.

        The reference gets `longest` steps. If my machine is still given up, it gets a last chance.
        """
        longest = max(longest, outcome.theirs.machine.ticks + 1)
        patience = self._patience(outcome.theirs.machine.ticks)

        def alike(trial: Trial) -> bool:
            if is_ordinary(outcome.trial) and not is_ordinary(trial):
                return False
            verdict = self._compare(trial, longest, patience, counts=False).verdict
            return verdict in (outcome.verdict, "differs")

        choices = [*self._mine.code.program.choices, *self._theirs.code.program.choices]
        shrink = partial(shrunk, outcome.trial, alike, kept=[FLAG.name, *choices])
        # Each try of an endless run takes all its steps, so there are few.
        trial = shrink(most_tries=40) if outcome.verdict == "too-long" else shrink()
        smallest = self._compare(trial, longest, patience)
        if smallest.verdict != "too-long" or self._limits.max_steps:
            return smallest
        return self._compare(trial, longest, patience * _LAST_CHANCE)

    def _machine_for(self, prober: Prober, trial: Trial) -> Machine:
        return prober.machine_for(trial, prober.ports_for(trial, self._ports.most), self._max_heap)

    def _run(self, prober: Prober, trial: Trial, max_steps: int | None) -> Run:
        machine, pairs = self._machine_for(prober, trial), self._reference.pairs
        names = pairs if prober is self._theirs else {name: name for name in pairs}
        arguments = Arguments({n: machine.cell(own).cell_contents for n, own in names.items()})
        if max_steps is not None and machine.lowered and not self._limits.max_steps:
            max_steps *= 10
        stop = execute(machine, engine_for(machine, "auto"), max_steps, self._limits.progress)
        return Run(machine, stop, arguments)

    def _compare(
        self,
        trial: Trial,
        their_steps: int | None,
        my_steps: int | None = None,
        counts: bool = True,
    ) -> _Outcome:
        """Runs both machines on a trial. If it `counts`, it adds to the coverage.

        If only the reference has a limit on steps, mine gets one to match what that has taken.
        """
        theirs = self._run(self._theirs, trial, their_steps)
        my_steps = my_steps or (their_steps and self._patience(theirs.machine.ticks))
        mine = self._run(self._mine, trial, my_steps if theirs.status == "halted" else 0)
        if theirs.status != "halted":
            return _Outcome("outside", trial, mine, theirs)
        found = self._difference(trial, mine, theirs)
        if found and (objection := self._domain.objection(trial, mine)):
            return _Outcome("unmeant", trial, mine, theirs, objection=objection)
        if counts and not self._has_covered_all():
            probe = self._mine.probe(trial, min(mine.machine.ticks + 1, 4 * WATCHED_TICKS))
            self._ran |= probe.ran
            self._ways |= probe.ways
        verdict = "differs" if found else "same" if mine.status == "halted" else "too-long"
        return _Outcome(verdict, trial, mine, theirs, found)

    def _difference(self, trial: Trial, mine: Run, theirs: Run) -> Difference | None:
        """How my run is known to differ from that of the reference, which has halted."""
        if mine.status == "halted":
            return self._reference.difference(trial, mine, theirs)
        if mine.stop and mine.status == "error":
            ending = f"stops: {message_of(mine.machine, mine.stop)}"
        elif isinstance(mine.stop, StepLimitError) and self._never_ends(trial):
            ending = "never ends"
        else:
            return None
        return Difference(Mismatch("the outcome", ending, self._reference.ending(theirs)))

    def _has_covered_all(self) -> bool:
        coverage = self._goals.coverage(self._ran, self._ways)
        return not coverage.missed and coverage.directions_taken == coverage.directions

    def _never_ends(self, trial: Trial) -> bool:
        """Whether my machine soon comes back to a state that it has been in."""
        machine = self._mine.machine_for(trial, self._mine.ports_for(trial))
        watch = CycleWatch(machine)
        try:
            while machine.ticks < _WATCHED and machine.pc < machine.code.end:
                if watch.repeats():
                    return True
                step(machine)
        except StopError:
            pass
        return False

    def _result(self, outcomes: Sequence[_Outcome], shown: _Outcome) -> AgainstResult:
        reference = self._reference
        mine, theirs = (result_of(run.machine, run.stop) for run in (shown.mine, shown.theirs))
        reason = self._reason(shown.verdict, mine, theirs)
        verdict = "diverged" if shown.difference else "inconclusive" if reason else "equivalent"
        return AgainstResult(
            verdict,
            reference.program.name,
            mine,
            theirs,
            reference.results,
            _count("same", outcomes) + _count("differs", outcomes),
            self._goals.coverage(self._ran, self._ways),
            _count("outside", outcomes),
            _count("too-long", outcomes),
            {name: show(term) for name, term in registers_in(shown.trial).items()},
            input_text(shown.trial),
            shown.difference.mismatch if shown.difference else None,
            reason,
            (*self._only_unusual(outcomes, shown), *_unmeant(outcomes, shown)),
            reference.procedure,
            reference.compared(),
            unmeant=_count("unmeant", outcomes),
        )

    def _reason(self, verdict: str, mine: RunResult, theirs: RunResult) -> Diagnostic | None:
        """Why an outcome that is shown makes the comparison inconclusive, if it does."""
        name = self._reference.name
        if verdict == "outside" and (cause := theirs.error):
            return replace(cause, message=f"{name} does not finish on this input: {cause.message}")
        if verdict == "unmeant":
            return Diagnostic(f"no generated input is one that {name} is for", kind="no-input")
        if verdict == "too-long":
            message = f"it has not ended after {mine.steps:,} steps, "
            message += f"where {name} takes {theirs.steps:,}"
            return Diagnostic(message, mine.error.span if mine.error else None, kind="step-limit")
        return self._reference.doubt() if verdict == "same" else None

    def _only_unusual(self, outcomes: Sequence[_Outcome], shown: _Outcome) -> list[Diagnostic]:
        """The note that the two differ on no ordinary input, if that is so."""
        ordinary = [each for each in outcomes if is_ordinary(each.trial)]
        if not shown.difference or is_ordinary(shown.trial) or _count("too-long", ordinary):
            return []
        message = (
            "the two agree on all the inputs tried that have only whole numbers from 0 to 100, "
            "and no shared or circular part"
        )
        hint = f"if the input shown is not meant, make {self._reference.name} call error on it"
        note = Diagnostic(message, None, hint, "note", kind="unusual-input")
        return [note] if _count("same", ordinary) else []


def _unmeant(outcomes: Sequence[_Outcome], shown: _Outcome) -> list[Diagnostic]:
    """The note that a difference has been passed over, if one has."""
    unmeant = [each for each in outcomes if each.objection]
    if shown.difference or not unmeant:
        return []
    least = min(unmeant, key=lambda each: size_of(each.trial))
    values = " ".join(f"{n}={show(term, 40)}" for n, term in registers_in(least.trial).items())
    message = f"the two differ on {values}, which is left out, since {least.objection}"
    return [Diagnostic(message, None, "--set compares any input", "note", kind="guessed")]


def _count(verdict: str, outcomes: Sequence[_Outcome]) -> int:
    return sum(each.verdict == verdict for each in outcomes)

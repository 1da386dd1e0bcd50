"""Runs a machine and its reference on one input, and says how that came out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

from regmill.sim.code import Code
from regmill.sim.cycles import CycleWatch
from regmill.sim.engines import engine_for
from regmill.sim.faults import StopError
from regmill.sim.limits import Limits
from regmill.sim.machine import Machine
from regmill.sim.ports import Ports
from regmill.sim.reference import step
from regmill.sim.results import message_of
from regmill.sim.runner import execute
from regmill.sim.trails.finding import rerun_of
from regmill.sim.trails.follower import Rerun
from regmill.syntax.program import Program
from regmill.syntax.source import Diagnostic, check_choice
from regmill.syntax.terms import Term
from regmill.verify.against.domain import Domain
from regmill.verify.against.reference import Difference, Reference, Run
from regmill.verify.against.results import Mismatch
from regmill.verify.against.sharing import Arguments
from regmill.verify.inputs.probes import Prober
from regmill.verify.inputs.trials import Trial

#: The steps that a machine gets on a generated input: this many, or this many times the other's.
FEWEST_STEPS, _SLOWER = 50_000, 50
#: So many of its first instructions are watched for a state that repeats.
_WATCHED = 3000


class Verdict(Enum):
    """How one trial has come out."""

    SAME = auto()
    DIFFERS = auto()
    #: The reference has not halted.
    OUTSIDE = auto()
    #: My machine has been given up.
    TOO_LONG = auto()
    #: The two differ, on an input that is not in the `Domain`.
    UNMEANT = auto()
    #: The reference has named an obstacle to comparing the two.
    INCOMPARABLE = auto()


class Outcome(NamedTuple):
    """The runs of both machines on one trial."""

    verdict: Verdict
    trial: Trial
    mine: Run
    theirs: Run
    difference: Difference | None = None
    #: Why the input is unmeant.
    objection: str | None = None
    #: Why the runs are incomparable.
    obstacle: Diagnostic | None = None


class Both:
    """One machine, *mine*, and its reference, *theirs*, ready to run on the same inputs.

    Registers go by their names in mine. The inputs that are `given` are for both.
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
        self.reference, self.limits = reference, limits
        self._most_output, self._max_heap = ports.most, max_heap
        theirs, pairs = reference.program, reference.pairs
        my_names = {other: name for name, other in pairs.items()}
        for name in given:
            check_choice("--set", name, [*dict.fromkeys([*mine.settable, *reference.settable])])
        given = {n if n in mine.registers else my_names.get(n, n): t for n, t in given.items()}
        #: The registers that the user has set.
        self.given = given.keys()
        their_inputs = {my_names[n]: term for n, term in theirs.inputs.items() if n in my_names}
        #: What each file sets in the registers that both have, unless the user has set those. It is
        #: only a start for the search for inputs, since each file may set its own.
        self.seeds: list[Trial] = [
            {name: term for name, term in inputs.items() if name in pairs and name not in given}
            for inputs in (mine.inputs, their_inputs)
        ]
        inputs = {name: term for name, term in mine.inputs.items() if name not in pairs}
        inputs |= {name: term for name, term in given.items() if name in mine.settable}
        self.mine = Prober(Code(replace(mine, inputs=inputs)), ports)
        inputs = {name: term for name, term in theirs.inputs.items() if name not in my_names}
        for name, term in given.items():
            if name in pairs or name not in mine.registers:
                inputs[pairs.get(name, name)] = term
        self.theirs = Prober(Code(replace(theirs, inputs=inputs)), ports, pairs)
        #: The inputs that are meant. At first all are.
        self.domain = Domain(self.theirs, ())

    def patience(self, other_steps: int) -> int:
        """The steps that my machine gets on an input on which the other took so many."""
        return self.limits.max_steps or max(FEWEST_STEPS, _SLOWER * other_steps)

    def outcome(
        self, trial: Trial, their_steps: int | None, my_steps: int | None = None
    ) -> Outcome:
        """Runs both on a trial.

        Mine gets a limit on steps to match theirs, if theirs has one or mine is sure not to end.
        """
        theirs = self._run(self.theirs, trial, their_steps)
        if theirs.status != "halted":
            return Outcome(Verdict.OUTSIDE, trial, self._run(self.mine, trial, 0), theirs)
        if not my_steps and (their_steps or self._never_ends(trial)):
            my_steps = self.patience(theirs.machine.ticks)
        mine = self._run(self.mine, trial, my_steps)
        if obstacle := self.reference.obstacle(mine, theirs):
            return Outcome(Verdict.INCOMPARABLE, trial, mine, theirs, obstacle=obstacle)
        found = self._difference(trial, mine, theirs)
        if found and (objection := self.domain.objection(trial, mine)):
            return Outcome(Verdict.UNMEANT, trial, mine, theirs, objection=objection)
        if found:
            return Outcome(Verdict.DIFFERS, trial, mine, theirs, found)
        verdict = Verdict.SAME if mine.status == "halted" else Verdict.TOO_LONG
        return Outcome(verdict, trial, mine, theirs)

    def rerun(self, trial: Trial) -> Rerun:
        """A way to run my machine on a trial again, for a trail."""
        return rerun_of(lambda: self._machine_for(self.mine, trial))

    def _machine_for(self, prober: Prober, trial: Trial) -> Machine:
        return prober.machine_for(trial, prober.ports_for(trial, self._most_output), self._max_heap)

    def _run(self, prober: Prober, trial: Trial, max_steps: int | None) -> Run:
        machine, pairs = self._machine_for(prober, trial), self.reference.pairs
        names = pairs if prober is self.theirs else {name: name for name in pairs}
        arguments = Arguments({n: machine.cell(own).cell_contents for n, own in names.items()})
        if max_steps is not None and machine.lowered and not self.limits.max_steps:
            max_steps *= 10
        stop = execute(machine, engine_for(machine, "auto"), max_steps, self.limits.progress)
        return Run(machine, stop, arguments)

    def _difference(self, trial: Trial, mine: Run, theirs: Run) -> Difference | None:
        """How my run is known to differ from that of the reference, which has halted."""
        if mine.status == "halted":
            return self.reference.difference(trial, mine, theirs)
        if mine.stop and mine.status == "error":
            ending = f"stops: {message_of(mine.machine, mine.stop)}"
        elif self._never_ends(trial):
            ending = "never ends"
        else:
            return None
        return Difference(Mismatch("the outcome", ending, self.reference.ending(theirs)))

    def _never_ends(self, trial: Trial) -> bool:
        """Whether my machine soon comes back to a state that it has been in."""
        machine = self._machine_for(self.mine, trial)
        watch = CycleWatch(machine)
        try:
            while machine.ticks < _WATCHED and machine.pc < machine.code.end:
                if watch.repeats():
                    return True
                step(machine)
        except StopError:
            pass
        return False

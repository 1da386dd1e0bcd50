"""One machine against another: the same results on the same inputs, by whatever steps."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from regmill.sim.code import Code
from regmill.sim.cycles import CycleWatch
from regmill.sim.engines import engine_for
from regmill.sim.faults import StepLimitError, StopError
from regmill.sim.limits import Limits
from regmill.sim.machine import Machine
from regmill.sim.ports import Ports
from regmill.sim.reference import step
from regmill.sim.results import RunResult, brief, result_of
from regmill.sim.runner import execute
from regmill.syntax.atoms import to_float
from regmill.syntax.data import NUMBERS, UNASSIGNED, Label, String, Value, equal, eqv
from regmill.syntax.instructions import FLAG
from regmill.syntax.printer import show, write
from regmill.syntax.program import Program
from regmill.syntax.source import Diagnostic, check_choice, error
from regmill.syntax.terms import Symbol, Term
from regmill.transform.options import Options
from regmill.verify.coverage import Coverage, Goals
from regmill.verify.inputs.probes import Prober
from regmill.verify.inputs.search import WATCHED_TICKS, Search
from regmill.verify.inputs.shrinking import shrunk
from regmill.verify.inputs.trials import (
    READ,
    Trial,
    input_text,
    is_ordinary,
    numbers_in,
    registers_in,
)
from regmill.verify.verdict.trials import no_input_found

#: The steps that a machine gets on a generated input: this many, or this many times the other's.
_FEWEST_STEPS, _SLOWER = 50_000, 50
#: On the smallest input on which it has not ended, it gets this many times as long again.
_LAST_CHANCE = 100
#: So many of its first instructions are watched for a state that repeats.
_WATCHED = 3000


class Mismatch(NamedTuple):
    """The first thing in which the results of two machines differ, and what each has there."""

    what: str
    mine: str
    theirs: str


@dataclass(frozen=True)
class AgainstResult:
    """Whether one machine gives the same results as another, with one run of each as an example."""

    #: It is equivalent, inconclusive or diverged.
    verdict: str
    #: The name of the other machine's file.
    against: str
    mine: RunResult
    theirs: RunResult
    #: The registers that were compared.
    results: tuple[str, ...]
    trials: int
    coverage: Coverage
    #: How many inputs were left out because the other machine failed on them, or did not end.
    outside: int = 0
    #: How many inputs were left out because mine was given up.
    too_long: int = 0
    #: The generated values of registers, and the generated text to read, in the runs shown.
    inputs: Mapping[str, str] = field(default_factory=dict)
    input: str | None = None
    mismatch: Mismatch | None = None
    #: Why the verdict is inconclusive.
    reason: Diagnostic | None = None
    #: What there is to say of both files and of the options, such as that a load failed.
    warnings: tuple[Diagnostic, ...] = ()

    def to_json(self) -> dict[str, Any]:
        document = dict(vars(self))
        document |= {"results": list(self.results), "inputs": dict(self.inputs)}
        document["warnings"] = [each.to_json() for each in self.warnings]
        document["mismatch"] = self.mismatch and self.mismatch._asdict()
        for name in ("mine", "theirs", "coverage", "reason"):
            document[name] = document[name] and document[name].to_json()
        return {name: value for name, value in document.items() if value is not None}


class _Run(NamedTuple):
    """A machine that has run, with what stopped it before its end."""

    machine: Machine
    stop: StopError | None

    @property
    def status(self) -> str:
        return self.stop.status if self.stop else "halted"


class _Outcome(NamedTuple):
    """The runs of both machines on one trial."""

    #: It is same, differs, outside (theirs did not halt) or too-long (mine was given up).
    verdict: str
    trial: Trial
    mine: _Run
    theirs: _Run
    mismatch: Mismatch | None = None


class Against:
    """Runs two machines on the same inputs, and compares their outcome, output and results.

    Registers go by their names in `mine`. `pairs` has the other's name, where that is another.
    The inputs that the files themselves set are only a start for the search, since each file may
    set its own. The ones `given` are for both.
    """

    def __init__(
        self,
        mine: Program,
        theirs: Program,
        given: Mapping[str, Term],
        pairs: Mapping[str, str],
        options: Options,
        ports: Ports,
        limits: Limits,
    ) -> None:
        for name, other in pairs.items():
            check_choice("--pair", name, mine.registers)
            check_choice("--pair", other, theirs.registers)
        self._limits, self._ports, self._against = limits, ports, theirs.name
        self._max_heap = options.max_heap
        alike = set(mine.registers) & set(theirs.registers) - set(pairs.values())
        #: For each of my registers that the other machine has too, its name there.
        self._pairs = {n: pairs.get(n, n) for n in mine.registers if n in alike or n in pairs}
        my_names = {other: name for name, other in self._pairs.items()}
        for name in given:
            check_choice("--set", name, [*dict.fromkeys([*mine.settable, *theirs.settable])])
        given = {n if n in mine.registers else my_names.get(n, n): t for n, t in given.items()}
        their_inputs = {my_names[n]: term for n, term in theirs.inputs.items() if n in my_names}
        #: What each file sets in the registers that both have, unless the user has set those.
        self._seeds: list[Trial] = [
            {
                name: term
                for name, term in inputs.items()
                if name in self._pairs and name not in given
            }
            for inputs in (mine.inputs, their_inputs)
        ]
        inputs = {name: term for name, term in mine.inputs.items() if name not in self._pairs}
        inputs |= {name: term for name, term in given.items() if name in mine.settable}
        self._mine = Prober(Code(replace(mine, inputs=inputs)), ports)
        inputs = {name: term for name, term in theirs.inputs.items() if name not in my_names}
        for name, term in given.items():
            if name in self._pairs or name not in mine.registers:
                inputs[self._pairs.get(name, name)] = term
        self._theirs = Prober(Code(replace(theirs, inputs=inputs)), ports, self._pairs)
        self._results = self._result_registers(options.results)
        #: Whether any run has had some output or some result to compare.
        self._compared = False
        self._ran: set[int] = set()
        self._ways: set[tuple[int, int]] = set()

    def _result_registers(self, chosen: Sequence[str]) -> tuple[str, ...]:
        """The registers to compare: the user's choice, or else all that both machines set."""
        for name in chosen:
            check_choice("--result", name, self._mine.code.program.registers)
            if name not in self._pairs:
                hint = f"name its register, as in --pair {name}=THEIRS"
                raise error(f"{self._against} has no register {name}", None, hint, kind="usage")
        mine, theirs = _set_by(self._mine), _set_by(self._theirs)
        return tuple(chosen or (n for n, o in self._pairs.items() if n in mine and o in theirs))

    def verdict(self) -> AgainstResult:
        """Compares the machines, on generated inputs if they lack some."""
        probes = [
            each.probe({}, WATCHED_TICKS, until_set=True) for each in (self._theirs, self._mine)
        ]
        keys = [*dict.fromkeys(key for probe in probes for key in probe.unset)]
        if not keys:
            outcome = self._compare({}, self._limits.max_steps, self._limits.max_steps)
            return self._result([outcome], outcome)
        prelude = max(probe.prelude or 0 for probe in probes)
        search = Search([self._theirs, self._mine], keys, prelude, self._limits)
        found = search.run(filter(None, self._seeds))
        self._check_paired(search)
        outcomes: list[_Outcome] = []
        slow = False
        longest = min(
            self._limits.max_steps or _FEWEST_STEPS,
            max(each.ticks for each in found) + _FEWEST_STEPS // 10,
        )
        for each in [each for each in found if each.status == "halted"] or found[:1]:
            outcome = self._compare(each.trial, each.ticks + 1, self._patience(each.ticks))
            outcomes.append(outcome)
            # Counting down from -1 or 1/2 never ends, and nobody minds. From 3, it is news.
            endless = outcome.verdict == "too-long" and is_ordinary(each.trial) and not slow
            if outcome.verdict == "differs" or endless:
                smallest = self._smallest(outcome, longest)
                if smallest.verdict != "same":
                    return self._result(outcomes, smallest)
                slow = True
        best = next((each for each in outcomes if each.verdict == "same"), outcomes[0])
        result = self._result(outcomes, best)
        if best.verdict == "outside":
            reason = replace(
                no_input_found(search.keys, result.theirs),
                message=f"no generated input let {self._against} finish",
            )
            return replace(result, reason=reason)
        return replace(result, outside=search.unfit)

    def _patience(self, other_steps: int) -> int:
        """The steps that my machine gets on an input on which the other took so many."""
        return self._limits.max_steps or max(_FEWEST_STEPS, _SLOWER * other_steps)

    def _check_paired(self, search: Search) -> None:
        """Asks for `--pair` if each machine has an input that the other lacks."""
        lone = [key for key in search.keys if key not in (READ, FLAG.name, *self._pairs)]
        mine = [key for key in lone if key in self._mine.code.program.registers]
        theirs = [key for key in lone if key not in mine]
        if mine and theirs:
            message = (
                f"the inputs have other names in {self._against}: {', '.join(map(str, theirs))}"
            )
            hint = "match them, as in " + " ".join(
                f"--pair {a}={b}" for a, b in zip(mine, theirs, strict=False)
            )
            raise error(message, None, hint, kind="usage")

    def _smallest(self, outcome: _Outcome, longest: int) -> _Outcome:
        """The same outcome on the smallest input. The other machine gets `longest` steps."""
        patience = self._patience(outcome.theirs.machine.ticks)
        endless = outcome.verdict == "too-long"

        def alike(trial: Trial) -> bool:
            fit = is_ordinary(trial) or not endless
            return fit and self._compare(trial, longest, patience, False).verdict == outcome.verdict

        # Each try of an endless run takes all its steps, so there are few.
        choices = [*self._mine.code.program.choices, *self._theirs.code.program.choices]
        shrink = partial(shrunk, outcome.trial, alike, kept=[FLAG.name, *choices])
        trial = shrink(most_tries=40) if endless else shrink()
        return self._compare(trial, longest, self._limits.max_steps or patience * _LAST_CHANCE)

    def _run(self, prober: Prober, trial: Trial, max_steps: int | None) -> _Run:
        machine = prober.machine_for(
            trial, prober.ports_for(trial, self._ports.most), self._max_heap
        )
        if max_steps is not None and machine.lowered and not self._limits.max_steps:
            max_steps *= 10
        return _Run(
            machine, execute(machine, engine_for(machine, "auto"), max_steps, self._limits.progress)
        )

    def _compare(
        self, trial: Trial, their_steps: int | None, my_steps: int | None, counts: bool = True
    ) -> _Outcome:
        """Runs both machines on a trial. If it `counts`, it adds to the coverage."""
        theirs = self._run(self._theirs, trial, their_steps)
        mine = self._run(self._mine, trial, my_steps if theirs.status == "halted" else 0)
        if theirs.status != "halted":
            return _Outcome("outside", trial, mine, theirs)
        if counts:
            probe = self._mine.probe(trial, min(mine.machine.ticks + 1, 4 * WATCHED_TICKS))
            self._ran |= probe.ran
            self._ways |= probe.ways
        if mine.status == "error":
            message = result_of(*mine).error
            mismatch = Mismatch("the outcome", f"stops: {message and message.message}", "halts")
            return _Outcome("differs", trial, mine, theirs, mismatch)
        if mine.status == "halted":
            found = self._mismatch(
                mine.machine, theirs.machine, float in map(type, numbers_in(trial))
            )
            return _Outcome("differs" if found else "same", trial, mine, theirs, found)
        if isinstance(mine.stop, StepLimitError) and self._never_ends(trial):
            return _Outcome(
                "differs", trial, mine, theirs, Mismatch("the outcome", "never ends", "halts")
            )
        return _Outcome("too-long", trial, mine, theirs)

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

    def _mismatch(self, mine: Machine, theirs: Machine, roughly: bool) -> Mismatch | None:
        """The first difference between two machines that have halted.

        A generated float makes results inexact in ways that nobody meant, so then it is enough for
        numbers to be `roughly` the same.
        """
        outputs = ["".join(machine.ports.written) for machine in (mine, theirs)]
        self._compared |= any(outputs)
        if outputs[0] != outputs[1]:
            return Mismatch("the output", *(write(String(text), 200) for text in outputs))
        for name in self._results:
            ours = mine.cell(name).cell_contents
            other = theirs.cell(self._pairs[name]).cell_contents
            if type(ours) is Label and type(other) is Label:
                continue
            self._compared |= other is not UNASSIGNED
            if not equal(mine.export(ours), theirs.export(other), _close if roughly else _same):
                return Mismatch(f"register {name}", brief(mine, ours), brief(theirs, other))
        return None

    def _result(self, outcomes: Sequence[_Outcome], shown: _Outcome) -> AgainstResult:
        verdicts = [each.verdict for each in outcomes]
        mine, theirs = result_of(*shown.mine), result_of(*shown.theirs)
        verdict = {"same": "equivalent", "differs": "diverged"}.get(shown.verdict, "inconclusive")
        reason = None
        if shown.verdict == "outside" and theirs.error:
            message = f"{self._against} does not finish on this input: {theirs.error.message}"
            reason = replace(theirs.error, message=message)
        elif shown.verdict == "too-long":
            message = f"it has not ended after {mine.steps:,} steps, "
            message += f"where {self._against} takes {theirs.steps:,}"
            reason = Diagnostic(message, mine.error.span if mine.error else None, kind="step-limit")
        elif verdict == "equivalent" and not self._compared:
            hint = "name the result with --result REG, and match its names with --pair MINE=THEIRS"
            message = "the machines print nothing and set no register in common"
            verdict, reason = "inconclusive", Diagnostic(message, None, hint, kind="no-result")
        return AgainstResult(
            verdict,
            self._against,
            mine,
            theirs,
            self._results,
            verdicts.count("same") + verdicts.count("differs"),
            Goals(self._mine.code).coverage(self._ran, self._ways),
            verdicts.count("outside"),
            verdicts.count("too-long"),
            {name: show(term) for name, term in registers_in(shown.trial).items()},
            input_text(shown.trial),
            shown.mismatch,
            reason,
        )


def _same(a: Value, b: Value) -> bool:
    """Whether two atoms agree. Labels are places in two texts, so which they are says nothing."""
    return eqv(a, b) or (type(a) is Label and type(b) is Label)


def _close(a: Value, b: Value) -> bool:
    inexact = {type(a), type(b)} <= NUMBERS and float in (type(a), type(b))
    return _same(a, b) or (inexact and math.isclose(to_float(a), to_float(b)))


def _set_by(prober: Prober) -> set[str]:
    """The user's registers that the controller sets, and does not discard."""
    code = prober.code
    targets = {code.instructions[pc].target for pc in prober.own}
    renamed = code.lowered.renamed if code.lowered else {}
    kept = set(code.program.registers).difference(code.lowered.discarded if code.lowered else ())
    return {n for n in kept if Symbol(renamed.get(n, n)) in targets}

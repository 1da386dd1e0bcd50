"""A trial of a collector: one program, the memory to run it in, and what counts as a fault."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from regmill.loading.loader import Loader
from regmill.sim.budget import Budget, spend
from regmill.sim.faults import StopError
from regmill.sim.operations import OPERATIONS
from regmill.sim.ports import Ports, data_of
from regmill.sim.reference import step
from regmill.syntax.data import containers
from regmill.syntax.files import Given
from regmill.syntax.source import RegmillError, Source
from regmill.transform import pipeline
from regmill.transform.lowered import Lowered
from regmill.transform.options import Options
from regmill.verify.claims.cases import Case
from regmill.verify.claims.harness import Outcome
from regmill.verify.claims.report import COUNTEREXAMPLE_FILE, Counterexample
from regmill.verify.claims.values import terms_of
from regmill.verify.diff.lockstep import Lockstep

#: An instruction that makes one cell of garbage, and lets go of the last that it made.
WASTE = "(assign w (op cons) (const 0) (const 0))"
#: The steps of the longest program whose pairs are counted by running it.
_MOST_STEPS = 10_000
#: From this size on, each unit of size adds the same to what a sized program needs.
_STEADY_SIZE = 6
#: The lowered instructions that one step may take, in a quick run and in a full one.
_QUICK_PATIENCE, _FULL_PATIENCE = 3000, 5_000_000
#: A quick run's heap grows no further, in case a wrong collector doubles it at every collection.
_QUICK_MAX_HEAP = 2**18
#: The work after which a run is stopped: at least for a sized program, and for any other.
_LEAST_SIZED_WORK, _USUAL_WORK = 500_000, 5_000_000
#: What a budget is charged for each item that is lowered.
_COST_OF_AN_ITEM = 20


def case_of(text: str) -> Case:
    """The program that a text spells. It is all set-up, which is the part that `shrink` cuts."""
    return Case(terms_of(text), (), (), steps=_MOST_STEPS)


class Needs(NamedTuple):
    """What a program needs to run to its end."""

    #: The most pairs that it holds at once, a list stack's among them.
    pairs: int
    steps: int


def needs_of(case: Case, stack: str) -> Needs | None:
    """What a program needs, or None if it fails or does not halt within its steps."""
    machine, most = case.machine(), 1
    # The count can have risen only by what was made or pushed since it was last taken.
    held = counted_at = 0
    try:
        while machine.pc < machine.code.end and machine.ticks < case.steps:
            step(machine)
            made = machine.allocated + machine.pushes
            if held + made - counted_at > most:
                stack_cells = len(machine.stack) if stack == "list" else 0
                held = len(containers(*machine.contents(), *machine.stack)) + stack_cells
                most, counted_at = max(most, held), made
    except StopError:
        return None
    return Needs(most, machine.ticks) if machine.pc == machine.code.end else None


class Sized(NamedTuple):
    """A program that can be written for data of any size."""

    #: Gives the program's text for a size.
    write: Callable[[int], str]
    size: int
    #: The work that a run gets for each unit of size. On a full heap some collectors run at every
    #: allocation and others seldom, so a program is long enough for all, and may be stopped early.
    effort: int = 1500

    @property
    def case(self) -> Case:
        return case_of(self.write(self.size))

    def needs(self, stack: str) -> Needs:
        """What the program needs, reckoned from runs at two small sizes."""
        small = min(self.size, _STEADY_SIZE)
        first, second = (needs_of(case_of(self.write(n)), stack) for n in (small, small + 1))
        assert first and second
        more = self.size - small
        return Needs(*(a + (b - a) * more for a, b in zip(first, second, strict=True)))


@dataclass(frozen=True)
class Trial:
    """A program, with the memory to run it in."""

    program: Case | Sized
    #: The stack, the layout and the like, as fields of `Options`.
    settings: Mapping[str, Any]
    #: The pairs that the heap may hold beyond the most that the program does. With None, the
    #: settings alone give the size of the heap.
    spare: int | None = None
    #: Whether the program holds far more than the heap, so that it must run out of memory.
    overflows: bool = False
    #: The texts of the programs that this one runs one after another, if it is made that way.
    parts: Sequence[str] = ()

    @cached_property
    def case(self) -> Case:
        return self.program.case if isinstance(self.program, Sized) else self.program

    @cached_property
    def needs(self) -> Needs | None:
        """What the program needs, or None if it fails by itself."""
        if isinstance(self.program, Sized):
            return self.program.needs(self.settings["stack"])
        return needs_of(self.program, self.settings["stack"])

    @property
    def most_work(self) -> int:
        """The work after which a run of the trial is stopped."""
        if isinstance(self.program, Sized):
            return max(self.program.size * self.program.effort, _LEAST_SIZED_WORK)
        return _USUAL_WORK

    def resized(self, size: int) -> Trial:
        """The trial of the same sized program at another size."""
        assert isinstance(self.program, Sized)
        return replace(self, program=self.program._replace(size=size))

    def options(self, base: Options) -> Options:
        """The options with this trial's memory."""
        options = replace(base, **self.settings)
        if self.spare is None:
            return options
        assert self.needs
        room = self.needs.pairs + self.spare
        return replace(options, max_heap=room) if options.grow else replace(options, heap=room)


class _Allowance(Budget):
    """The budget of one run, which also adds up what the run has used."""

    used = 0

    def spend(self, work: int) -> None:
        self.used += work
        super().spend(work)


class Run:
    """A finished diff of one trial. A `full` one is as `regmill diff` makes it, which is slower."""

    def __init__(
        self, trial: Trial, base: Options, full: bool = False, lowered: Lowered | None = None
    ) -> None:
        """The trial's program is lowered, unless it is given `lowered` already."""
        self.trial, self.options, self._full = trial, trial.options(base), full
        #: The lowered program, or None if the collector does not let the program be lowered.
        self.lowered = lowered
        #: The work that the run took, in the units of a budget.
        self.work = 0
        #: The most lowered instructions that the collector ran in one go.
        self.longest_pause = 0
        #: Whether the lowered side stopped at an operation that is there to stop it.
        self._gave_up = False
        try:
            self.outcome = self._diff()
        except RegmillError as failure:
            self.outcome = Outcome(error=failure)
        spend(self.work)

    def _diff(self) -> Outcome:
        self.lowered = lowered = self.lowered or self._lower()
        with _Allowance("the run has gone far enough", self.trial.most_work) as allowance:
            both = self.lockstep(self._full)
            diff = both.run()
        machine = both.lowered
        unfinished = machine.ticks - machine.pause_began if machine.pause_began >= 0 else 0
        self.longest_pause = max(machine.longest_pause, unfinished)
        if machine.pc < machine.code.end:
            name = machine.code.instructions[machine.pc].operation
            self._gave_up = name is not None and OPERATIONS[name].always_fails
        self.work = allowance.used + _COST_OF_AN_ITEM * len(lowered.items)
        return Outcome(diff, used=frozenset(o.rewrite.rule for o in lowered.rewrites if o.rewrite))

    def _lower(self) -> Lowered:
        case, options = self.trial.case, self.options
        if self._full:
            source = Source(COUNTEREXAMPLE_FILE, case.text)
            program = Loader(Given({}), options.rules, {}).load(source).program()
        else:
            program = case.program(options.rules)
            options = replace(options, max_heap=min(options.max_heap, _QUICK_MAX_HEAP))
        return pipeline.lower(program, options, OPERATIONS)

    def lockstep(self, patient: bool = False) -> Lockstep:
        """Both machines of the run, as they are before their first step."""
        assert self.lowered
        patience = _FULL_PATIENCE if patient else _QUICK_PATIENCE
        most_pairs = self.options.most_pairs
        return Lockstep(self.lowered, Ports(data_of("")), max_heap=most_pairs, patience=patience)

    @property
    def is_too_slow(self) -> bool:
        """Whether one step of the lowered side was given up, though it might have ended."""
        limit = self.outcome.limit
        return limit is not None and limit.kind == "long-step"

    @property
    def fault(self) -> str | None:
        """What the run shows to be wrong with the collector, as a clause, or None."""
        outcome, found = self.outcome, self.outcome.divergence
        if found and found.kind in ("promise", "outcome"):
            return f"{outcome.reason}: {found.lowered}"
        if outcome.error or found or self.is_too_slow:
            return outcome.reason
        return self._memory_fault()

    def _memory_fault(self) -> str | None:
        """The fault if memory ran out though the data fit, or did not though they do not."""
        trial, options, diff = self.trial, self.options, self.outcome.diff
        assert diff
        if trial.overflows:
            if diff.lowered.status != "halted":
                return None
            return f"it never runs out of memory {self._room_text()}"
        if not self.outcome.limit:
            return None
        if trial.spare is None:
            return f"{self.outcome.reason}, though the heap may grow"
        if options.grows and not self._gave_up:  # A small --max-heap limits its own tables too.
            return None
        return f"{self.outcome.reason} {self._room_text()}"

    def _room_text(self) -> str:
        options, needs = self.options, self.trial.needs
        assert needs
        flag = "--max-heap" if options.grows else "--heap"
        return f"in {flag} {options.last_size}, though the program holds {needs.pairs}"

    def counterexample(self) -> Counterexample:
        """The run as it is reported."""
        example = self.outcome.counterexample(self.trial.case, self.options)
        if self.options.max_heap == Options.max_heap:
            return example
        return replace(example, options={**example.options, "max_heap": self.options.max_heap})

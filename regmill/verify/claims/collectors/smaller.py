"""Cuts down a trial that a collector fails, within a fixed amount of work."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from regmill.syntax.convert import atom, to_value
from regmill.syntax.instructions import try_instruction
from regmill.syntax.terms import Symbol, form
from regmill.transform.options import Options
from regmill.verify.claims.budget import CheckBudget
from regmill.verify.claims.cases import Case
from regmill.verify.claims.collectors.trials import Run, Sized, Trial, case_of
from regmill.verify.claims.shrink import shrink

#: The work that the search may do, and what each try costs besides its run.
_MOST_WORK, _COST_OF_A_TRY = 6_000_000, 10_000
#: The largest size at which a sized program also has its instructions left out one by one.
_SMALL_SIZE = 80


class Reducer:
    """The search for a smaller trial on which the collector still fails."""

    def __init__(self, options: Options, budget: CheckBudget) -> None:
        self._options, self._budget = options, budget
        self._work_left = _MOST_WORK

    def smallest(self, trial: Trial) -> Trial:
        """The smallest failing trial found: by its size or parts, and then by its instructions."""
        if trial.overflows:  # It has only a few instructions, and with fewer it might fit.
            return trial
        if isinstance(trial.program, Sized):
            size = self._least_size(trial, trial.program.size)
            trial = trial.resized(size)
            if size > _SMALL_SIZE:
                return trial
        trial = self._fewest_parts(trial)
        assert trial.needs
        # Leaving out an instruction may make a loop endless, and that is cheap to see this way.
        case = replace(trial.case, steps=trial.needs.steps)

        def fails(smaller: Case) -> bool:
            return self._fails(replace(trial, program=smaller))

        case = _with_fewer_turns(_with_fewer_loops(case, fails), fails)
        return replace(trial, program=shrink(case, fails, ()))

    def _least_size(self, trial: Trial, failing: int) -> int:
        """A size that fails while the one below passes. Small sizes are cheap, so it doubles up."""
        passing = 0
        while failing - passing > 1:
            size = min(2 * passing + 1, (passing + failing) // 2)
            if self._fails(trial.resized(size)):
                failing = size
            else:
                passing = size
        return failing

    def _fewest_parts(self, trial: Trial) -> Trial:
        """The trial with half of its parts, for as long as one of the halves fails."""
        while middle := len(trial.parts) // 2:
            halves = trial.parts[:middle], trial.parts[middle:]
            trials = (replace(trial, program=case_of(" ".join(h)), parts=h) for h in halves)
            if not (smaller := next(filter(self._fails, trials), None)):
                break
            trial = smaller
        return trial

    def _fails(self, trial: Trial) -> bool:
        """Whether the collector fails a trial. When the work is used up, no trial does."""
        if self._work_left < 0 or not self._budget.allows("making the program smaller"):
            return False
        self._work_left -= _COST_OF_A_TRY
        if trial.needs is None:
            return False
        run = Run(trial, self._options)
        self._work_left -= run.work
        return run.fault is not None


def _with_fewer_loops(case: Case, fails: Callable[[Case], bool]) -> Case:
    """The case without each loop that it fails without, from a label to the last jump to it."""
    for label in [term for term in reversed(case.before) if type(term) is Symbol]:
        terms, jump = case.before, form("branch", form("label", label))
        if label in terms and jump in terms[(start := terms.index(label)) :]:
            stop = len(terms) - terms[::-1].index(jump)
            smaller = replace(case, before=terms[:start] + terms[stop:])
            if smaller.has_its_labels and fails(smaller):
                case = smaller
    return case


def _with_fewer_turns(case: Case, fails: Callable[[Case], bool]) -> Case:
    """The case with each count that is put in a register halved, for as long as it still fails."""
    for at, instruction in enumerate(map(try_instruction, case.before)):
        if not instruction or not instruction.target or instruction.operation:
            continue
        count = next(map(to_value, instruction.names("const")), None)
        while type(count) is int and count > 1:
            count //= 2
            halved = form("assign", instruction.target, form("const", atom(count)))
            smaller = replace(case, before=(*case.before[:at], halved, *case.before[at + 1 :]))
            if not fails(smaller):
                break
            case = smaller
    return case

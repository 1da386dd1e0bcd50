"""What a diff tells of the machine itself: the trails of its errors, and how its trials ended."""

from __future__ import annotations

import shlex
from collections.abc import Callable
from dataclasses import replace

from regmill.sim.machine import Machine
from regmill.sim.ports import Ports
from regmill.sim.results import diagnose
from regmill.sim.trails.finding import (
    left_on_stack,
    leftover_note,
    rerun_like,
    rerun_of,
    with_trail,
)
from regmill.sim.trails.follower import Rerun
from regmill.syntax.source import Diagnostic
from regmill.verify.diff.lockstep import Lockstep
from regmill.verify.diff.results import DiffResult, FailedTrials, run_settings
from regmill.verify.inputs.endings import EndingsProber
from regmill.verify.inputs.search import WATCHED_TICKS
from regmill.verify.inputs.trials import Trial, input_text, register_texts


class RunReporter:
    """Tells of the original in one lockstep on given inputs. It is made before that runs."""

    def __init__(self, both: Lockstep, ports: Callable[[], Ports]) -> None:
        """`ports` gives the lockstep's input again."""
        self._both, self._ports = both, ports
        self._clocks = both.original.ports.keep_times()

    def _rerun(self) -> Rerun:
        return rerun_like(self._both.original, self._ports, self._clocks)

    def with_trail(self, result: DiffResult) -> DiffResult:
        """The lockstep's result, with the trail of an error that both sides have met."""
        if result.verdict != "equivalent" or not (error := result.original.error):
            return result
        return with_error(result, with_trail(error, self._rerun(), self._both.original.ticks))

    def leftover_notes(self, result: DiffResult) -> list[Diagnostic]:
        """A note on what both sides have left on the stack, if anything."""
        count = left_on_stack(self._both.original, self._both.stop)
        has_leftovers = count and result.verdict == "equivalent"
        return [leftover_note(count, self._rerun())] if has_leftovers else []


def _rerun_of_trial(prober: EndingsProber, trial: Trial, max_heap: int) -> Rerun:
    """The rerun of the original on a trial."""

    def fresh() -> Machine:
        return prober.machine_for(trial, prober.ports_for(trial), max_heap)

    return rerun_of(fresh)


def with_error(result: DiffResult, error: Diagnostic) -> DiffResult:
    """The result, with a fuller report of its original's error."""
    return replace(result, original=replace(result.original, error=error))


def with_endings(
    result: DiffResult, trial: Trial, prober: EndingsProber, max_heap: int
) -> DiffResult:
    """The result of a generated trial, with the trials that fail, or else its own error's trail."""
    if failed := _failed_trials(prober, max_heap):
        return replace(result, failed_trials=failed)
    if error := result.original.error:
        return with_error(result, with_trail(error, _rerun_of_trial(prober, trial, max_heap)))
    return result


def _failed_trials(prober: EndingsProber, max_heap: int) -> tuple[FailedTrials, ...]:
    """The report on the generated inputs that end in the machine's own errors, if any do."""
    prober.try_least_counts()
    if not (failures := prober.failures()):
        return ()
    total, smallest = len(failures) + len(prober.halts()), prober.smallest(failures)
    trial = prober.shrunk(smallest)
    probe = prober.probe(trial, smallest.ticks + WATCHED_TICKS)
    if not probe.stop or probe.status != "error":  # It depends on the clock, or on Python.
        return ()
    error = with_trail(
        diagnose(probe.machine, probe.stop), _rerun_of_trial(prober, trial, max_heap)
    )
    return (FailedTrials(len(failures), total, register_texts(trial), input_text(trial), error),)


def leftover_notes(prober: EndingsProber, max_heap: int) -> list[Diagnostic]:
    """A note on the smallest generated input that leaves something on the stack, if one does."""
    if not (untidy := [each for each in prober.halts() if each.left_on_stack]):
        return []
    smallest = prober.smallest(untidy)
    trial, count = smallest.trial, smallest.left_on_stack
    note = leftover_note(count, _rerun_of_trial(prober, trial, max_heap))
    settings = shlex.join(run_settings(register_texts(trial), input_text(trial)))
    return [replace(note, message=f"on {settings}, {note.message}")]

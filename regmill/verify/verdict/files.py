"""Diffs a whole file: every start that it makes, and every machine that it leaves idle."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from textwrap import shorten

from regmill.loading.controller import Loaded
from regmill.loading.driver.one_start import first_start, numbered_start
from regmill.loading.driver.reruns import Reruns
from regmill.loading.driver.session import SchemeFile
from regmill.loading.driver.whole_file import WholeFile
from regmill.loading.finding.finder import Candidate, Kind, foremost, in_main_file
from regmill.loading.simulators.machines import Start
from regmill.loading.simulators.runners import Lowerings
from regmill.sim.limits import Limits
from regmill.sim.operations.callables import operations_with
from regmill.sim.ports import Ports
from regmill.sim.results import StartSummary
from regmill.syntax.flow import read_before_set
from regmill.syntax.program import name_of
from regmill.syntax.source import Diagnostic, RegmillError, distinct
from regmill.transform import pipeline
from regmill.transform.options import Options
from regmill.verify.diff.results import FAILED_START, DiffResult
from regmill.verify.verdict.reports import with_error
from regmill.verify.verdict.starts import NO_RUN, DiffRunner, result_of_start
from regmill.verify.verdict.tally import Tally, overall
from regmill.verify.verdict.trials import Show, TrialDiff

#: A start of more steps than this has had all the inputs that it needs.
_LONG_START = 5000
#: Of the idle machines that one form makes from one template, as in a loop, so many are checked.
_MOST_VARIANTS = 3


class FileDiff:
    """Diffs every start and every unstarted machine of a file, and combines the results."""

    def __init__(
        self, file: SchemeFile, options: Options, ports: Ports, limits: Limits, show: Show
    ) -> None:
        self._file, self._options, self._ports = file, options, ports
        self._limits, self._show = limits, show
        self._whole = WholeFile(
            Reruns(file, self._new_runner, ports, limits, always_on_runner=True)
        )
        self._tallies: list[Tally] = [*self._runner.tallies.values()]
        self._warnings = [*self._whole.warnings(options.results)]
        #: Why some idle machines could not be made programs.
        self._refusals: list[RegmillError] = []
        #: What may be no machine at all, beside the file's real ones. It is checked if it can be.
        self._spare: list[Candidate] = []

    def _new_runner(self, kept: frozenset[str]) -> DiffRunner:
        self._runner = DiffRunner(Lowerings(self._options, kept), self._limits, self._show)
        return self._runner

    def result(self) -> DiffResult:
        whole = self._whole
        if whole.refusal:
            raise RegmillError(whole.refusal)
        if reason := whole.disagreement or whole.unseen_machine():
            return self._unvouched(reason)
        results = self._results_of_starts()
        runs = [
            replace(summary, verdict=result.verdict)
            for summary, result in zip(whole.summaries(), results, strict=True)
        ]
        for candidate in () if any(each.divergence for each in results) else self._idle():
            try:
                loaded = first_start(self._file, candidate, self._limits)
                diff = self._trial_diff(loaded, self._ports.twin(), is_idle=True)
            except RegmillError as refusal:
                if candidate in self._spare:
                    self._note_unchecked([candidate])
                else:
                    self._refusals.append(refusal)
                continue
            result = self._run(diff, f"--machine {candidate.title}")
            if result.verdict == "inconclusive" and candidate in self._spare:
                self._note_unchecked([candidate])
                continue
            results.append(_as_start(result, candidate.title))
            steps, status = result.original.steps, result.original.status
            runs.append(StartSummary(candidate.title, None, steps, status, result.verdict))
        if not results and self._refusals and not whole.is_on_theirs:
            raise self._refusals[0]
        results = results or [DiffResult("equivalent", NO_RUN, NO_RUN)]
        result = overall(results, self._tallies, self._options, self._why_incomplete())
        result = self._with_trails(result, results)
        if (fault := result.original.error) and fault.kind == "not-lowerable":
            result = replace(result, reason=result.reason or fault)
        transcript = "".join(self._ports.written)
        if len(results) == 1 and not whole.starts:
            transcript += result.original.output
        return self._with_report(result, transcript, runs)

    def _with_trails(self, result: DiffResult, results: list[DiffResult]) -> DiffResult:
        """The result, with its error's trail. If a later start ends the file, a warning says so."""
        whole, (_, fault) = self._whole, self._whole.ending
        if result.divergence:
            return result
        if error := result.original.error:
            result = with_error(result, whole.with_trail(error))
        failed = next((each for each in results if fault and each.original.error is fault), None)
        if fault and failed and fault is not error and not result.reason:
            message = f"start {failed.start} stops on an error on both sides: {fault.message}"
            traced = replace(whole.with_trail(fault), severity="warning", kind=FAILED_START)
            self._warnings.append(replace(traced, message=message))
        return result

    def _unvouched(self, reason: Diagnostic) -> DiffResult:
        """The result for a file whose own simulator does something that has not been checked."""
        result = DiffResult("inconclusive", NO_RUN, NO_RUN, trials=0, reason=reason)
        runs = [replace(each, verdict=result.verdict) for each in self._whole.summaries()]
        return self._with_report(result, "".join(self._ports.written), runs)

    def _with_report(
        self, result: DiffResult, transcript: str, runs: list[StartSummary]
    ) -> DiffResult:
        """The result, with what is to be told of the file as a whole."""
        return replace(
            result,
            transcript=transcript,
            runs=tuple(runs),
            warnings=distinct([*self._warnings, *result.warnings]),
            failed_checks=tuple(self._whole.printing.scheme.failed_checks),
        )

    def _results_of_starts(self) -> list[DiffResult]:
        """The result of each start, after the further runs that it needs.

        If the file gave a machine too few inputs at its first start, generated ones are tried. If
        nothing has collected, one start is repeated on a tight heap.
        """
        starts, firsts = self._whole.starts, dict[object, Start]()
        results = [result_of_start(start) for start in starts]
        for at, start in enumerate(starts):
            is_first = firsts.setdefault(start.machine.form.written, start) is start
            if is_first and results[at].verdict == "equivalent" and _may_lack_inputs(start):
                results[at] = self._on_generated_inputs(at + 1) or results[at]
        is_clean = all(each.verdict == "equivalent" for each in results)
        has_collected = any(each.collections for each in self._tallies)
        if is_clean and not has_collected and (found := self._runner.on_tight_heaps()):
            old, new = found
            at = next(at for at, s in enumerate(starts) if any(each is old for each in s.verdicts))
            results[at] = new
        return [_as_start(each, number) for number, each in enumerate(results, 1)]

    def _on_generated_inputs(self, number: int) -> DiffResult | None:
        """The result of a start as a program of its own, if it can be one and lacks inputs."""
        ports, diff = self._ports.twin(), None
        with suppress(RegmillError):
            # The program reads on from where its file has got to.
            diff = self._trial_diff(
                numbered_start(self._file, number, self._limits, ports.data), ports
            )
        return self._run(diff, f"--start {number}") if diff and diff.lacks_inputs else None

    def _idle(self) -> list[Candidate]:
        """The machines to check that no start has used. A note names the main file's others.

        Those of loaded files count only if nothing is started, and the main file has none.
        """
        whole, outline = self._whole, self._file.outline
        if not whole.starts and whole.printing.starts:
            return []
        if not whole.candidates and not whole.starts:
            raise whole.session.no_machine()
        idle = [] if whole.starts else foremost(outline, whole.candidates)
        # Any other machine of the main file counts if it is kept, or if its design is new.
        designs = {start.machine.design for start in whole.starts}
        designs |= {each.made[0].design for each in idle if each.made}
        own = in_main_file(outline, whole.candidates)
        for each in own:
            is_new = each.made and each.made[0].design not in designs
            if (is_new or each.kind is Kind.MACHINE) and not each.is_started and each not in idle:
                idle.append(each)
                designs.update(machine.design for machine in each.made)
        checked, counts = [], Counter[object]()
        for each in idle:
            family = each.form, each.made[0].template if each.made else None
            counts[family] += 1
            if counts[family] <= _MOST_VARIANTS:
                checked.append(each)
        guesses = [each for each in own if not each.made and each not in idle]
        if not whole.starts:
            self._spare, guesses = guesses, []
        self._note_unchecked([each for each in idle if each not in checked] + guesses)
        return checked + self._spare

    def _note_unchecked(self, machines: list[Candidate]) -> None:
        if machines:
            titles = shorten(", ".join(each.title for each in machines), 80, placeholder=" ...")
            message = f"not checked, since nothing starts them: {titles} ({len(machines)} in all)"
            span = machines[0].form.node.span
            self._warnings.append(Diagnostic(message, span, None, "note", kind="passed-over"))

    def _trial_diff(self, loaded: Loaded, ports: Ports, is_idle: bool = False) -> TrialDiff:
        program = loaded.program()
        lowered = pipeline.lower(program, self._options, operations_with(program.callables))
        return TrialDiff(lowered, self._options, ports, self._limits, is_idle=is_idle)

    def _run(self, diff: TrialDiff, choice: str) -> DiffResult:
        """Runs the trials of the machine or start that the option `choice` chooses."""
        result = diff.run(self._show)
        self._tallies += diff.tallies
        self._warnings += diff.tally.alignment.original.program.warnings
        self._warnings += diff.notes
        reason, whole = result.reason, self._whole
        if reason and reason.hint and (whole.starts[1:] or len(whole.candidates) > 1):
            # The hint asks for inputs, and with those the user must also say what they are for.
            return replace(result, reason=replace(reason, hint=f"{reason.hint} {choice}"))
        return result

    def _why_incomplete(self) -> Diagnostic | None:
        """Why the file may do more than was checked."""
        whole, (_, fault) = self._whole, self._whole.ending
        was_compared = any(start.failed_with(fault) for start in whole.starts)
        # The error of a file's own simulator is likely to be the cause of any refusal of ours.
        if self._refusals and not (fault and whole.is_on_theirs and not was_compared):
            cause = self._refusals[0].diagnostics[0]
            return replace(cause, message=f"a machine could not be checked: {cause.message}")
        if whole.printing.starts and not whole.starts:
            message = "only the file's own simulator starts a machine"
            return whole.skipped_driver or Diagnostic(message, kind="own-simulator")
        if fault and (not was_compared or whole.has_more_to_start()):
            message = f"the file stops before its end: {fault.message}"
            return replace(whole.with_trail(fault), message=message)
        skipped_driver = whole.skipped_driver if whole.starts else None
        return whole.printing.lost_tests() or whole.unseen_start or skipped_driver


def _as_start(result: DiffResult, start: int | str) -> DiffResult:
    """The result, marked with the number of its start or the name of its machine."""
    failed = tuple(replace(each, start=start) for each in result.failed_trials)
    return replace(result, start=start, failed_trials=failed)


def _may_lack_inputs(start: Start) -> bool:
    """Whether a start found nothing to read, or was short and may have used an unset register."""
    if start.lacked_input or not start.unset or (start.steps or 0) > _LONG_START:
        return start.lacked_input
    read = read_before_set(start.machine.linker.main.controller.items)
    return not start.unset.isdisjoint(map(name_of, read))

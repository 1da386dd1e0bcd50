"""What the starts and the idle machines of a file add up to."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, tee
from typing import Any

from regmill.loading.driver.machines import Start
from regmill.loading.driver.one_start import OneStart
from regmill.loading.driver.runners import Lowerings
from regmill.loading.driver.session import Bounds, SchemeFile
from regmill.loading.driver.whole_file import WholeFile
from regmill.loading.finder import MACHINE, Candidate, all_candidates, choose, foremost
from regmill.sim.operations.callables import operations_with
from regmill.sim.ports import Ports
from regmill.sim.results import RunResult, StartSummary
from regmill.syntax.flow import read_before_set
from regmill.syntax.program import name_of
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.syntax.terms import Term
from regmill.transform import pipeline
from regmill.transform.options import Options
from regmill.verify.coverage import together
from regmill.verify.diff.results import DiffResult, DiffStep, RuleUse
from regmill.verify.verdict import Limits, Verdict, doubting_idle_collector
from regmill.verify.whole.runner import DiffRunner

_WORST_FIRST = ("diverged", "inconclusive", "equivalent")
#: A start of more steps than this has had all that it needs.
_LONG_START = 5000
_NO_RUN = RunResult("halted", {}, "", 0)


class FileVerdict:
    """What the file prints goes to `ports`."""

    def __init__(
        self,
        file: SchemeFile,
        options: Options,
        ports: Ports,
        limits: Limits,
        show: Callable[[DiffStep], object] | None,
    ) -> None:
        self._file, self._options, self._limits, self._show = file, options, limits, show
        self._ports, self._bounds = (
            ports,
            Bounds(limits.max_steps, options.most_pairs, limits.progress),
        )
        ports.data, self._input = tee(ports.data)
        self._whole = WholeFile(file, self._new_runner, ports, self._bounds, wanted=True)
        self._generated: list[DiffResult] = []
        self._warnings = [*self._whole.warnings, *self._whole.unknown_results(options.results)]
        self._refusals: list[RegmillError] = []

    def _new_runner(self, watched: frozenset[str]) -> DiffRunner:
        lowerings = Lowerings(self._options, watched)
        self._runner = DiffRunner(lowerings, self._limits, self._ports.most, self._show)
        return self._runner

    def reach(self) -> DiffResult:
        whole = self._whole
        results = self._of_starts()
        runs = [
            replace(summary, verdict=result.verdict)
            for summary, result in zip(whole.summaries(), results, strict=True)
        ]
        for candidate in self._idle() if all(not each.divergence for each in results) else ():
            if result := self._on_its_own(candidate):
                results.append(replace(result, start=candidate.title))
                steps, status = result.original.steps, result.original.status
                runs.append(StartSummary(candidate.title, None, steps, status, result.verdict))
        if not results and self._refusals and not whole.printing.interface.starts:
            raise self._refusals[0]
        results = results or [DiffResult("equivalent", _NO_RUN, _NO_RUN)]
        result = min(results, key=lambda each: _WORST_FIRST.index(each.verdict))
        if (fault := result.original.error) and fault.kind == "not-lowerable":
            result = replace(result, reason=fault)
        if result.verdict == "equivalent" and (reason := self._doubt()):
            result = replace(result, verdict="inconclusive", reason=reason)
        result = self._with_all_counts(result)
        result = replace(
            result,
            transcript="".join(self._ports.written)
            + ("" if whole.starts or results[1:] else result.original.output),
            runs=tuple(runs),
            warnings=tuple(
                {
                    (each.message, each.span): each for each in (*self._warnings, *result.warnings)
                }.values()
            ),
            failed_checks=tuple(whole.printing.scheme.failed_checks),
        )
        return doubting_idle_collector(result, self._options)

    def _of_starts(self) -> list[DiffResult]:
        """A machine's first start gets generated inputs too, if the file gave it too few."""
        starts, firsts = self._whole.starts, dict[object, Start]()
        results = [_joined(start) for start in starts]
        for number, start in enumerate(starts, 1):
            is_first = firsts.setdefault(start.machine.form.written, start) is start
            if is_first and results[number - 1].verdict == "equivalent" and _lacks_inputs(start):
                result = self._on_its_own(number, only_generated=True)
                results[number - 1] = result or results[number - 1]
        if all(each.verdict == "equivalent" and not each.collections for each in results) and (
            found := self._runner.on_tight_heap()
        ):
            at = next(at for at, s in enumerate(starts) if any(v is found[0] for v in s.verdicts))
            results[at] = found[1]
        return [replace(each, start=number) for number, each in enumerate(results, 1)]

    def _idle(self) -> list[Candidate]:
        """The machines that no start has used. Those of loaded files count only if none is left."""
        outline, heads = self._file.outline, self._file.rules.heads
        candidates = all_candidates(outline, heads)
        if not self._whole.starts and self._whole.printing.interface.starts:
            return []
        if not self._whole.starts:
            return foremost(outline, candidates) or [choose(outline, None, heads)]
        started = {start.machine.form.written for start in self._whole.starts}
        made = {machine.form.written for machine in self._whole.session.interface.machines}
        own = [each for each in candidates if each.node.source is outline.main.source]
        return [c for c in own if c.node not in started and (c.node in made or c.kind == MACHINE)]

    def _data(self) -> Iterator[Term | str]:
        self._input, data = tee(self._input)
        return data

    def _on_its_own(
        self, wanted: Candidate | int, only_generated: bool = False
    ) -> DiffResult | None:
        """The diff of one start as a program. None if it cannot be made one."""
        try:
            chosen = OneStart(
                self._file, wanted, self._bounds, self._data() if only_generated else iter(())
            )
            chosen.controller.validate()
            program = chosen.program()
            lowered = pipeline.lower(program, self._options, operations_with(program.callables))
        except RegmillError as refusal:
            self._refusals += [] if only_generated else [refusal]
            return None
        ports = Ports(islice(self._data(), program.data_read, None), most=self._ports.most)
        verdict = Verdict(lowered, self._options, ports, self._limits)
        if only_generated and not verdict.lacks_inputs:
            return None
        self._generated.append(verdict.reach(self._show))
        self._warnings += program.warnings
        return self._generated[-1]

    def _doubt(self) -> Diagnostic | None:
        """Why the file may do more than was checked."""
        whole, (_, fault) = self._whole, self._whole.ending
        if self._refusals:
            cause = self._refusals[0].diagnostics[0]
            return replace(cause, message=f"a machine could not be checked: {cause.message}")
        alike = any(each.result and each.result.error is fault for each in whole.starts)
        if fault and whole.session is not whole.printing and not alike:
            return fault
        if whole.printing.interface.starts and not whole.starts:
            return whole.doubt or Diagnostic(
                "only the file's own simulator starts a machine", kind="own-simulator"
            )
        if fault and (not alike or whole.has_more_to_start()):
            return replace(fault, message=f"the file stops before its end: {fault.message}")
        return whole.doubt if whole.starts else None

    def _with_all_counts(self, result: DiffResult) -> DiffResult:
        parts = [*(each.onto(result) for each in self._runner.tallies.values()), *self._generated]
        counts: dict[str, Any] = {
            name: sum(getattr(each, name) for each in parts)
            for name in ("steps", "collections", "tight_collections")
        }
        return replace(
            result,
            trials=len(self._whole.starts) + sum(each.trials for each in self._generated),
            coverage=together(each.coverage for each in parts if each.coverage),
            rules=_least_use([each.rules for each in parts]),
            assumptions=tuple(dict.fromkeys(a for each in parts for a in each.assumptions)),
            warnings=tuple(w for each in parts for w in each.warnings),
            **counts,
        )


def _joined(start: Start) -> DiffResult:
    """A start's result, from those of its stretches."""
    results = [each for each in start.verdicts if isinstance(each, DiffResult)]
    if not results:
        reason = Diagnostic("this start did not begin", start.span, kind="passed-over")
        return DiffResult("inconclusive", _NO_RUN, _NO_RUN, reason=reason)
    last, steps = results[-1], sum(each.original.steps for each in results)
    output = "".join(each.original.output for each in results[:-1])
    lowered_steps = sum(each.lowered.steps for each in results)
    found = last.divergence
    return replace(
        last,
        original=replace(last.original, steps=steps, output=output + last.original.output),
        lowered=replace(last.lowered, steps=lowered_steps, output=output + last.lowered.output),
        divergence=found and replace(found, step=found.step + steps - last.original.steps),
    )


def _lacks_inputs(start: Start) -> bool:
    if start.starved or not start.unset or (start.steps or 0) > _LONG_START:
        return start.starved
    read = read_before_set(start.machine.linker.main.controller.items)
    return not start.unset.isdisjoint(map(name_of, read))


def _least_use(uses: Sequence[RuleUse]) -> RuleUse:
    """A rule is unchecked if it is so in every machine."""
    if not uses:
        return RuleUse()
    unchecked = [
        name
        for name in (*uses[0].never_fired, *uses[0].never_ran)
        if all(name in (*each.never_fired, *each.never_ran) for each in uses)
    ]
    idle = tuple(name for name in unchecked if all(name in each.never_fired for each in uses))
    return RuleUse(
        never_fired=idle,
        never_ran=tuple(name for name in unchecked if name not in idle),
        both_sides=tuple(sorted({name for each in uses for name in each.both_sides})),
        warnings=tuple(w for w in uses[0].warnings if all(w in each.warnings for each in uses)),
    )

"""Diffs as text."""

from __future__ import annotations

import shlex
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby, zip_longest
from typing import TYPE_CHECKING

from regmill.sim.trace import TraceEvent
from regmill.sim.trails.notes import LEFT_ON_STACK
from regmill.syntax.printer import cut
from regmill.syntax.source import Diagnostic
from regmill.verify.coverage import Coverage
from regmill.verify.diff.results import (
    FAILED_START,
    DiffResult,
    DiffStep,
    Divergence,
    FailedTrials,
    Pause,
    complaint,
    option_words,
    run_settings,
)
from regmill.views.runs import changes_text, counted, event_text, starts_text, statistics_text

if TYPE_CHECKING:
    from regmill.verify.against.results import AgainstResult

_SHOWN_RUNS = 8
_SHOWN_CODE = 24
_SHOWN_VALUE = 200
#: The kinds of warning that a file's one line has too.
_TOLD_IN_A_ROW = (FAILED_START, LEFT_ON_STACK)


def diff_text(result: DiffResult, command: Sequence[str] = ()) -> str:
    """The full report of a diff. `command` is the command line that asked for it."""
    if result.divergence:
        lines = [_divergence_text(result.divergence), "", f"Found {extent(result)}."]
        return "\n".join(lines + reproduction(command, _settings(result)))
    lines = [summary(result), *(f"  {line}" for line in _details(result) if result.trials)]
    if printed := result.transcript or result.original.output:
        lines += ["", printed.removesuffix("\n")]
    if len(result.runs) > 1:
        lines += ["", starts_text(result.runs).removesuffix("\n")]
    elif result.verdict == "equivalent" and result.original.registers:
        lines.append("")
        for name, value in result.original.registers.items():
            lines.append(f"{name} = {cut(value, _SHOWN_VALUE)}")
    for failed in result.failed_trials:
        lines += ["", f"But {_failures_text(result, failed)}:", str(failed.error)]
    return "\n".join(lines)


def _failures_text(result: DiffResult, failed: FailedTrials) -> str:
    """How many generated inputs end in an error, and which is the smallest."""
    settings = _which(result, failed.start) + run_settings(failed.inputs, failed.input)
    inputs = counted(failed.total, "generated input")
    return (
        f"the machine fails on {failed.count:,} of {inputs}; the smallest is {shlex.join(settings)}"
    )


def _details(result: DiffResult) -> list[str]:
    """The lines under a verdict: how much was checked, and the counts of the run that is shown."""
    lines = [extent(result), *_unchecked(result)]
    if result.inputs or result.input is not None or result.options:
        lines.append(f"shown     {shlex.join(_settings(result))}")
    lines.append(f"original  {statistics_text(result.original)}")
    return [*lines, f"lowered   {statistics_text(result.lowered)}"]


def _settings(result: DiffResult) -> list[str]:
    """The words of a command line that choose the run which the result describes."""
    settings = run_settings(result.inputs, result.input) + option_words(result.options)
    return _which(result, result.start) + settings


def _which(result: DiffResult, start: int | str | None) -> list[str]:
    """The words that choose a start or a machine, if the file has several."""
    flag = "--machine" if type(start) is str else "--start"
    return [flag, str(start)] if len(result.runs) > 1 else []


def on_settings(settings: Sequence[str]) -> str:
    """Such as " on --set n=3", to follow a verdict; or nothing, if there are no settings."""
    return f" on {shlex.join(settings)}" if settings else ""


def reproduction(command: Sequence[str], settings: Sequence[str]) -> list[str]:
    """The lines that tell how to repeat a run, if that takes more than the same command."""
    return ["This shows it again:", f"  {shlex.join([*command, *settings])}"] if settings else []


def extent(result: DiffResult | AgainstResult) -> str:
    """How much was checked, in a line."""
    text = f"in {counted(result.trials, 'trial')}"
    return f"{text}, {_coverage_text(result.coverage)}" if result.coverage else text


def _coverage_text(coverage: Coverage) -> str:
    """Such as "covering 9 of 12 instructions; missed lines 4-6"."""
    instructions = counted(coverage.instructions, "instruction")
    text = f"covering {coverage.instructions_run:,} of {instructions}"
    if coverage.directions:
        text += f" and {coverage.directions_taken:,} of {coverage.directions:,} branch directions"
    if not (lines := coverage.missed_lines):
        return text
    # Within a run of consecutive lines, a line's number less its index stays the same.
    runs = [[n for _, n in run] for _, run in groupby(enumerate(lines), lambda e: e[1] - e[0])]
    parts = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    if len(parts) > _SHOWN_RUNS:
        parts[_SHOWN_RUNS:] = ["..."]
    return f"{text}; missed {'lines' if len(lines) > 1 else 'line'} {', '.join(parts)}"


def _unchecked(result: DiffResult) -> list[str]:
    """A line for each reason why some of the user's rules were not checked."""
    kinds = {
        "they never fired": result.rules.never_fired,
        "their code never ran": result.rules.never_ran,
        "they apply to both sides": result.rules.both_sides,
    }
    return [
        f"rules not checked, as {why}: {textwrap.shorten(' '.join(names), 200, placeholder=' ...')}"
        for why, names in kinds.items()
        if names
    ]


def cause(result: DiffResult) -> Diagnostic | None:
    """The error that both sides met, the limit that one did, or why nothing can be said."""
    if result.divergence or result.reason:
        return result.reason
    errors = (side.error for side in (result.original, result.lowered))
    return next((each for each in errors if each and each.kind != "cut-short"), None)


def summary(result: DiffResult) -> str:
    """The verdict in one line, with what it rests on."""
    if found := result.divergence:
        line = f", line {found.line}" if found.line else ""
        return f"diverged {_when(found)}{line}" + (f", rule {found.rule}" if found.rule else "")
    if result.reason:
        return f"inconclusive: {result.reason.message}"
    on = ""
    if len(result.runs) > 1:
        on = f" in {len(result.runs):,} runs"
    elif result.inputs or result.input is not None or result.trials > 1:
        on = " on generated inputs"
    steps, stop = counted(result.steps if on else result.original.steps, "step"), cause(result)
    if result.verdict == "inconclusive":
        return f"inconclusive: no difference in {steps}, then {stop.message if stop else 'a limit'}"
    through = f"through {counted(result.collections, 'collection')}"
    through += " on a tight heap" if result.tight_collections else ""
    if stop:
        return f"equivalent: after {steps} alike, {through}, both stop on an error: {stop.message}"
    return f"equivalent: compared after each of {steps}{on}, {through}"


def row_text(result: DiffResult) -> str:
    """The result in one line, for a file among many."""
    broken = [each.message for each in result.assumptions]
    if result.divergence:
        on = on_settings(_settings(result))
        return "; ".join([f"{summary(result)},{on}" if on else summary(result), *broken])
    notes = [result.reason.hint] if result.reason and result.reason.hint else []
    notes += [f"{_failures_text(result, e)}: {e.error.message}" for e in result.failed_trials]
    notes += [each.message for each in result.warnings if each.kind in _TOLD_IN_A_ROW]
    if result.failed_checks:
        notes.append(counted(len(result.failed_checks), "failed check"))
    return "; ".join([summary(result), *notes, *broken, extent(result), *_unchecked(result)])


def _when(found: Divergence) -> str:
    when = f"at step {found.step}" if found.step else "during start-up"
    return f"{when}, in collection {found.collection}" if found.collection else when


def sides_lines(found: Divergence) -> list[str]:
    """Two lines that show what each side has, or what was promised and what was found."""
    first, second = ("promised", "found") if found.kind == "promise" else ("original", "lowered")
    return [f"  {first:<9} {found.original}", f"  {second:<9} {found.lowered}"]


def _divergence_text(found: Divergence) -> str:
    """A divergence in full: its place, both sides, the lowered code and the last steps."""
    message = f"diverged {_when(found)}: {complaint(found)}"
    lines = [str(Diagnostic(message, found.span)), "", *sides_lines(found)]
    if found.collector_span:
        promise = found.kind == "promise"
        note = "the collector hands back after this" if promise else "the collector got this far"
        lines += ["", str(Diagnostic(note, found.collector_span, None, "note"))]
    if found.code or found.rule:
        by = f" by rule {found.rule} ({found.rule_span})" if found.rule else ""
        lines += ["", f"Lowered{by} to:", *(f"  {text}" for text in found.code[:_SHOWN_CODE])]
        if not found.code or len(found.code) > _SHOWN_CODE:
            lines.append("  ..." if found.code else "  nothing")
    if found.recent:
        lines += ["", "The last steps:", *map(event_text, found.recent)]
    return "\n".join(lines)


def total_text(verdicts: Iterable[str], against: str | None = None) -> str:
    """The last line of a diff of several files: how many got each verdict."""
    counts = Counter("with no machine" if each == "no machine" else each for each in verdicts)
    parts = ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common())
    files = counted(counts.total(), "file")
    return f"{files}, each against {against or 'its own lowering'}: {parts}"


def side_by_side(step: DiffStep, width: int) -> str:
    """The original's instructions on the left, and what ran for them on the right."""
    left_width = max(30, (width - 12) * 2 // 5)
    rows = []
    for ours, theirs in zip_longest(step.original, step.lowered):
        number, left = (ours.step, _entry(ours)) if ours else ("", "")
        if len(left) > left_width:
            rows.append(f"{number:>6}  {left}")
            number = left = ""
        right = _entry(theirs) if theirs else ""
        rows.append(f"{number:>6}  {left:<{left_width}} | {right}".rstrip())
    return "\n".join(rows)


def _entry(event: TraceEvent | Pause) -> str:
    if isinstance(event, Pause):
        name = f"collection {event.collection}" if event.collection else "in the collector"
        return f"[{name}: {counted(event.instructions, 'instruction')}, {event.copied:,} copied]"
    return f"{event.instruction}  ; {changes_text(event)}" if event.changes else event.instruction

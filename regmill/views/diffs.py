"""Diffs as text."""

from __future__ import annotations

import shlex
import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby, zip_longest
from typing import TYPE_CHECKING

from regmill.sim.trace import TraceEvent
from regmill.syntax.source import Diagnostic
from regmill.verify.coverage import Coverage
from regmill.verify.diff.differences import PROMISE
from regmill.verify.diff.results import DiffResult, DiffStep, Divergence, Pause
from regmill.views.runs import changes_text, counted, event_text, starts_text, statistics_text

if TYPE_CHECKING:
    from regmill.verify.against import AgainstResult

_SHOWN_RUNS = 8
_SHOWN_CODE = 24
_SHOWN_VALUE = 200


def diff_text(result: DiffResult, command: Sequence[str] = ()) -> str:
    """`command` is the command line, to which the generated inputs are added to repeat the run."""
    settings = _settings(result)
    if result.divergence:
        lines = [divergence_text(result.divergence), "", f"Found {extent(result)}."]
        return "\n".join(lines + reproduction(command, settings))
    lines = [summary(result), f"  {extent(result)}", *(f"  {line}" for line in _unchecked(result))]
    if result.inputs or result.input is not None or result.options:
        lines.append(f"  shown     {shlex.join(settings)}")
    lines += [f"  original  {statistics_text(result.original)}"]
    lines += [f"  lowered   {statistics_text(result.lowered)}"]
    if printed := result.transcript or result.original.output:
        lines += ["", printed.removesuffix("\n")]
    if result.runs[1:]:
        lines += ["", starts_text(result.runs).removesuffix("\n")]
    elif result.verdict == "equivalent" and result.original.registers:
        lines.append("")
        for name, value in result.original.registers.items():
            shown = value if len(value) <= _SHOWN_VALUE else value[: _SHOWN_VALUE - 3] + "..."
            lines.append(f"{name} = {shown}")
    return "\n".join(lines)


def _settings(result: DiffResult) -> list[str]:
    """The words of a command line that choose the run which the result describes."""
    which = ["--machine" if type(result.start) is str else "--start", str(result.start)]
    return which * bool(result.runs[1:]) + run_settings(result.inputs, result.input, result.options)


def run_settings(
    inputs: Mapping[str, str], input: str | None, options: Mapping[str, object] | None = None
) -> list[str]:
    """Generated inputs, and changed options, as words of a command line."""
    words = [word for name, text in inputs.items() for word in ("--set", f"{name}={text}")]
    words += [] if input is None else ["--input", input]
    for name, value in (options or {}).items():
        words += [f"--{name}"] if value is True else [f"--{name}", str(value)]
    return words


def reproduction(command: Sequence[str], settings: Sequence[str]) -> list[str]:
    return ["This shows it again:", f"  {shlex.join([*command, *settings])}"] if settings else []


def extent(result: DiffResult | AgainstResult) -> str:
    """How much was checked, in a line."""
    text = f"in {counted(result.trials, 'trial')}"
    return f"{text}, {coverage_text(result.coverage)}" if result.coverage else text


def coverage_text(coverage: Coverage) -> str:
    text = (
        f"covering {coverage.instructions_run:,} of {counted(coverage.instructions, 'instruction')}"
    )
    if coverage.directions:
        text += f" and {coverage.directions_taken:,} of {coverage.directions:,} branch directions"
    if not (lines := coverage.missed_lines):
        return text
    runs = [[n for _, n in run] for _, run in groupby(enumerate(lines), lambda e: e[1] - e[0])]
    parts = [f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs]
    parts[_SHOWN_RUNS:] = ["..."] if parts[_SHOWN_RUNS:] else []
    return f"{text}; missed line{'s' * bool(lines[1:])} {', '.join(parts)}"


def _unchecked(result: DiffResult) -> list[str]:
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
    """One line."""
    if found := result.divergence:
        by = f", rule {found.rule}" if found.rule else ""
        return f"diverged {_when(found)}" + (f", line {found.line}" if found.line else "") + by
    generated = result.inputs or result.input is not None
    steps = counted(result.steps if generated or result.runs[1:] else result.original.steps, "step")
    stop = cause(result)
    if result.reason:
        return f"inconclusive: {result.reason.message}"
    if result.verdict == "inconclusive":
        return f"inconclusive: no difference in {steps}, then {stop.message if stop else 'a limit'}"
    tight = result.tight_collections
    through = (
        f"through {counted(result.collections, 'collection')}{' on a tight heap' * bool(tight)}"
    )
    if stop:
        return f"equivalent: after {steps} alike, {through}, both stop on an error: {stop.message}"
    on = " on generated inputs" * bool(generated and not result.runs[1:])
    on += f" in {len(result.runs):,} runs" * bool(result.runs[1:])
    return f"equivalent: compared after each of {steps}{on}, {through}"


def row_text(result: DiffResult) -> str:
    """All that a file among many gets."""
    settings = _settings(result)
    broken = [each.message for each in result.assumptions]
    if result.divergence:
        found = f"{summary(result)}{', on ' * bool(settings)}{shlex.join(settings)}"
        return "; ".join([found, *broken])
    hint = [result.reason.hint] if result.reason and result.reason.hint else []
    hint += [counted(len(result.failed_checks), "failed check")] * bool(result.failed_checks)
    return "; ".join([summary(result), *hint, *broken, extent(result), *_unchecked(result)])


def _when(found: Divergence) -> str:
    when = f"at step {found.step}" if found.step else "during start-up"
    return f"{when}, in collection {found.collection}" if found.collection else when


def divergence_text(found: Divergence) -> str:
    promise = found.what == PROMISE
    message = f"diverged {_when(found)}: {found.what} {'is broken' if promise else 'differs'}"
    names = ("promised", "found") if promise else ("original", "lowered")
    lines = [str(Diagnostic(message, found.span)), ""]
    lines += [f"  {names[0]:<9} {found.original}", f"  {names[1]:<9} {found.lowered}"]
    if found.collector_span:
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
    counts = Counter(verdicts)
    parts = ", ".join(
        f"{count} {verdict.replace('no ', 'with no ')}" for verdict, count in counts.most_common()
    )
    return (
        f"{counted(counts.total(), 'file')}, each against {against or 'its own lowering'}: {parts}"
    )


def side_by_side(step: DiffStep, width: int) -> str:
    """The original's instructions on the left, and what ran for them on the right."""
    left_width = max(30, (width - 12) * 2 // 5)
    rows = []
    for ours, theirs in zip_longest(step.original, step.lowered):
        number, left = (ours.step, _entry(ours)) if ours else ("", "")
        if len(left) > left_width:
            rows.append(f"{number:>6}  {left}")
            number = left = ""
        rows.append(
            f"{number:>6}  {left:<{left_width}} | {_entry(theirs) if theirs else ''}".rstrip()
        )
    return "\n".join(rows)


def _entry(event: TraceEvent | Pause) -> str:
    if isinstance(event, Pause):
        name = f"collection {event.collection}" if event.collection else "in the collector"
        return f"[{name}: {counted(event.instructions, 'instruction')}, {event.copied:,} copied]"
    return f"{event.instruction}  ; {changes_text(event)}" if event.changes else event.instruction

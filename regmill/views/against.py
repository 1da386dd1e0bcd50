"""A machine against a reference, as text."""

from __future__ import annotations

import shlex
from collections.abc import Sequence

from regmill.sim.trails.notes import LEFT_ON_STACK
from regmill.syntax.source import Diagnostic
from regmill.verify.against.results import NOT_COVERED, AgainstResult
from regmill.verify.diff.results import run_settings
from regmill.views.diffs import extent, on_settings, reproduction
from regmill.views.runs import counted, statistics_text

#: The kinds of note that a file's one line has too.
_TOLD_IN_A_ROW = (LEFT_ON_STACK, NOT_COVERED)


def against_row(result: AgainstResult) -> str:
    """The result in one line, for a file among many."""
    on = on_settings(run_settings(result.inputs, result.input))
    if (found := result.mismatch) and result.mine.status != "halted":
        return f"diverged{on}: it {found.mine}"
    if found:
        return f"diverged{on}: {found.what} is {found.mine}, not {found.theirs}"
    if reason := result.reason:
        return f"inconclusive{on if reason.kind == 'step-limit' else ''}: {reason.message}"
    cut = f"; cut short on {counted(result.too_long, 'input')}" if result.too_long else ""
    unmeant = f"; left out: {_unmeant(result)}" if result.unmeant else ""
    notes = "".join(f"; {_in_a_row(e)}" for e in result.warnings if e.kind in _TOLD_IN_A_ROW)
    return f"{_same(result)}; {extent(result)}{cut}{unmeant}{notes}"


def _in_a_row(note: Diagnostic) -> str:
    return f"{note.span}: {note.message}" if note.span else note.message


def _unmeant(result: AgainstResult) -> str:
    inputs = counted(result.unmeant, "input")
    return f"{inputs} on which the two differ, but that {result.procedure} is not meant for"


def _same(result: AgainstResult) -> str:
    return f"equivalent: the same {', '.join(result.compared)}"


def against_text(result: AgainstResult, name: str, command: Sequence[str] = ()) -> str:
    """The full report on the machine `name`. `command` is the command line that asked for it."""
    settings, other = run_settings(result.inputs, result.input), result.procedure or result.against
    width = max(len(name), len(other), len("shown"))
    mine, theirs = f"  {name:<{width}}  ", f"  {other:<{width}}  "
    statistics = [mine + statistics_text(result.mine)]
    if not result.procedure:  # Its steps are only those that regmill's compiler made of it.
        statistics.append(theirs + statistics_text(result.theirs))
    if found := result.mismatch:
        lines = [f"diverged{on_settings(settings)}: {found.what} differs", ""]
        lines += [mine + found.mine, theirs + found.theirs, "", f"  {extent(result)}", *statistics]
        return "\n".join([*lines, "", *reproduction(command, settings)] if settings else lines)
    verdict = against_row(result) if result.reason else f"{_same(result)} as {other}"
    lines = [verdict, f"  {extent(result)}"]
    if result.outside:
        inputs = counted(result.outside, "input")
        lines.append(f"  left out: {inputs} that {other} does not accept, or does not finish")
    if result.too_long:
        inputs = counted(result.too_long, "input")
        lines.append(f"  left out: {inputs} on which {name} was cut short")
    if result.unmeant:
        lines.append(f"  left out: {_unmeant(result)}")
    if settings:
        lines.append(f"  {'shown':<{width}}  {shlex.join(settings)}")
    return "\n".join(lines + statistics)

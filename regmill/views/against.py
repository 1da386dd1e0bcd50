"""One machine against another, as text."""

from __future__ import annotations

import shlex
from collections.abc import Sequence

from regmill.verify.against import AgainstResult
from regmill.views.diffs import extent, reproduction, run_settings
from regmill.views.runs import counted, statistics_text


def against_row(result: AgainstResult) -> str:
    """One line."""
    settings = shlex.join(run_settings(result.inputs, result.input))
    on = f" on {settings}" * bool(settings)
    if found := result.mismatch:
        return f"diverged{on}: {found.what} is {found.mine}, not {found.theirs}"
    if result.reason:
        return f"inconclusive{on * (result.reason.kind == 'step-limit')}: {result.reason.message}"
    cut = f"; cut short on {counted(result.too_long, 'input')}" * bool(result.too_long)
    return f"{_same(result)}; {extent(result)}{cut}"


def _same(result: AgainstResult) -> str:
    return f"equivalent: the same {', '.join(['outcome', 'output', *result.results])}"


def against_text(result: AgainstResult, name: str, command: Sequence[str] = ()) -> str:
    settings = run_settings(result.inputs, result.input)
    width = max(len(name), len(result.against), len("shown"))
    names = f"  {name:<{width}}  ", f"  {result.against:<{width}}  "
    if found := result.mismatch:
        lines = [f"diverged{' on ' * bool(settings)}{shlex.join(settings)}: {found.what} differs"]
        lines += ["", names[0] + found.mine, names[1] + found.theirs, ""]
    else:
        lines = [against_row(result) if result.reason else f"{_same(result)} as {result.against}"]
    lines.append(f"  {extent(result)}")
    left_out = {
        f"{result.against} does not finish": result.outside,
        f"{name} was cut short": result.too_long,
    }
    lines += [
        f"  left out: {counted(count, 'input')} on which {why}"
        for why, count in left_out.items()
        if count and not found
    ]
    if settings and not found:
        lines.append(f"  {'shown':<{width}}  {shlex.join(settings)}")
    lines += [names[0] + statistics_text(result.mine), names[1] + statistics_text(result.theirs)]
    return "\n".join(lines + (["", *reproduction(command, settings)] if found and settings else []))

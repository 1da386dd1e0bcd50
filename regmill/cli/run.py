"""`regmill run`."""

from __future__ import annotations

import json
import sys
from dataclasses import replace
from typing import Annotated, Any

import typer
from typer import Option
from typer.core import TyperCommand, TyperOption

import regmill
from regmill.api.running import run_request
from regmill.cli.options import File, InputText, Json, MaxSteps, Shared, with_shared
from regmill.cli.terminal import FAULTY, STOPPED, print_json, report, showing_progress
from regmill.sim.limits import Limits
from regmill.syntax.source import error
from regmill.views.runs import event_text, registers_text, starts_text, statistics_text

_TRACE_FORMATS = ("text", "jsonl")


class Command(TyperCommand):
    """A command whose `--trace` may stand without its value, which Typer has no way to declare."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = [each for each in self.params if isinstance(each, TyperOption)]
        with_value = {flag for each in options if not each.is_flag for flag in each.opts}
        at = 0
        while at < len(args) and args[at] != "--":
            if args[at] == "--trace" and "".join(args[at + 1 : at + 2]) not in _TRACE_FORMATS:
                args = [*args[: at + 1], "text", *args[at + 1 :]]
            at += 2 if args[at] in with_value else 1
        return super().parse_args(ctx, args)


@with_shared
def run(
    shared: Shared,
    file: File,
    lowered: Annotated[bool, Option("--lowered", help="Lower it first.")] = False,
    trace: Annotated[str | None, Option(metavar="[text|jsonl]", help="Print every step.")] = None,
    watch: Annotated[
        list[str] | None, Option(metavar="REG", help="Print the steps that set REG.")
    ] = None,
    engine: Annotated[
        str, Option(metavar="auto|python|native|reference", help="What runs the code.")
    ] = "auto",
    stats: Annotated[bool, Option("--stats", help="Print the counts too.")] = False,
    max_steps: MaxSteps = None,
    input: InputText = None,
    as_json: Json = False,
) -> None:
    """Run a source or lowered file, and print its output and its registers."""
    if trace not in (None, *_TRACE_FORMATS):
        raise error(f"--trace must be text or jsonl, not {trace}")
    lines_only = trace == "jsonl"
    with showing_progress() as screen:

        def show(event: regmill.TraceEvent) -> None:
            text = json.dumps(event.to_json()) if lines_only else event_text(event)
            if as_json and not lines_only:
                print(text, file=sys.stderr)
            else:
                screen.write_line(text)

        request = replace(
            shared.request(file, input, Limits(max_steps, progress=screen)),
            lowered=lowered,
            engine=engine,
            output=None if as_json or lines_only else screen.write,
            trace=show if trace or watch else None,
            watch=watch or (),
        )
        result = run_request(request)
    if lines_only:
        print(json.dumps({"version": 1, "result": result.to_json()}))
    elif as_json:
        print_json(result.to_json())
    elif result.status != "out-of-memory":
        sys.stdout.write(starts_text(result.runs) if result.runs[1:] else registers_text(result))
    if stats:
        sys.stdout.flush()
        print(statistics_text(result), file=sys.stderr)
    request.warn(*result.warnings)
    report(*result.failed_checks, result.error)
    raise typer.Exit(FAULTY if result.failed_checks else STOPPED if result.error else 0)

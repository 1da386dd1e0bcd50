"""`regmill run`."""

from __future__ import annotations

import json
import sys
from typing import Annotated

import typer
from typer import Option

import regmill
from regmill.cli import TRACE_FORMATS
from regmill.cli.shared import (
    STOPPED,
    File,
    InputText,
    Json,
    MaxSteps,
    Shared,
    input_lines,
    print_json,
    report,
    showing_progress,
    with_shared,
)
from regmill.syntax.source import error
from regmill.views.runs import event_text, registers_text, statistics_text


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
        str, Option(metavar="auto|python|native", help="What runs the code.")
    ] = "auto",
    stats: Annotated[bool, Option("--stats", help="Print the counts too.")] = False,
    max_steps: MaxSteps = None,
    input: InputText = None,
    as_json: Json = False,
) -> None:
    """Run a source or lowered file, and print its output and its registers."""
    if trace not in (None, *TRACE_FORMATS):
        raise error(f"--trace must be text or jsonl, not {trace}")
    program, options = shared.program(file), shared.options
    saved = isinstance(program, regmill.Lowered)
    if lowered and not saved:
        program = regmill.lower(program, options, inputs=shared.inputs)
    else:
        reason = f"{file} is already lowered" if saved else "the run is not --lowered"
        shared.warn_of_memory_flags(reason)
    lines_only = trace == "jsonl"
    with showing_progress() as screen:

        def show(event: regmill.TraceEvent) -> None:
            text = json.dumps(event.to_json()) if lines_only else event_text(event)
            if as_json and not lines_only:
                print(text, file=sys.stderr)
            else:
                screen.write_line(text)

        result = regmill.run(
            program,
            inputs=shared.inputs,
            input=input_lines(input),
            output=None if as_json or lines_only else screen.write,
            max_steps=max_steps,
            max_heap=options.max_heap,
            engine=engine,
            trace=show if trace or watch else None,
            watch=watch or (),
            progress=screen,
        )
    if lines_only:
        print(json.dumps({"version": 1, "result": result.to_json()}))
    elif as_json:
        print_json(result.to_json())
    elif result.status != "out-of-memory":
        sys.stdout.write(registers_text(result))
    if stats:
        sys.stdout.flush()
        print(statistics_text(result), file=sys.stderr)
    if result.error:
        report(result.error)
        raise typer.Exit(STOPPED)

"""`regmill run`."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable
from typing import Annotated, Any

import typer
from typer import Option

import regmill
from regmill.cli import TRACE_FORMATS
from regmill.cli.shared import (
    FAULTY,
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
from regmill.syntax.source import error, no_effect
from regmill.views.runs import event_text, registers_text, starts_text, statistics_text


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
    lines: Iterable[str] = input_lines(input, shared.encoding)
    options, program = shared.options, None
    if not shared.whole_file:
        program, lines = shared.program_and_input(file, lines, max_steps)
    if program and not lowered:
        shared.warn_of_lowering_flags("the run is not --lowered")
    elif isinstance(program, regmill.Lowered):
        shared.warn_of_lowering_flags(f"{file} is already lowered")
    elif program:
        program = regmill.lower(program, options, inputs=shared.inputs)
        report(*program.warnings)
    lines_only = trace == "jsonl"
    with showing_progress() as screen:

        def show(event: regmill.TraceEvent) -> None:
            text = json.dumps(event.to_json()) if lines_only else event_text(event)
            if as_json and not lines_only:
                print(text, file=sys.stderr)
            else:
                screen.write_line(text)

        settings: dict[str, Any] = {
            "input": lines,
            "output": None if as_json or lines_only else screen.write,
            "max_steps": max_steps,
            "engine": engine,
            "trace": show if trace or watch else None,
            "watch": watch or (),
            "progress": screen,
        }
        if program:
            result = regmill.run(
                program, inputs=shared.inputs, max_heap=options.max_heap, **settings
            )
        else:
            result = regmill.run_file(
                file, options, lowered=lowered, **settings | (shared.whole_file or {})
            )
    if lines_only:
        print(json.dumps({"version": 1, "result": result.to_json()}))
    elif as_json:
        print_json(result.to_json())
    elif result.status != "out-of-memory":
        sys.stdout.write(starts_text(result.runs) if result.runs[1:] else registers_text(result))
    if engine == "native" and (trace or watch or not (lowered or result.heap)):
        report(*no_effect(["--engine native"], "that runs only lowered code, and traces nothing"))
    if stats:
        sys.stdout.flush()
        print(statistics_text(result), file=sys.stderr)
    report(*result.warnings, *result.failed_checks, *filter(None, [result.error]))
    raise typer.Exit(FAULTY if result.failed_checks else STOPPED if result.error else 0)

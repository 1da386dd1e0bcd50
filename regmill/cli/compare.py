"""`regmill compare`."""

from __future__ import annotations

import sys
from typing import Annotated

import typer
from typer import Option

import regmill
from regmill.cli.shared import (
    FAULTY,
    STOPPED,
    File,
    InputText,
    Json,
    Shared,
    input_lines,
    print_json,
    report,
    showing_progress,
    with_shared,
)
from regmill.inspection.collector_comparison import MOST_STEPS
from regmill.transform.options import COLLECTORS
from regmill.views.comparisons import comparison_text


@with_shared
def compare(
    shared: Shared,
    file: File,
    max_steps: Annotated[
        int, Option(metavar="N", min=0, help="Give up if the original takes more steps.")
    ] = MOST_STEPS,
    input: InputText = None,
    as_json: Json = False,
) -> None:
    """Run a program under every collector, and tabulate what each costs."""
    shared.warn_of_idle(
        ["gc"] if shared.gc in COLLECTORS else [], "every shipped collector is compared"
    )
    program, lines = shared.program_and_input(file, input_lines(input, shared.encoding), max_steps)
    with showing_progress() as screen:
        result = regmill.compare(
            program,
            shared.options,
            inputs=shared.inputs,
            input=lines,
            max_steps=max_steps,
            progress=screen,
        )
    if as_json:
        print_json(result.to_json())
    else:
        sys.stdout.write(comparison_text(result))
    if result.original.error:
        report(result.original.error)
    if any(row.status == "differs" for row in result.rows):
        raise typer.Exit(FAULTY)
    if result.original.error:
        raise typer.Exit(STOPPED)

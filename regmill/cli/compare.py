"""`regmill compare`."""

from __future__ import annotations

import sys
from typing import Annotated

import typer
from typer import Option

from regmill.api.inspecting import compare_request
from regmill.cli.options import File, InputText, Json, Shared, with_shared
from regmill.cli.terminal import FAULTY, STOPPED, print_json, report, showing_progress
from regmill.inspection.collector_comparison import MOST_STEPS
from regmill.sim.limits import Limits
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
    with showing_progress() as screen:
        result = compare_request(shared.request(file, input, Limits(max_steps, progress=screen)))
    if as_json:
        print_json(result.to_json())
    else:
        sys.stdout.write(comparison_text(result))
    report(result.original.error)
    if any(row.status == "differs" for row in result.rows):
        raise typer.Exit(FAULTY)
    if result.original.error:
        raise typer.Exit(STOPPED)

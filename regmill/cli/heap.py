"""`regmill heap`."""

from __future__ import annotations

import json
import shutil
from typing import Annotated

import typer
from typer import Option

import regmill
from regmill.api.inspecting import heap_request
from regmill.cli.options import File, InputText, Json, MaxSteps, Output, Shared, with_shared
from regmill.cli.terminal import FAULTY, STOPPED, deliver, report
from regmill.sim.limits import Limits


@with_shared
def heap(
    shared: Shared,
    file: File,
    at: Annotated[
        int | None, Option(metavar="STEP", help="After this step of the original; 0 is start-up.")
    ] = None,
    collection: Annotated[
        int | None, Option(metavar="N", help="Before, in and after this collection.")
    ] = None,
    show: Annotated[str, Option(metavar="all|vectors|boxes", help="What to draw.")] = "all",
    only: Annotated[
        list[str] | None, Option(metavar="REG", help="Draw the boxes of this register alone.")
    ] = None,
    cells: Annotated[
        int, Option(metavar="N", help="Draw at most N cells of a space, and N boxes.")
    ] = 48,
    svg: Annotated[
        bool, Option("--svg", help="Draw as SVG, as for an OUT ending in .svg.")
    ] = False,
    output: Output = None,
    max_steps: MaxSteps = None,
    input: InputText = None,
    as_json: Json = False,
) -> None:
    """Draw vector memory: at the end of a run, after a step, or around a collection."""
    request = shared.request(file, input, Limits(max_steps))
    result = heap_request(request, at, collection, cells, only or ())
    if as_json:
        text = json.dumps(result.to_json(), indent=2) + "\n"
    else:
        form = "svg" if svg or (output or "").lower().endswith(".svg") else "text"
        width = 100 if output else shutil.get_terminal_size((100, 24)).columns
        text = regmill.draw(result, form, show=show, width=width)
    deliver(text, output, file, *shared.sources)
    if result.error:
        report(result.error)
        raise typer.Exit(FAULTY if result.status == "diverged" else STOPPED)

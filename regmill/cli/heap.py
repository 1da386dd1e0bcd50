"""`regmill heap`."""

from __future__ import annotations

import json
import shutil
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
    MaxSteps,
    Output,
    Shared,
    deliver,
    input_lines,
    report,
    with_shared,
)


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
    program, lines = shared.program_and_input(file, input_lines(input, shared.encoding), max_steps)
    if isinstance(program, regmill.Lowered):
        shared.warn_of_lowering_flags(f"{file} is already lowered")
    result = regmill.heap(
        program,
        shared.options,
        inputs=shared.inputs,
        input=lines,
        at=at,
        collection=collection,
        cells=cells,
        only=only or (),
        max_steps=max_steps,
    )
    if as_json:
        text = json.dumps(result.to_json(), indent=2) + "\n"
    else:
        form = "svg" if svg or (output or "").lower().endswith(".svg") else "text"
        width = 100 if output else shutil.get_terminal_size((100, 24)).columns
        text = regmill.draw(result, form, show=show, width=width)
    deliver(text, output, file, *(shared.rules or ()), *(shared.load or ()), shared.gc)
    if result.error:
        report(result.error)
        raise typer.Exit(FAULTY if result.status == "diverged" else STOPPED)

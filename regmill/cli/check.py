"""`regmill check`."""

from __future__ import annotations

import typer

import regmill
from regmill.cli.shared import (
    FAULTY,
    File,
    Json,
    Shared,
    input_lines,
    print_json,
    report,
    with_shared,
)
from regmill.views.runs import counted


@with_shared
def check(shared: Shared, file: File, as_json: Json = False) -> None:
    """Find a controller's faults without running it, and list its inputs."""
    shared.warn_of_lowering_flags("check lowers nothing")
    shared.warn_of_idle(["set", "max_heap"], "check does not run the machine")
    result = regmill.check(file, input=input_lines(None, shared.encoding), **shared.loading)
    report(*result.warnings)
    if as_json:
        print_json(result.to_json())
    else:
        report(*result.findings)
        print(f"{file}: {'no faults' if result.ok else counted(len(result.findings), 'fault')}")
        if result.inputs:
            print(f"inputs, read before anything sets them: {' '.join(result.inputs)}")
    if not result.ok:
        raise typer.Exit(FAULTY)

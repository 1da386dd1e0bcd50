"""`regmill check`."""

from __future__ import annotations

import typer

from regmill.api.checking import check_request
from regmill.cli.options import File, Json, Shared, with_shared
from regmill.cli.terminal import FAULTY, print_json, report
from regmill.syntax.printer import cut
from regmill.views.runs import counted


@with_shared
def check(shared: Shared, file: File, as_json: Json = False) -> None:
    """Find a controller's faults without starting its machine, and list its inputs."""
    result = check_request(shared.request(file))
    if as_json:
        print_json(result.to_json())
    else:
        report(*result.findings)
        print(f"{file}: {'no faults' if result.ok else counted(len(result.findings), 'fault')}")
        for name, inputs in result.machines.items():
            print(f"checked {name}" + (f", whose inputs are {' '.join(inputs)}" if inputs else ""))
        if result.unchecked:
            print(f"not checked: {cut(', '.join(result.unchecked), 200)}")
        if result.inputs and not result.machines:
            print(f"inputs, read before anything sets them: {' '.join(result.inputs)}")
    if not result.ok:
        raise typer.Exit(FAULTY)

"""`regmill compile`."""

from __future__ import annotations

from typing import Annotated

import typer

import regmill
from regmill.cli.options import Encoding, Output
from regmill.cli.terminal import deliver, report


def compile(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A Scheme program.")],
    output: Output = None,
    load: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="Put this file's forms first.")
    ] = None,
    annotate: Annotated[
        bool, typer.Option("--annotate", help="Put each expression above what it became.")
    ] = False,
    encoding: Encoding = None,
) -> None:
    """Compile a Scheme program to a controller."""
    program = regmill.compile(file, load=load or (), encoding=encoding)
    report(*program.warnings)
    deliver(regmill.emit(program, annotate=annotate), output, file, *load or ())

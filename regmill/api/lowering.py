"""Lowering a program, and writing the result."""

from __future__ import annotations

from typing import Any

from regmill.api.request import Inputs, Request
from regmill.syntax.program import Program
from regmill.syntax.source import check_choice, error
from regmill.transform import formats
from regmill.transform.lowered import Lowered
from regmill.transform.options import Options

FORMATS = ("controller", "json", "scheme")


def lower(
    program: Program, options: Options | None = None, *, inputs: Inputs | None = None
) -> Lowered:
    """Rewrites a program into vector code with its collector. `inputs` become its defaults."""
    return Request(program, options or Options(), inputs).lower()


def emit(program: Program, format: str = "controller", *, annotate: bool = False) -> str:
    """A program as the text of a file: `controller`, or if it is lowered, `json` or `scheme`."""
    check_choice("--emit", format, FORMATS)
    if format == "controller":
        return formats.controller_text(program, annotate)
    if not isinstance(program, Lowered):
        raise error(f"only a lowered program can be written as {format}")
    if format == "json":
        return formats.json_text(program)
    from regmill.export.scheme_file import scheme_text

    return scheme_text(program, annotate)


def source_map(lowered: Lowered, *, annotate: bool = False) -> dict[str, Any]:
    """Where each line of the controller text came from, as JSON data."""
    return formats.source_map(lowered, annotate)

"""Lowering a program, and writing the result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeAlias

from regmill.sim.operations.callables import operations_with
from regmill.syntax.atoms import normal
from regmill.syntax.convert import atom
from regmill.syntax.program import Program
from regmill.syntax.reader import read_one
from regmill.syntax.source import check_choice, did_you_mean, error
from regmill.syntax.terms import Term
from regmill.transform import formats, pipeline
from regmill.transform.lowered import Lowered
from regmill.transform.options import Options

#: Values for registers. A string is the text of a datum, as after `--set`.
Inputs: TypeAlias = Mapping[str, str | int | float | Fraction]
FORMATS = ("controller", "json", "scheme")


def input_term(name: str, value: object) -> Term:
    if isinstance(value, str):
        return read_one(value, f"--set {name}").term
    if type(value) not in (bool, int, float, Fraction):
        raise error(f"the input {name} must be a number, a boolean or the text of a datum")
    return atom(normal(value))


def _check_register(program: Program, name: str) -> None:
    if name not in (known := program.registers):
        hint = did_you_mean(name, known) or f"its registers are: {' '.join(known) or 'none'}"
        raise error(f"{program.name} has no register {name}", None, hint)


def check_results(program: Program, options: Options) -> None:
    for name in options.results:
        _check_register(program, name)


def with_inputs(program: Program, inputs: Inputs | None) -> Program:
    """The program with other default inputs."""
    terms = dict(program.inputs)
    for name, value in (inputs or {}).items():
        if name not in program.registers and name.isupper() and name.lower() in program.registers:
            name = name.lower()  # Code in capitals is read as lower case.
        _check_register(program, name)
        terms[name] = input_term(name, value)
    if isinstance(program, Lowered) and program.original:
        return replace(program, inputs=terms, original=replace(program.original, inputs=terms))
    return replace(program, inputs=terms)


def lower(
    program: Program, options: Options | None = None, *, inputs: Inputs | None = None
) -> Lowered:
    """Rewrites a program into vector code with its collector. `inputs` become its defaults."""
    if isinstance(program, Lowered):
        raise error(f"{program.name} is already lowered", None, "regmill run runs it as it is")
    operations = operations_with(program.callables)
    check_results(program, options or Options())
    return pipeline.lower(with_inputs(program, inputs), options or Options(), operations)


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

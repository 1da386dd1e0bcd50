"""The `regmill` command."""

from __future__ import annotations

import gc
import io
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from regmill import RegmillError
from regmill.cli.shared import BAD_INPUT, report

#: Each is a module here, with a function or a Typer group of the same name.
COMMANDS = (
    "lower",
    "run",
    "diff",
    "check",
    "explain",
    "rules",
    "compile",
    "heap",
    "compare",
    "serve",
)
TRACE_FORMATS = ("text", "jsonl")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"regmill {version('regmill')}")
        raise typer.Exit


def _regmill(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Lower register machines to vector code with a collector, run both, and compare them."""


def _app(arguments: list[str]) -> typer.Typer:
    """Only the command that is called is loaded, which keeps start-up short."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_regmill)
    for name in arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS:
        command = getattr(import_module(f"{__name__}.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _with_trace_format(arguments: list[str]) -> list[str]:
    """Typer has no option whose value may be left out, so a bare --trace is given its default."""
    return [
        "--trace=text" if word == "--trace" and after not in TRACE_FORMATS else word
        for word, after in zip(arguments, [*arguments[1:], ""], strict=False)
    ]


def invoke(arguments: list[str]) -> None:
    """Runs a command line. Ends in `SystemExit`."""
    try:
        try:
            _app(arguments)(_with_trace_format(arguments), prog_name="regmill")
        finally:
            sys.stdout.flush()
    except RegmillError as failure:
        report(*failure.diagnostics)
        sys.exit(BAD_INPUT)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as failure:
        print(f"regmill: {failure}", file=sys.stderr)
        sys.exit(BAD_INPUT)


def main() -> None:
    # Terms, items and pairs are made by the million, and Python's own collector would go through
    # them all again and again.
    gc.freeze()
    gc.set_threshold(200_000, 30, 100)
    for stream in (sys.stdin, sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            errors = "surrogateescape" if stream is sys.stdin else "backslashreplace"
            stream.reconfigure(encoding="utf-8", errors=errors)
    invoke(sys.argv[1:])

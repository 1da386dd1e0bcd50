"""The `regmill` command."""

from __future__ import annotations

import _thread
import errno
import gc
import io
import os
import sys
import threading
from importlib import import_module
from pathlib import Path
from types import FunctionType
from typing import Annotated, Any

import typer

from regmill import RegmillError
from regmill.cli.plain_arguments import plain_arguments
from regmill.cli.plain_text import PLAINLY
from regmill.cli.shared import BAD_INPUT, CLOSED_PIPE, INTERRUPTED, ClosedPipeError, report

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


def _command(name: str) -> Any:
    return getattr(import_module(f"{__name__}.{name}"), name)


def _app(arguments: list[str]) -> typer.Typer:
    """Only the command that is called is loaded, which keeps start-up short."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_regmill)
    for name in arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS:
        command = _command(name)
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
            _dispatch(_with_trace_format(arguments))
        finally:
            sys.stdout.flush()
    except RegmillError as failure:
        report(*failure.diagnostics)
        sys.exit(BAD_INPUT)
    except (BrokenPipeError, ClosedPipeError):
        _end_quietly()
    except OSError as failure:
        if sys.platform == "win32" and failure.errno == errno.EINVAL:  # So it tells of that.
            _end_quietly()
        print(f"regmill: {failure}", file=sys.stderr)
        sys.exit(BAD_INPUT)


def _dispatch(arguments: list[str]) -> None:
    name = arguments[0] if arguments and arguments[0] in COMMANDS else None
    command = _command(name) if name else None
    values = plain_arguments(command, arguments[1:]) if isinstance(command, FunctionType) else None
    if values is None:
        _app(arguments)(arguments, prog_name="regmill")
    try:
        _command(arguments[0])(**values or {})
    except typer.Exit as ended:
        sys.exit(ended.exit_code)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    sys.exit(0)


def _end_quietly() -> None:
    """Python would complain at exit of what it could not write."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(CLOSED_PIPE)


def _set_up_streams() -> None:
    """Output keeps the encoding that the user or the console chose. With no choice it is UTF-8."""
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115
        elif isinstance(stream, io.TextIOWrapper):
            is_chosen = "PYTHONIOENCODING" in os.environ or stream.encoding != "ascii"
            stream.reconfigure(encoding=stream.encoding if is_chosen else "utf-8", errors=PLAINLY)


def _repeat_lost_interrupt(lost: sys.UnraisableHookArgs) -> None:
    """Python drops a Ctrl-C that comes while it is freeing an object, so that is sent again."""
    if lost.exc_type is KeyboardInterrupt:
        threading.Timer(0.01, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(lost)


def main() -> None:
    # Terms, items and pairs are made by the million, and Python's own collector would go through
    # them all again and again.
    gc.freeze()
    gc.set_threshold(200_000, 30, 100)
    _set_up_streams()
    sys.unraisablehook = _repeat_lost_interrupt
    invoke(sys.argv[1:])

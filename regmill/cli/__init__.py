"""The `regmill` command.

Each subcommand is a module. It fills in a `Request` from the shared `options` and its own, hands
that to the API, and prints the result with the help of `terminal`. This module has Typer parse the
command line, and turns errors into exit statuses. `plain_text` serves terminals without Unicode.
"""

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
from typing import Annotated

import typer

from regmill.cli.plain_text import PLAINLY
from regmill.cli.terminal import BAD_INPUT, CLOSED_PIPE, ClosedPipeError, report
from regmill.syntax.source import RegmillError

#: Each is a module here, with a function or a Typer group of the same name. If it has a
#: class `Command` too, Typer parses its arguments with that.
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
    """The Typer application. Only the command that is called is loaded, to keep start-up short."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_regmill)
    for name in arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS:
        module = import_module(f"{__name__}.{name}")
        command = getattr(module, name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name, cls=getattr(module, "Command", None))(command)
    return app


def invoke(arguments: list[str]) -> None:
    """Runs a command line. Ends in `SystemExit`."""
    try:
        try:
            _app(arguments)(arguments, prog_name="regmill")
        finally:
            sys.stdout.flush()
    except RegmillError as failure:
        report(*failure.diagnostics)
        sys.exit(BAD_INPUT)
    except (BrokenPipeError, ClosedPipeError):
        _end_quietly()
    except OSError as failure:
        if sys.platform == "win32" and failure.errno == errno.EINVAL:  # That is a closed pipe.
            _end_quietly()
        print(f"regmill: {failure}", file=sys.stderr)
        sys.exit(BAD_INPUT)


def _end_quietly() -> None:
    """Exits after a closed pipe, and keeps Python from complaining of what it could not write."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(CLOSED_PIPE)


def _set_up_streams() -> None:
    """Makes the output UTF-8, unless the user or the console has chosen an encoding."""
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
    """The entry point of the `regmill` script."""
    # Terms, items and pairs are made by the million, and Python's own collector would go through
    # them all again and again.
    gc.freeze()
    gc.set_threshold(200_000, 30, 100)
    _set_up_streams()
    sys.unraisablehook = _repeat_lost_interrupt
    try:
        invoke(sys.argv[1:])
    finally:
        gc.freeze()  # It would also go through them all, several times, as the process ends.

"""The commands' input and output: diagnostics, results, progress and the exit status."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import regmill
from regmill.syntax.encoding import decoded_lines
from regmill.syntax.files import standard_input, write_atomically
from regmill.syntax.source import error

#: The exit statuses other than 0.
FAULTY, BAD_INPUT, STOPPED, INTERRUPTED, CLOSED_PIPE = 1, 2, 3, 130, 141
_QUIET_SECONDS = 1.0


class ClosedPipeError(Exception):
    """Whoever read the output has gone."""


def report(*diagnostics: regmill.Diagnostic | None) -> None:
    """Prints each diagnostic that there is to standard error, after all output so far."""
    sys.stdout.flush()
    for diagnostic in filter(None, diagnostics):
        print(diagnostic, file=sys.stderr)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2))


def deliver(text: str, path: str | None, *sources: str) -> None:
    """Writes a command's product to a file, though never over a source, or to standard output."""
    if path is None or path == "-":
        sys.stdout.write(text)
    elif any(Path(source).resolve() == Path(path).resolve() for source in sources):
        raise error(f"writing {path} would replace a file that this command reads or writes")
    else:
        write_atomically(path, text)


def input_lines(encoding: str | None) -> Iterator[str]:
    """The lines of standard input, each read only when the machine asks, after its prompt."""

    def pieces() -> Iterator[bytes]:
        stream: Any = standard_input()
        while True:
            sys.stdout.flush()
            if not (piece := stream.read1(2**16)):
                return
            yield piece

    yield from decoded_lines(pieces(), encoding)


class Progress:
    """A line on the terminal that tells of work that has long been silent."""

    def __init__(self) -> None:
        self._quiet_since = time.monotonic()
        #: The length of the line of progress that is on the screen.
        self._shown = 0
        #: Whether the program's own output has stopped within a line.
        self._mid_line = False

    def __call__(self, steps: int) -> None:
        self.say(f"{steps:,} steps so far")

    def say(self, doing: str) -> None:
        silent = time.monotonic() - self._quiet_since > _QUIET_SECONDS
        if silent and not self._mid_line and sys.stderr.isatty():
            text = f"{doing}; Ctrl-C stops".ljust(self._shown)
            print(f"\r{text}", end="", file=sys.stderr, flush=True)
            self._shown = len(text)

    def clear(self) -> None:
        if self._shown:
            print("\r" + " " * self._shown + "\r", end="", file=sys.stderr, flush=True)
        self._shown = 0

    def write(self, text: str) -> None:
        """Writes to standard output, out of the way of the count."""
        if text:
            self.clear()
            self._quiet_since, self._mid_line = time.monotonic(), not text.endswith("\n")
            sys.stdout.write(text)

    def write_line(self, text: str) -> None:
        self.end_line()
        self.write(text + "\n")

    def end_line(self) -> None:
        if self._mid_line:
            self.write("\n")


@contextmanager
def showing_progress() -> Iterator[Progress]:
    """Gives a `Progress`, and leaves the terminal at the start of a clean line."""
    progress = Progress()
    try:
        yield progress
    finally:
        progress.clear()
        progress.end_line()

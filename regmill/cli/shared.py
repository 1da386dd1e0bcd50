"""The options that commands share, and their ways of reporting."""

from __future__ import annotations

import functools
import inspect
import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from glob import glob
from itertools import tee
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import typer
from typer import Option

import regmill
from regmill.syntax.encoding import decoded_lines
from regmill.syntax.files import standard_input, write_atomically
from regmill.syntax.source import error, no_effect
from regmill.transform.options import COLLECTORS, DEFAULT_MAX_HEAP

FAULTY, BAD_INPUT, STOPPED, INTERRUPTED, CLOSED_PIPE = 1, 2, 3, 130, 141
_NAMING_FILES = ("file", "files", "rules", "load")
_QUIET_SECONDS = 1.0

File = Annotated[
    str, typer.Argument(metavar="FILE", help="A controller or Scheme file; - for standard input.")
]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
MaxSteps = Annotated[int | None, Option(metavar="N", min=0, help="Stop after N steps.")]
Output = Annotated[str | None, Option("-o", "--output", metavar="OUT", help="Write to this file.")]
InputText = Annotated[
    str | None, Option(metavar="TEXT", help="What the machine reads, in place of standard input.")
]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="The files' encoding.", rich_help_panel="Program")
]


class ClosedPipeError(Exception):
    """Whoever read the output has gone."""


def _program(*names: str, **settings: Any) -> Any:
    return Option(*names, rich_help_panel="Program", show_default=False, **settings)


def _memory(*names: str, **settings: Any) -> Any:
    return Option(*names, rich_help_panel="Memory", **settings)


@dataclass(frozen=True)
class Shared:
    """The options that say which program, and how to lower it."""

    set: Annotated[
        list[str] | None, _program(metavar="REG=DATUM", help="Give a register its first value.")
    ] = None
    rules: Annotated[
        list[str] | None,
        _program(metavar="FILE", help="Use these rules, before the built-in ones."),
    ] = None
    load: Annotated[
        list[str] | None, _program(metavar="FILE", help="Add this file's Scheme definitions.")
    ] = None
    machine: Annotated[
        str | None, _program(metavar="NAME", help="Which of the file's machines.")
    ] = None
    start: Annotated[
        int | None, _program(metavar="N", min=1, help="Which of the file's starts.")
    ] = None
    result: Annotated[
        list[str] | None,
        _program(metavar="REG", help="Only the registers named so matter when it halts."),
    ] = None
    encoding: Encoding = None
    gc: Annotated[
        str, _memory(metavar="NAME|FILE", help=f"{', '.join(COLLECTORS)}, or your own.")
    ] = "copy"
    stack: Annotated[str, _memory(metavar="list|vector", help="How the stack is kept.")] = "list"
    layout: Annotated[str, _memory(metavar="split|flat", help="Two vectors, or one memory.")] = (
        "split"
    )
    heap: Annotated[
        int | None, _memory(metavar="N", help="Hold N pairs. Without it, memory grows.")
    ] = None
    grow: Annotated[bool, _memory("--grow", help="Let the heap grow past --heap.")] = False
    max_heap: Annotated[int, _memory(metavar="N", help="Never hold more than N pairs.")] = (
        DEFAULT_MAX_HEAP
    )
    stress: Annotated[bool, _memory("--stress", help="Collect at every checkpoint.")] = False
    optimize: Annotated[
        bool, _memory("-O", "--optimize", help="Make the lowered code shorter.")
    ] = False

    @functools.cached_property
    def rule_set(self) -> regmill.RuleSet:
        return regmill.load_rules(*self.rules or (), encoding=self.encoding)

    @functools.cached_property
    def options(self) -> regmill.Options:
        own = self.gc not in COLLECTORS and (Path(self.gc).exists() or Path(self.gc).suffix)
        gc = regmill.load_collector(self.gc, encoding=self.encoding) if own else self.gc
        plain = "stack", "layout", "heap", "grow", "max_heap", "stress", "optimize"
        settings = {name: getattr(self, name) for name in plain}
        return regmill.Options(
            rules=self.rule_set, gc=gc, results=tuple(self.result or ()), **settings
        )

    @property
    def inputs(self) -> dict[str, str]:
        return assignments("--set", "REG=DATUM", self.set)

    @property
    def words(self) -> list[str]:
        """These options as a command line has them."""
        words = []
        for each in fields(self):
            flag, value = f"--{each.name.replace('_', '-')}", getattr(self, each.name)
            for part in [] if value == each.default else value if type(value) is list else [value]:
                words += [flag] if part is True else [flag, str(part)]
        return words

    def warn_of_idle(self, names: Iterable[str], reason: str) -> None:
        """Names those of these options that were given, although the command cannot heed them."""
        given = [name for name in names if getattr(self, name) != getattr(Shared, name)]
        report(*no_effect([f"--{name.replace('_', '-')}" for name in given], reason))

    def warn_of_lowering_flags(self, reason: str) -> None:
        """For when nothing is lowered."""
        report(*no_effect(self.options.lowering_flags, reason))

    @property
    def loading(self) -> dict[str, Any]:
        """The keywords of `regmill.load`."""
        files = {"load": self.load or (), "encoding": self.encoding}
        return {"rules": self.rule_set, "machine": self.machine, "start": self.start, **files}

    @property
    def whole_file(self) -> dict[str, Any] | None:
        """The keywords for running a file from top to bottom, unless one start is chosen."""
        chosen = self.set or self.machine is not None or self.start
        return None if chosen else {"load": self.load or (), "encoding": self.encoding}

    def program(self, file: str) -> regmill.Program:
        """For a command that does not run it. The file may read standard input before its start."""
        return self.program_and_input(file, input_lines(None, self.encoding))[0]

    def program_and_input(
        self, file: str, input: Iterable[str], max_steps: int | None = None
    ) -> tuple[regmill.Program, Iterable[str]]:
        """With all the input again, of which the program skips what its file has read."""
        before, again = tee(input)
        program = regmill.load(file, input=before, max_steps=max_steps, **self.loading)
        report(*program.warnings)
        return program, again


def assignments(flag: str, shape: str, settings: list[str] | None) -> dict[str, str]:
    for setting in settings or ():
        if "=" not in setting:
            raise error(
                f"{flag} {setting} has no value", None, f"write {flag} {shape}", kind="usage"
            )
    return dict(setting.split("=", 1) for setting in settings or ())


@functools.cache
def _shared_parameters() -> list[inspect.Parameter]:
    hints = get_type_hints(Shared, include_extras=True)
    kind = inspect.Parameter.KEYWORD_ONLY
    return [
        inspect.Parameter(f.name, kind, default=f.default, annotation=hints[f.name])
        for f in fields(Shared)
    ]


def _expanded(option: str, value: Any) -> Any:
    if option != "file":
        return with_wildcards_expanded(list(value))
    first, *others = with_wildcards_expanded([value])
    if others:
        raise error(f"{value} matches {len(others) + 1} files, and one is wanted", kind="usage")
    return first


def with_shared(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer a command's first parameter, a `Shared`, as the options that it is made of."""

    def unpacked(**arguments: Any) -> None:
        for name, value in arguments.items():
            if name in _NAMING_FILES and value:
                arguments[name] = _expanded(name, value)
        shared = Shared(**{field.name: arguments.pop(field.name) for field in fields(Shared)})
        try:
            command(shared, **arguments)
        except BrokenPipeError:  # Typer would end with 1 for this, which says "diverged".
            raise ClosedPipeError from None
        except regmill.Interrupted as interrupted:
            report(interrupted.diagnostic)
            raise typer.Exit(INTERRUPTED) from None

    _, *own = inspect.signature(command, eval_str=True).parameters.values()
    signature = inspect.Signature([*own, *_shared_parameters()])
    annotations = {name: parameter.annotation for name, parameter in signature.parameters.items()}
    vars(unpacked)["__signature__"] = signature
    unpacked.__name__, unpacked.__doc__, unpacked.__annotations__ = (
        command.__name__,
        command.__doc__,
        annotations,
    )
    return unpacked


def report(*diagnostics: regmill.Diagnostic) -> None:
    sys.stdout.flush()
    for diagnostic in diagnostics:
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


def input_lines(text: str | None, encoding: str | None = None) -> Iterator[str]:
    """The text, or else standard input: as the machine asks for it, after its prompt."""

    def pieces() -> Iterator[bytes]:
        stream: Any = standard_input()
        while True:
            sys.stdout.flush()
            if not (piece := stream.read1(2**16)):
                return
            yield piece

    yield from decoded_lines(pieces(), encoding) if text is None else text.splitlines(keepends=True)


def with_wildcards_expanded(names: list[str]) -> list[str]:
    """The shells of Windows leave that to the program. A name that a file has stays as it is."""
    paths = []
    for name in names:
        paths += ([] if Path(name).exists() else sorted(glob(name))) or [name]  # noqa: PTH207
    return paths


class Progress:
    """A line on the terminal that tells of work that has long been silent."""

    def __init__(self) -> None:
        self._quiet_since, self._shown, self._mid_line = time.monotonic(), 0, False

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
        self.write("\n" * self._mid_line)


@contextmanager
def showing_progress() -> Iterator[Progress]:
    progress = Progress()
    try:
        yield progress
    finally:
        progress.clear()
        progress.end_line()

"""The options that commands share, and the `Request` that they come to."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from glob import glob
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import typer
from typer import Option

import regmill
from regmill.api.loading import options_from, rules_in
from regmill.api.request import Request
from regmill.cli.terminal import INTERRUPTED, ClosedPipeError, input_lines, report
from regmill.sim.limits import Limits
from regmill.syntax.files import Disk
from regmill.syntax.source import error
from regmill.transform.options import COLLECTORS, DEFAULT_MAX_HEAP

_NAMING_FILES = ("file", "files", "rules", "load")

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
    def options(self) -> regmill.Options:
        files = Disk(self.encoding)
        return options_from(vars(self), rules_in(self.rules or (), files), files)

    def request(self, file: str, input: str | None = None, limits: Limits | None = None) -> Request:
        """The request about a file. Without `input`, what it reads is standard input."""
        return Request(
            file,
            self.options,
            inputs=assignments("--set", "REG=DATUM", self.set),
            input=input_lines(self.encoding) if input is None else input,
            limits=limits or Limits(),
            files=Disk(self.encoding),
            load=self.load or (),
            machine=self.machine,
            start=self.start,
            on_warning=report,
        )

    @property
    def sources(self) -> list[str]:
        """The files that these options name, which no output may replace."""
        return [
            *(self.rules or ()),
            *(self.load or ()),
            *([] if self.gc in COLLECTORS else [self.gc]),
        ]

    @property
    def words(self) -> list[str]:
        """These options as a command line has them."""
        words = []
        for each in fields(self):
            flag, value = f"--{each.name.replace('_', '-')}", getattr(self, each.name)
            if value != each.default:
                for part in value if type(value) is list else [value]:
                    words += [flag] if part is True else [flag, str(part)]
        return words


def assignments(flag: str, shape: str, settings: list[str] | None) -> dict[str, str]:
    """The names and values of an option that is given as NAME=VALUE, any number of times."""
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
    """The value of an option that names files, with its wildcards expanded."""
    if option != "file":
        return _with_wildcards_expanded(list(value))
    first, *others = _with_wildcards_expanded([value])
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


def _with_wildcards_expanded(names: list[str]) -> list[str]:
    """The files that patterns such as `*.scm` match, since the shells of Windows leave that to us.

    A name that a file has, or that matches none, stays as it is.
    """
    paths = []
    for name in names:
        paths += ([] if Path(name).exists() else sorted(glob(name))) or [name]  # noqa: PTH207
    return paths

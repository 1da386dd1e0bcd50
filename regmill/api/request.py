"""The one description of a job. The commands, the service and the public functions fill it in."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import islice, tee
from typing import TYPE_CHECKING, Any, TypeAlias

from regmill.loading.controller import Loaded
from regmill.loading.loader import Loader
from regmill.sim.limits import Limits
from regmill.sim.operations.callables import operations_with
from regmill.sim.ports import Ports, data_of
from regmill.sim.trace import TraceEvent
from regmill.syntax.atoms import normal
from regmill.syntax.convert import atom
from regmill.syntax.documents import Document, read_document
from regmill.syntax.encoding import from_text
from regmill.syntax.files import Disk, Files, Given
from regmill.syntax.guard import Guard
from regmill.syntax.instructions import FLAG
from regmill.syntax.printer import show
from regmill.syntax.program import Program, validate
from regmill.syntax.reader import read_one
from regmill.syntax.source import (
    Diagnostic,
    Source,
    check_at_least,
    did_you_mean,
    error,
    no_effect,
)
from regmill.syntax.terms import Term
from regmill.transform import pipeline
from regmill.transform.formats import read_lowered
from regmill.transform.lowered import Lowered
from regmill.transform.options import Options
from regmill.verify.diff.results import DiffStep

if TYPE_CHECKING:
    from regmill.loading.driver.session import SchemeFile

#: A file's name, or a text in memory.
Input: TypeAlias = "str | os.PathLike[str] | Source"
#: Values for registers. A string is the text of a datum, as after `--set`.
Inputs: TypeAlias = Mapping[str, str | int | float | Fraction]
#: Operations written in Python, by name.
Callables: TypeAlias = Mapping[str, Callable[..., Any]]


@dataclass
class Request:
    """All that the user has said about one job. Fields are named for the command line's options.

    It reads its source when first asked, and once only. So a caller that wants another one
    makes it with `dataclasses.replace`.
    """

    #: A file, or a program that has been loaded already.
    source: Input | Program
    options: Options = field(default_factory=Options)
    #: Values for registers, as by `--set`.
    inputs: Inputs | None = None
    #: What `read` reads: a text, or lines that are taken only as they are needed.
    input: str | Iterable[str] = ""
    limits: Limits = field(default_factory=Limits)

    #: Where names of files are looked up.
    files: Files = field(default_factory=Disk)
    load: Iterable[Input] = ()
    operations: Callables | None = None
    machine: str | None = None
    start: int | None = None

    #: Whether a run lowers the program first.
    lowered: bool = False
    engine: str = "auto"
    #: Gets what a run prints, which its result then does not hold.
    output: Callable[[str], object] | None = None
    #: Gets each step of a run, or each that sets one of the registers in `watch`.
    trace: Callable[[TraceEvent], object] | None = None
    watch: Sequence[str] = ()

    #: The machine or the procedure that a diff compares results with, in place of the lowering.
    against: Input | Program | None = None
    #: The name of that procedure, in the file of `against` or else in the source.
    procedure: str | None = None
    #: For a register of the source, its name in that machine, or that procedure's parameter.
    pairs: Mapping[str, str] | None = None
    #: The folder outside which the source of a diff may load nothing.
    root: str | os.PathLike[str] | None = None
    #: Holds the source's loads to the `root`, and keeps them from the reference. See `guarding`.
    guard: Guard | None = None
    #: Gets both traces of a diff, a step at a time.
    show: Callable[[DiffStep], object] | None = None

    #: The warnings so far: of loading, of lowering, and of options that can have no effect.
    warnings: list[Diagnostic] = field(default_factory=list)
    #: Gets each of those as it arises.
    on_warning: Callable[[Diagnostic], object] | None = None

    def __post_init__(self) -> None:
        self.load = tuple(self.load)
        check_at_least(1, start=self.start)
        if self.start and self.machine:
            raise error("give --machine or --start, not both", kind="usage")

    def warn(self, *warnings: Diagnostic) -> None:
        for warning in warnings:
            if warning not in self.warnings:
                self.warnings.append(warning)
                if self.on_warning:
                    self.on_warning(warning)

    def warn_unheeded(self, flags: Sequence[str], reason: str) -> None:
        """Warns that these options, if there are any, can have no effect."""
        self.warn(*no_effect(flags, reason))

    @property
    def is_whole_file(self) -> bool:
        """Whether `run` and `diff` take the file from top to bottom, and not one start of it."""
        is_chosen = self.inputs or self.machine is not None or self.start
        return not is_chosen and not isinstance(self.source, Program)

    @property
    def has_reference(self) -> bool:
        """Whether a diff compares with another machine or a procedure, and not with a lowering."""
        return self.against is not None or self.procedure is not None

    @cached_property
    def loader(self) -> Loader:
        extra = [open_input(each, self.files) for each in self.load]
        callables = dict(self.operations or {})
        return Loader(self.files, self.options.rules, callables, extra, self.warn, self.guard)

    def for_reference(self, against: Input | Program) -> Request:
        """The request for the file of `against`, which is trusted, and so has no guard."""
        return replace(self, source=against, input="", machine=None, start=None, guard=None)

    @cached_property
    def opened(self) -> Program | Document:
        """The source, read: a program if it is one or is a lowered file, and else its forms."""
        if isinstance(self.source, Program):
            return self.source
        loader, text = self.loader, open_input(self.source, self.files)
        if not (lowered := read_lowered(text)):
            return read_document(text)
        given = {
            "--rules": loader.rules,
            "--load": loader.extra,
            "--machine": self.machine,
            "--start": self.start not in (None, 1),
        }
        idle = no_effect([flag for flag in given if given[flag]], f"{text.name} is already lowered")
        return replace(lowered, callables=loader.callables, warnings=idle)

    def scheme_file(self, max_heap: int) -> SchemeFile | None:
        """The file to run from top to bottom, unless one start is chosen or it has no top level."""
        document = self.opened
        if not self.is_whole_file or isinstance(document, Program) or self.loader.is_bare(document):
            return None
        return self.loader.scheme_file(document, max_heap)

    def find_machine(self, document: Document) -> Loaded:
        """The chosen start of the source's forms. Its controller may be malformed."""
        return self.loader.load(document, self.machine, self.start, self._data(), self.limits)

    @cached_property
    def as_loaded(self) -> Program:
        """The chosen start as a program, with the inputs that its own file gives it."""
        if isinstance(self.source, Program):
            return self.source
        if isinstance(self.opened, Program):
            program = self.opened
            validate(program.items, operations_with(program.callables))
        else:
            program = self.find_machine(self.opened).program()
        self.warn(*program.warnings)
        return program

    @cached_property
    def program(self) -> Program:
        """The chosen start as a program, with the request's inputs."""
        if called := caller_for(self.as_loaded, self.inputs or ()):
            self.warn(*called.warnings)
        return with_inputs(called or self.as_loaded, self.inputs)

    def check_results(self) -> None:
        """Raises `RegmillError` if `--result` names a register that the program lacks."""
        for name in self.options.results:
            _check_register(self.program, name, self.program.registers)

    def lower(self) -> Lowered:
        """The program, lowered by the options. One that is lowered already is refused."""
        program = self.program
        if isinstance(program, Lowered):
            raise error(f"{program.name} is already lowered", None, "regmill run runs it as it is")
        self.check_results()
        lowered = pipeline.lower(program, self.options, operations_with(program.callables))
        self.warn(*lowered.warnings)
        return lowered

    def lower_if_need_be(self) -> Lowered:
        """The program, lowered by the options unless it is lowered already."""
        if not isinstance(self.program, Lowered):
            return self.lower()
        self.warn_unheeded(self.options.lowering_flags, f"{self.program.name} is already lowered")
        return self.program

    def file_ports(self) -> Ports:
        """Ports for a run of the whole file, which reads the input from its beginning."""
        return Ports(self._data(), self.output, most=self.limits.max_output)

    def ports(self) -> Ports:
        """Ports for a run of the program, which reads on from where its file had got to."""
        ports = self.file_ports()
        ports.data = islice(ports.data, self.as_loaded.data_read, None)
        return ports

    def _data(self) -> Iterator[Term | str]:
        """The data of the input, from its beginning, however often this is called."""
        if isinstance(self.input, str):
            return data_of(self.input)
        self.input, lines = tee(self.input)
        return data_of(lines)


def files_for(files: Mapping[str, str] | None, encoding: str | None = None) -> Files:
    """Where to look for files: among the texts, if some are given, and else on the disk."""
    return Disk(encoding) if files is None else Given(files)


def open_input(source: Input, files: Files) -> Source:
    """The text of a file, or a text in memory with its line endings made uniform."""
    if isinstance(source, Source):
        return from_text(source.name, source.text)
    return files.open(os.fspath(source))


def input_term(name: str, value: object) -> Term:
    """The datum that an input for that register stands for."""
    if isinstance(value, str):
        return read_one(value, f"--set {name}").term
    if type(value) not in (bool, int, float, Fraction):
        raise error(f"the input {name} must be a number, a boolean or the text of a datum")
    return atom(normal(value))


def register_meant(program: Program, name: str) -> str:
    """The register that `--set NAME` means. Code in capitals is read as lower case."""
    is_folded = name not in program.settable and name.isupper()
    return name.lower() if is_folded and name.lower() in program.settable else name


def takes_input(program: Program, name: str) -> bool:
    """Whether `--set NAME` means one of the program's own registers."""
    return register_meant(program, name) in _settable(program)


def _settable(program: Program) -> tuple[str, ...]:
    return ((program.original if isinstance(program, Lowered) else None) or program).settable


def _check_register(program: Program, name: str, known: Sequence[str]) -> None:
    if name not in known:
        hint = did_you_mean(name, known) or f"its registers are: {' '.join(known) or 'none'}"
        raise error(f"{program.name} has no register {name}", None, hint)


def caller_for(program: Program, inputs: Iterable[str]) -> Program | None:
    """A compiled listing with its caller, if some of the inputs are not for its own registers."""
    return None if all(takes_input(program, name) for name in inputs) else program.with_caller()


def with_inputs(program: Program, inputs: Inputs | None) -> Program:
    """The program with other default inputs."""
    terms = dict(program.inputs)
    for given, value in (inputs or {}).items():
        name = register_meant(program, given)
        terms[name] = input_term(name, value)
        if name == FLAG.name:
            _check_flag(program, terms[name])
        _check_register(program, name, _settable(program))
    if isinstance(program, Lowered) and program.original:
        return replace(program, inputs=terms, original=replace(program.original, inputs=terms))
    return replace(program, inputs=terms)


def _check_flag(program: Program, value: Term) -> None:
    """Raises `RegmillError` unless the program's flag can be given that first value."""
    if value not in (atom(False), atom(True)):
        raise error(f"--set flag takes #t or #f, not {show(value, 60)}", kind="usage")
    if not takes_input(program, FLAG.name):
        hint = "it is one only if a branch can come before any test"
        if isinstance(program, Lowered):
            hint += ", and in a lowered file only if lower was given --set flag"
        raise error(f"the flag is no input of {program.name}", None, hint, kind="usage")

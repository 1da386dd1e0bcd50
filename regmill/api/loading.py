"""Reading programs, rules and collectors."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeAlias

from regmill.loading.loader import Loader
from regmill.rules.files import open_rules, read_rules
from regmill.rules.rule import RuleSet
from regmill.sim.operations.callables import operations_with
from regmill.syntax.documents import read_document
from regmill.syntax.encoding import from_text
from regmill.syntax.files import Disk, Files, Given
from regmill.syntax.program import Program, validate
from regmill.syntax.source import Diagnostic, RegmillError, Source, check_at_least, error, no_effect
from regmill.transform.formats import read_lowered
from regmill.transform.options import Collector
from regmill.transform.system import read_collector

#: A file's name, or a text in memory.
Input: TypeAlias = "str | os.PathLike[str] | Source"


def files_for(files: Mapping[str, str] | None, encoding: str | None = None) -> Files:
    return Disk(encoding) if files is None else Given(files)


def open_input(source: Input, files: Files) -> Source:
    if isinstance(source, Source):
        return from_text(source.name, source.text)
    return files.open(os.fspath(source))


def load(
    source: Input,
    *,
    rules: RuleSet | None = None,
    machine: str | None = None,
    load: Iterable[Input] = (),
    operations: Mapping[str, Callable[..., Any]] | None = None,
    files: Mapping[str, str] | None = None,
    encoding: str | None = None,
    start: int | None = None,
    input: str | Iterable[str] = "",
    max_steps: int | None = None,
) -> Program:
    """Reads a controller, a Scheme file that builds a machine, or a lowered file.

    The definitions among `rules` are applied now. `load` names more Scheme files. `operations`
    are Python functions on atoms. If `files` is given, names are looked up there and never on disk.
    `start` chooses one of the file's starts, and `input` is what the file reads before it.
    With `max_steps`, the way there may take that many steps, or five million if that is more.
    """
    loader = loader_for(rules, machine, load, operations, files_for(files, encoding), start, input)
    return read_program(open_input(source, loader.files), replace(loader, max_steps=max_steps))


def read_program(text: Source, loader: Loader) -> Program:
    if lowered := read_lowered(text):
        validate(lowered.items, operations_with(loader.callables))
        return replace(lowered, callables=loader.callables, warnings=idle_for_lowered(text, loader))
    return loader.load(text).program()


def idle_for_lowered(text: Source, loader: Loader) -> tuple[Diagnostic, ...]:
    """The warning for the options of loading that mean nothing to a lowered file."""
    given = {
        "--rules": loader.rules,
        "--load": loader.extra,
        "--machine": loader.machine,
        "--start": (loader.start or 1) > 1,
    }
    return no_effect([flag for flag in given if given[flag]], f"{text.name} is already lowered")


def loader_for(
    rules: RuleSet | None,
    machine: str | None,
    load: Iterable[Input],
    operations: Mapping[str, Callable[..., Any]] | None,
    files: Files,
    start: int | None = None,
    input: str | Iterable[str] = "",
) -> Loader:
    check_at_least(1, start=start)
    if start and machine:
        raise error("give --machine or --start, not both", kind="usage")
    extra = [open_input(each, files) for each in load]
    return Loader(files, rules or RuleSet(), dict(operations or {}), machine, extra, start, input)


def compile(
    source: Input,
    *,
    load: Iterable[Input] = (),
    files: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> Program:
    """Compiles a whole Scheme program to a controller. `emit` gives its text."""
    from regmill.scheme.compiler.program import compile_program

    loader = loader_for(None, None, load, None, files_for(files, encoding))
    file = loader.scheme_file(read_document(open_input(source, loader.files)))
    for form in file.outline.forms:
        if form.is_text:
            raise error(
                "this is a controller already", form.node.span, "regmill run runs it", kind="usage"
            )
    return compile_program(file.outline.sources, file.extra)


def load_rules(
    *sources: Input, files: Mapping[str, str] | None = None, encoding: str | None = None
) -> RuleSet:
    """Reads rule files, earlier ones having priority. A shipped file can be given by its name."""
    reach = files_for(files, encoding)
    texts = [open_rules(reach, s) if isinstance(s, str) else open_input(s, reach) for s in sources]
    return read_rules(texts, reach)


def load_collector(
    source: Input, *, files: Mapping[str, str] | None = None, encoding: str | None = None
) -> Collector:
    """Reads a collector, for `Options.gc`."""
    reach = files_for(files, encoding)
    return read_collector(open_input(source, reach), reach)


def load_rules_or_collector(source: Input, **settings: Any) -> RuleSet | Collector:
    """A file that has no rules may be a collector that is written as a plain controller."""
    try:
        return load_rules(source, **settings)
    except RegmillError as failure:
        with suppress(RegmillError):
            if (collector := load_collector(source, **settings)).rules is None:
                return collector
        raise failure from None

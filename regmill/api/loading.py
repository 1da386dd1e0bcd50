"""Reading programs, rules, collectors and options."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import fields
from pathlib import PurePath
from typing import Any

from regmill.api.request import Callables, Input, Request, files_for, open_input
from regmill.rules.files import open_rules, read_rules
from regmill.rules.rule import RuleSet
from regmill.sim.limits import Limits
from regmill.syntax.documents import read_document
from regmill.syntax.files import Files
from regmill.syntax.program import Program
from regmill.syntax.source import RegmillError, error
from regmill.transform.options import COLLECTORS, Collector, Options
from regmill.transform.system import read_collector


def load(
    source: Input,
    *,
    rules: RuleSet | None = None,
    machine: str | None = None,
    load: Iterable[Input] = (),
    operations: Callables | None = None,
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
    return Request(
        source,
        Options(rules=rules or RuleSet()),
        input=input,
        limits=Limits(max_steps),
        files=files_for(files, encoding),
        load=load,
        operations=operations,
        machine=machine,
        start=start,
    ).as_loaded


def compile(
    source: Input,
    *,
    load: Iterable[Input] = (),
    files: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> Program:
    """Compiles a whole Scheme program to a controller. `emit` gives its text."""
    from regmill.scheme.compiler.program import compile_program

    loader = Request(source, files=files_for(files, encoding), load=load).loader
    file = loader.scheme_file(read_document(open_input(source, loader.files)))
    for form in file.outline.forms:
        if form.is_text:
            message = "this is a controller already"
            raise error(message, form.node.span, "regmill run runs it", kind="usage")
    return compile_program(file.outline.sources, file.extra)


def load_rules(
    *sources: Input, files: Mapping[str, str] | None = None, encoding: str | None = None
) -> RuleSet:
    """Reads rule files, earlier ones having priority. A shipped file can be given by its name."""
    return rules_in(sources, files_for(files, encoding))


def load_collector(
    source: Input, *, files: Mapping[str, str] | None = None, encoding: str | None = None
) -> Collector:
    """Reads a collector, for `Options.gc`."""
    return _collector_in(source, files_for(files, encoding))


def rules_in(sources: Iterable[Input], files: Files) -> RuleSet:
    """What `load_rules` gives, for a caller that has its `Files`."""
    texts = [open_rules(files, s) if isinstance(s, str) else open_input(s, files) for s in sources]
    return read_rules(texts, files)


def _collector_in(source: Input, files: Files) -> Collector:
    return read_collector(open_input(source, files), files)


def rules_or_collector_in(source: Input, files: Files) -> RuleSet | Collector:
    """The rules of a file, or else the collector that it has as a plain controller."""
    try:
        return rules_in([source], files)
    except RegmillError as failure:
        with suppress(RegmillError):
            if (collector := _collector_in(source, files)).rules is None:
                return collector
        raise failure from None


def options_from(settings: Mapping[str, Any], rules: RuleSet, files: Files) -> Options:
    """The `Options` among the settings of a command line or of a request to the service.

    Both name a setting as `Options` names its field, but for `result`. `gc` may name a file.
    """
    chosen = {each.name: settings[each.name] for each in fields(Options) if each.name in settings}
    chosen |= {"rules": rules, "results": tuple(settings.get("result") or ())}
    if (gc := chosen.get("gc", Options.gc)) not in COLLECTORS:
        try:
            chosen["gc"] = _collector_in(gc, files)
        except RegmillError as failure:
            # A bare word that is no file is a misspelt name, which `Options` reports.
            is_missing = failure.diagnostics[0].kind == "file" and not failure.diagnostics[0].span
            if PurePath(gc).suffix or not is_missing:
                raise
    return Options(**chosen)

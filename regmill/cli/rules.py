"""`regmill rules check`, `list` and `show`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import reduce
from operator import add
from typing import Annotated

import typer

import regmill
from regmill.api.loading import rules_or_collector_in
from regmill.cli.options import Json, Output, Shared, with_shared
from regmill.cli.terminal import FAULTY, STOPPED, deliver, print_json, report, showing_progress
from regmill.rules.files import library_names, library_source, own_rules, shipped_at
from regmill.rules.rule import Rule
from regmill.syntax.files import Disk
from regmill.syntax.source import did_you_mean, error, no_effect
from regmill.transform.options import COLLECTORS
from regmill.verify.claims.budget import CheckBudget
from regmill.views import rules as views

rules = typer.Typer(help="Check rule files, and show the shipped ones.", no_args_is_help=True)
Files = Annotated[list[str] | None, typer.Argument(metavar="FILE", help="Rule files.")]


@rules.command()
@with_shared
def check(
    shared: Shared,
    files: Files = None,
    library: Annotated[bool, typer.Option("--library", help="Check the shipped files.")] = False,
    seconds: Annotated[
        float | None,
        typer.Option(
            metavar="N", min=0, help="Give a file this long, in place of a limit on work."
        ),
    ] = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Prove or test rules and collectors. -o writes the first counterexample."""
    files = files or ([shared.gc] if shared.gc not in COLLECTORS and not library else [])
    if not files and not library:
        raise error("name the rule files to check, or give --library")
    given = {
        "--set": shared.set,
        "--load": shared.load,
        "--machine": shared.machine,
        "--start": shared.start,
    }
    report(*no_effect([flag for flag in given if given[flag]], "rules check needs no program"))
    reports = []
    for name, checked in _reports(shared, files, library, seconds):
        reports.append(checked)
        for finding in () if as_json else checked.findings:
            if name in files or finding.diagnostic.severity == "error":
                typer.echo(views.finding_text(finding, name, shared.rules or ()), err=True)
        if not as_json:
            print(views.report_text(checked, name), flush=True)
    total = reduce(add, reports)
    if as_json:
        print_json(total.to_json())
    elif library:
        print(views.totals_text(total))
    examples = [each.counterexample for each in total.findings if each.counterexample]
    if output and examples:
        deliver(examples[0].controller, output, *files, *shared.sources)
    raise typer.Exit(FAULTY if not total.ok else 0 if total.complete else STOPPED)


def _reports(
    shared: Shared, files: list[str], library: bool, seconds: float | None
) -> Iterator[tuple[str, regmill.RuleReport]]:
    """Each file's name and report. All are read first, so that a bad one is refused at once."""
    from regmill.verify.claims.rule_check import check_shipped

    own = {file: rules_or_collector_in(file, Disk(shared.encoding)) for file in files}
    shipped = {library_source(name).name: name for name in library_names() if library}
    for file in (*shipped, *own):
        with showing_progress() as screen:
            if name := shipped.get(file) or shipped_at(file):
                checked = check_shipped(
                    name, shared.options, CheckBudget(seconds, screen.say, math.inf)
                )
            else:
                checked = regmill.check_rules(
                    own[file], shared.options, seconds=seconds, progress=screen.say
                )
        yield file, checked


def _groups(files: list[str] | None) -> dict[str, list[Rule]]:
    """The rules of each file, or without files those of each shipped one."""
    if files:
        return {file: list(regmill.load_rules(file)) for file in files}
    return {library_source(name).name: own_rules(name) for name in library_names()}


@rules.command("list")
def list_rules(files: Files = None, as_json: Json = False) -> None:
    """List the rules of the library, or of the files given, in order of priority."""
    groups = _groups(files)
    if as_json:
        rows = [(rule, rule.span) for group in groups.values() for rule in group]
        print_json([{"name": r.name, "file": at.source.name, "line": at.line} for r, at in rows])
    else:
        print("\n\n".join(views.listing_text(*group) for group in groups.items()))


@rules.command()
def show(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A rule, or a shipped file.")],
    files: Annotated[
        list[str] | None, typer.Option("--rules", metavar="FILE", help="Look here too.")
    ] = None,
) -> None:
    """Print a rule, or a whole file of the library."""
    groups = _groups(files) | _groups(None)
    every = [rule for group in groups.values() for rule in group]
    stem = name.removeprefix("library/").removesuffix(".scm").removesuffix(".rules")
    if found := [rule for rule in every if rule.name == name]:
        print("\n\n".join(map(views.rule_text, found)))
    elif stem in library_names():
        print(library_source(stem).text, end="")
    else:
        hint = did_you_mean(name, [*(rule.name for rule in every), *library_names()])
        raise error(f"there is no rule or shipped file {name}", None, hint)

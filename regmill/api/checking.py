"""Checking controllers and rules, and watching rules work. Each is imported when first used."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from regmill.api.loading import Input, files_for, idle_for_lowered, loader_for, open_input
from regmill.api.lowering import lower
from regmill.rules.rule import RuleSet
from regmill.sim.operations.callables import operations_with
from regmill.syntax.encoding import from_text
from regmill.syntax.printer import show
from regmill.syntax.program import Program
from regmill.syntax.reader import read
from regmill.transform.formats import read_lowered
from regmill.transform.options import Collector, Options
from regmill.verify.claims.budget import CheckBudget

if TYPE_CHECKING:
    from regmill.transform.history import Explanation
    from regmill.verify.claims.report import RuleReport
    from regmill.verify.lint import CheckResult


def check(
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
) -> CheckResult:
    """Lints a controller. It takes what `load` takes, since it reports what `load` would refuse."""
    from regmill.verify.lint import lint, lint_lowered

    loader = loader_for(rules, machine, load, operations, files_for(files, encoding), start, input)
    text = open_input(source, loader.files)
    if lowered := read_lowered(text):
        result = lint_lowered(lowered, operations_with(loader.callables))
        return replace(result, warnings=idle_for_lowered(text, loader))
    return lint(loader.load(text))


def check_rules(
    rules: RuleSet | Collector,
    options: Options | None = None,
    *,
    seconds: float | None = None,
    progress: Callable[[str], object] | None = None,
) -> RuleReport:
    """Finds covered rules, endless rewriting, failing examples, wrong claims and broken collectors.

    Claims are proved or tested in the memory system that `options` chooses. The check does a
    bounded amount of work, or else ends after `seconds`. `progress` hears what it is doing.
    """
    from regmill.verify.claims.rule_check import RuleCheck, check_book_collector

    options, budget = options or Options(), CheckBudget(seconds, progress)
    if isinstance(rules, Collector):
        if rules.rules is None:
            return check_book_collector(replace(options, gc=rules), budget)
        rules = rules.rules
    return RuleCheck(rules, options, budget).report()


def explain(program: Program, line: int, options: Options | None = None) -> Explanation:
    """How one line of a program is lowered."""
    from regmill.transform.history import explain_line

    options = options or Options()
    return explain_line(lower(program, options), line, options.rules)


def rewrite(text: str, rules: RuleSet) -> list[str]:
    """Rewrites any S-expressions, at every depth, until no rule matches."""
    from regmill.rules.nested import rewrite_nested

    terms = [node.term for node in read(from_text("text", text))]
    return [show(term) for term in rewrite_nested(terms, rules)]

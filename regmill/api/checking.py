"""Checking controllers and rules, and watching rules work. Each is imported when first used."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from regmill.api.request import Callables, Input, Request, files_for
from regmill.loading.bare_controllers import bare_controller
from regmill.rules.rule import RuleSet
from regmill.sim.operations.callables import operations_with
from regmill.syntax.documents import Document
from regmill.syntax.encoding import from_text
from regmill.syntax.printer import show
from regmill.syntax.program import Program
from regmill.syntax.reader import read
from regmill.transform.lowered import Lowered
from regmill.transform.options import Collector, Options
from regmill.verify.claims.budget import CheckBudget

if TYPE_CHECKING:
    from regmill.transform.history import Explanation
    from regmill.verify.claims.report import RuleReport
    from regmill.verify.lint.controllers import CheckResult


def check(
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
) -> CheckResult:
    """Lints a controller. It takes what `load` takes, since it reports what `load` would refuse."""
    request = Request(
        source,
        Options(rules=rules or RuleSet()),
        input=input,
        files=files_for(files, encoding),
        load=load,
        operations=operations,
        machine=machine,
        start=start,
    )
    return check_request(request)


def check_request(request: Request) -> CheckResult:
    """Lints the machine that the request chooses, or else all that its file has."""
    from regmill.verify.lint.controllers import lint_lowered

    request.warn_unheeded(request.options.lowering_flags, "check lowers nothing")
    given = {"--set": request.inputs, "--max-heap": request.options.max_heap != Options.max_heap}
    request.warn_unheeded([flag for flag in given if given[flag]], "check does not run the machine")
    if isinstance(opened := request.opened, Document):
        result = _lint_document(request, opened)
        request.warn(*result.warnings)
    else:
        assert isinstance(opened, Lowered)
        request.warn(*opened.warnings)
        result = lint_lowered(opened, operations_with(opened.callables))
    return replace(result, warnings=tuple(request.warnings))


def _lint_document(request: Request, document: Document) -> CheckResult:
    from regmill.verify.lint.controllers import lint

    is_chosen = request.machine is not None or request.start
    if not is_chosen and bare_controller(document.nodes, request.loader.rules.heads) is None:
        from regmill.verify.lint.files import lint_file

        find_only = partial(request.find_machine, document)
        return lint_file(request.loader.scheme_file(document), request.limits, find_only)
    return lint(request.find_machine(document))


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
    return explain_request(Request(program, options or Options()), line)


def explain_request(request: Request, line: int) -> Explanation:
    """How one line of the request's program is lowered."""
    from regmill.transform.history import explain_line

    if request.inputs:
        request.warn_unheeded(["--set"], "the rules do not depend on the inputs")
    return explain_line(replace(request, inputs=None).lower(), line, request.options.rules)


def rewrite(text: str, rules: RuleSet) -> list[str]:
    """Rewrites any S-expressions, at every depth, until no rule matches."""
    from regmill.rules.nested import rewrite_nested

    terms = [node.term for node in read(from_text("text", text))]
    return [show(term) for term in rewrite_nested(terms, rules)]

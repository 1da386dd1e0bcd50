"""Puts a failed case into words, as a finding against a rule."""

from __future__ import annotations

from dataclasses import replace

from regmill.rules.checks.findings import in_a_line
from regmill.rules.rule import Rule
from regmill.syntax.instructions import FLAG
from regmill.syntax.printer import show
from regmill.syntax.source import Diagnostic
from regmill.syntax.terms import Symbol, subterms
from regmill.transform.options import Options
from regmill.verify.claims.cases import Case
from regmill.verify.claims.harness import Outcome
from regmill.verify.claims.plan import named_in
from regmill.verify.claims.report import RuleFinding


def incidental_finding(rule: Rule, case: Case, options: Options, outcome: Outcome) -> RuleFinding:
    """The warning for a rule that is wrong only on code that it was hardly meant to match."""
    message = f"rule {rule.name} also matches {in_a_line(case.code[:4], 70)}, and is wrong for that"
    hint = "where an operand is meant, say so in a guard: (or (reg? $x) (const? $x) (label? $x))"
    warning = Diagnostic(message, rule.span, hint, "warning")
    return replace(
        wrong_finding(rule, case, options, outcome, None), kind="suspect", diagnostic=warning
    )


def wrong_finding(
    rule: Rule, case: Case, options: Options, outcome: Outcome, in_place_of: str | None
) -> RuleFinding:
    """The finding that a rule is wrong. It may be so only `in_place_of` a shipped file."""
    message = f"rule {rule.name} is wrong: after {in_a_line(case.code[:4], 70)}, {outcome.reason}"
    diagnostic = Diagnostic(message, rule.span, _hint(rule, case, options))
    shipped = in_place_of and f"library/{in_place_of}.rules.scm"
    return RuleFinding(
        "wrong", diagnostic, rule.name, outcome.counterexample(case, options, shipped)
    )


def _hint(rule: Rule, case: Case, options: Options) -> str | None:
    """Advice for two common slips: a register that should be fresh, and a stack that is no list."""
    used = set(subterms(*case.terms)) - set(subterms(*rule.pattern)) - {FLAG}
    for register in named_in([rule], ("assign", "restore")):
        if register in used:
            return f"a program may use {show(register)} too: #:registers makes a fresh register"
    if options.stack != "list" and Symbol("the-stack") in subterms(*rule.template):
        return None if rule.built_in else "the-stack is a list only under --stack list"
    return None

"""Runs the `(example ...)` forms of rule files."""

from __future__ import annotations

from collections.abc import Iterator
from difflib import ndiff
from functools import cache

from regmill.rules.checks.findings import Finding, in_a_line
from regmill.rules.rewriter import Rewriter
from regmill.rules.rule import Example, RuleSet
from regmill.rules.unify import Bindings, Var, substitute, unify
from regmill.syntax.printer import show
from regmill.syntax.program import Item, Names, name_of
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.syntax.terms import Symbol, Term, subterms

_SHOWN_LINES = 200


def failing_examples(rules: RuleSet) -> Iterator[Finding]:
    """A finding for each example that the rules of its file do not bear out."""
    indexed = cache(RuleSet)
    for example in rules.examples:
        if fault := _fault(example, indexed(example.rules)):
            yield Finding("example", fault)


def _fault(example: Example, rules: RuleSet) -> Diagnostic | None:
    """The error for an example that fails, with a diff of the items, or None if it passes."""
    old = set(subterms(*example.given, *rules.template_items))
    rewriter = Rewriter(rules, Names(old))
    try:
        got = [item.term for item in rewriter.rewrite(map(Item, example.given))]
    except RegmillError as failure:
        return Diagnostic(f"this example fails: {failure.diagnostics[0].message}", example.span)
    got = _renamed(got, example.expected, old)
    if tuple(got) == example.expected:
        return None
    wanted, found = ([show(t, 200) for t in ts[:_SHOWN_LINES]] for ts in (example.expected, got))
    lines = [line for line in ndiff(wanted, found) if not line.startswith("?")]
    why = "gives something else" if rewriter.log else "matches no rule"
    message = f"this example fails: {in_a_line(example.given, 60)} {why} (- expected, + got)"
    return Diagnostic(message, example.span, "\n  ".join(lines))


def _renamed(got: list[Term], expected: tuple[Term, ...], old: set[Term]) -> list[Term]:
    """The result with its fresh names spelled as the example does, where that keeps them apart."""
    fresh = [term for term in subterms(*got) if type(term) is Symbol and term not in old]
    holes: Bindings = {name: Var(name_of(name)) for name in fresh}
    spelling: Bindings = {}
    for ours, theirs in zip(got, expected, strict=False):
        spelling = unify(substitute(ours, holes), theirs, spelling) or spelling
    new = {name: spelling.get(hole, name) for name, hole in holes.items()}
    usable = {name for name in new.values() if type(name) is Symbol and name not in old}
    return [substitute(term, new) for term in got] if len(usable) == len(new) else got

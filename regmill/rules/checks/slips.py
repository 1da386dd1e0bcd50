"""Slips that leave a rule well-formed, and that no test of a claim would reach."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

from regmill.rules.checks.findings import Finding
from regmill.rules.rule import Rule, RuleSet
from regmill.rules.unify import Repeat
from regmill.syntax.instructions import SHAPES
from regmill.syntax.printer import show
from regmill.syntax.program import Arity
from regmill.syntax.source import Diagnostic, did_you_mean
from regmill.syntax.terms import Symbol, Term, head, subterms

_OPERANDS = ("reg", "const", "label")


def likely_slips(
    rules: Iterable[Rule], known: RuleSet, operations: Mapping[str, Arity]
) -> Iterator[Finding]:
    """Warnings. `known` are all the rules that may go on to rewrite what these produce."""
    firsts: dict[object, Rule] = {}
    defined = {name for rule in known if (name := head(rule.pattern[0]))}
    for rule in rules:
        slips = list(_unfresh_labels(rule))
        if (first := firsts.setdefault((rule.span.source, rule.name), rule)) is not rule:
            slips.append((f"has the name of the rule at line {first.span.line}", None))
        for item in rule.template:
            if not known.compatible((item,)) or head(item) in SHAPES:
                slips += _slips(item, known, defined, operations)
        for message, hint in slips:
            warning = Diagnostic(f"rule {rule.name} {message}", rule.span, hint, "warning")
            yield Finding("suspect", warning, (rule,))


def _unfresh_labels(rule: Rule) -> Iterator[tuple[str, str | None]]:
    targets = {term.items[-1] for term in subterms(*rule.template) if head(term) == "label"}
    for item in rule.template:
        if type(item) is Symbol and item in targets and item not in rule.pattern:
            hint = f"write ${item.name}, and list it under #:labels"
            yield f"defines the label {item.name} again at each use", hint


def _slips(
    item: Term, known: RuleSet, defined: set[str], operations: Mapping[str, Arity]
) -> Iterator[tuple[str, str | None]]:
    """Templates need not be instructions, so only what is nearly one is a slip."""
    kind, parts = head(item), item.items[1:]
    if kind and kind not in SHAPES:
        looks_like_code = any(head(part) in (*_OPERANDS, "op") for part in parts)
        hint = did_you_mean(kind, [*SHAPES, *defined])
        if looks_like_code and hint and kind not in defined:
            yield f"produces the unknown instruction {kind}", hint
        return
    parts = parts[kind == "assign" :]
    if kind not in ("assign", "test", "perform") or not parts:
        return
    if any(not rule.built_in for rule in known.compatible((item,))):
        return
    name = parts[0].items[-1] if head(parts[0]) == "op" else None
    operands = parts[name is not None :]
    for operand in operands:
        if operand.ground and head(operand) not in _OPERANDS:
            hint = "write (reg NAME), (const DATUM) or (label NAME)"
            yield f"produces {show(operand, 40)} where an operand belongs", hint
    if type(name) is not Symbol:
        return
    if name.name not in operations:
        if hint := did_you_mean(name.name, operations):
            yield f"produces the unknown operation {name.name}", hint
    elif Repeat not in map(type, operands) and (
        refusal := operations[name.name].refuse(len(operands))
    ):
        yield f"produces a call that cannot run: {refusal}", None

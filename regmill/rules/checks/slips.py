"""Finds likely mistakes that leave a rule well-formed, and that no test of it would reach."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping

from regmill.rules.checks.findings import Finding
from regmill.rules.rule import Rule, RuleSet
from regmill.rules.unify import Repeat
from regmill.syntax.instructions import OPERAND_HINT, OPERAND_KINDS, SHAPES
from regmill.syntax.printer import show
from regmill.syntax.program import Arity
from regmill.syntax.source import Diagnostic, did_you_mean
from regmill.syntax.terms import Symbol, Term, head, subterms


def likely_slips(
    rules: Iterable[Rule], known: RuleSet, operations: Mapping[str, Arity]
) -> Iterator[Finding]:
    """Warnings of misspellings, repeated names, and templates that cannot run.

    `known` are all the rules that may go on to rewrite what these `rules` produce.
    """
    firsts: dict[object, Rule] = {}
    defined = set(filter(None, (head(rule.pattern[0]) for rule in known)))
    for rule in rules:
        slips = list(_unfresh_labels(rule))
        first = firsts.setdefault((rule.span.source, rule.name), rule)
        if first is not rule:
            slips.append((f"has the name of the rule at line {first.span.line}", None))
        for item in rule.template:
            if not known.compatible((item,)) or head(item) in SHAPES:
                slips += _template_slips(item, known, defined, operations)
        yield from (Finding("misspelt", each, (rule,)) for each in misspellings(rule, operations))
        for message, hint in slips:
            warning = Diagnostic(f"rule {rule.name} {message}", rule.span, hint, "warning")
            yield Finding("suspect", warning, (rule,))


def misspellings(rule: Rule, operations: Iterable[str]) -> list[Diagnostic]:
    """A warning for each name in the pattern that is nearly an instruction's or an operation's.

    Without it, such a rule would pass for the definition of something new.
    """
    produced = set(subterms(*rule.template))
    warnings = []
    for item in rule.pattern:
        parts = [part.items[-1] for part in item.items if head(part) == "op"]
        words = [("instruction", item.items[0], [*SHAPES])] if len(item.items) > 1 else []
        words += [("operation", each, [*operations]) for each in parts]
        for what, word, known in words:
            if type(word) is not Symbol or word.name in known or word in produced:
                continue
            if meant := next((each for each in known if _is_slip_for(word.name, each)), None):
                message = f"rule {rule.name} matches the unknown {what} {word.name}"
                hint = f"did you mean {meant}?"
                warnings.append(Diagnostic(message, rule.span, hint, "warning", kind="misspelt"))
    return warnings


def _is_slip_for(word: str, known: str) -> bool:
    """Whether one letter is missing, added, changed or out of place.

    A name that only adds to a known one, as `save2` and `caddddr` do, is meant as a new one.
    """
    if min(len(word), len(known)) < 3 or word.startswith(known) or re.fullmatch("c[ad]+r", word):
        return False
    if len(word) == len(known) == 3:
        return sorted(word) == sorted(known)

    def less_one(text: str) -> set[str]:
        return {text, *(text[:at] + text[at + 1 :] for at in range(len(text)))}

    return word.lower() == known or not less_one(word).isdisjoint(less_one(known))


def _unfresh_labels(rule: Rule) -> Iterator[tuple[str, str | None]]:
    """A message and a hint for each label that the template defines under a fixed name."""
    targets = {term.items[-1] for term in subterms(*rule.template) if head(term) == "label"}
    for item in rule.template:
        if type(item) is Symbol and item in targets and item not in rule.pattern:
            hint = f"write ${item.name}, and list it under #:labels"
            yield f"defines the label {item.name} again at each use", hint


def _template_slips(
    item: Term, known: RuleSet, defined: set[str], operations: Mapping[str, Arity]
) -> Iterator[tuple[str, str | None]]:
    """A message and a hint for each slip in one item of a template.

    Templates need not be instructions, so only what is nearly one is a slip.
    """
    kind, parts = head(item), item.items[1:]
    if kind and kind not in SHAPES:
        looks_like_code = any(head(part) in (*OPERAND_KINDS, "op") for part in parts)
        hint = did_you_mean(kind, [*SHAPES, *defined])
        if looks_like_code and hint and kind not in defined:
            yield f"produces the unknown instruction {kind}", hint
        return
    parts = parts[1:] if kind == "assign" else parts
    if kind not in ("assign", "test", "perform") or not parts:
        return
    if any(not rule.built_in for rule in known.compatible((item,))):
        return
    name = parts[0].items[-1] if head(parts[0]) == "op" else None
    operands = parts if name is None else parts[1:]
    for operand in operands:
        if operand.ground and head(operand) not in OPERAND_KINDS:
            yield f"produces {show(operand, 40)} where an operand belongs", OPERAND_HINT
    if type(name) is not Symbol:
        return
    if name.name not in operations:
        if hint := did_you_mean(name.name, operations):
            yield f"produces the unknown operation {name.name}", hint
    elif Repeat not in map(type, operands):
        refusal = operations[name.name].refuse(len(operands))
        if refusal:
            yield f"produces a call that cannot run: {refusal}", None

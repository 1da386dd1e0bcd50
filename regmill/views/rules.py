"""Rules as text: reports of checks, derivations, counts and listings."""

from __future__ import annotations

import shlex
import textwrap
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

from regmill.rules.checks.findings import in_a_line
from regmill.rules.rule import Rule, RuleSet
from regmill.transform.history import Explanation, rule_counts
from regmill.transform.lowered import Lowered
from regmill.views.runs import counted

if TYPE_CHECKING:
    from regmill.verify.claims.report import Counterexample, RuleFinding, RuleReport

_DEEPEST = 24


def finding_text(finding: RuleFinding, file: str, more: Iterable[str] = ()) -> str:
    """`more` are the rule files that came with the one that was checked."""
    if not (example := finding.counterexample):
        return str(finding.diagnostic)
    lines = [str(finding.diagnostic), "", "The smallest counterexample found:", ""]
    lines += [textwrap.indent(example.controller, "  ")]
    if found := example.result and example.result.divergence:
        lines += [f"At step {found.step}, {found.what} differs:"]
        lines += [f"  original  {found.original}", f"  lowered   {found.lowered}", ""]
    return "\n".join([*lines, _reproduction(example, file, more), ""])


def _reproduction(example: Counterexample, file: str, more: Iterable[str]) -> str:
    if example.in_place_of:
        return f"This shows only with the file in the place of {example.in_place_of}."
    own = [] if example.options.get("gc") == file else [file]
    rules = [word for name in (*own, *more) for word in ("--rules", name)]
    command = shlex.join(["regmill", "diff", "counterexample.scm", *rules, *example.arguments])
    given = f"echo {shlex.quote(example.input.strip())} | " if example.input else ""
    return f"Save it as counterexample.scm, and this shows the same:\n  {given}{command}"


def report_text(report: RuleReport, name: str) -> str:
    kinds = Counter(rule.verdict for rule in report.rules)
    faults = sum(each.diagnostic.severity == "error" for each in report.findings)
    parts = [counted(len(report.rules), "rule"), counted(report.examples, "example")]
    verdict = (
        counted(faults, "fault") if faults else "no faults" + " so far" * (not report.complete)
    )
    is_plain = not report.rules and (report.states or faults) and not report.examples
    lines = [f"{name}: {'a collector' if is_plain else ', '.join(parts)}, {verdict}"]
    groups: dict[str, list[str]] = {}
    for rule in (rule for rule in report.rules if rule.verdict == "tested"):
        how = "proved" if rule.proved else f"tested, not proved ({rule.obstacle})"
        groups.setdefault(how, []).append(rule.name)
    for how in sorted(groups):
        text = f"  {how}: {' '.join(groups[how])}"
        lines += textwrap.wrap(text, 100, subsequent_indent="    ", break_on_hyphens=False)
    if report.states:
        lines.append(f"  the two sides agreed in {counted(report.states, 'generated case')}")
    if idle := " ".join(rule.name for rule in report.rules if rule.verdict == "unexercised"):
        lines += textwrap.wrap(
            f"  not exercised: {idle}", 100, subsequent_indent="    ", break_on_hyphens=False
        )
    if kinds["definition"]:
        lines.append(f"  {counted(kinds['definition'], 'definition')}, with no claim to test")
    return "\n".join(lines)


def explanation_text(explanation: Explanation) -> str:
    lines = [f"{explanation.span}:", explanation.span.excerpt(), ""]
    for step in explanation.steps:
        indent = "| " * min(step.depth, _DEEPEST)
        lines += [indent + item for item in step.items]
        if step.rule_span:
            values = ", ".join(f"{name} = {value}" for name, value in (step.bindings or {}).items())
            place = f"{step.rule_span.source.name}:{step.rule_span.line}"
            lines.append(
                f"{indent}=> by rule {step.rule} ({place}){' with ' * bool(values)}{values}"
            )
    if not any(step.rule for step in explanation.steps):
        lines += ["", "No rule rewrites this."]
    if miss := explanation.nearest:
        lines += ["", f"None of your rules matched. The nearest is {miss.rule.name}"]
        lines[-1] += f" ({miss.rule.span}):\n  {miss.difference}"
    return "\n".join(lines)


def counts_text(lowered: Lowered, rules: RuleSet) -> str:
    counts = rule_counts(lowered)
    order = sorted(counts, key=lambda rule: (rule.built_in, -counts[rule], rule.name))
    width = max(len(rule.name) for rule in order)
    lines = [f"{'fired':>7}  rule"]
    lines += [
        f"{counts[rule]:>7,}  {rule.name:<{width}}  {rule.span.source.name}:{rule.span.line}"
        for rule in order
    ]
    if idle := [rule.name for rule in rules if rule not in counts]:
        lines += textwrap.wrap(f"never fired: {' '.join(idle)}", 100, break_on_hyphens=False)
    return "\n".join([*lines, ""])


def listing_text(title: str, rules: Iterable[Rule]) -> str:
    lines = [title]
    lines += [f"  {rule.name:<28} {in_a_line(rule.pattern, 68)[:68]}" for rule in rules]
    return "\n".join(lines)


def rule_text(rule: Rule) -> str:
    source, start, end = rule.span
    return f";; {source.name}:{rule.span.line}\n{source.text[start:end]}"

"""Rules as text: reports of checks, derivations, counts and listings."""

from __future__ import annotations

import shlex
import textwrap
from collections.abc import Iterable

from regmill.rules.checks.findings import in_a_line
from regmill.rules.rule import Rule, RuleSet
from regmill.transform.history import Explanation, rule_counts
from regmill.transform.lowered import Lowered
from regmill.verify.claims.report import (
    COUNTEREXAMPLE_FILE,
    ONLY_A_PART,
    Counterexample,
    RuleFinding,
    RuleReport,
    RuleVerdict,
)
from regmill.verify.diff.results import complaint
from regmill.views.diffs import sides_lines
from regmill.views.runs import counted

_DEEPEST = 24


def finding_text(finding: RuleFinding, file: str, more: Iterable[str] = ()) -> str:
    """A finding about the rules in `file`, with its counterexample and how to repeat that.

    `more` are the other rule files that the check was given.
    """
    if not (example := finding.counterexample):
        return str(finding.diagnostic)
    lines = [str(finding.diagnostic), "", "The smallest counterexample found:", ""]
    lines += [textwrap.indent(example.controller, "  ")]
    if found := example.result and example.result.divergence:
        lines += [f"At step {found.step}, {complaint(found)}:", *sides_lines(found), ""]
    return "\n".join([*lines, _reproduction(example, file, more), ""])


def _reproduction(example: Counterexample, file: str, more: Iterable[str]) -> str:
    if example.in_place_of:
        return f"This shows only with the file in the place of {example.in_place_of}."
    own = [] if example.options.get("gc") == file else [file]
    rules = [word for name in (*own, *more) for word in ("--rules", name)]
    command = shlex.join(["regmill", "diff", COUNTEREXAMPLE_FILE, *rules, *example.arguments])
    given = f"echo {shlex.quote(example.input.strip())} | " if example.input else ""
    return f"Save it as {COUNTEREXAMPLE_FILE}, and this shows the same:\n  {given}{command}"


def report_text(report: RuleReport, name: str) -> str:
    """The summary of a check of the file `name`: its faults, and what was proved and tested."""
    faults = sum(each.diagnostic.severity == "error" for each in report.findings)
    verdict = "no faults" if report.complete else "no faults so far"
    contents = f"{counted(len(report.rules), 'rule')}, {counted(report.examples, 'example')}"
    if not report.rules and not report.examples and (report.states or faults):
        contents = "a collector"  # One that is written as a plain controller.
    lines = [f"{name}: {contents}, {counted(faults, 'fault') if faults else verdict}"]
    groups: dict[str, list[str]] = {}
    for rule in report.rules:
        if rule.verdict == "tested":
            groups.setdefault(_standing(rule), []).append(rule.name)
    for how in sorted(groups):
        lines += _names_lines(how, groups[how])
    for condition in dict.fromkeys(c for rule in report.rules for c in rule.conditions):
        names = [
            r.name for r in report.rules if condition in r.conditions and r.verdict == "tested"
        ]
        lines += _names_lines(f"applied only if {condition}", names) if names else []
    if report.states:
        lines.append(f"  the two sides agreed in {counted(report.states, 'generated case')}")
    if idle := [rule.name for rule in report.rules if rule.verdict == "unexercised"]:
        lines += _names_lines("not exercised", idle)
    if definitions := sum(rule.verdict == "definition" for rule in report.rules):
        lines.append(f"  {counted(definitions, 'definition')}, with no claim to test")
    return "\n".join(lines)


def totals_text(report: RuleReport) -> str:
    """How many of the claims in a check are proved, proved up to a bound, and only tested."""
    passed = [rule for rule in report.rules if rule.verdict == "tested"]
    claims = [rule for rule in passed if rule.obstacle != ONLY_A_PART]
    proved = sum(rule.proved for rule in claims)
    bounded = sum(rule.proved_up_to is not None for rule in claims)
    return (
        f"{counted(len(report.rules), 'rule')} in all. Claims: {proved} proved, {bounded} proved "
        f"up to a bound, {len(claims) - proved - bounded} tested.\nOthers: "
        f"{len(passed) - len(claims)} tested as parts of claims or collectors, "
        f"{len(report.rules) - len(passed)} not tested."
    )


def _standing(rule: RuleVerdict) -> str:
    """How far a rule that passed is proved."""
    if rule.proved_up_to is not None:
        return f"proved up to {rule.proved_up_to} turns or repeats, and tested beyond"
    return "proved" if rule.proved else f"tested, not proved ({rule.obstacle})"


def _names_lines(title: str, names: list[str]) -> list[str]:
    text = f"  {title}: {' '.join(names)}"
    return textwrap.wrap(text, 100, subsequent_indent="    ", break_on_hyphens=False)


def explanation_text(explanation: Explanation) -> str:
    """How one line is lowered, as an indented tree of rewrites."""
    lines = [f"{explanation.span}:", explanation.span.excerpt(), ""]
    for step in explanation.steps:
        indent = "| " * min(step.depth, _DEEPEST)
        lines += [indent + item for item in step.items]
        if step.rule_span:
            values = ", ".join(f"{name} = {value}" for name, value in (step.bindings or {}).items())
            place = f"{step.rule_span.source.name}:{step.rule_span.line}"
            by = f"{indent}=> by rule {step.rule} ({place})"
            lines.append(f"{by} with {values}" if values else by)
    if not any(step.rule for step in explanation.steps):
        lines += ["", "No rule rewrites this."]
    if miss := explanation.nearest:
        lines += ["", f"None of your rules matched. The nearest is {miss.rule.name}"]
        lines[-1] += f" ({miss.rule.span}):\n  {miss.difference}"
    return "\n".join(lines)


def counts_text(lowered: Lowered, rules: RuleSet) -> str:
    """A table of how often each rule fired in a lowering, and which of `rules` never did."""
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
    """A title, and under it the name and pattern of each rule."""
    lines = [title]
    lines += [f"  {rule.name:<28} {in_a_line(rule.pattern, 68)[:68]}" for rule in rules]
    return "\n".join(lines)


def rule_text(rule: Rule) -> str:
    """A rule as it is written in its file, after a comment that says where."""
    source, start, end = rule.span
    return f";; {source.name}:{rule.span.line}\n{source.text[start:end]}"

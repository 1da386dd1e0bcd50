"""What a check of rules came to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from regmill.syntax.source import Diagnostic, Span
from regmill.verify.claims.budget import CheckBudget
from regmill.verify.diff.results import DiffResult


@dataclass(frozen=True)
class Counterexample:
    """A controller on which a rule goes wrong.

    `regmill diff` shows it, given the rules, `options` (fields of `Options`) and `input`; unless
    `in_place_of` names a shipped file, which the rules must then replace. `result` is missing if
    the controller cannot even be lowered.
    """

    controller: str
    options: Mapping[str, str | int | bool]
    input: str
    result: DiffResult | None
    in_place_of: str | None = None

    @property
    def arguments(self) -> list[str]:
        """The options as the command line takes them."""
        flags = ([f"--{n}"] if v is True else [f"--{n}", str(v)] for n, v in self.options.items())
        return [word for flag in flags for word in flag]

    def to_json(self) -> dict[str, Any]:
        divergence = self.result and self.result.divergence
        return {
            "controller": self.controller,
            "options": dict(self.options),
            "input": self.input,
            "divergence": divergence.to_json() if divergence else None,
            "in_place_of": self.in_place_of,
        }


@dataclass(frozen=True)
class RuleFinding:
    """`kind` is one of those in the schema of the report, such as covered, loop or wrong."""

    kind: str
    diagnostic: Diagnostic
    rule: str | None = None
    counterexample: Counterexample | None = None

    def to_json(self) -> dict[str, Any]:
        document = self.diagnostic.to_json() | {"kind": self.kind, "rule": self.rule}
        if self.counterexample:
            document["counterexample"] = self.counterexample.to_json()
        return document


def incomplete(budget: CheckBudget) -> RuleFinding:
    return RuleFinding(
        "budget", Diagnostic(budget.message, None, "allow more with --seconds", "warning")
    )


@dataclass(frozen=True)
class RuleVerdict:
    """`verdict` is tested, wrong, faulty, unexercised or definition.

    `states` are those in which the rule took part. `instances` are of its own pattern, and
    `exhaustive` says that they were all that the checker tells apart, and not a sample.
    A tested rule may be `proved` too. If not, `obstacle` says what kept it from that.
    """

    name: str
    span: Span
    verdict: str
    instances: int
    states: int
    exhaustive: bool
    proved: bool = False
    obstacle: str | None = None

    def to_json(self) -> dict[str, Any]:
        place = {"file": self.span.source.name, "line": self.span.line}
        fields = "name", "verdict", "instances", "states", "exhaustive", "proved", "obstacle"
        return {name: getattr(self, name) for name in fields} | place


@dataclass(frozen=True)
class RuleReport:
    """`states` is the number of states tried in all, and `examples` that of the examples run."""

    findings: tuple[RuleFinding, ...]
    rules: tuple[RuleVerdict, ...]
    examples: int
    states: int

    @property
    def ok(self) -> bool:
        """Whether nothing is at fault. There may still be warnings and notes."""
        return all(each.diagnostic.severity != "error" for each in self.findings)

    @property
    def complete(self) -> bool:
        """Whether the check got to its end within its budget."""
        return all(each.kind != "budget" for each in self.findings)

    def __add__(self, other: RuleReport) -> RuleReport:
        findings, rules = self.findings + other.findings, self.rules + other.rules
        return RuleReport(
            findings, rules, self.examples + other.examples, self.states + other.states
        )

    def to_json(self) -> dict[str, Any]:
        return {
            "ok": self.ok,
            "complete": self.complete,
            "findings": [each.to_json() for each in self.findings],
            "rules": [each.to_json() for each in self.rules],
            "examples": self.examples,
            "states": self.states,
        }

"""The records that a check of rules returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from regmill.syntax.source import Diagnostic, Span
from regmill.verify.claims.budget import CheckBudget
from regmill.verify.diff.results import DiffResult, option_words

#: The name under which the user is told to save a counterexample.
COUNTEREXAMPLE_FILE = "counterexample.scm"
#: The obstacle of a rule that claims nothing by itself, and is tested in the code that uses it.
ONLY_A_PART = "it is only a part of others"


@dataclass(frozen=True)
class Counterexample:
    """A controller on which a rule goes wrong, with what `regmill diff` needs to show that."""

    controller: str
    #: The options that differ from the defaults. `result` is the `results` of `Options`.
    options: Mapping[str, str | int | bool | list[str]]
    input: str
    #: The diff, or None if the controller cannot even be lowered.
    result: DiffResult | None
    #: A shipped file, if the fault shows only when the rules replace that file.
    in_place_of: str | None = None

    @property
    def arguments(self) -> list[str]:
        """The options as the command line takes them."""
        return option_words(self.options)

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
    """One fault, warning or note from a check of rules."""

    #: One of those in the schema of the report, such as "covered", "loop" or "wrong".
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
    """The finding that says that the check ran out of its budget."""
    return RuleFinding(
        "budget", Diagnostic(budget.message, None, "allow more with --seconds", "warning")
    )


@dataclass(frozen=True)
class RuleVerdict:
    """How one rule came out of a check, and how thoroughly it was tried."""

    name: str
    span: Span
    #: "tested", "wrong", "faulty" (by a static check), "unexercised" or "definition".
    verdict: str
    #: The instances of its own pattern that were tried, and the states in which it took part.
    instances: int
    states: int
    #: Whether the instances were all that the checker tells apart, and not a sample.
    exhaustive: bool
    proved: bool = False
    #: What kept a tested rule from being proved in full.
    obstacle: str | None = None
    #: For a rule with a loop or a `...`, the turns or repeats for which it is proved, if it is.
    proved_up_to: int | None = None
    #: What a claim needs of a program. A lowering does not apply it where one does not hold.
    conditions: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        document = vars(self) | {"file": self.span.source.name, "line": self.span.line}
        del document["span"]
        return document | {"conditions": list(self.conditions)}


@dataclass(frozen=True)
class RuleReport:
    """The result of a check of rules: its findings, and a verdict on each rule."""

    findings: tuple[RuleFinding, ...]
    rules: tuple[RuleVerdict, ...]
    #: The numbers of examples that were run, and of states that were tried in all.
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

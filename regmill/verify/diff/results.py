"""What a diff came to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from regmill.sim.results import FileReport, RunResult
from regmill.sim.trace import TraceEvent
from regmill.syntax.source import Diagnostic, Span
from regmill.verify.coverage import Coverage


@dataclass(frozen=True)
class Divergence:
    """The first step after which the two sides differ.

    `what` differs, and `original` and `lowered` are what each side has there. `collection` is
    the number of the collection that ran during the step, if one did. `code` is what the step
    was lowered to, and `recent` has the steps up to it. Step 0 is start-up. `collector_span` is
    the line of the user's collector at which it stopped, or last ran before it broke a promise.
    """

    step: int
    span: Span | None
    rule: str | None
    rule_span: Span | None
    what: str
    original: str
    lowered: str
    collection: int | None
    code: tuple[str, ...]
    recent: tuple[TraceEvent, ...]
    collector_span: Span | None = None

    @property
    def line(self) -> int | None:
        return self.span.line if self.span else None

    def to_json(self) -> dict[str, Any]:
        fields = "step", "line", "rule", "what", "original", "lowered", "collection"
        place = {"collector_line": self.collector_span.line} if self.collector_span else {}
        return {name: getattr(self, name) for name in fields} | place


@dataclass(frozen=True)
class RuleUse:
    """The user's rules that a diff did not check: those that never fired, those whose code never
    ran, and the definitions, which apply to both sides."""

    never_fired: tuple[str, ...] = ()
    never_ran: tuple[str, ...] = ()
    both_sides: tuple[str, ...] = ()
    #: The likely reasons why some never fired.
    warnings: tuple[Diagnostic, ...] = ()


@dataclass(frozen=True)
class DiffResult(FileReport):
    """`verdict` is equivalent, inconclusive or diverged.

    `original` and `lowered` describe one run: the one with the generated `inputs` and `input`, and
    with `options` in place of the user's. The counts and the `coverage` are of all the `trials`.
    `reason` says why the verdict is inconclusive, if no limit of that run does.
    """

    verdict: str
    original: RunResult
    lowered: RunResult
    divergence: Divergence | None = None
    _: KW_ONLY
    trials: int = 1
    steps: int = 0
    collections: int = 0
    tight_collections: int = 0
    coverage: Coverage | None = None
    inputs: Mapping[str, str] = field(default_factory=dict)
    input: str | None = None
    options: Mapping[str, int | bool] = field(default_factory=dict)
    rules: RuleUse = RuleUse()
    reason: Diagnostic | None = None
    #: A warning for each assumption of a rule that a run broke.
    assumptions: tuple[Diagnostic, ...] = ()
    #: Of a whole file: the number of the start that is described, or else its machine's name.
    start: int | str | None = None

    def to_json(self) -> dict[str, Any]:
        parts = "original", "lowered", "divergence", "coverage", "reason"
        document: dict[str, Any] = {
            "verdict": self.verdict,
            "trials": self.trials,
            "inputs": dict(self.inputs),
        }
        document |= {} if self.input is None else {"input": self.input}
        document |= {"options": dict(self.options)} if self.options else {}
        document |= (
            {"machine" if type(self.start) is str else "start": self.start} if self.start else {}
        )
        document |= {name: part.to_json() for name in parts if (part := getattr(self, name))}
        if self.assumptions:
            document["assumptions"] = [each.to_json() for each in self.assumptions]
        rules = {
            n: list(getattr(self.rules, n)) for n in ("never_fired", "never_ran", "both_sides")
        }
        return document | {"collections": self.collections, "rules": rules} | self._file_json()


@dataclass(frozen=True)
class Pause:
    """A stay in the collector. `collection` is its number if one began in it."""

    collection: int | None
    instructions: int
    copied: int


@dataclass(frozen=True)
class DiffStep:
    """One window of both traces. Start-up has no original events."""

    original: tuple[TraceEvent, ...]
    lowered: tuple[TraceEvent | Pause, ...]

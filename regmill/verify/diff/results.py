"""What a diff came to."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from regmill.sim.results import RunResult
from regmill.sim.trace import TraceEvent
from regmill.syntax.source import Span


@dataclass(frozen=True)
class Divergence:
    """The first step after which the two sides differ.

    `what` differs, and `original` and `lowered` are what each side has there. `collection` is
    the number of the collection that ran during the step, if one did. `code` is what the step
    was lowered to, and `recent` has the steps up to it. Step 0 is start-up.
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

    @property
    def line(self) -> int | None:
        return self.span.line if self.span else None

    def to_json(self) -> dict[str, Any]:
        fields = "step", "line", "rule", "what", "original", "lowered", "collection"
        return {name: getattr(self, name) for name in fields}


@dataclass(frozen=True)
class DiffResult:
    """`verdict` is equivalent, inconclusive or diverged."""

    verdict: str
    original: RunResult
    lowered: RunResult
    divergence: Divergence | None = None

    def to_json(self) -> dict[str, Any]:
        sides = {"original": self.original.to_json(), "lowered": self.lowered.to_json()}
        more = {"divergence": self.divergence.to_json()} if self.divergence else {}
        return {"verdict": self.verdict, **sides, **more}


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

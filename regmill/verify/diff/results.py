"""The records that a diff returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from regmill.sim.results import FileReport, RunResult, error_json
from regmill.sim.trace import TraceEvent
from regmill.syntax.source import Diagnostic, Span
from regmill.verify.coverage import Coverage

#: The kind of the warning that a start, other than the one described, stops on an error.
FAILED_START = "failed-start"


@dataclass(frozen=True)
class Divergence:
    """The first step after which the original and the lowered code differ."""

    #: The number of the original's step, where 0 is start-up, and its place in the source.
    step: int
    span: Span | None
    #: The rule that lowered the step: one of the user's, if any took part.
    rule: str | None
    rule_span: Span | None
    #: The thing that differs, such as "register x", and what each side has there.
    what: str
    original: str
    lowered: str
    #: The number of the collection that ran during the step, if one did.
    collection: int | None
    #: The instructions that the step was lowered to.
    code: tuple[str, ...]
    #: The original's last few steps, up to this one.
    recent: tuple[TraceEvent, ...]
    #: The line of the user's collector at which it stopped, or last ran before it broke a promise.
    collector_span: Span | None = None
    #: "state" if data, output or position differ; "outcome" if the sides did not stop alike; or
    #: "promise" if the collector broke one, and then `original` is what was promised.
    kind: str = "state"

    @property
    def line(self) -> int | None:
        return self.span.line if self.span else None

    def to_json(self) -> dict[str, Any]:
        document = {"step": self.step, "line": self.line, "rule": self.rule, "what": self.what}
        document |= {"original": self.original, "lowered": self.lowered}
        document["collection"] = self.collection
        if self.collector_span:
            document["collector_line"] = self.collector_span.line
        return document


def complaint(found: Divergence) -> str:
    """What is wrong, as a clause such as "register x differs"."""
    return f"{found.what} {'is broken' if found.kind == 'promise' else 'differs'}"


def run_settings(inputs: Mapping[str, str], input: str | None) -> list[str]:
    """Generated registers and input, as words of a command line."""
    words = [word for name, text in inputs.items() for word in ("--set", f"{name}={text}")]
    return words if input is None else [*words, "--input", input]


def option_words(options: Mapping[str, object]) -> list[str]:
    """The `options` of a result or a counterexample, as words of a command line."""
    words = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        for each in value if isinstance(value, list) else [value]:
            words += [flag] if each is True else [flag, str(each)]
    return words


@dataclass(frozen=True)
class RuleUse:
    """The names of the user's rules that a diff did not check, by the reason."""

    #: The rules that matched nothing.
    never_fired: tuple[str, ...] = ()
    #: The rules that fired, but only on code that no run reached.
    never_ran: tuple[str, ...] = ()
    #: The definitions, which apply to the original as well.
    both_sides: tuple[str, ...] = ()
    #: The likely reasons why some never fired.
    warnings: tuple[Diagnostic, ...] = ()


@dataclass(frozen=True)
class FailedTrials:
    """The generated inputs, of the kind that a machine takes, on which it stops on an error."""

    count: int
    #: Those, and the inputs on which it halts.
    total: int
    #: The registers and the input of the smallest, and its error with the trail.
    inputs: Mapping[str, str]
    input: str | None
    error: Diagnostic
    #: Of a whole file: the number of the start that they were for, or else the machine's name.
    start: int | str | None = None

    def to_json(self) -> dict[str, Any]:
        document = {"count": self.count, "total": self.total, "error": error_json(self.error)}
        return document | _choice_json(self.inputs, self.input, self.start)


def _choice_json(
    inputs: Mapping[str, str], input: str | None, start: int | str | None
) -> dict[str, Any]:
    """The fields that tell which run is meant."""
    document: dict[str, Any] = {"inputs": dict(inputs)}
    if input is not None:
        document["input"] = input
    if start:
        document["machine" if type(start) is str else "start"] = start
    return document


@dataclass(frozen=True)
class DiffResult(FileReport):
    """The verdict of a diff over all its runs, with one of those runs described in full."""

    #: "equivalent", "inconclusive" or "diverged".
    verdict: str
    #: The two sides of the run that is described.
    original: RunResult
    lowered: RunResult
    divergence: Divergence | None = None
    _: KW_ONLY
    #: The number of runs. The next four fields are of all of them together.
    trials: int = 1
    steps: int = 0
    collections: int = 0
    #: Those of the collections that were in reruns on a tight heap.
    tight_collections: int = 0
    coverage: Coverage | None = None
    #: The generated registers and input of the run that is described, if it had any.
    inputs: Mapping[str, str] = field(default_factory=dict)
    input: str | None = None
    #: The options that this run had in place of the user's.
    options: Mapping[str, int | bool] = field(default_factory=dict)
    rules: RuleUse = RuleUse()
    #: Why the verdict is inconclusive, if no limit of this run says so.
    reason: Diagnostic | None = None
    #: A warning for each assumption of a rule that a run broke.
    assumptions: tuple[Diagnostic, ...] = ()
    #: Of a whole file: the number of the start that is described, or else its machine's name.
    start: int | str | None = None
    #: A report for each machine that fails on generated inputs of the kind that it takes.
    failed_trials: tuple[FailedTrials, ...] = ()

    def to_json(self) -> dict[str, Any]:
        document: dict[str, Any] = {"verdict": self.verdict, "trials": self.trials}
        document |= _choice_json(self.inputs, self.input, self.start)
        if self.options:
            document["options"] = dict(self.options)
        if self.failed_trials:
            document["failed_trials"] = [each.to_json() for each in self.failed_trials]
        document |= {"original": self.original.to_json(), "lowered": self.lowered.to_json()}
        parts = {"divergence": self.divergence, "coverage": self.coverage, "reason": self.reason}
        document |= {name: part.to_json() for name, part in parts.items() if part}
        if self.assumptions:
            document["assumptions"] = [each.to_json() for each in self.assumptions]
        document["collections"] = self.collections
        document["rules"] = {
            "never_fired": list(self.rules.never_fired),
            "never_ran": list(self.rules.never_ran),
            "both_sides": list(self.rules.both_sides),
        }
        return document | self._file_json()


@dataclass(frozen=True)
class Pause:
    """One stay of the lowered machine in the collector's code, as an event of its trace."""

    #: The number of the collection that began in the pause, if one did.
    collection: int | None
    instructions: int
    #: The cells that were moved.
    copied: int


@dataclass(frozen=True)
class DiffStep:
    """What each side ran in one window of a diff. Start-up has no original events."""

    original: tuple[TraceEvent, ...]
    lowered: tuple[TraceEvent | Pause, ...]

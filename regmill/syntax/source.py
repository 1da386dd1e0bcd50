"""Source text, places in it, and what is reported about them."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

_SHOWN_WIDTH = 120


@dataclass(frozen=True, eq=False)
class Source:
    """A decoded text whose lines end in a line feed alone."""

    name: str
    text: str

    @cached_property
    def _starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text))]

    def line_at(self, offset: int) -> int:
        return bisect_right(self._starts, offset)

    def column_at(self, offset: int) -> int:
        return offset - self._starts[self.line_at(offset) - 1] + 1

    def line_text(self, line: int) -> str:
        start = self._starts[line - 1]
        end = self.text.find("\n", start)
        return self.text[start : end if end >= 0 else None]


class Span(NamedTuple):
    source: Source
    start: int
    end: int

    @property
    def line(self) -> int:
        return self.source.line_at(self.start)

    @property
    def column(self) -> int:
        return self.source.column_at(self.start)

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}:{self.column}"

    def excerpt(self) -> str:
        """The line, cut to a screen's width, with carets under this span."""
        text, column = self.source.line_text(self.line), self.column - 1
        skipped = column - _SHOWN_WIDTH // 2 if column > _SHOWN_WIDTH - 20 else 0
        text, column = text[skipped : skipped + _SHOWN_WIDTH], column - skipped
        text = "".join(c if c.isprintable() else " " for c in text)
        carets = max(1, min(self.end - self.start, len(text) - column))
        return f"  {text.rstrip()}\n  {' ' * column}{'^' * carets}"


@dataclass(frozen=True)
class Diagnostic:
    """One finding. `severity` is error, warning or note; `related` points at other places.

    `kind` names the sort of finding, for programs. `choices` are the names to pick one of, and
    `path` leads to the value at fault in a JSON document.
    """

    message: str
    span: Span | None = None
    hint: str | None = None
    severity: str = "error"
    related: tuple[Diagnostic, ...] = ()
    kind: str = "other"
    choices: tuple[str, ...] = ()
    path: str | None = None

    def __str__(self) -> str:
        severity = "" if self.severity == "error" else f"{self.severity}: "
        lines = [f"{self.span or 'regmill'}: {severity}{self.message}"]
        if self.span:
            lines.append(self.span.excerpt())
        if self.hint:
            lines.append(f"  {self.hint}")
        return "\n".join([*lines, *map(str, self.related)])

    def to_json(self) -> dict[str, Any]:
        document: dict[str, Any] = {"severity": self.severity, "kind": self.kind}
        document["message"] = self.message
        if span := self.span:
            document |= {"file": span.source.name, "line": span.line, "column": span.column}
        if self.hint:
            document["hint"] = self.hint
        if self.choices:
            document["choices"] = list(self.choices)
        if self.related:
            document["related"] = [other.to_json() for other in self.related]
        return document


class RegmillError(Exception):
    """Bad input or usage. `diagnostics` says what and where."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


def error(
    message: str, span: Span | None = None, hint: str | None = None, *, kind: str = "other"
) -> RegmillError:
    return RegmillError(Diagnostic(message, span, hint, kind=kind))


def no_effect(flags: Sequence[str], reason: str) -> tuple[Diagnostic, ...]:
    """The warning for options that were given and cannot be heeded, if there are any."""
    message = f"no effect from {', '.join(flags)}: {reason}"
    return (Diagnostic(message, severity="warning", kind="no-effect"),) if flags else ()


def check_choice(flag: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        message = f"{flag} must be one of {', '.join(choices)}, not {value}"
        raise error(message, None, did_you_mean(str(value), choices), kind="usage")


def check_at_least(least: int, **counts: int | None) -> None:
    """Each count is named as its option is."""
    for name, count in counts.items():
        if count is not None and count < least:
            message = f"--{name.replace('_', '-')} must be at least {least}, not {count}"
            raise error(message, kind="usage")


def did_you_mean(name: str, known: Iterable[str]) -> str | None:
    from difflib import get_close_matches

    known = list(known)
    close = [other for other in known if other.lower() == name.lower()]
    close = close or [other for other in known if sorted(other) == sorted(name)]
    close = close or get_close_matches(name, known, n=1, cutoff=0.6)
    return f"did you mean {close[0]}?" if close else None

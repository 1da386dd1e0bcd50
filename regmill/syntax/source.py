"""Source texts, places in them, and the diagnostics that point at those places."""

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
    def _line_starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text))]

    def line_at(self, offset: int) -> int:
        """The number, from 1, of the line that holds an offset."""
        return bisect_right(self._line_starts, offset)

    def column_at(self, offset: int) -> int:
        """The column, from 1, of an offset."""
        return offset - self._line_starts[self.line_at(offset) - 1] + 1

    def line_text(self, line: int) -> str:
        start = self._line_starts[line - 1]
        end = self.text.find("\n", start)
        return self.text[start : end if end >= 0 else None]


class Span(NamedTuple):
    """A stretch of a source text, from the offset `start` up to the offset `end`."""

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

    def to_json(self) -> dict[str, Any]:
        return {"file": self.source.name, "line": self.line, "column": self.column}

    def excerpt(self) -> str:
        """The line, cut to a screen's width, with carets under this span."""
        column = self.column - 1
        skipped = column - _SHOWN_WIDTH // 2 if column > _SHOWN_WIDTH - 20 else 0
        column -= skipped
        text = self.source.line_text(self.line)[skipped : skipped + _SHOWN_WIDTH]
        text = "".join(c if c.isprintable() else " " for c in text)
        carets = max(1, min(self.end - self.start, len(text) - column))
        return f"  {text.rstrip()}\n  {' ' * column}{'^' * carets}"


@dataclass(frozen=True)
class Diagnostic:
    """An error, a warning or a note for the user, with the place that it is about."""

    message: str
    span: Span | None = None
    #: What the user might do about it.
    hint: str | None = None
    #: `error`, `warning` or `note`.
    severity: str = "error"
    #: Notes that point at other places.
    related: tuple[Diagnostic, ...] = ()
    #: The sort of finding. Code tells diagnostics apart by this, never by the message.
    kind: str = "other"
    #: The names of which the user must pick one.
    choices: tuple[str, ...] = ()
    #: The path to the value at fault in a JSON document, such as `$.rules[0].name`.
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
        first = {"severity": self.severity, "kind": self.kind, "message": self.message}
        place = self.span.to_json() if self.span else {}
        related = [other.to_json() for other in self.related]
        optional = {"hint": self.hint, "choices": list(self.choices), "related": related}
        return first | place | {name: value for name, value in optional.items() if value}


class RegmillError(Exception):
    """The exception for bad input or usage. Its `diagnostics` say what is wrong, and where."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


def error(
    message: str, span: Span | None = None, hint: str | None = None, *, kind: str = "other"
) -> RegmillError:
    """An exception with one diagnostic, for the caller to raise."""
    return RegmillError(Diagnostic(message, span, hint, kind=kind))


def no_effect(flags: Sequence[str], reason: str) -> tuple[Diagnostic, ...]:
    """The warning for options that were given and cannot be heeded, if there are any."""
    message = f"no effect from {', '.join(flags)}: {reason}"
    return (Diagnostic(message, severity="warning", kind="no-effect"),) if flags else ()


def check_choice(flag: str, value: str, choices: Sequence[str]) -> None:
    """Raises a usage error unless the value of an option is one of its choices."""
    if value not in choices:
        message = f"{flag} must be one of {', '.join(choices)}, not {value}"
        raise error(message, None, did_you_mean(str(value), choices), kind="usage")


def check_at_least(least: int, **counts: int | None) -> None:
    """Raises a usage error for a count below `least`. The keyword `max_steps` is `--max-steps`."""
    for name, count in counts.items():
        if count is not None and count < least:
            message = f"--{name.replace('_', '-')} must be at least {least}, not {count}"
            raise error(message, kind="usage")


def distinct(diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
    """The diagnostics, without any that says the same of the same place as an earlier one."""
    firsts: dict[object, Diagnostic] = {}
    for each in diagnostics:
        firsts.setdefault((each.message, each.span), each)
    return tuple(firsts.values())


def did_you_mean(name: str, known: Iterable[str]) -> str | None:
    """A hint that offers the known name nearest to a misspelt one, or None if none is near."""
    from difflib import get_close_matches

    known = list(known)
    close = [other for other in known if other.lower() == name.lower()]
    close = close or [other for other in known if sorted(other) == sorted(name)]
    close = close or get_close_matches(name, known, n=1, cutoff=0.6)
    return f"did you mean {close[0]}?" if close else None

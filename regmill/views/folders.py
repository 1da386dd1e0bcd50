"""The text of a diff of several files, in which each file has one line.

A file's name, its errors and its values are somebody else's words. So they are escaped and cut,
and can neither start another line nor command the terminal.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from regmill.syntax.guard import OUTSIDE_LOAD
from regmill.syntax.printer import cut
from regmill.syntax.source import Diagnostic, Source
from regmill.verify.against.results import AgainstResult
from regmill.verify.diff.results import DiffResult
from regmill.views.against import against_row
from regmill.views.diffs import row_text

_LONGEST_PART = 1000
#: A longer name than this does not widen the other files' lines.
_WIDEST_NAME = 120
_SHOWN_LOADS = 5


def escaped(text: str) -> str:
    """The text, cut to a bearable length, with an escape for each character that does not print."""
    characters = cut(text, _LONGEST_PART)
    return "".join(
        c if c.isprintable() else c.encode("unicode_escape").decode() for c in characters
    )


def names_width(names: Iterable[str]) -> int:
    """The width of the column that holds the files' names."""
    return max(min(len(escaped(name)), _WIDEST_NAME) for name in names)


def verdict_text(result: DiffResult | AgainstResult) -> str:
    """A result of either kind in one line."""
    return row_text(result) if isinstance(result, DiffResult) else against_row(result)


def file_line(name: str, width: int, verdict: str, loads: Iterable[Diagnostic]) -> str:
    """A file's line. What it loaded from outside comes first among the `loads`, and so is shown."""
    ordered = sorted(loads, key=lambda each: each.kind != OUTSIDE_LOAD)
    notes = list(dict.fromkeys(each.message for each in ordered))
    if more := notes[_SHOWN_LOADS:]:
        notes[_SHOWN_LOADS:] = [f"and {len(more):,} more"]
    return f"{escaped(name):<{width}}  {'; '.join(map(escaped, [verdict, *notes]))}"


def harmless(diagnostic: Diagnostic) -> Diagnostic:
    """A diagnostic with its words, and the name of its file, escaped."""
    span, hint = diagnostic.span, diagnostic.hint
    return replace(
        diagnostic,
        message=escaped(diagnostic.message),
        span=span and span._replace(source=Source(escaped(span.source.name), span.source.text)),
        hint=hint and escaped(hint),
        related=tuple(map(harmless, diagnostic.related)),
    )

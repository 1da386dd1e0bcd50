"""The result of a check of rules."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from regmill.rules.rule import Rule
from regmill.syntax.printer import show
from regmill.syntax.source import Diagnostic
from regmill.syntax.terms import Term


class Finding(NamedTuple):
    """One fault or doubt that a check has found in some rules."""

    #: The sort of finding, such as `loop`, `covered` or `example`.
    kind: str
    diagnostic: Diagnostic
    #: The rules that it is about, the chief one first.
    rules: tuple[Rule, ...] = ()


def in_a_line(terms: Iterable[Term], limit: int = 100) -> str:
    """Some terms on one line for a message, each cut to `limit` characters, or "nothing"."""
    return " ".join(show(term, limit) for term in terms) or "nothing"

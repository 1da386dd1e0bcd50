"""What a check of rules finds."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from regmill.rules.rule import Rule
from regmill.syntax.printer import show
from regmill.syntax.source import Diagnostic
from regmill.syntax.terms import Term


class Finding(NamedTuple):
    """`rules` are the ones that it is about, the chief one first."""

    kind: str
    diagnostic: Diagnostic
    rules: tuple[Rule, ...] = ()


def in_a_line(terms: Iterable[Term], limit: int = 100) -> str:
    return " ".join(show(term, limit) for term in terms) or "nothing"

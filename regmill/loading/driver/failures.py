"""What a user is told of the forms of a file that could not be evaluated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from regmill.loading.finding.outline import Outline
from regmill.scheme.toplevel import TopForm
from regmill.syntax.printer import show
from regmill.syntax.source import Diagnostic, RegmillError, Span

_SHOWN_FORMS = 5


class Failure(NamedTuple):
    """A top-level form that ended in an error."""

    form: TopForm
    fault: Diagnostic
    #: The other faults that were found together with the first.
    more: tuple[Diagnostic, ...] = ()


def notes_of_skipped(skipped: Sequence[Failure]) -> list[Diagnostic]:
    """One note for all the forms that were passed over, if there are any."""
    if not skipped:
        return []
    lines = ", ".join(dict.fromkeys(str(each.form.written.span.line) for each in skipped))
    forms, at = ("form was", "line") if len(skipped) == 1 else ("forms were", "lines")
    message = f"{len(skipped)} {forms} passed over, at {at} {lines}"
    return [Diagnostic(message, None, None, "note", _first_few(skipped), kind="passed-over")]


def no_machine(outline: Outline, skipped: Sequence[Failure]) -> RegmillError:
    """The error for a file that has no candidate, with what was passed over."""
    if unread := outline.sources.unread:  # The machine may be in what could not be read.
        message = f"no machine was found, and a load failed: {unread[0].message}"
        return RegmillError(replace(unread[0], message=message, severity="error"))
    message = "there is no controller in this file"
    hint = "regmill compile makes one of a Scheme program" if outline.forms else None
    span, related = Span(outline.main.source, 0, 0), _first_few(skipped)
    return RegmillError(Diagnostic(message, span, hint, related=related, kind="no-machine"))


def _first_few(skipped: Sequence[Failure]) -> tuple[Diagnostic, ...]:
    """A note for each of the first few forms that were passed over."""
    notes = []
    for form, fault, _ in skipped[:_SHOWN_FORMS]:
        message = f"{show(form.written.term, 50)}: {fault.message}"
        notes.append(Diagnostic(message, form.written.span, None, "note", kind=fault.kind))
    return tuple(notes)

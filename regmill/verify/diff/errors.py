"""Compares the two sides of a diff when both have failed in the same window.

A handler gets an error's message and sees the data, be it the machine's own `on-error` or a `guard`
of its file. So then both must agree. A message that the program gave to `error` or `exit` must
agree too. Of any other error, it only counts that it happened.
"""

from __future__ import annotations

from typing import NamedTuple

from regmill.sim.failures import unwind
from regmill.sim.faults import StopError
from regmill.sim.machine import Machine
from regmill.sim.results import is_trapped, message_of
from regmill.syntax.data import Label
from regmill.verify.diff.correspondence import Correspondence
from regmill.verify.diff.differences import Difference, text_difference


class Failure(NamedTuple):
    """What came of an error on both sides."""

    difference: Difference | None = None
    #: Whether both machines have gone on to a handler of their own.
    is_trapped: bool = False
    #: Whether some handler sees the data, which are then still to be compared.
    is_seen: bool = False


def compare_errors(pairs: Correspondence, stop: StopError, lowered_stop: StopError) -> Failure:
    """Compares two errors. If they are alike, sends each machine to its handler, if it has one."""
    original, lowered = pairs.original, pairs.lowered
    handlers = original.handler_for(stop), lowered.handler_for(lowered_stop)
    if handlers[0] is not handlers[1]:
        ours, theirs = map(_handler_text, handlers)
        return Failure(Difference("the outcome", ours, theirs, kind="outcome"))
    is_seen = bool(handlers[0]) or (original.code.program.is_guarded and stop.kind == "error")
    if is_seen or _is_intended(original):
        messages = message_of(original, stop), message_of(lowered, lowered_stop)
        if messages[0] != messages[1]:
            return Failure(text_difference("the error's message", *messages))
    if handlers[0]:
        return Failure(None, is_trapped(original, stop) and is_trapped(lowered, lowered_stop), True)
    if is_seen:
        unwind(lowered)
    return Failure(is_seen=is_seen)


def _handler_text(handler: Label | None) -> str:
    return f"fails, and goes to the handler {handler.name}" if handler else "fails, with no handler"


def _is_intended(machine: Machine) -> bool:
    """Whether the machine stands at an operation that is there to stop it."""
    name = machine.code.instructions[machine.pc].operation
    return name is not None and machine.code.operations[name].fails_on_purpose

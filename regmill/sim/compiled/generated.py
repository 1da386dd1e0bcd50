"""What the two writers of Python share: this engine's, and the Scheme interpreter's.

Both put an operation's `Inline` form in place of a call. Such a form is right only for the usual
operands, and raises one of Python's errors on others. So both keep a *site* for each line that
they write, which says what the line does, and they look the site up when the line has raised.
"""

from __future__ import annotations

from collections.abc import Sequence
from types import FrameType
from typing import Any, NamedTuple

from regmill.sim.operations.table import Inline
from regmill.sim.pointers import Mark, Pointer
from regmill.syntax.data import BROKEN_HEART, NIL, NUMBERS, UNSPECIFIED, Label, Pair, Sealed, Symbol

#: The globals that an inline form may use.
NAMES: dict[str, Any] = {
    **{kind.__name__: kind for kind in (Label, Mark, Pair, Pointer, Sealed, Symbol)},
    **{"BROKEN_HEART": BROKEN_HEART, "NIL": NIL, "NUMBERS": NUMBERS, "UNSPECIFIED": UNSPECIFIED},
}
#: The global of generated code that lists the site of each line.
SITES = "sites"


class Operand(NamedTuple):
    """An operand as Python text, with what the writer can tell of its type."""

    text: str
    #: The type that its value is sure to have, if any.
    sure: type | None = None
    #: The type that its value had when last seen, if it has been seen.
    likely: type | None = None


def inlined(inline: Inline, operands: Sequence[Operand], call: str, lowered: bool = False) -> str:
    """An expression for an operation. It falls back on `call` for types that the form refuses."""
    texts = [each.text for each in operands]
    form = inline.lowered if lowered and inline.lowered else inline.expression
    if inline.on_identity and any(each.sure and each.sure not in NUMBERS for each in operands):
        form = "{0} is {1}"
    expression = form.format(*texts, call=call)
    if not inline.only_for:
        return expression
    checks, types = [], set()
    for text, sure, likely in operands:
        kind = sure or (likely if likely and likely in inline.only_for else int)
        if kind not in inline.only_for:
            return call
        if not sure:
            checks.append(f"type({text}) is {kind.__name__}")
        types.add(kind)
    if inline.condition and types == {int}:
        checks.append(inline.condition.format(*texts))
    return f"{expression} if {' and '.join(checks)} else {call}" if checks else expression


class Raised(NamedTuple):
    """Where an exception left generated code."""

    site: Any
    frame: FrameType
    #: The line raised by itself, and not in a function that it called.
    by_itself: bool


def where_raised(failure: BaseException, file: str) -> Raised | None:
    """The line that raised, in code that was compiled under that file name, if there is one.

    Of generated functions that called each other directly, it is in the innermost.
    """
    traceback, found = failure.__traceback__, None
    while traceback:
        if traceback.tb_frame.f_code.co_filename == file:
            found = traceback
        elif found:
            break
        traceback = traceback.tb_next
    if not found or not found.tb_lineno:
        return None
    site = found.tb_frame.f_globals[SITES][found.tb_lineno - 1]
    return Raised(site, found.tb_frame, by_itself=found.tb_next is None)

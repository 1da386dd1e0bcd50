"""Compares what a file's machines come to on our simulator with what they come to on its own.

The file is run once on each, and each run keeps its `Outcomes`. The two are compared at the end of
every call of `start`. What a message does to a machine cannot be followed on the file's simulator,
so a machine that has had one is compared at the end of the top-level form that sent it.

The simulators represent labels and procedures differently, so those match anything. A start must
print the same on both, unless the file's simulator traces. It may then add to what ours prints.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from regmill.syntax.data import UNASSIGNED, Label, Pair, Sealed, String, Value, Vector, make_list
from regmill.syntax.printer import write
from regmill.syntax.source import Diagnostic, Span

#: A value is compared as far as this many parts, and an atom as far as this many characters.
_MOST_PARTS = 2000
_SHOWN = 60
#: How many ways of picking our output from among their writes are followed at once.
_MOST_MATCHES = 32
_UNASSIGNED = write(UNASSIGNED)
_HINT = "--start N takes one start by itself, as the book's simulator would run it"


class Sketch(NamedTuple):
    """What a value was at one moment, in a form that two runs of a file can compare."""

    text: str
    #: The text of each part, by its place. The value is at 1, and a pair at N has 2N and 2N + 1.
    parts: Mapping[int, str]


def sketch(value: Value) -> Sketch:
    """The sketch of a value. It leaves out labels, procedures and whatever else is sealed."""
    parts: dict[int, str] = {}
    todo = deque([(1, value)])
    while todo and len(parts) < _MOST_PARTS:
        place, part = todo.popleft()
        if type(part) is Pair:
            parts[place] = "("
            todo += (2 * place, part.car), (2 * place + 1, part.cdr)
        elif type(part) is Vector:
            parts[place] = "#("
            todo.append((2 * place, make_list(part.items[:_MOST_PARTS])))
        elif type(part) not in (Label, Sealed):
            parts[place] = write(part, _MOST_PARTS)
    return Sketch(write(value, _SHOWN), parts)


@dataclass
class Outcome:
    """What one machine came to, at the end of a start or of a top-level form."""

    #: The machine's number among those of its run.
    machine: int
    #: None for a start that has not got to its end.
    registers: Mapping[str, Sketch] | None = None
    #: Each text that the start printed. None if that may depend on the simulator.
    writes: Sequence[str] | None = None


@dataclass
class FormOutcomes:
    """What the machines came to in one top-level form."""

    span: Span
    #: One for each call of `start`, in the order in which they began.
    starts: list[Outcome] = field(default_factory=list)
    #: By their numbers, the machines that it started by a message, or sent one that ours lacks.
    messaged: dict[int, Outcome] = field(default_factory=dict)
    #: The error that ended the form.
    fault: Diagnostic | None = None
    #: Whether a limit, `exit` or the end of the input ended it.
    is_cut_short: bool = False


@dataclass
class Outcomes:
    """What the machines came to in one run of a file."""

    #: For the run on the file's own simulator, the run on ours that came before it.
    ours: Outcomes | None = None
    forms: list[FormOutcomes] = field(default_factory=list)
    #: The text of each value that a register had before anything had set it.
    blanks: set[str] = field(default_factory=set)
    #: How many more starts are worth recording in full.
    room: float = math.inf
    #: Says whether the file's simulator prints things of its own during a start.
    is_tracing: Callable[[], bool] = lambda: False

    def begin_start(self, machine: int) -> Outcome | None:
        """Adds a start of the machine with that number. Gives its outcome, if that is wanted."""
        self.forms[-1].starts.append(Outcome(machine))
        self.room -= 1
        return self.forms[-1].starts[-1] if self.room >= 0 else None

    def messaged_on_ours(self) -> list[int]:
        """The numbers of the machines to look at when the current form ends."""
        at = len(self.forms) - 1
        forms = self.ours.forms[at : at + 1] if self.ours else []
        return [number for form in forms for number in form.messaged]

    def disagreement(self) -> Diagnostic | None:
        """The first thing in which this run, on the file's simulator, differs from that on ours."""
        for ours, theirs in zip(self.ours.forms if self.ours else (), self.forms, strict=False):
            difference = self._difference_in(ours, theirs)
            if difference or bool(ours.fault) != bool(theirs.fault):
                return _by_faults(ours.fault, theirs.fault) or otherwise(difference, ours.span)
        return None

    def have_other_starts(self, ours: Outcomes) -> bool:
        """Whether a start that has ended both here and in that run on ours came to other things."""
        return any(
            self._difference(on_ours, on_theirs)
            for our_form, their_form in zip(ours.forms, self.forms, strict=False)
            for on_ours, on_theirs in zip(our_form.starts, their_form.starts, strict=False)
            if on_ours.registers and on_theirs.registers
        )

    def _difference_in(self, ours: FormOutcomes, theirs: FormOutcomes) -> str | None:
        """What differs in one form. If that was cut short, only what both runs finished counts."""
        is_whole = not (ours.is_cut_short or theirs.is_cut_short)
        pairs = list(zip(ours.starts, theirs.starts, strict=False))
        if is_whole:
            pairs += [
                (each, theirs.messaged.get(n, Outcome(n))) for n, each in ours.messaged.items()
            ]
        for on_ours, on_theirs in pairs:
            have_ended = on_ours.registers is not None and on_theirs.registers is not None
            if (is_whole or have_ended) and (found := self._difference(on_ours, on_theirs)):
                return found
        if is_whole and len(ours.starts) != len(theirs.starts):
            return (
                f"it makes {'more' if theirs.starts[len(ours.starts) :] else 'fewer'} starts here"
            )
        return None

    def _difference(self, ours: Outcome, theirs: Outcome) -> str | None:
        """What differs between two outcomes, as a clause."""
        if ours.machine != theirs.machine:
            return "it starts another machine here"
        if ours.registers is None:
            return None if theirs.registers is None else "it runs this start to its end"
        if theirs.registers is None:
            return "it does not run this start to its end"
        if ours.registers and not theirs.registers:
            return "it has another way to read registers, so its results cannot be compared"
        for name, our_value in ours.registers.items():
            their_value = theirs.registers.get(name)
            if their_value and not self._are_alike(our_value, their_value):
                return f"it leaves {name} = {their_value.text}, where ours leaves {our_value.text}"
        if ours.writes is None or theirs.writes is None:
            return None
        our_text, their_text = "".join(ours.writes), "".join(theirs.writes)
        if our_text == their_text or (_is_among(our_text, theirs.writes) and self.is_tracing()):
            return None
        return contrast(our_text, their_text)

    def _are_alike(self, ours: Sketch, theirs: Sketch) -> bool:
        for place, our_part in ours.parts.items():
            their_part = theirs.parts.get(place, our_part)
            is_blank = our_part == _UNASSIGNED and their_part in self.blanks
            if our_part != their_part and not is_blank:
                return False
        return True


def otherwise(difference: str | None, span: Span | None) -> Diagnostic:
    """The report of a difference between the two simulators, which is given as a clause."""
    message = f"the file's own simulator does otherwise than ours: {difference}"
    return Diagnostic(message, span, _HINT, kind="own-simulator")


def contrast(ours: str, theirs: str) -> str:
    """A clause that shows two outputs, from the line at which they part."""
    pairs = enumerate(zip(ours, theirs, strict=False))
    parting = next((at for at, (a, b) in pairs if a != b), min(len(ours), len(theirs)))
    begin = max(ours.rfind("\n", 0, parting) + 1, parting - _SHOWN // 2)
    our_text, their_text = (write(String(each[begin:]), _SHOWN) for each in (ours, theirs))
    return f"it prints {their_text}, where ours prints {our_text}"


def _is_among(text: str, writes: Sequence[str]) -> bool:
    """Whether some of the writes, whole and in their order, make up the text."""
    matched = [0]
    for each in writes:
        if longer := [at + len(each) for at in matched if text.startswith(each, at)]:
            matched = sorted({*matched, *longer})[-_MOST_MATCHES:]
    return len(text) in matched


def _by_faults(ours: Diagnostic | None, theirs: Diagnostic | None) -> Diagnostic | None:
    """Why a form went otherwise on the two simulators, if an error on either of them says why."""
    if theirs:
        notes = [replace(ours, severity="note")] if ours and ours.kind == "own-simulator" else []
        message = f"the file stops on its own simulator: {theirs.message}"
        return replace(theirs, message=message, related=(*theirs.related, *notes))
    if ours and ours.kind != "own-simulator":
        message = f"only the file's own simulator can run this: on ours, {ours.message}"
        return replace(ours, message=message, kind="own-simulator")
    return ours

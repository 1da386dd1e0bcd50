"""A machine's dialogue: which part of the input it read at which point of its output."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from regmill.sim.machine import Machine
from regmill.syntax.encoding import from_text
from regmill.syntax.reader import IncompleteError, read_each
from regmill.syntax.source import RegmillError
from regmill.syntax.terms import Term


@dataclass(frozen=True)
class Turn:
    """One datum that a machine has read, or has failed to."""

    #: Its text, with the space and the comments before it.
    text: str
    #: The characters that the machine had printed by then.
    printed: int


@dataclass(frozen=True)
class Dialogue:
    """An input, cut into parts by how a run took it. Together their texts are the whole input."""

    #: What the file had read before it started the machine.
    before: str
    turns: list[Turn]
    unread: str
    #: Whether the machine asked for more than there was: another datum, or the rest of the last.
    wants_more: bool


class Listener:
    """A watcher of a machine that has yet to run, which notes when it reads."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        #: For each read, the number of texts that had been printed.
        self._reads: list[int] = []
        machine.ports.data = self._noting(machine.ports.data)

    def _noting(self, data: Iterator[Term | str]) -> Iterator[Term | str]:
        for datum in data:
            self._reads.append(len(self._machine.ports.written))
            yield datum

    def dialogue(self, text: str, read_before: int) -> Dialogue:
        """The dialogue so far, on that input, of which the file had read some data itself."""
        pieces, rest, is_unfinished = _pieces_of(text)
        before, pieces = pieces[:read_before], pieces[read_before:]
        written, turns = self._machine.ports.written, []
        printed = counted = 0
        for piece, texts in zip(pieces, self._reads, strict=False):
            printed, counted = printed + sum(map(len, written[counted:texts])), texts
            turns.append(Turn(piece, printed))
        unread = pieces[len(turns) :]
        wants_more = bool(self._machine.ends_read) or (is_unfinished and not unread)
        return Dialogue("".join(before), turns, "".join(unread) + rest, wants_more)


def _pieces_of(text: str) -> tuple[list[str], str, bool]:
    """The text of each datum of an input, the text after those, and whether the last is unfinished.

    A datum that cannot be read is the last. It goes on to the end of the line with the fault.
    """
    source = from_text("input", text)
    text, ends, is_unfinished = source.text, [0], False
    try:
        ends.extend(node.end for node in read_each(source))
    except RegmillError as failure:
        is_unfinished, span = isinstance(failure, IncompleteError), failure.diagnostics[0].span
        line_end = text.find("\n", max(span.start, ends[-1])) if span and not is_unfinished else -1
        ends.append(len(text) if line_end < 0 else line_end)
    return [text[start:end] for start, end in pairwise(ends)], text[ends[-1] :], is_unfinished

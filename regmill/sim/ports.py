"""A machine's contact with the world: input, output, the clock."""

from __future__ import annotations

import io
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import tee

from regmill.sim.faults import OutOfMemoryError
from regmill.syntax.encoding import from_text
from regmill.syntax.reader import IncompleteError, read_each
from regmill.syntax.source import RegmillError
from regmill.syntax.terms import Term

#: An unfinished datum of up to this many characters is parsed again after every line.
_SHORT = 2000


class Ports:
    """The input, the output and the clock of one run."""

    def __init__(
        self,
        data: Iterator[Term | str],
        sink: Callable[[str], object] | None = None,
        clock: Iterator[float] | None = None,
        most: int | None = None,
    ) -> None:
        """Output goes to `sink`, or else is kept in `written`, up to `most` characters."""
        #: Gives each datum of the input, or the reason why the next cannot be read.
        self.data = data
        self.clock = clock or iter(time.process_time, None)
        self.written: list[str] = []
        self.most = most
        self._length = 0
        self.write = sink or (self.written.append if most is None else self._write_within_limit)

    def _write_within_limit(self, text: str) -> None:
        if self.most is not None and self._length + len(text) > self.most:
            raise OutOfMemoryError(f"the output would be over the limit of {self.most} characters")
        self._length += len(text)
        self.written.append(text)

    def twin(self) -> Ports:
        """Ports that give another machine the same input and the same times as these."""
        self.data, data = tee(self.data)
        self.clock, clock = tee(self.clock)
        return Ports(data, None, clock, self.most)


class Replay:
    """The ports of a run that may be given up, and made again from the same point.

    Every try reads the same input and the same times, and so prints the same. What an earlier try
    has printed is not printed again.
    """

    def __init__(self, ports: Ports) -> None:
        self._ports = ports
        #: How many characters have been printed, and how many of those this try is still to repeat.
        self.printed = self._to_skip = 0

    def begin(self, write: Callable[[str], object] | None = None) -> Ports:
        """The ports for the next try. If it has a `write` of its own, that should call ours."""
        again, self._to_skip = self._ports.twin(), self.printed
        again.write, again.written = write or self.write, self._ports.written
        return again

    def write(self, text: str) -> None:
        """Prints the text, but for the part that an earlier try has printed."""
        skipped = min(len(text), self._to_skip)
        self._ports.write(text[skipped:])
        self._to_skip -= skipped
        self.printed += len(text) - skipped

    def accept(self, ports: Ports) -> None:
        """Ends the tries. The first ports go on from where the try that had these has got to."""
        self._ports.data, self._ports.clock = ports.data, ports.clock


def lines_of(text: str | Iterable[str]) -> Iterable[str]:
    """The lines of an input, which may be given as one text or as lines."""
    return io.StringIO(text) if isinstance(text, str) else text


def data_of(lines: str | Iterable[str]) -> Iterator[Term | str]:
    """Each datum of an input, and then the reason if the rest cannot be read.

    No line is read before a datum needs it, so that a prompt works.
    """
    pending: list[str] = []  # The lines since the last that ended between two data.
    # The characters and open parentheses in those, the lines before, and the data given from them.
    size = depth = consumed = given = 0
    failure = None
    for line in lines_of(lines):
        pending.append(line)
        size += len(line)
        depth += line.count("(") - line.count(")")
        failure = "input ends inside a datum"
        if size > _SHORT and depth > 0 and len(pending) & (len(pending) - 1):
            continue  # Trying again at every line of a long datum would take quadratic time.
        terms, failure = _parse("".join(pending), consumed)
        yield from terms[given:]
        given = len(terms)
        if failure is None:
            consumed += len(pending)
            pending, size, depth, given = [], 0, 0, 0
        elif not isinstance(failure, _Unfinished):
            break
    if failure:
        terms, failure = _parse("".join(pending), consumed)
        yield from terms[given:]
        if failure:
            yield str(failure)


class _Unfinished(str):
    """The message of a failure to read that more input may mend."""


def _parse(text: str, lines_before: int) -> tuple[list[Term], str | None]:
    """The complete data in a text, and the message for the failure after them, if any."""
    terms: list[Term] = []
    try:
        for node in read_each(from_text("input", text)):
            terms.append(node.term)
    except RegmillError as bad:
        fault = bad.diagnostics[0]
        line = lines_before + (fault.span.line if fault.span else 1)
        message = f"line {line} of the input: {fault.message}"
        return terms, _Unfinished(message) if isinstance(bad, IncompleteError) else message
    return terms, None

"""A machine's contact with the world: input, output, the clock."""

from __future__ import annotations

import io
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, tee

from regmill.sim.faults import OutOfMemoryError, StopError
from regmill.syntax.encoding import from_text
from regmill.syntax.reader import IncompleteError, read_each
from regmill.syntax.source import RegmillError
from regmill.syntax.terms import Term

#: An unfinished datum of up to this many characters is parsed again after every line.
_SHORT = 2000
#: So many readings of the clock are kept for a run that may be made again.
_MOST_TIMES = 100_000


def _time() -> float:
    """The time on the processor. In a browser that stands still, so there it is the real time."""
    return time.perf_counter() if sys.platform == "emscripten" else time.process_time()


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
        self.clock = clock or iter(_time, None)
        self.written: list[str] = []
        self.most = most
        self._length = 0
        #: Is called when the run has got to its end.
        self.end: Callable[[], None] = lambda: None
        self._has_sink = sink is not None
        self.write = sink or (self.written.append if most is None else self._write_within_limit)

    def _write_within_limit(self, text: str) -> None:
        if self.most is not None and self._length + len(text) > self.most:
            raise OutOfMemoryError(f"the output would be over the limit of {self.most} characters")
        self._length += len(text)
        self.written.append(text)

    def erase(self) -> bool:
        """Drops all the output so far. Says whether it could, which it cannot if a sink has it."""
        self.written.clear()
        self._length = 0
        return not self._has_sink

    def twin(self) -> Ports:
        """Ports that give another machine the same input and the same times as these."""
        self.data, data = tee(self.data)
        self.clock, clock = tee(self.clock)
        return Ports(data, None, clock, self.most)

    def muted(self) -> Ports:
        """Ports that take over this input and this clock, and drop all output."""
        return Ports(self.data, lambda _: None, self.clock)

    def keep_times(self) -> Callable[[], Iterator[float]]:
        """Keeps the clock's next readings, and gives a maker of clocks that repeat them."""
        times: list[float] = []
        clock = self.clock

        def keeping() -> Iterator[float]:
            for reading in clock:
                if len(times) < _MOST_TIMES:
                    times.append(reading)
                yield reading

        self.clock = keeping()
        return lambda: chain(times, clock)


def is_real_end(stop: StopError | None) -> bool:
    """Whether a run that has stopped so has printed all that it would, as no limit has cut it."""
    return not stop or stop.status in ("halted", "error")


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

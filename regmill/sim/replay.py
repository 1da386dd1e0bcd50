"""Lets a run be made again without reading other input, or printing anything twice."""

from __future__ import annotations

import io
from collections.abc import Callable

from regmill.sim.ports import Ports

#: Stands between wrong output that cannot be erased, and the true output.
CORRECTION = "\n;; regmill: the output above is wrong. The true output follows, from {}.\n"


class Replay:
    """The ports of a run that may be given up, and made again from the same point.

    Every try reads the same input and the same times, and so should print the same. What an earlier
    try has printed is not printed again. If a try prints something else, it is taken to be right:
    all its output is printed, after a line that says so.
    """

    def __init__(self, ports: Ports, is_whole: bool = False) -> None:
        """If the run `is_whole`, all the ports' output is its own. Wrong output is then erased."""
        self._ports, self._is_whole = ports, is_whole
        #: What has been printed. Its position is at the point that this try has got to.
        self._text = io.StringIO(newline="")
        self._is_last = False
        #: How many characters have been printed.
        self.printed = 0
        #: How often a try has printed something else than those before it.
        self.corrections = 0

    def begin(self, write: Callable[[str], object] | None = None, is_last: bool = False) -> Ports:
        """The ports for the next try. If it has a `write` of its own, that should call ours."""
        again, self._is_last = self._ports.twin(), is_last
        self._text.seek(0)
        again.write, again.written = write or self.write, self._ports.written
        again.end = self._end_all
        return again

    def write(self, text: str) -> None:
        """Prints the text, but for the part that an earlier try has printed."""
        at = self._text.tell()
        repeated = self._text.read(len(text))
        if not text.startswith(repeated):
            self._correct(at)
            repeated = ""
        if new := text[len(repeated) :]:
            self._ports.write(new)
            self.printed += len(new)
            if not self._is_last:
                self._text.write(new)

    def end(self) -> None:
        """Is told that a try has got to its end, and so must have printed all that others did."""
        at = self._text.tell()
        if self._text.read(1):
            self._correct(at)

    def _end_all(self) -> None:
        self.end()
        self._ports.end()

    def _correct(self, length: int) -> None:
        """Takes back what has been printed, of which only that many characters were right."""
        self._text.seek(length)
        self._text.truncate()
        self.printed, self.corrections = length, self.corrections + 1
        if not self._is_whole:
            self._ports.write(CORRECTION.format("where regmill ran a part of the program again"))
        elif not self._ports.erase():
            self._ports.write(CORRECTION.format("its start"))
        self._ports.write(self._text.getvalue())

    def accept(self, ports: Ports) -> None:
        """Ends the tries. The first ports go on from where the try that had these has got to."""
        self._ports.data, self._ports.clock = ports.data, ports.clock

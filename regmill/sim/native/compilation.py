"""The code that has been compiled for one machine: plain paths at first, and then traces."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from regmill.sim.compiled.regions import Site
from regmill.sim.native.counts import Counts
from regmill.sim.native.host import Host
from regmill.sim.native.inline import is_inlined
from regmill.sim.native.layout import ENTRY_BITS
from regmill.sim.native.traces import Planner
from regmill.sim.native.units import Part, UnitWriter

#: No plain path has more instructions.
LONGEST_PATH = 50
#: How many plain paths must have run for each instruction of a plan, before it is compiled.
TRACING = 8000
# Compile time grows faster than a function does, so a unit has at most this many instructions.
_LARGEST_UNIT = 2**ENTRY_BITS
# Traces leave out the ways that have less than this share of all runs of plain paths.
_LEAST_SHARE = 1 / 1000


class Compilation:
    """The units of one machine, and the routes that lead into them.

    All compiled instructions have plain paths, which count where they go. The busiest get traces
    too. If plain paths still do much of the work after that, the traces are planned again.
    """

    def __init__(self, host: Host, tracing: int) -> None:
        self._host, self._code, self._tracing = host, host.machine.code, tracing
        #: The pcs of the compiled instructions.
        self.body: set[int] = set()
        #: The place of each stop, by its number. Stop 0 means none, so it has an impossible place.
        self.sites = [Site(-1, ())]
        self._units = 0
        self._targets = {
            self._code.label_pcs[label]
            for each in set(self._code.instructions)
            for label in each.names("label")
        }
        #: The routes of the plain paths and of the traces, by pc. A trace is preferred.
        self._plain: dict[int, int] = {}
        self._traced: dict[int, int] = {}
        #: How many plain paths had run when the traces were compiled.
        self._runs_before = 0
        #: How many more must run before it is worth making a plan.
        self._runs_wanted = 0

    def add(self, body: set[int]) -> None:
        """Compiles the instructions to plain paths, in one unit or more."""
        entries = {*self._entries(body), *self._plain}
        if body & self.body & self._host.surprises:
            self._traced = {}  # They were written for other kinds of operand.
        self._host.surprises -= body
        self.body |= body
        pcs = sorted(body)
        for start in range(0, len(pcs), _LARGEST_UNIT):
            own = set(pcs[start : start + _LARGEST_UNIT])
            writer = self._writer(Part(own, {pcs[start], *own & entries}))
            self._host.space.runtime.add_unit(writer.plain_text())
            self._plain |= writer.routes
        self._set_routes(self._plain | self._traced)

    def add_traces_if_due(self) -> None:
        """Compiles traces, if enough has run in plain paths to promise that they will pay."""
        counts = Counts(self._host.layout, self._host.space.runtime.words)
        runs = sum(map(counts.arrivals, self._plain))
        if runs - self._runs_before <= self._runs_wanted:
            return
        part = Part(self.body, set(self._plain))
        planner = Planner(self._code, counts, *part)
        plans = planner.plans(runs * _LEAST_SHARE, _LARGEST_UNIT)
        self._runs_wanted = self._tracing * planner.size
        if not plans or runs - self._runs_before < self._runs_wanted:
            return
        writer = self._writer(part)
        self._host.space.runtime.add_unit(writer.traced_text(plans, self._plain))
        self._traced, self._runs_before = writer.routes, runs
        self._tracing *= 2  # Traces that never fit the run must not be compiled for ever.
        self._set_routes(self._plain | self._traced)

    def _entries(self, body: set[int]) -> Iterable[int]:
        """The pcs where a jump or the host may come in, and enough others to keep paths short."""
        instructions, last = self._code.instructions, 0
        for pc in sorted(body):
            follows = pc - 1 in body and is_inlined(instructions[pc - 1])
            if pc in self._targets or not follows or pc - last >= LONGEST_PATH:
                last = pc
                yield pc

    def _writer(self, part: Part) -> UnitWriter:
        """The writer of the next unit."""
        self._units += 1
        return UnitWriter(self._host, self.sites, part, self._units)

    def _set_routes(self, routes: Mapping[int, int]) -> None:
        words, first = self._host.space.runtime.words, self._host.layout.routes
        for pc, route in routes.items():
            words[first + pc] = route

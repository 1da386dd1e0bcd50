"""Diffs the starts of a file's machines, as the file makes them."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from regmill.loading.simulators.machines import Start
from regmill.loading.simulators.runners import Ending, Lowerings, Stretch, ending_of, without_spare
from regmill.sim.faults import CutShortError
from regmill.sim.limits import Limits
from regmill.sim.ports import Ports
from regmill.sim.results import RunResult
from regmill.syntax.data import Value, containers, copy_of
from regmill.syntax.source import Diagnostic
from regmill.transform.lowered import Lowered
from regmill.verify.diff.alignment import Alignment
from regmill.verify.diff.lockstep import Lockstep
from regmill.verify.diff.results import DiffResult
from regmill.verify.verdict.tally import Tally
from regmill.verify.verdict.tight_heaps import repeat_on_tight_heaps
from regmill.verify.verdict.trials import Show, allocated_in

#: The stretch to repeat on a tight heap is chosen among so many of a file's first ones.
_MOST_CONSIDERED = 20
#: Stands for both sides in a result when nothing has run.
NO_RUN = RunResult("halted", {}, "", 0)


class _Kept(NamedTuple):
    """A stretch that has run, with all that it takes to repeat it on a tight heap."""

    stretch: Stretch
    tally: Tally
    #: A copy of the machine's data, and the input, as they were before it.
    handed: Value
    ports: Ports
    result: DiffResult


class DiffRunner:
    """A runner that runs each stretch in lockstep with its lowering.

    The original works on the file's own data, and the lowered side on a copy.
    """

    def __init__(self, lowerings: Lowerings, limits: Limits, show: Show) -> None:
        self._lowerings, self._options = lowerings, lowerings.options
        self._limits, self._show = limits, show
        self._locksteps: dict[Lowered, Lockstep] = {}
        self.tallies: dict[Lowered, Tally] = {}
        #: The stretch that has allocated most.
        self._kept: _Kept | None = None
        self._count = 0

    def run(self, stretch: Stretch) -> Ending:
        spare = self._lowerings.spare(stretch.overhead)
        lowered, handed = self._lowerings.of(stretch, spare), stretch.handed()
        if lowered not in self._locksteps:
            alignment = Alignment(lowered, stretch.live.labels)
            self._locksteps[lowered] = self._lockstep(alignment, self._show)
            self.tallies[lowered] = Tally(alignment)
        both, tally = self._locksteps[lowered], self.tallies[lowered]
        self._count += 1
        may_keep = self._count <= _MOST_CONSIDERED and not tally.collections
        before = (copy_of(handed), stretch.ports.twin()) if may_keep else None
        self._begin(both, stretch, handed, stretch.ports)
        result = both.run(self._limits.progress)
        result = replace(result, lowered=without_spare(result.lowered, spare))
        tally.add(both, resumed=stretch.entry is not stretch.live.beginning)
        stretch.ports.write(result.original.output)
        has_allocated = both.original.allocated or both.original.pushes > stretch.state.pushes
        is_most = not self._kept or allocated_in(result) > allocated_in(self._kept.result)
        if before and has_allocated and is_most:
            self._kept = _Kept(stretch, tally, *before, result)
        final = result.verdict != "equivalent"
        stop = both.stop or (CutShortError("the diff ends here") if final else None)
        # The original discards nothing, but the code to check is that which a lowered run needs.
        discarded = self._lowerings.discarded(stretch.live, stop)
        return ending_of(both.original, stretch, stop)._replace(
            result=lambda: result.original, final=final, verdict=result, discarded=discarded
        )

    def _lockstep(self, alignment: Alignment, show: Show = None) -> Lockstep:
        return Lockstep(alignment, Ports(iter(())), max_heap=self._options.most_pairs, show=show)

    def _begin(self, both: Lockstep, stretch: Stretch, handed: Value, ports: Ports) -> None:
        """Sets both sides up for a stretch. Their output is kept, so that it can be compared."""
        own_ports = Ports(ports.data, None, ports.clock, self._limits.max_output)
        both.restart(own_ports, stretch.max_steps, len(containers(handed)))
        stretch.begin(both.lowered, copy_of(handed))
        stretch.begin(both.original, handed)

    def on_tight_heaps(self) -> tuple[DiffResult, DiffResult] | None:
        """Repeats the stretch that allocated most. Gives its old and new results if it diverges."""
        if not (kept := self._kept):
            return None

        def set_up(alignment: Alignment) -> Lockstep:
            both = self._lockstep(alignment)
            self._begin(both, kept.stretch, copy_of(kept.handed), kept.ports.twin())
            return both

        found = repeat_on_tight_heaps([set_up], kept.tally, self._options)
        return (kept.result, found.result) if found else None


def result_of_start(start: Start) -> DiffResult:
    """The result of a start on a `DiffRunner`, from those of its stretches."""
    results = [each for each in start.verdicts if isinstance(each, DiffResult)]
    if not results:
        reason = start.fault or Diagnostic(
            "this start did not begin", start.span, kind="passed-over"
        )
        return DiffResult("inconclusive", NO_RUN, NO_RUN, reason=reason)
    *earlier, last = results
    steps = sum(each.original.steps for each in earlier)
    lowered_steps = sum(each.lowered.steps for each in earlier)
    output = "".join(each.original.output for each in earlier)

    def continued(side: RunResult, steps_before: int) -> RunResult:
        return replace(side, steps=steps_before + side.steps, output=output + side.output)

    found = last.divergence
    return replace(
        last,
        original=continued(last.original, steps),
        lowered=continued(last.lowered, lowered_steps),
        divergence=found and replace(found, step=steps + found.step),
    )

"""Runs each stretch of a file's machines in lockstep with its lowering."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import tee
from typing import NamedTuple

from regmill.loading.driver.runners import Ending, Lowerings, Stretch, ending_of, without_spare
from regmill.sim.faults import CutShortError
from regmill.sim.ports import Ports
from regmill.syntax.data import Value, containers, copy_of
from regmill.syntax.terms import Term
from regmill.transform.lowered import Lowered
from regmill.verify.diff.alignment import Alignment
from regmill.verify.diff.lockstep import Lockstep
from regmill.verify.diff.results import DiffResult, DiffStep
from regmill.verify.verdict import TIGHT, TIGHT_TICKS, Limits, Tally, run_briefly, tightened

#: So many of a file's first stretches are kept, in case none collects.
_MOST_KEPT = 20


class _Kept(NamedTuple):
    """A stretch with a copy of its data as they were before it."""

    stretch: Stretch
    lowered: Lowered
    handed: Value
    data: Iterator[Term | str]
    result: DiffResult


class DiffRunner:
    """The original works on the file's own data, and the lowered side on a copy."""

    def __init__(
        self,
        lowerings: Lowerings,
        limits: Limits,
        most_output: int | None,
        show: Callable[[DiffStep], object] | None,
    ) -> None:
        self._lowerings, self._options = lowerings, lowerings.options
        self._limits, self._most, self._show = limits, most_output, show
        self._locksteps: dict[Lowered, Lockstep] = {}
        self.tallies: dict[Lowered, Tally] = {}
        self._kept: list[_Kept] = []
        self._count = 0

    @property
    def _has_collected(self) -> bool:
        return any(each.collections for each in self.tallies.values())

    def run(self, stretch: Stretch) -> Ending:
        spare = self._lowerings.spare(stretch.overhead)
        lowered, handed = self._lowerings.of(stretch, spare), stretch.handed()
        if lowered not in self._locksteps:
            both = self._locksteps[lowered] = self._lockstep(lowered, stretch, self._show)
            self.tallies[lowered] = Tally(both.alignment, self._options)
        both, (data, again) = self._locksteps[lowered], tee(stretch.ports.data)
        self._count += 1
        before = self._count <= _MOST_KEPT and not self._has_collected and copy_of(handed)
        self._begin(both, stretch, handed, data)
        result = both.run(self._limits.progress)
        result = replace(result, lowered=without_spare(result.lowered, spare))
        self.tallies[lowered].add(both)
        stretch.ports.write(result.original.output)
        if before and (both.original.allocated or both.original.pushes > stretch.pushes):
            self._kept.append(_Kept(stretch, lowered, before, again, result))
        final = result.verdict != "equivalent"
        stop = both.stop or (CutShortError("the diff ends here") if final else None)
        ending = ending_of(both.original, stretch, stop)
        # The original discards nothing, but the code to check is that which a lowered run needs.
        discarded = self._lowerings.discarded(stretch.live, stop)
        return ending._replace(
            result=lambda: result.original, final=final, verdict=result, discarded=discarded
        )

    def _lockstep(
        self, lowered: Lowered, stretch: Stretch, show: Callable[[DiffStep], object] | None = None
    ) -> Lockstep:
        alignment = Alignment(lowered, stretch.live.labels)
        return Lockstep(alignment, Ports(iter(())), max_heap=self._options.most_pairs, show=show)

    def _begin(
        self, both: Lockstep, stretch: Stretch, handed: Value, data: Iterator[Term | str]
    ) -> None:
        both.restart(
            Ports(data, None, stretch.ports.clock, self._most),
            stretch.max_steps,
            len(containers(handed)),
        )
        stretch.begin(both.lowered, copy_of(handed))
        stretch.begin(both.original, handed)

    def on_tight_heap(self) -> tuple[DiffResult, DiffResult] | None:
        """If nothing has collected, repeats the stretch that allocated most where it must.

        Gives its first result with the new one, if that is a divergence.
        """
        if not self._kept or self._options.gc == "none":
            return None
        kept = max(
            self._kept,
            key=lambda k: k.result.lowered.heap.allocated if k.result.lowered.heap else 0,
        )
        for changes, data in zip(TIGHT, tee(kept.data, len(TIGHT)), strict=True):
            if self._has_collected:
                break
            both = self._lockstep(tightened(kept.lowered, self._options, changes), kept.stretch)
            self._begin(both, kept.stretch, copy_of(kept.handed), data)
            run_briefly(both, TIGHT_TICKS)
            self.tallies[kept.lowered].add(both, tight=True)
            if both.result and both.result.divergence:
                return kept.result, replace(both.result, options=changes)
        return None

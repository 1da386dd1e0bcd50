"""Splits the search for a machine's inputs, when its first input chooses what the machine does.

The flag of an evaluator is such an input, and so is the name of the procedure that a listing is to
call. Each of its values is a *case*, which needs inputs of its own and so gets a search of its own.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import chain, zip_longest

from regmill.sim.limits import Limits
from regmill.verify.inputs.probes import Probe, Prober
from regmill.verify.inputs.search import TRIALS, WATCHED_TICKS, Found, Search

#: No further case is begun once the searches have run this many instructions for each trial.
_MOST_EFFORT = 20_000


class Cases:
    """The searches for the inputs of one machine: one for each case, or else just one."""

    def __init__(self, prober: Prober, first: Probe, limits: Limits) -> None:
        """`first` is a probe with no inputs, which has found that it lacks some."""
        self._prober, self._first, self._limits = prober, first, limits
        #: The inputs that some search has generated.
        self.keys = dict(first.unset)

    def run(self) -> list[Found]:
        """The trials to compare, the most telling first. The cases share the number allowed."""
        key = next(iter(self._first.unset))
        values = self._prober.code.program.choices.get(key or "")
        if not values:
            search = Search([self._prober], self.keys, self._first.prelude or 0, self._limits)
            found, self.keys = search.run(), search.keys
            return found
        trials = self._limits.trials or TRIALS
        limits = replace(self._limits, trials=max(1, trials // len(values)))
        effort, each_case = 0, []
        for value in values:
            probe = self._prober.probe({key: value}, WATCHED_TICKS, until_set=True)
            prelude = probe.prelude or probe.machine.ticks
            search = Search([self._prober], probe.unset, prelude, limits, {key: value})
            each_case.append(search.run())
            self.keys |= search.keys
            if (effort := effort + search.ticks) > _MOST_EFFORT * max(trials, TRIALS):
                break
        each_case.sort(key=lambda found: found[0].status != "halted")
        return list(filter(None, chain(*zip_longest(*each_case))))[:trials]

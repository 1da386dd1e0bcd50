"""The inputs that a procedure happens to accept, although nobody means it to get them.

Scheme has no types, so the book's Fibonacci has a value for 3/2, and a power's base can be a list
if its exponent is 0. A machine that does something else there is not wrong. What the procedure is
meant for is told from how it runs on other inputs.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

from regmill.sim.faults import WrongTypeError
from regmill.syntax.convert import atom, to_value
from regmill.syntax.data import NUMBERS
from regmill.syntax.terms import Term
from regmill.verify.against.reference import Run
from regmill.verify.inputs.probes import Probe, Prober
from regmill.verify.inputs.search import WATCHED_TICKS, Found
from regmill.verify.inputs.trials import Trial, is_ordinary, registers_in

#: A value is tried in so many of the other trials.
_EXAMPLES = 8
#: A parameter is a count if each of these values makes the procedure run longer than the last.
_GROWING = (6, 7, 8, 9)
_NUMERIC = ("number?", "integer?", "exact-integer?")


class Domain:
    """What a procedure's arguments are meant to be."""

    def __init__(self, procedure: Prober, examples: Sequence[Found]) -> None:
        """The procedure halts on the `examples`. With none, every input is meant."""
        self._procedure, self._examples = procedure, examples
        self._is_counter = cache(self._runs_longer_with)

    def objection(self, trial: Trial, mine: Run) -> str | None:
        """Why a trial on which the machine has differed is not meant, or None if it is."""
        for name, term in registers_in(trial).items():
            if self._is_wrong_kind(name, term, mine):
                return f"{name} is taken to be a number"
            if _is_other_number(term) and self._is_counter(name):
                counts = [each for each in self._examples if not _is_other_number(each.trial[name])]
                if not self._has_own_way(trial, counts):
                    return f"{name} is taken to be a count: 0, 1, 2 and so on"
        return None

    def must_end(self, trial: Trial) -> bool:
        """Whether it is worth telling that the machine does not end on a trial.

        Counting down from -1 never ends, and nobody minds unless the procedure has a branch for it.
        """
        ordinary = [each for each in self._examples if is_ordinary(each.trial)]
        return is_ordinary(trial) or (bool(ordinary) and self._has_own_way(trial, ordinary))

    def _with(self, example: Found, name: str, term: Term) -> Probe:
        return self._procedure.probe({**example.trial, name: term}, WATCHED_TICKS)

    def _is_wrong_kind(self, name: str, term: Term, mine: Run) -> bool:
        """Whether the machine wants a number for an argument, as the procedure does elsewhere."""
        stop, given = mine.stop, mine.arguments.values.get(name)
        if not isinstance(stop, WrongTypeError) or stop.predicate not in _NUMERIC:
            return False
        elsewhere = (self._with(each, name, term) for each in self._examples[:_EXAMPLES])
        return stop.value is given and any(each.status == "error" for each in elsewhere)

    def _runs_longer_with(self, name: str) -> bool:
        """Whether the procedure counts down from an argument, or up to it."""
        for example in self._examples[:_EXAMPLES]:
            runs = [self._with(example, name, atom(each)) for each in _GROWING]
            is_growing = all(a.machine.ticks < b.machine.ticks for a, b in pairwise(runs))
            if is_growing and all(each.status == "halted" for each in runs):
                return True
        return False

    def _has_own_way(self, trial: Trial, others: Sequence[Found]) -> bool:
        """Whether the procedure has a branch for a trial that it takes for none of the others."""
        usual = set().union(*(each.ways_of(0) for each in others))
        return not self._procedure.probe(trial, WATCHED_TICKS).ways <= usual


def _is_other_number(term: Term) -> bool:
    """Whether a datum is a number, but negative, fractional or inexact."""
    value = to_value(term)
    return type(value) in NUMBERS and (type(value) is not int or value < 0)

"""Makes inputs that show a fault as small as they can be."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterator

from regmill.syntax.data import NIL, NUMBERS, Pair, Value, Vector
from regmill.syntax.terms import Form
from regmill.verify.inputs.trials import READ, Copy, Trial, size_of

_MOST_TRIES = 400
#: In place of a whole input that is an integer, every smaller count below this is tried.
_ALL_BELOW = 40


def shrunk(
    trial: Trial,
    fails: Callable[[Trial], bool],
    most_tries: int = _MOST_TRIES,
    kept: Container[str | None] = (),
) -> Trial:
    """The smallest trial found that still `fails`, by simplifying one value at a time.

    The inputs that are `kept` stay as they are.
    """
    tried = {tuple(trial.items())}
    while True:
        for other in sorted(_neighbours(trial), key=size_of):
            if size_of(other) >= size_of(trial) or len(tried) > most_tries:
                return trial
            is_allowed = all(other[name] is trial[name] for name in trial if name in kept)
            if is_allowed and (key := tuple(other.items())) not in tried:
                tried.add(key)
                if fails(other):
                    trial = other
                    break
        else:
            return trial


def _neighbours(trial: Trial) -> Iterator[Trial]:
    """The trials that have one datum fewer to read, or one value made simpler."""
    reads = trial[READ].items if READ in trial else ()
    for at in range(len(reads) if reads[1:] else 0):
        yield {**trial, READ: Form(reads[:at] + reads[at + 1 :])}
    copy = Copy(trial)
    for slot in copy.slots:
        value = slot.value
        for simpler in _simpler(value, whole=slot in copy.tops):
            slot.put(simpler)
            yield copy.trial()
        slot.put(value)


def _simpler(value: Value, whole: bool) -> list[Value]:
    """The values to try in place of one. `whole` says that it is a whole input."""
    if type(value) is Pair:
        return [0, NIL, value.cdr, value.car]
    if type(value) is Vector:
        return [0, Vector(value.items[:-1]), Vector(value.items[1:])]
    if type(value) not in NUMBERS:
        return [] if value is NIL else [0, 1, NIL]
    if type(value) is not int:
        return [0, 1, 0.5, *([int(value)] if math.isfinite(value) else [])]
    smaller = range(min(abs(value), _ALL_BELOW if whole else 3))
    nearer_zero = value - 1 if value > 0 else value + 1
    return [*smaller, -1, -value, value // 2, value * 9 // 10, nearer_zero]

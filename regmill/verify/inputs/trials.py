"""The inputs of one run, and the places in them that can be changed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

from regmill.syntax.atoms import normal
from regmill.syntax.convert import to_term, to_value
from regmill.syntax.data import NUMBERS, Pair, Value, Vector, containers
from regmill.syntax.printer import show
from regmill.syntax.terms import Form, Literal, Tagged, Term, subterms

#: A datum for each register. Under the key `READ` is the list of all that `read` will give.
Trial: TypeAlias = Mapping[str | None, Term]
READ = None


def registers_in(trial: Trial) -> dict[str, Term]:
    """The trial's values for registers, without what it gives to `read`."""
    return {name: term for name, term in trial.items() if name is not None}


def register_texts(trial: Trial) -> dict[str, str]:
    """The trial's values for registers, as text."""
    return {name: show(term) for name, term in registers_in(trial).items()}


def input_text(trial: Trial) -> str | None:
    """What the trial gives to `read`, as text, or None if it gives nothing."""
    return " ".join(map(show, trial[READ].items)) if READ in trial else None


def numbers_in(trial: Trial) -> list[Value]:
    return [value for value in atoms_in(trial.values()) if type(value) in NUMBERS]


def has_float(trial: Trial) -> bool:
    """Whether a trial has a float, which makes results inexact in ways that nobody meant."""
    return float in map(type, numbers_in(trial))


def has_only_counts(trial: Trial) -> bool:
    """Whether none of a trial's numbers is negative, fractional or inexact."""
    return all(type(n) is int and n >= 0 for n in numbers_in(trial))


def is_ordinary(trial: Trial) -> bool:
    """Whether a trial's numbers are small counts, and nothing in it is shared or circular."""
    tangled = Tagged in map(type, subterms(*trial.values()))
    return not tangled and has_only_counts(trial) and max(numbers_in(trial), default=0) <= 100


def size_of(trial: Trial) -> tuple[int, float]:
    """The measure that shrinking lessens: the number of parts, then how odd the atoms are."""
    oddness = 0.0
    for term in trial.values():
        todo = [term]
        while todo:
            part = todo.pop()
            todo += part.items
            oddness += _oddness(part)
    return sum(term.size for term in trial.values()), oddness


def _oddness(term: Term) -> float:
    value: Value = term.value if type(term) is Literal else term
    if type(value) not in NUMBERS:
        return 0.5 if type(term) is Form else 3
    size = float(abs(value)) if abs(value) < 10**9 else 10.0**9
    return size + 0.25 * bool(value < 0) + 0.5 * (type(value) is not int)


class Slot(NamedTuple):
    """A place that holds a value: a pair's car or cdr, or an index of a Python list."""

    holder: Value
    field: str | int

    @property
    def value(self) -> Value:
        holder, field = self
        return getattr(holder, field) if isinstance(field, str) else holder[field]

    def put(self, value: Value) -> None:
        value = normal(value)  # Twice 1/2 must be the integer 1.
        if isinstance(self.field, str):
            setattr(self.holder, self.field, value)
        else:
            self.holder[self.field] = value


class Copy:
    """A trial as data of its own, to be changed through its `slots`."""

    def __init__(self, trial: Trial) -> None:
        self._keys = list(trial)
        self._reads = [to_value(term) for term in trial[READ].items] if READ in trial else []
        self._values = [to_value(trial[key]) for key in trial if key is not READ]
        #: The slots of whole inputs.
        self.tops = [Slot(row, at) for row in (self._values, self._reads) for at in range(len(row))]
        self.slots = list(self.tops)
        for each in containers(*self._values, *self._reads):
            if type(each) is Pair:
                self.slots += Slot(each, "car"), Slot(each, "cdr")
            elif type(each) is Vector:
                self.slots += [Slot(each.items, at) for at in range(len(each.items))]

    def trial(self) -> Trial:
        """The trial that the data now make."""
        values = iter(self._values)
        return {
            key: Form(map(to_term, self._reads)) if key is READ else to_term(next(values))
            for key in self._keys
        }


def atoms_in(terms: Iterable[Term]) -> list[Value]:
    """The values of the distinct atoms in the terms."""
    return [to_value(term) for term in subterms(*terms) if not term.items]

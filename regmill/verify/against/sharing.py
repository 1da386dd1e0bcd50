"""Compares what two runs did with their arguments: what they changed, and what results share.

Both runs get copies of the same data. Before they start, each pair and vector of the copies is
given the name of its place, such as the cdr of `x`. Afterwards the two are walked side by side.
Where one has a part of an argument, the other must have that same part, and where one has a new
pair, so must the other. How new pairs share with each other is not compared.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from regmill.syntax.data import Pair, Value, Vector, equal
from regmill.syntax.printer import write
from regmill.verify.against.results import Mismatch

_SHOWN = 120
#: A place is named in full up to this depth, as `cadddr` is.
_DEEPEST = 4


class Place(NamedTuple):
    """A place in the data of a register, for a message."""

    register: str
    #: The letters between c and r that lead there. It is None if those would be too many, or if the
    #: way goes through a vector.
    path: str | None = ""

    def __str__(self) -> str:
        if self.path is None:
            return f"a part of {self.register}"
        return f"the c{self.path}r of {self.register}" if self.path else self.register

    def within(self, holder: Value) -> Iterator[tuple[Place, Value]]:
        """The places in the pair or vector that is at this one, each with its value."""
        if type(holder) is Vector:
            yield from ((Place(self.register, None), item) for item in holder.items)
            return
        for letter, value in ("a", holder.car), ("d", holder.cdr):
            path = None if self.path is None or self.path[_DEEPEST - 1 :] else letter + self.path
            yield Place(self.register, path), value


class Arguments:
    """The data that a run is given. It must be made before the run can change them."""

    def __init__(self, values: Mapping[str, Value]) -> None:
        #: Each argument, by the name of its register.
        self.values = values
        #: Each of their pairs and vectors, with its number and its place.
        self.parts: dict[Value, tuple[int, Place]] = {}
        todo = deque((Place(name), value) for name, value in values.items())
        while todo:
            place, value = todo.popleft()
            if _has_parts(value) and value not in self.parts:
                self.parts[value] = len(self.parts), place
                todo += place.within(value)

    def number_of(self, value: Value) -> int | None:
        """Which part of the arguments a value is, if it is one."""
        return self.parts[value][0] if _has_parts(value) and value in self.parts else None

    def origin_of(self, value: Value) -> str:
        """A pair or vector as text, with whether it is new or a part of an argument."""
        origin = f"shared with {self.parts[value][1]}" if value in self.parts else "newly made"
        return f"{write(value, _SHOWN)} {origin}"


def _has_parts(value: Value) -> bool:
    return type(value) in (Pair, Vector)


class Sharing(NamedTuple):
    """The arguments of two runs that have ended, with the test of whether two atoms agree."""

    mine: Arguments
    theirs: Arguments
    same: Callable[[Value, Value], bool]

    def in_arguments(self) -> Mismatch | None:
        """The first thing that only one run has changed in the arguments, or changed otherwise."""
        for name, ours in self.mine.values.items():
            if not equal(ours, other := self.theirs.values[name], self.same):
                return Mismatch(f"the argument {name} afterwards", *_shown(ours, other))
        # A part may have been put in the place of an equal one, or cut off from its argument.
        for (ours, (_, place)), other in zip(
            self.mine.parts.items(), self.theirs.parts, strict=True
        ):
            for (inner, a), (_, b) in zip(place.within(ours), place.within(other), strict=True):
                if found := self.in_values(inner, a, b):
                    return found._replace(what=f"{found.what} afterwards")
        return None

    def in_values(self, place: Place, mine: Value, theirs: Value) -> Mismatch | None:
        """The first place at which two values differ, or do not share alike with the arguments."""
        todo, seen = deque([(place, mine, theirs)]), set()
        while todo:
            place, a, b = todo.popleft()
            if not _has_parts(a) or type(a) is not type(b) or _length(a) != _length(b):
                if not equal(a, b, self.same):
                    return Mismatch(str(place), *_shown(a, b))
            elif (number := self.mine.number_of(a)) != self.theirs.number_of(b):
                return Mismatch(str(place), self.mine.origin_of(a), self.theirs.origin_of(b))
            elif number is None and (a, b) not in seen:
                seen.add((a, b))
                both = zip(place.within(a), place.within(b), strict=True)
                todo += ((inner, ours, other) for (inner, ours), (_, other) in both)
        return None


def _length(holder: Value) -> int:
    return len(holder.items) if type(holder) is Vector else 2


def _shown(mine: Value, theirs: Value) -> tuple[str, str]:
    return write(mine, _SHOWN), write(theirs, _SHOWN)

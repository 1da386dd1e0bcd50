"""Reads, writes and makes the objects of a symbolic state: pairs, vectors, strings and closures."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from regmill.syntax.data import Pair
from regmill.syntax.terms import Term
from regmill.verify.claims.proof import solver
from regmill.verify.claims.proof.solver import Formula, If, Not, Or, Store, V
from regmill.verify.claims.proof.state import Place, State
from regmill.verify.claims.proof.unknowns import Unknowns
from regmill.verify.claims.proof.values import CONTAINERS, is_a, is_datum, new

NOT_A_PAIR = "not a pair"


def is_value(v: Formula, made: Mapping[type, int]) -> Formula:
    """The condition that a program can have a value, once it has made so many objects."""
    ours = (v == new(kind, serial) for kind in made for serial in range(made[kind]))
    return Or(is_datum(v), *ours)


class Heap:
    """The operations on the objects of one claim's states.

    Where a claim's template works on memory by hand, a new cell holds junk until it is filled, the
    list stack is made of cells too, and a checkpoint follows each allocation.
    """

    def __init__(self, unknowns: Unknowns, roots: Collection[Term]) -> None:
        """The `roots` are those of `State.own` that a collection keeps up to date."""
        self._unknowns, self._roots = unknowns, roots
        self._low_level = unknowns.claim.low_level
        #: The ids of the first values that have their facts.
        self._seen: set[int] = set()

    def read(self, state: State, field: str, holder: Formula, index: Formula = None) -> Formula:
        """A field of an object, or an item of a vector. What it can be is added to the facts."""
        first, value = state.unknown_tables[field][holder], state.tables[field][holder]
        if field == "items":
            first, value = first[index], value[index]
        if field == "length":
            self._unknowns.add(first >= 0)
        elif field != "text" and first.get_id() not in self._seen:
            self._seen.add(first.get_id())
            self._unknowns.add(self._held_at_first(state, field, holder, first))
            self._unknowns.data.append(first)
        return value

    def _held_at_first(self, state: State, field: str, holder: Formula, first: Formula) -> Formula:
        """What is known of the value `first` that a field had before the code wrote to it."""
        if not self._low_level:
            return is_value(first, state.made_before)
        known, depth = self._unknowns, V.depth(holder)
        in_frame = known.entry(depth) if field == "car" else known.frame(depth + 1)
        otherwise = If(V.is_frame(holder), first == in_frame, is_datum(first))
        return If(V.is_new(holder), V.is_junk(first), otherwise)

    def write(self, state: State, place: Place, value: Formula) -> None:
        """Stores a value. In a vector and with no index, that is into every item."""
        field, holder, index = place
        table = state.tables[field]
        if field == "items" and index is None:
            value = solver.filled_table(solver.INTEGER, value)
        elif field == "items":
            value = Store(table[holder], index, value)
        elif self._low_level and field in ("car", "cdr"):
            state.break_if(V.is_slot(value), "put a pointer into the stack into a cell")
        state.tables[field] = Store(table, holder, value)
        state.written += (place,)

    def make(self, state: State, kind: type, **fields: Formula) -> Formula:
        """A new object with those fields."""
        made = self.next(state, kind)
        for field, value in fields.items():
            self.write(state, Place(field, made), value)
        self.allocate(state, kind)
        return made

    def make_list(self, state: State, items: Sequence[Formula], tail: Formula) -> Formula:
        """A new list of the items, which ends in `tail`."""
        for item in reversed(items):
            tail = self.make(state, Pair, car=item, cdr=tail)
        return tail

    def next(self, state: State, kind: type) -> Formula:
        """The object of that kind that will be made next. For pairs, that is where `free` is."""
        return new(kind, state.made.get(kind, 0))

    def allocate(self, state: State, kind: type) -> None:
        """Takes the next object of that kind, and passes the checkpoint that follows a pair.

        A collection there may look into the cell and move any other. So the cell must be filled,
        and a cell in a register that is not a root becomes junk.
        """
        cell = self.next(state, kind)
        state.made[kind] = state.made.get(kind, 0) + 1
        if not self._low_level or kind is not Pair:
            return
        fields = (self.read(state, field, cell) for field in ("car", "cdr"))
        state.break_if(Or(*map(V.is_junk, fields)), "advance free past a cell that is not filled")
        for name, value in state.own.items():
            if name not in self._roots and not solver.is_false(is_cell := is_a(value, *CONTAINERS)):
                state.own[name] = If(is_cell, V.junk, value)

    def field_of_pair(self, state: State, field: str, pair: Formula) -> Formula:
        """The car or cdr of a value. The way ends in an error where that is no pair."""
        self.expect_pair(state, pair)
        value = self.read(state, field, pair)
        if self._low_level:
            state.break_if(V.is_junk(value), "read a cell that is not filled")
        return value

    def expect_pair(self, state: State, value: Formula) -> None:
        """Ends the way in an error where the value is no pair."""
        if self._low_level:
            state.break_if(V.is_slot(value), "take a pointer into the stack for a pair")
        state.fail(Not(is_a(value, Pair)), NOT_A_PAIR, value)

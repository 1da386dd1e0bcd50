"""Applies an operation that has no formula, knowing only what its row in the table says.

Its result, and each part of the state that it writes, is an unknown function of its operands and of
the parts that it reads. So two calls that are given the same agree, and nothing else is known.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from regmill.sim.operations import OPERATIONS, Operation
from regmill.sim.operations import State as Part
from regmill.syntax.data import String
from regmill.verify.claims.proof import solver
from regmill.verify.claims.proof.heap import Heap, is_value
from regmill.verify.claims.proof.semantics import first_name
from regmill.verify.claims.proof.solver import BOOLEAN, INTEGER, TRUE, Formula, If, Or, V
from regmill.verify.claims.proof.state import REFUSED, TABLES, WORLD, Cause, Outcome, Place, State
from regmill.verify.claims.proof.unknowns import Unknowns
from regmill.verify.claims.proof.values import (
    CONTAINERS,
    OBJECTS,
    UnprovableError,
    is_a,
    is_datum,
    kind_of,
)


def any_operation(name: str) -> Operation:
    """The row of an operation that may do anything but halt, or work on the stack or on memory.

    A lowering sees to it that one which halts is not matched where that would show.
    """
    parts = ~REFUSED
    return Operation(name, print, 0, None, reads=parts, writes=parts, fails_on_purpose=True)


class OpenCall:
    """One call of an operation that has no formula."""

    def __init__(
        self,
        unknowns: Unknowns,
        heap: Heap,
        state: State,
        row: Operation,
        values: Sequence[Formula],
    ) -> None:
        self._unknowns, self._heap, self._state = unknowns, heap, state
        self._row, self._values = row, values
        #: One name for all the rows of one function.
        self._name = first_name(row.name) if row.name in OPERATIONS else row.name
        #: What it may change. The objects that it makes count as old ones that were not in use.
        self._writes = row.writes & ~Part.NEW if row.makes_string else row.writes
        if Part.NEW in self._writes:
            self._writes |= Part.DATA
        parts = row.reads | self._writes
        changes_memory = unknowns.claim.low_level and self._writes & Part.DATA
        if row.low_level or parts & REFUSED or changes_memory:
            raise UnprovableError(f"the prover has no formula for {row.name}")
        #: What it is given if it cannot look inside a pair or a vector: no identity of an object.
        self._outside = [state.world[part] for part in WORLD if part in parts]
        for each in values:
            text = If(is_a(each, String), heap.read(state, "text", each), 0)
            self._outside += If(is_a(each, *OBJECTS), V.old(kind_of(each), -1), each), text
        #: What it is given besides, if it can.
        self._inside = []
        if parts & (Part.PAIRS | Part.VECTORS) or Part.STRINGS in self._writes:
            tables = (
                state.tables[field] for part in TABLES if part in parts for field in TABLES[part]
            )
            self._inside = [*tables, *values]

    def _unknown(self, what: str, sort: Any) -> Formula:
        """An unknown function of all that the call can see."""
        name = f"{what} of {self._name}"
        plain = solver.uninterpreted(name, sort, solver.integer(0), *self._outside)
        if not self._inside:
            return plain
        deep = solver.uninterpreted(f"{name}, inside", sort, *self._outside, *self._inside)
        if self._writes & Part.DATA or not self._values:
            return deep
        return If(Or(*(is_a(each, *CONTAINERS) for each in self._values)), deep, plain)

    def run(self) -> Formula:
        """Changes the state, ends the ways on which the call stops, and gives its value."""
        state, row = self._state, self._row
        self._unknowns.leave_open(row.name, state.condition)
        self._change_state()
        if row.may_halt:
            state.end(Outcome.HALTS, self._unknown("halting", BOOLEAN))
        if not row.never_fails:
            fails = TRUE if row.always_fails else self._unknown("failure", BOOLEAN)
            is_own = row.fails_on_purpose
            state.end(Outcome.FAILS, fails, Cause(self._name, tuple(self._values), is_own))
        if row.makes_string:
            return self._heap.make(state, String, text=self._unknown("text", INTEGER))
        value = self._unknown("value", V)
        if not self._inside or not (row.passes_pairs or self._writes & Part.DATA):
            self._unknowns.add(is_datum(value))
        elif not self._unknowns.claim.low_level:
            self._unknowns.add(is_value(value, state.made))
        return value

    def _change_state(self) -> None:
        state = self._state
        for part in WORLD:
            if part in self._writes:
                state.world[part] = self._unknown(WORLD[part], INTEGER)
        for field in (field for part in TABLES if part in self._writes for field in TABLES[part]):
            state.tables[field] = self._unknown(field, state.tables[field].sort())
            state.unknown_tables = {**state.unknown_tables, field: state.tables[field]}
            state.made_before = dict(state.made)
            state.written += (Place(field),)

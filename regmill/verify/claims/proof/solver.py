"""The solver, and the one datatype of values. No other module imports z3."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import Any, TypeAlias

import z3

Formula: TypeAlias = Any
And, Or, Not, If, Implies = z3.And, z3.Or, z3.Not, z3.If, z3.Implies
IsInt, ToInt, ToReal, Store = z3.IsInt, z3.ToInt, z3.ToReal, z3.Store
TRUE, FALSE, INTEGER, BOOLEAN = z3.BoolVal(True), z3.BoolVal(False), z3.IntSort(), z3.BoolSort()
integer, fraction, unknown, table_of = z3.IntVal, z3.RealVal, z3.FreshConst, z3.ArraySort

#: What one question may cost: in the solver's own units, which are the same on every computer,
#: and as a backstop in milliseconds.
_EFFORT, _MILLISECONDS = 8_000_000, 5000

_values = z3.Datatype("Value")
for _name, *_fields in (
    ("integer", ("whole", INTEGER)),
    ("ratio", ("exactly", z3.RealSort())),
    # Any real number may be a float here, so what holds of these holds of the real ones.
    ("finite", ("size", z3.RealSort())),
    ("infinite", ("positive", BOOLEAN)),
    ("minus_zero",),
    ("nan",),
    ("boolean", ("truth", BOOLEAN)),
    ("nil",),
    ("label", ("place", INTEGER)),
    ("atom", ("kind", INTEGER), ("identity", INTEGER)),
    # A pair that was there before the code, and the nth cell from where `free` was.
    ("old", ("address", INTEGER)),
    ("new", ("serial", INTEGER)),
    # The nth cell of a list stack, and an address in a vector stack, counted from its base.
    ("frame", ("depth", INTEGER)),
    ("slot", ("offset", INTEGER)),
    # What nothing has set, or a collection has made stale.
    ("junk",),
):
    _values.declare(_name, *_fields)
V = _values.create()


class UndecidedError(Exception):
    """The solver gave up."""


class Model:
    """Values that make some formulas true."""

    def __init__(self, model: Any) -> None:
        self._model = model

    def of(self, formula: Formula) -> Any:
        """A truth or number as Python's, and a value as its constructor's name with its fields."""
        value = self._model.eval(formula, model_completion=True)
        if z3.is_bool(value):
            return z3.is_true(value)
        if z3.is_int(value):
            return value.as_long()
        if z3.is_real(value):
            value = value.approx(20) if z3.is_algebraic_value(value) else value
            return Fraction(value.numerator_as_long(), value.denominator_as_long())
        return value.decl().name(), *map(self.of, value.children())


def model_of(formulas: Iterable[Formula]) -> Model | None:
    """None if they cannot all be true."""
    solver = z3.SimpleSolver()
    solver.set(rlimit=_EFFORT, timeout=_MILLISECONDS)
    solver.add(*formulas)
    answer = solver.check()
    if answer == z3.unknown:
        # The search depends on all that was asked before, so it gets one more try on a clean slate.
        again = z3.Solver(ctx=z3.Context())
        again.set(rlimit=_EFFORT, timeout=_MILLISECONDS)
        again.add(solver.assertions().translate(again.ctx))
        if again.check() == z3.unsat:
            return None
        raise UndecidedError
    return Model(solver.model()) if answer == z3.sat else None


def is_false(formula: Formula) -> bool:
    """Whether that is plain without a search."""
    return bool(z3.is_false(z3.simplify(formula)))


def uninterpreted(name: str, sort: Any, *operands: Formula) -> Formula:
    """The result of a function of which nothing is known but that it is one."""
    sorts = [each.sort() for each in operands]
    return z3.Function(f"{name}/{len(operands)}", *sorts, sort)(*operands)

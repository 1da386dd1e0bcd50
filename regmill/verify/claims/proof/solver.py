"""The solver, and the one datatype of values. No other module imports z3."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import count
from typing import Any, TypeAlias, TypeVar

import z3

from regmill.sim.budget import spend

T = TypeVar("T")
Formula: TypeAlias = Any
And, Or, Not, If, Implies = z3.And, z3.Or, z3.Not, z3.If, z3.Implies
IsInt, ToInt, ToReal, Store = z3.IsInt, z3.ToInt, z3.ToReal, z3.Store
TRUE, FALSE, INTEGER, BOOLEAN = z3.BoolVal(True), z3.BoolVal(False), z3.IntSort(), z3.BoolSort()
integer, fraction, table_of = z3.IntVal, z3.RealVal, z3.ArraySort

#: What one question may cost, in the solver's own units, which are the same on every computer.
_EFFORT = 8_000_000
#: A budget is charged this much for a question, and one more for so many of those units.
_COST_OF_A_QUESTION, _EFFORT_PER_UNIT = 20_000, 3
_POLL_SECONDS = 0.05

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


@dataclass
class _Asker:
    """What the thread of a proof shares with the one that waits for it."""

    #: For the names of unknowns, which sway the solver's search.
    numbers: Iterator[int] = field(default_factory=count)
    #: That of the question which is being asked.
    context: Any = None
    is_cancelled: bool = False


_asker = ContextVar("asker", default=_Asker())  # noqa: B039 (it serves questions outside a proof)


def interruptibly(prove: Callable[[], T], is_overdue: Callable[[], bool]) -> T:
    """Runs a proof so that Ctrl-C, or a limit on time, ends it at once.

    Python sees no signal while z3 works, and z3's own handler swallows it. So the proof has a
    thread, and this one waits. No garbage is collected meanwhile, since only one thread at a time
    may free z3's objects.
    """
    asker, variables, collects = _Asker(), copy_context(), gc.isenabled()
    variables.run(_asker.set, asker)
    gc.disable()
    with ThreadPoolExecutor(1) as thread:
        proof = thread.submit(variables.run, prove)
        try:
            while wait([proof], _POLL_SECONDS).not_done and not is_overdue():
                pass
        finally:
            asker.is_cancelled = True
            while not proof.done():
                if context := asker.context:
                    context.interrupt()
                wait([proof], _POLL_SECONDS)
            if collects:
                gc.enable()
    return proof.result()


def unknown(sort: Any) -> Formula:
    return z3.Const(f"unknown {next(_asker.get().numbers)}", sort)


def model_of(formulas: Iterable[Formula]) -> Model | None:
    """None if they cannot all be true.

    z3's search depends on all that was ever made in its context, so each question gets a new one.
    The second solver simplifies before it searches. That is slower, but it settles other cases.
    """
    question, asker = And(*formulas), _asker.get()
    for make_solver in z3.SimpleSolver, z3.Solver:
        if asker.is_cancelled:
            break
        context = asker.context = z3.Context()
        solver = make_solver(ctx=context)
        solver.set(rlimit=_EFFORT, ctrl_c=False)
        try:
            solver.add(question.translate(context))
            answer = solver.check()
            model = Model(solver.model().translate(question.ctx)) if answer == z3.sat else None
            effort = solver.statistics().get_key_value("rlimit count")
        except z3.Z3Exception:
            if not asker.is_cancelled:
                raise
            break
        spend(_COST_OF_A_QUESTION + effort // _EFFORT_PER_UNIT)
        if answer != z3.unknown:
            return model
    raise UndecidedError


def is_false(formula: Formula) -> bool:
    """Whether that is plain without a search."""
    return bool(z3.is_false(z3.simplify(formula)))


def uninterpreted(name: str, sort: Any, *operands: Formula) -> Formula:
    """The result of a function of which nothing is known but that it is one."""
    sorts = [each.sort() for each in operands]
    return z3.Function(f"{name}/{len(operands)}", *sorts, sort)(*operands)

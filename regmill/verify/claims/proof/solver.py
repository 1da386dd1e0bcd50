"""The interface to the solver, and its datatype of values. No other module imports z3."""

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
#: A budget is charged a fixed cost for each question, and one unit of work for each
#: `_EFFORT_PER_UNIT` of the solver's units.
_COST_OF_A_QUESTION, _EFFORT_PER_UNIT = 20_000, 3
_POLL_SECONDS = 0.05

# Each row is a constructor of values, with its fields.
_values = z3.Datatype("Value")
for _name, *_fields in (
    ("integer", ("whole", INTEGER)),
    ("ratio", ("exactly", z3.RealSort())),
    # Any real number counts as a float, so what holds of these holds of the machine's floats.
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
#: The sort of values. `V.integer(n)` makes one, `V.is_integer(v)` tests it, and `V.whole(v)` is n.
V = _values.create()


class UndecidedError(Exception):
    """The solver gave up."""


class Model:
    """The solver's answer: values for the unknowns that make some formulas true."""

    def __init__(self, model: Any) -> None:
        self._model = model

    def of(self, formula: Formula) -> Any:
        """The value of a formula in this model.

        A truth or a number comes as Python's, and a `V` as a tuple of its constructor's name and
        its fields.
        """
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
    """The state that the thread of a proof shares with the thread that waits for it."""

    #: Numbers the unknowns. Their names sway the solver's search, so each proof starts from 0.
    numbers: Iterator[int] = field(default_factory=count)
    #: The z3 context of the question that is being asked.
    context: Any = None
    is_cancelled: bool = False


_asker = ContextVar("asker", default=_Asker())  # noqa: B039 (it serves questions outside a proof)


def interruptibly(prove: Callable[[], T], is_overdue: Callable[[], bool]) -> T:
    """Runs a proof so that Ctrl-C, or a limit on time, ends it at once.

    Python sees no signal while z3 works, and z3's own handler swallows it. So the proof has a
    thread, and this one waits. No garbage is collected meanwhile, since only one thread at a time
    may free z3's objects.
    """
    asker, variables = _Asker(), copy_context()
    variables.run(_asker.set, asker)
    collects = gc.isenabled()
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
    """A new unknown of that sort."""
    return z3.Const(f"unknown {next(_asker.get().numbers)}", sort)


def model_of(formulas: Iterable[Formula]) -> Model | None:
    """A model in which all the formulas are true, or None if there can be none.

    z3's search depends on all that was ever made in its context, so each question gets a new one.
    If the first solver gives up, a slower one tries, which simplifies before it searches. If that
    gives up too, `UndecidedError` is raised.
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
    """Whether the formula simplifies to false, without a search."""
    return bool(z3.is_false(z3.simplify(formula)))


def uninterpreted(name: str, sort: Any, *operands: Formula) -> Formula:
    """A call of a function about which nothing is known but its name."""
    sorts = [each.sort() for each in operands]
    return z3.Function(f"{name}/{len(operands)}", *sorts, sort)(*operands)

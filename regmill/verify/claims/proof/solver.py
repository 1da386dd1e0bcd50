"""The interface to the solver, and its datatype of values. No other module imports z3."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterable, Iterator, Sequence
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
And, Or, Not, If, Implies, Xor = z3.And, z3.Or, z3.Not, z3.If, z3.Implies, z3.Xor
IsInt, ToInt, ToReal, Store = z3.IsInt, z3.ToInt, z3.ToReal, z3.Store
TRUE, FALSE = z3.BoolVal(True), z3.BoolVal(False)
INTEGER, REAL, BOOLEAN = z3.IntSort(), z3.RealSort(), z3.BoolSort()
integer, fraction = z3.IntVal, z3.RealVal
#: The sort of tables from one sort to another, and a table that has one value everywhere.
table_of, filled_table = z3.ArraySort, z3.K

#: The tries at one question: a solver, and what it may cost in its own units, which are the same on
#: every computer. Several short tries are better than a long one, in which numbers can grow huge.
_TRIES = (z3.SimpleSolver, 1_000_000), (z3.Solver, 1_500_000), (z3.SimpleSolver, 1_500_000)
#: What a quick look may cost, and how many may come to nothing before the rest are skipped.
_QUICK_EFFORT, _MOST_UNANSWERED = 100_000, 12
#: A budget is charged a fixed cost for each question, and one unit of work for each
#: `_EFFORT_PER_UNIT` of the solver's units.
_COST_OF_A_QUESTION, _EFFORT_PER_UNIT = 20_000, 3
_EFFORT_KEY = "rlimit count"
_POLL_SECONDS = 0.05

# Each row is a constructor of values, with its fields.
_values = z3.Datatype("Value")
for _name, *_fields in (
    ("integer", ("whole", INTEGER)),
    ("ratio", ("exactly", REAL)),
    # Any real number counts as a float, so what holds of these holds of the machine's floats.
    ("finite", ("size", REAL)),
    ("infinite", ("positive", BOOLEAN)),
    ("minus_zero",),
    ("nan",),
    ("boolean", ("truth", BOOLEAN)),
    ("nil",),
    ("label", ("place", INTEGER)),
    # Any other value that was there before the code, and the nth of its kind that the code makes.
    ("old", ("kind", INTEGER), ("identity", INTEGER)),
    ("new", ("made", INTEGER), ("serial", INTEGER)),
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
    If all the `_TRIES` give up, `UndecidedError` is raised.
    """
    question, asker = And(*formulas), _asker.get()
    for seed, (make_solver, effort) in enumerate(_TRIES):
        if asker.is_cancelled:
            break
        context = asker.context = z3.Context()
        solver = make_solver(ctx=context)
        solver.set(rlimit=effort, random_seed=seed, ctrl_c=False)
        try:
            solver.add(z3.simplify(question.translate(context)))
            answer = solver.check()
            model = Model(solver.model().translate(question.ctx)) if answer == z3.sat else None
        except z3.Z3Exception:
            if not asker.is_cancelled:
                raise
            break
        spend(_COST_OF_A_QUESTION + _effort_of(solver) // _EFFORT_PER_UNIT)
        if answer != z3.unknown:
            return model
    raise UndecidedError


def possible(facts: Iterable[Formula], conditions: Sequence[Formula]) -> list[bool]:
    """For each condition, False if a quick look shows that it cannot hold beside the facts."""
    asker = _asker.get()
    context = asker.context = z3.Context()
    solver, answers = z3.SimpleSolver(ctx=context), list[Any]()
    solver.set(rlimit=_QUICK_EFFORT, ctrl_c=False)
    try:
        solver.add(z3.simplify(And(*facts).translate(context)))
        for condition in conditions:
            if asker.is_cancelled or answers.count(z3.unknown) > _MOST_UNANSWERED:
                break
            solver.push()
            solver.add(z3.simplify(condition.translate(context)))
            answers.append(solver.check())
            solver.pop()
    except z3.Z3Exception:
        if not asker.is_cancelled:
            raise
        raise UndecidedError from None
    spend(_COST_OF_A_QUESTION + _effort_of(solver) // _EFFORT_PER_UNIT)
    return [each != z3.unsat for each in answers] + [True] * (len(conditions) - len(answers))


def _effort_of(solver: Any) -> int:
    statistics = solver.statistics()
    return int(statistics.get_key_value(_EFFORT_KEY)) if _EFFORT_KEY in statistics.keys() else 0  # noqa: SIM118


def is_false(formula: Formula) -> bool:
    """Whether the formula simplifies to false, without a search."""
    return bool(z3.is_false(z3.simplify(formula)))


def simplified(formula: Formula) -> Formula:
    """The literal that a formula simplifies to, or else the formula as it is.

    Any other simplified form depends on all that z3 has been shown before, and so would a proof.
    """
    simple = z3.simplify(formula)
    parts = simple.children() if simple.decl().kind() == z3.Z3_OP_DT_CONSTRUCTOR else [simple]
    literals = (
        z3.is_int_value(each) or z3.is_rational_value(each) or z3.is_true(each) or z3.is_false(each)
        for each in parts
    )
    return simple if all(literals) else formula


def literal_integer(value: Formula) -> int | None:
    """The exact integer that a value simplifies to, if it does."""
    value = z3.simplify(value)
    is_literal = value.decl().eq(V.integer) and z3.is_int_value(value.arg(0))
    return value.arg(0).as_long() if is_literal else None


def uninterpreted(name: str, sort: Any, *operands: Formula) -> Formula:
    """A call of a function about which nothing is known but its name."""
    sorts = [each.sort() for each in operands]
    return z3.Function(f"{name}/{len(operands)}", *sorts, sort)(*operands)

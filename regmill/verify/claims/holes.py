"""Holes: the parts of a pattern that are still open, and the shapes of code that can fill them."""

from __future__ import annotations

from typing import NamedTuple

from regmill.rules.unify import Bindings, Var, resolve, unify
from regmill.sim.operations import OPERATIONS
from regmill.sim.operations.table import Operation, State
from regmill.syntax.terms import Symbol, Term, form

#: How often a `...` is repeated, unless the rule's guard suggests more.
LONGEST_REPEAT = 3


class Hole(NamedTuple):
    """A part of a pattern that is still to be filled in."""

    #: What must go there: item, operation, operand, register, label, constant or few constants.
    role: str
    term: Term
    #: For an operation, the number of its operands.
    operands: int = 0
    #: The pattern has no `op` here, only a variable that could be one.
    implied: bool = False


#: A term to put into a hole, with the holes that it has in turn.
Filling = tuple[Term, list[Hole]]


def may_fit(hole: Hole, unifier: Bindings) -> bool:
    """Whether what the pattern has at a hole is of the right shape."""
    term = resolve(hole.term, unifier)
    if hole.role in ("register", "label"):
        return type(term) in (Var, Symbol)
    if hole.role == "operand":
        shapes = ((unify(shape, term), inner) for shape, (inner,) in operand_shapes("constant"))
        return any(fit is not None and may_fit(inner, fit) for fit, inner in shapes)
    return True


def operand_shapes(constant: str) -> list[Filling]:
    """The three kinds of operand. `constant` is the role of the hole in a constant."""
    return [_shape("reg", "register"), _shape("const", constant), _shape("label", "label")]


def _shape(first: str, *parts: str | Filling) -> Filling:
    """A list that starts with a word. Each further part is the role of a hole, or a filling."""
    fillings = [_hole(part) if isinstance(part, str) else part for part in parts]
    return form(first, *(term for term, _ in fillings)), [h for _, hs in fillings for h in hs]


def _hole(role: str, operands: int = 0) -> Filling:
    """A filling that is only a new hole."""
    variable = Var(role)
    return variable, [Hole(role, variable, operands)]


def _plain_items() -> list[Filling]:
    return [
        _hole("label"),
        _shape("assign", "register", "operand"),
        _shape("save", "register"),
        _shape("restore", "register"),
        _shape("goto", _shape("label", "label")),
        _shape("branch", _shape("label", "label")),
    ]


def instruction_shapes(length: int) -> list[Filling]:
    """Every shape of item that a pattern of that length may have; a dotted one is longer."""
    shapes = [*_plain_items(), _shape("goto", _shape("reg", "register"))]
    for operands in range(max(length - 2, LONGEST_REPEAT) + 1):
        for start in (("assign", "register"), ("test",), ("perform",)):
            operation = _shape("op", _hole("operation", operands))
            shapes.append(_shape(*start, operation, *["operand"] * operands))
    return shapes


def _one_for_each_effect() -> list[Operation]:
    """For each way to read and write the machine's state, an operation that programs have."""
    found: dict[tuple[State, State], Operation] = {}
    for each in OPERATIONS.values():
        if not each.low_level:
            found.setdefault((each.reads, each.writes), each)
    return list(found.values())


def some_items(wide: bool) -> list[Filling]:
    """One item of each kind, for a variable that stands for a whole item.

    For a `wide` search there is also one for each effect that an operation can have.
    """

    def operation(name: str) -> Filling:
        return form("op", name), []

    effects = (
        _shape("assign", "register", operation(each.name), *["operand"] * each.fewest)
        for each in (_one_for_each_effect() if wide else ())
    )
    return [
        *_plain_items(),
        _shape("assign", "register", operation("cons"), "operand", "operand"),
        _shape("test", operation("null?"), "operand"),
        _shape("perform", operation("set-car!"), "operand", "operand"),
        _shape("perform", operation("initialize-stack")),
        *effects,
    ]

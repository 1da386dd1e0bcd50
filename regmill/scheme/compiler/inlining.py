"""Which global procedures the compiler writes out where they are called, and which are leaves."""

from __future__ import annotations

from regmill.scheme.compiler.unit import Unit
from regmill.scheme.system import INTRINSICS
from regmill.scheme.tree import Assignment, Block, Broken, Call, Global, Lambda, Local
from regmill.scheme.values import Missing, Primitive, procedure_of
from regmill.syntax.data import Label
from regmill.syntax.tasks import Task

_LARGEST = 40


def inline_cost(unit: Unit, procedure: Lambda) -> Task[int | None]:
    """The size of a procedure that can be written out in place of a call, or else None.

    It must be small, and call only primitives and other such procedures.
    """
    if procedure not in unit.inline_costs:
        unit.inline_costs[procedure] = None  # That is the answer too if it reaches itself.
        cost = None if procedure.rest else (yield _cost(unit, procedure))
        unit.inline_costs[procedure] = cost if cost and cost <= _LARGEST else None
    return unit.inline_costs[procedure]


def is_leaf(unit: Unit, procedure: Lambda) -> Task[bool]:
    """Whether a procedure's code calls no other global procedure, and none that is unknown."""
    for call in (part for part in procedure.body.walk() if isinstance(part, Call)):
        operator = call.operator
        callee = procedure_of(unit.meaning(operator)) if isinstance(operator, Global) else None
        if isinstance(callee, Lambda):
            plain = callee is procedure or bool((yield inline_cost(unit, callee)))
        elif isinstance(callee, Primitive):
            plain = _stays_primitive(unit, callee, call) and callee.name not in INTRINSICS
        else:
            plain = bool(call.known)
        if not plain:
            return False
    return not {"continuations", "handlers"} & unit.features


def _stays_primitive(unit: Unit, primitive: Primitive, call: Call) -> bool:
    """Whether the call is right for the primitive, and goes to no procedure of the library."""
    fits = not primitive.operation.refuse(len(call.operands))
    return fits and primitive.feature not in unit.features


def _cost(unit: Unit, procedure: Lambda) -> Task[int | None]:
    total = 0
    for part in procedure.body.walk():
        total += 1
        if total > _LARGEST or isinstance(part, Lambda | Broken):
            return None
        if isinstance(part, Block) and part.recursive:
            return None
        if isinstance(part, Assignment) and isinstance(part.place, Local):
            return None
        if isinstance(part, Global) and isinstance(procedure_of(unit.meaning(part)), Missing):
            return None
        if not isinstance(part, Call):
            continue
        callee = unit.meaning(part.operator) if isinstance(part.operator, Global) else None
        target = callee.procedure if type(callee) is Label else None
        if isinstance(target, Lambda) and target.accepts(len(part.operands)):
            total += (yield inline_cost(unit, target)) or _LARGEST
        elif (
            not isinstance(target, Primitive)
            or not _stays_primitive(unit, target, part)
            or target.operation.always_fails
            or target.name in INTRINSICS.keys() - {"procedure?"}
        ):
            return None
    return total

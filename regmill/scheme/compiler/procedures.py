"""Compiles the procedures that a unit has been asked for, and all that they reach."""

from __future__ import annotations

from regmill.scheme.compiler.assembly import Code, op
from regmill.scheme.compiler.expressions import Frame
from regmill.scheme.compiler.unit import Unit
from regmill.scheme.language.tasks import finish
from regmill.scheme.language.tree import Lambda
from regmill.syntax.program import Item, Origin


def write_all(unit: Unit) -> list[Item]:
    """Their code, which is not to be fallen into. Its checks are still to be added."""
    unit.image.visit_procedures()
    while unit.certain or unit.possible:
        while waiting := unit.certain or unit.possible:
            del waiting[procedure := next(iter(waiting))]
            frame = Frame(unit, procedure.name)
            finish(frame.procedure(procedure, unit.entries[procedure], 0, waiting is unit.certain))
            unit.bodies[procedure] = [frame.code, *frame.others]
        unit.image.visit_procedures()
    items: list[Item] = []
    for procedure, parts in unit.bodies.items():
        if procedure in unit.handles:
            items += _unpacking(unit, procedure).items
        items += [item for part in parts for item in part.items]
    return items + unit.support.items


def _unpacking(unit: Unit, procedure: Lambda) -> Code:
    """Takes a list of operands, and a closure's values, to registers; then goes on to the body."""
    code = Code(Origin(procedure.node, inner=True, routine=procedure.name))
    registers, count = unit.registers, len(procedure.parameters)
    arguments, rest, wrong = registers.arguments, registers.probe, unit.names.fresh("wrong-count")
    code.place(wrong)
    code.fail(f"{procedure.arity}, and was given", arguments)
    code.place(unit.handles[procedure])
    closure = registers.procedure
    for at in range(len(procedure.free)):
        code.assign(closure, op("cdr" if at else "cddr"), closure)
        code.assign(registers[count + at], op("car"), closure)
    left = arguments
    for at in range(count - procedure.rest):
        code.branch(wrong, "null?", left)
        code.assign(registers[at], op("car"), left)
        code.assign(rest, op("cdr"), left)
        left = rest
    if not procedure.rest:
        code.branch(unit.entries[procedure], "null?", left)
        code.goto(wrong)
    elif procedure.shipped:
        code.assign(registers[count - 1], left)
    else:
        code.assign(registers[count - 1], op("list-copy"), left)  # `apply` passes the caller's own.
    return code

"""Compiles the procedures that a unit has been asked for, and all that they reach."""

from __future__ import annotations

from regmill.scheme.compiler.assembly import Code, const, op
from regmill.scheme.compiler.expressions import Frame
from regmill.scheme.compiler.unit import Unit
from regmill.scheme.tree import Lambda
from regmill.syntax.data import NIL, Value
from regmill.syntax.program import Item, Origin
from regmill.syntax.tasks import finish


def compile_all(unit: Unit, *values: Value) -> None:
    """Compiles the procedures that the unit needs, and any that these values lead to."""
    unit.image.visit(*values)
    while True:
        while waiting := unit.certain or unit.possible:
            procedure = next(iter(waiting))
            del waiting[procedure]
            frame = Frame(unit, procedure.name, outermost=procedure)
            finish(frame.procedure(procedure, unit.entries[procedure], 0, waiting is unit.certain))
            unit.bodies[procedure] = [frame.code, *frame.others]
        unit.image.visit(*(first for _, first in unit.cells.values()))
        if not unit.certain and not unit.possible:
            return


def write_all(unit: Unit) -> list[Item]:
    """The code of all the procedures that the unit needs. Control must not fall into it."""
    compile_all(unit)
    items: list[Item] = []
    for procedure, parts in unit.bodies.items():
        if procedure in unit.handles:
            items += _unpacking(unit, procedure).items
        items += [item for part in parts for item in part.items]
    return items + unit.support.code.items


def _unpacking(unit: Unit, procedure: Lambda) -> Code:
    """The code before a procedure's body, for a call of it as a value.

    It takes the list of operands, and a closure's values, to registers.
    """
    code = Code(Origin(procedure.node, inner=True, routine=procedure.name))
    registers, count = unit.registers, len(procedure.parameters)
    arguments, rest = registers.arguments, registers.probe
    wrong = unit.names.fresh("wrong-count")
    code.place(wrong)
    code.fail(f"{procedure.arity}, and was given", arguments)
    for handle in unit.handles[procedure]:
        code.place(handle)
    closure = registers.procedure
    for at in range(len(procedure.free)):
        code.assign(closure, op("cdr"), closure)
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
        # `apply` passes the caller's own list.
        code.assign(registers[count - 1], op("append"), left, const(NIL))
    return code

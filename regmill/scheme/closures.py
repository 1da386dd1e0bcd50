"""Decides which local procedures need a closure, and which variables a box."""

from __future__ import annotations

from collections.abc import Iterable

from regmill.scheme.tree import Block, Expression, Lambda, Variable


def analyse(root: Expression) -> None:
    """Fills in `known`, `free`, `boxed` and `early` throughout a top-level form."""
    expressions = list(root.walk())
    blocks = [each for each in expressions if isinstance(each, Block) and each.recursive]
    procedures = [each for each in expressions if isinstance(each, Lambda)]
    _find_known([step for block in blocks for step in block.steps])
    for procedure in procedures:
        procedure.free = tuple(sorted(needs(procedure.uses), key=lambda each: each.number))
    for block in blocks:
        needed: set[Variable] = set()
        for variable, value in block.steps:
            if not (variable and variable.known):
                needed |= needs(value.uses)
            if variable in needed and variable:
                variable.early = variable.boxed = True


def _find_known(steps: list[tuple[Variable | None, Expression]]) -> None:
    """Marks the procedures that are only ever called, and from no closure made in their scope.

    All are taken for known at first. Each that proves not to be may make others so in turn.
    """
    known = []
    for variable, value in steps:
        if variable and not variable.assigned and isinstance(value, Lambda) and not value.rest:
            variable.known, value.known = value, True
            known.append((variable, value))
    while escaping := [pair for pair in known if pair[1].known and _escapes(*pair)]:
        for variable, procedure in escaping:
            variable.known, procedure.known = None, False


def _escapes(variable: Variable, procedure: Lambda) -> bool:
    """Whether some use of a procedure's variable is more than a jump within one frame."""
    return any(
        count != len(procedure.parameters) or _frame(caller) is not _frame(variable.owner)
        for caller, count in variable.callers
    )


def _frame(procedure: Lambda | None) -> Lambda | None:
    """The procedure whose registers this one shares."""
    while procedure and procedure.known:
        procedure = procedure.parent
    return procedure


def needs(variables: Iterable[Variable]) -> set[Variable]:
    """The variables, with each known procedure among them replaced by what it uses."""
    seen = set(variables)
    todo = [variable.known for variable in seen if variable.known]
    while todo:
        new = todo.pop().uses - seen
        seen |= new
        todo += [variable.known for variable in new if variable.known]
    return {variable for variable in seen if not variable.known}

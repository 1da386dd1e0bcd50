"""Finds the *role* of each variable of a rule: the kind of thing that it stands for."""

from __future__ import annotations

from collections.abc import Sequence

from regmill.rules.unify import Var
from regmill.syntax.printer import show
from regmill.syntax.terms import Term, head
from regmill.transform.conditions.copies import has_identity
from regmill.verify.claims.proof.expansion import GROW_STACK
from regmill.verify.claims.proof.values import UnprovableError

REGISTER, LABEL, DATUM, OPERAND, OPERATION = "register", "label", "datum", "operand", "operation"
#: The role of `$x` in `(assign r $x)`: an operand, or an operation that takes no operands.
SOURCE = "source"
#: The role of a whole item that is a name or a variable: a label, or any instruction.
_ITEM = "item"
#: The role of what stands inside each form of operand.
INSIDE_OPERAND = {"reg": REGISTER, "label": LABEL, "const": DATUM}
_INSIDE = INSIDE_OPERAND | {"op": OPERATION}


def roles_in(items: Sequence[Term]) -> dict[Term, str]:
    """The role of each variable in the items. Each must have exactly one."""
    uses: dict[Term, set[str]] = {}
    for part, role in parts_in(items):
        if type(part) is Var:
            uses.setdefault(part, set()).add(role)
    roles = {}
    for var, found in uses.items():
        if LABEL in found:
            found.discard(_ITEM)
        if OPERAND in found:
            found.discard(SOURCE)
        if found == {_ITEM}:
            raise UnprovableError(f"{show(var)} may be any instruction")
        if len(found) > 1:
            raise UnprovableError(f"{show(var)} stands for more than one kind of thing")
        roles[var] = found.pop()
    return roles


def check_roles(template: Sequence[Term], roles: dict[Term, str]) -> None:
    """Refuses a template that uses a variable in another role than the one that it has."""
    narrowed = {SOURCE: OPERAND, _ITEM: LABEL}
    for part, role in parts_in(template):
        if type(part) is Var and roles.get(part) != narrowed.get(role, role):
            raise UnprovableError(f"{show(part)} stands for more than one kind of thing")


def parts_in(items: Sequence[Term]) -> list[tuple[Term, str]]:
    """The names, constants and variables in the items, each with its role."""
    return [each for item in items for each in _parts_of(item)]


def _parts_of(item: Term) -> list[tuple[Term, str]]:
    kind, parts = head(item), list(item.items[1:])
    if not item.items:
        return [(item, _ITEM)]
    if _is_malformed(item):
        raise UnprovableError(f"{show(item, 40)} is no instruction")
    found: list[tuple[Term, str]] = []
    if item.items[:2] == GROW_STACK:
        parts.pop(0)
    elif kind in ("assign", "save", "restore"):
        found.append((parts.pop(0), REGISTER))
    for at, part in enumerate(parts):
        role = _INSIDE.get(head(part) or "")
        if role and len(part.items) == 2 and (role != OPERATION or not at):
            found.append((part.items[1], role))
        elif type(part) is Var and (at or kind == "goto"):
            found.append((part, OPERAND))
        elif type(part) is Var and kind == "assign" and len(parts) == 1:
            found.append((part, SOURCE))
        else:
            raise UnprovableError(f"{show(item, 50)} is left too open")
    if compound := next((part for part, _ in found if has_identity(part)), None):
        raise UnprovableError(f"it builds or takes apart the constant {show(compound, 30)}")
    return found


def _is_malformed(item: Term) -> bool:
    """Whether an item has the wrong shape. Its operands may be variables."""
    kind, parts = head(item), item.items[1:]
    if kind in ("save", "restore", "goto", "branch"):
        return len(parts) != 1 or (kind == "branch" and head(parts[0]) in ("reg", "const"))
    value = parts[1:] if kind == "assign" else parts
    is_call = bool(value) and (head(value[0]) == "op" or type(value[0]) is Var)
    return (
        kind in ("assign", "test", "perform")
        and not is_call
        and (kind, len(value)) != ("assign", 1)
    )

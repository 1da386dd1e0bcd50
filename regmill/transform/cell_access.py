"""The instructions that read or write one field of a cell, as a list operation or in memory.

In the default model every cell is a pair. But a closure, a record or a vector may be a cell too,
and the shipped rules then check each access. A user's rule is written for pairs alone, so the
lowering puts the same check before each access to memory that such a rule makes.
"""

from __future__ import annotations

from collections.abc import Container, Sequence
from typing import NamedTuple

from regmill.syntax.program import Item, RuleName
from regmill.syntax.terms import Symbol, Term, form, head, subterms
from regmill.transform.lowered import FREE

_CARS = form("reg", "the-cars")
#: The field of a cell that each memory holds.
FIELDS: dict[Term, str] = {_CARS: "car", form("reg", "the-cdrs"): "cdr"}
#: For each list operation on one field: that field, and the instruction in which it is lowered.
_LIST_OPERATIONS: dict[Term, tuple[str, str]] = {
    **{form("op", field): (field, "assign") for field in ("car", "cdr")},
    **{form("op", f"set-{field}!"): (field, "perform") for field in ("car", "cdr")},
}
_MEMORY_OPERATIONS = form("op", "vector-ref"), form("op", "vector-set!")
#: A rule that uses one of these tells pairs from other cells by itself.
_ON_MARKS = frozenset(
    map(Symbol, ("expect-pair", "expect-sealed", "pair-cell?", "sealed-cell?", "vector-cell?"))
)
_IS_POINTER = form("op", "pointer-to-pair?")


class Access(NamedTuple):
    """A read or a write of one field of a cell."""

    #: "car" or "cdr".
    field: str
    #: The operand that gives the cell.
    cell: Term
    #: Whether it is a `vector-ref` or `vector-set!` of memory, and no list operation.
    is_raw: bool


def cell_access(item: Term) -> Access | None:
    """The access that an instruction makes, if it is no more than one. It may have variables."""
    kind = head(item)
    operation, *operands = item.items[2 if kind == "assign" else 1 :] or [item]
    if operation in _MEMORY_OPERATIONS and operands[1:] and operands[0] in FIELDS:
        return Access(FIELDS[operands[0]], operands[1], is_raw=True)
    field, lowered_in = _LIST_OPERATIONS.get(operation, ("", ""))
    return Access(field, operands[0], is_raw=False) if kind == lowered_in and operands else None


def as_list_operation(item: Term) -> Term:
    """The list operation that an access to memory does the work of. Any other item is as it was."""
    access = cell_access(item)
    if not access or not access.is_raw:
        return item
    at = 2 if head(item) == "assign" else 1
    is_read = item.items[at] is _MEMORY_OPERATIONS[0]
    name = access.field if is_read else f"set-{access.field}!"
    return form(*item.items[:at], form("op", name), *item.items[at + 2 :])


def checked_item(item: Term, template: Sequence[Term]) -> list[Term]:
    """An item of a user's template, as code that refuses any cell but a pair.

    A template that looks for the marks of cells by itself gets no checks.
    """
    if not _ON_MARKS.isdisjoint(subterms(*template)):
        return [item]
    if _IS_POINTER in item.items:
        at = item.items.index(_IS_POINTER)
        return [form(*item.items[:at], form("op", "pair-cell?"), _CARS, *item.items[at + 1 :])]
    access = cell_access(item)
    if not access or not access.is_raw:
        return [item]
    # The item is not as the template has it, if a constant in it has been put into a register.
    alike = (at for at, each in enumerate(template) if cell_access(each) == access)
    at = template.index(item) if item in template else next(alike, 0)
    if _is_a_pair(access.cell, template[:at]):
        return [item]
    return [form("perform", form("op", "expect-pair"), _CARS, access.cell), item]


def _is_a_pair(cell: Term, earlier: Sequence[Term]) -> bool:
    """Whether an operand is the stack, `free`, or a register that was last set from `free`."""
    free, register = form("reg", FREE), cell.items[1:] if head(cell) == "reg" else None
    setting = (each for each in earlier if each.items[1:2] == register and head(each) != "save")
    sources = [each.items[2:] for each in setting]
    return cell in (free, form("reg", "the-stack")) or sources[-1:] == [(free,)]


def with_checks(item: Item, rules: Container[RuleName]) -> list[Term]:
    """The code for an item of a lowering: a `checked_item`, if one of these rules made it."""
    term, rewrite = item.term, item.origin.rewrite
    # Other rules may have rewritten the access since.
    while (
        rewrite
        and rewrite.rule not in rules
        and all(map(_is_raw_access, (term, rewrite.matched[0].term)))
    ):
        rewrite = rewrite.matched[0].origin.rewrite
    return checked_item(term, rewrite.produced) if rewrite and rewrite.rule in rules else [term]


def _is_raw_access(item: Term) -> bool:
    access = cell_access(item)
    return access is not None and access.is_raw

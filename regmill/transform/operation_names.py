"""Tells which operation each instruction of lowered code is a part of, for an error's message."""

from __future__ import annotations

from regmill.syntax.instructions import try_instruction
from regmill.syntax.program import Item
from regmill.syntax.terms import Symbol, Term
from regmill.transform.cell_access import cell_access
from regmill.transform.lowered import Lowered
from regmill.transform.usage import as_instruction


def operation_name(lowered: Lowered, item: Item, pc: int) -> str | None:
    """The operation, or else the kind of instruction, that the item at a pc was made from.

    It is None if that is not known, or is itself an access to memory.
    """
    if not lowered.original:
        return lowered.operation_names.get(pc)
    first, last = item.origin.first, item.origin.last
    if first < 0:
        return None
    term = lowered.original.items[first].term if first == last else _before_lowering(item)
    instruction, access = try_instruction(as_instruction(term)), cell_access(term)
    if not instruction or (first < last and access and access.is_raw):
        return None
    return instruction.operation or instruction.kind


def _before_lowering(item: Item) -> Term:
    """The instruction that a rewrite of several items produced, and that this item is a part of.

    A call of an operation written in Scheme counts as several items.
    """
    while (rewrite := item.origin.rewrite) and not rewrite.matched[1:]:
        if not rewrite.matched[0].origin.rewrite:
            break
        item = rewrite.matched[0]
    return item.term


def names_to_save(lowered: Lowered) -> dict[str, list[int]]:
    """For each operation, the pcs that may fail on its behalf and do not name it themselves."""
    found: dict[str, list[int]] = {}
    for pc, item in enumerate(each for each in lowered.items if type(each.term) is not Symbol):
        instruction, name = try_instruction(item.term), operation_name(lowered, item, pc)
        if not instruction or not name or name in ("save", "assign"):
            continue
        own = instruction.operation or instruction.kind
        if own not in (name, "assign", "branch"):
            found.setdefault(name, []).append(pc)
    return found

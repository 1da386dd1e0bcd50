"""Refuses the programs that cannot be lowered faithfully, and says why."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from regmill.syntax.instructions import try_instruction
from regmill.syntax.program import Item, operation_uses
from regmill.syntax.source import RegmillError
from regmill.transform.book_collectors import collector_hint
from regmill.transform.facts import OperationFacts


def refuse_low_level(items: Sequence[Item], operations: Mapping[str, OperationFacts]) -> None:
    """Refuses code that already uses pointers."""
    for name, item in operation_uses(items).items():
        if operations[name].low_level:
            message = f"{name} works on vector memory, so this is already low-level"
            hint = collector_hint(items) or "regmill run runs it as it is"
            raise RegmillError(item.complaint(message, item.term, hint, kind="not-lowerable"))


def refuse_unlowered(items: Sequence[Item], operations: Mapping[str, OperationFacts]) -> None:
    """Refuses a result that still has a list or stack operation, as a user's collector may."""
    for term, item in {item.term: item for item in items}.items():
        instruction = try_instruction(term)
        name = (instruction.operation or instruction.kind) if instruction else ""
        if name in ("save", "restore") or (name in operations and operations[name].high_level):
            message = f"{name} is left in the lowered code, which has no lists and no stack"
            hint = "use vector-ref and vector-set!"
            raise RegmillError(item.complaint(message, term, hint, kind="not-lowerable"))

"""Programs that cannot be lowered faithfully, and why."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from regmill.syntax.convert import to_value
from regmill.syntax.data import Pair, Vector, containers
from regmill.syntax.flow import Flow
from regmill.syntax.instructions import Instruction, Operand, try_instruction
from regmill.syntax.program import Item
from regmill.syntax.source import RegmillError
from regmill.syntax.terms import Term
from regmill.transform.draft import Draft, OperationFacts

HIDDEN_PAIR = "a pair in one of the program's own vectors would be hidden from the collector"


def is_list_constant(operand: Operand) -> bool:
    kind, term = operand
    return kind == "const" and bool(term.items) and type(to_value(term)) is Pair


def hides_pairs(value: object) -> bool:
    vectors = [each for each in containers(value) if type(each) is Vector]
    return any(type(item) is Pair for vector in vectors for item in vector.items)


def refuse_unlowerable(draft: Draft) -> None:
    """Refuses code that already uses pointers, and code that plainly puts pairs in vectors.

    A pair that gets into a vector by a way that the text does not show is refused when it does.
    """
    first_uses: dict[Term, Item] = {}
    for item in draft.program:
        first_uses.setdefault(item.term, item)
    stores = False
    for term, item in first_uses.items():
        if not (instruction := try_instruction(term)):
            continue
        for kind, constant in instruction.operands:
            if kind == "const" and constant.items and hides_pairs(to_value(constant)):
                raise RegmillError(
                    item.complaint(
                        HIDDEN_PAIR, constant, "use a list instead", kind="not-lowerable"
                    )
                )
        if instruction.operation is None:
            continue
        facts = draft.operations[instruction.operation]
        if facts.low_level:
            message = (
                f"{instruction.operation} works on vector memory, so this is already low-level"
            )
            raise RegmillError(
                item.complaint(message, term, "regmill run runs it as it is", kind="not-lowerable")
            )
        stores = stores or facts.stores_from is not None
    if stores:
        _refuse_stored_pairs(draft.program, draft.operations)


def refuse_unlowered(items: Sequence[Item], operations: Mapping[str, OperationFacts]) -> None:
    """Refuses a result that still has a list or stack operation, as a user's collector may."""
    for term, item in {item.term: item for item in items}.items():
        instruction = try_instruction(term)
        name = instruction and (instruction.operation or instruction.kind)
        if name in ("save", "restore") or (
            name and name in operations and operations[name].high_level
        ):
            message = f"{name} is left in the lowered code, which has no lists and no stack"
            raise RegmillError(
                item.complaint(
                    message, term, "use vector-ref and vector-set!", kind="not-lowerable"
                )
            )


def _refuse_stored_pairs(items: Sequence[Item], operations: Mapping[str, OperationFacts]) -> None:
    def is_pair(operand: Operand, holders: frozenset[Term]) -> bool:
        return is_list_constant(operand) or (operand.kind == "reg" and operand.term in holders)

    def after(instruction: Instruction, holders: frozenset[Term]) -> frozenset[Term]:
        """The registers that are sure to hold a pair."""
        _, target, name, operands = instruction
        made = name == "cons" or (name == "list" and bool(operands))
        if target and (made or (not name and operands and is_pair(operands[0], holders))):
            return holders | {target}
        return holders - {target} if target in holders else holders

    flow = Flow(items)
    facts = flow.forward(frozenset[Term](), after, frozenset.__and__)
    for at, (_, _, name, operands) in flow.reached(facts):
        start = operations[name].stores_from if name else None
        if start is not None and any(is_pair(each, facts[at]) for each in operands[start:]):
            hint = "keep pairs in registers, on the stack or in lists"
            raise RegmillError(
                items[at].complaint(HIDDEN_PAIR, items[at].term, hint, kind="not-lowerable")
            )

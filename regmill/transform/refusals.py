"""Programs that cannot be lowered faithfully, and why."""

from __future__ import annotations

from collections.abc import Mapping

from regmill.syntax.convert import to_value
from regmill.syntax.data import Pair, Vector, containers
from regmill.syntax.instructions import Instruction, Operand, try_instruction
from regmill.syntax.program import Item
from regmill.syntax.source import RegmillError
from regmill.syntax.terms import Symbol, Term
from regmill.transform.draft import Draft, OperationFacts

HIDDEN_PAIR = "a pair in one of the program's own vectors would be hidden from the collector"
_STACK = Symbol("the stack")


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
    holders = None
    for term, item in first_uses.items():
        if not (instruction := try_instruction(term)):
            continue
        for kind, constant in instruction.operands:
            if kind == "const" and constant.items and hides_pairs(to_value(constant)):
                raise RegmillError(item.complaint(HIDDEN_PAIR, constant, "use a list instead"))
        if instruction.operation is None:
            continue
        facts = draft.operations[instruction.operation]
        if facts.low_level:
            message = (
                f"{instruction.operation} works on vector memory, so this is already low-level"
            )
            raise RegmillError(item.complaint(message, term, "regmill run runs it as it is"))
        if facts.stores_from is not None and not item.origin.inner:
            if holders is None:
                holders = _pair_holders(draft.instructions(draft.program), draft.operations)
            for operand in instruction.operands[facts.stores_from :]:
                if is_list_constant(operand) or (operand.kind == "reg" and operand.term in holders):
                    hint = "keep pairs in registers, on the stack or in lists"
                    raise RegmillError(item.complaint(HIDDEN_PAIR, term, hint))


def _pair_holders(
    instructions: list[Instruction], operations: Mapping[str, OperationFacts]
) -> set[Term]:
    """The registers that a newly made pair reaches by moves, saves and restores."""
    flows: dict[Term, list[Term]] = {}
    todo: list[Term] = []
    for kind, target, operation, operands in instructions:
        if kind == "save":
            flows.setdefault(operands[0].term, []).append(_STACK)
        elif target is None:
            continue
        elif kind == "restore":
            flows.setdefault(_STACK, []).append(target)
        elif operations[operation].makes_pairs if operation else is_list_constant(operands[0]):
            todo.append(target)
        elif operation is None and operands[0].kind == "reg":
            flows.setdefault(operands[0].term, []).append(target)
    holders: set[Term] = set()
    while todo:
        holders.add(register := todo.pop())
        todo += flows.pop(register, ())
    return holders

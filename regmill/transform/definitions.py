"""Definitions: rules that give a meaning to what the simulator does not know."""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence

from regmill.rules.rewriter import Rewriter
from regmill.rules.rule import RuleSet
from regmill.syntax.instructions import try_instruction
from regmill.syntax.program import Item, Names, Origin
from regmill.syntax.terms import Symbol, Term


def is_known(term: Term, operations: Container[str]) -> bool:
    """Whether the simulator can run this item as it stands."""
    instruction = try_instruction(term)
    if instruction is None:
        return type(term) is Symbol
    return instruction.operation is None or instruction.operation in operations


def apply_definitions(
    items: Iterable[Item], rules: RuleSet, operations: Container[str], log: list[Origin]
) -> list[Item]:
    """Rewrites wherever a pattern takes in an unknown instruction or operation."""
    items = list(items)
    if not rules:
        return items

    def has_unknown(terms: Sequence[Term]) -> bool:
        return not all(is_known(term, operations) for term in terms)

    names = Names(item.term for item in items)
    names.avoid(term for rule in rules for term in rule.template)
    return Rewriter(rules, names, where=has_unknown, log=log).rewrite(items)


def fresh_registers(log: Iterable[Origin]) -> set[Term]:
    """The registers that rules made up, which are not the user's."""
    return {
        name
        for origin in log
        if origin.rewrite
        for variable, name in origin.rewrite.bindings.items()
        if variable in origin.rewrite.rule.registers
    }

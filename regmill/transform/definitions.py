"""Applies definitions: the rules that give a meaning to what the simulator does not know."""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence

from regmill.rules.rewriter import Rewriter
from regmill.rules.rule import Rule, RuleSet
from regmill.rules.unify import Repeat, unify
from regmill.syntax.instructions import SHAPES, try_instruction
from regmill.syntax.program import Item, Names, Origin
from regmill.syntax.terms import Symbol, Term, head


def is_known(term: Term, operations: Container[str]) -> bool:
    """Whether the simulator can run this item as it stands."""
    instruction = try_instruction(term)
    if instruction is None:
        return type(term) is Symbol
    return instruction.operation is None or instruction.operation in operations


def joins_known_items(rule: Rule, rules: RuleSet, operations: Container[str]) -> bool:
    """Whether a pattern has several items, each of which has a meaning without this rule.

    Such a rule is a claim, even if other rules define some of those items.
    """

    def has_meaning(item: Term) -> bool:
        item = item.items[0] if type(item) is Repeat else item
        names = [part.items[-1] for part in item.items if head(part) == "op"]
        known = all(type(name) is not Symbol or name.name in operations for name in names)
        if head(item) in (*SHAPES, None) and known:
            return True
        singles = (other for other in rules.compatible((item,)) if len(other.pattern) == 1)
        return any(unify(other.pattern[0], item) is not None for other in singles)

    return len(rule.pattern) > 1 and all(map(has_meaning, rule.pattern))


def apply_definitions(
    items: Iterable[Item],
    rules: RuleSet,
    operations: Container[str],
    log: list[Origin],
    names: Names | None = None,
) -> list[Item]:
    """Rewrites wherever a pattern takes in an unknown instruction or operation.

    The rules marked `#:define` go first, over all items, and once. A rule that looks like a
    claim gets only what no other rule has defined.
    """
    items = list(items)
    if not rules:
        return items

    def has_unknown(terms: Sequence[Term]) -> bool:
        return not all(is_known(term, operations) for term in terms)

    marked = RuleSet(rule for rule in rules if rule.defines)
    if not marked and not has_unknown([item.term for item in items]):
        return items
    names = names or Names(item.term for item in items)
    names.avoid(rules.template_items)
    items = Rewriter(marked, names, once=True, log=log, outside=None).rewrite(items)
    others = rules.claims
    plain = RuleSet(rule for rule in others if not joins_known_items(rule, others, operations))
    rounds = [plain, others] if len(plain) < len(others) else [others]
    for chosen in rounds:
        items = Rewriter(chosen, names, where=has_unknown, log=log, outside=None).rewrite(items)
    return items


def fresh_registers(log: Iterable[Origin]) -> set[Term]:
    """The registers that rules made up, which are not the user's."""
    return {
        name
        for origin in log
        if origin.rewrite
        for variable, name in origin.rewrite.bindings.items()
        if variable in origin.rewrite.rule.registers
    }

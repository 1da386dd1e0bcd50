"""Traces the instructions of a user's collector back to their lines, and warns of slips."""

from __future__ import annotations

from collections.abc import Sequence

from regmill.rules.files import shipped_file
from regmill.rules.rule import Rule
from regmill.rules.template import instantiate
from regmill.rules.unify import Repeat, Var
from regmill.syntax.instructions import FLAG, try_instruction
from regmill.syntax.printer import show
from regmill.syntax.program import Item, distinct_instructions
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, did_you_mean


def _as_written(item: Item) -> tuple[Item, list[Node]]:
    """The item or its nearest ancestor that the user wrote, and the lines that spell that one."""
    while rewrite := item.origin.rewrite:
        rule = rewrite.rule
        if isinstance(rule, Rule) and not shipped_file(rule):
            lines = [
                line
                for term, line in zip(rule.template, rule.lines, strict=False)
                if type(term) not in (Var, Repeat)
                and instantiate([term], dict(rewrite.bindings)) == [item.term]
            ]
            if lines:
                return item, lines
        item = rewrite.matched[0]
    return item, list(filter(None, [item.origin.node]))


def line_of(items: Sequence[Item], at: int) -> Node | None:
    """The user's line that the item at an index came from, or None if it is from shipped rules.

    Of several equal lines in one template, the n-th such item gets the n-th.
    """
    item, lines = _as_written(items[at])
    if len(lines) > 1:
        earlier = (_as_written(each)[0] for each in items[:at])
        alike = {id(each) for each in earlier if each == item and each is not item}
        lines = lines[len(alike) :] or lines
    return lines[0] if lines else None


def never_set(own: Sequence[Item], everything: Sequence[Item]) -> list[Diagnostic]:
    """A warning for each register that the collector's `own` code reads, and that nothing sets."""
    known = {each.target for each in distinct_instructions(everything) if each.target} | {FLAG}
    warnings: dict[object, Diagnostic] = {}
    for at, item in enumerate(own):
        instruction = try_instruction(item.term)
        for register in instruction.names("reg") if instruction else ():
            if register not in known and (line := line_of(own, at)):
                message = f"the collector reads {show(register)}, which nothing ever sets"
                hint = did_you_mean(show(register), sorted(map(show, known)))
                fault = Diagnostic(message, line.find(register), hint, "warning", kind="never-set")
                warnings.setdefault(register, fault)
    return list(warnings.values())

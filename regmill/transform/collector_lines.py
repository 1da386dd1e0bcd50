"""Where an instruction of a user's collector stands in their file, and the slips in it."""

from __future__ import annotations

from collections.abc import Sequence

from regmill.rules.files import shipped_file
from regmill.rules.rule import Rule
from regmill.rules.template import instantiate
from regmill.rules.unify import Repeat, Var
from regmill.syntax.instructions import FLAG, try_instruction
from regmill.syntax.printer import show
from regmill.syntax.program import Item
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, did_you_mean


def _written(item: Item) -> tuple[Item, list[Node]]:
    """The item, or the one that it was made of, with the lines of the user's that say just that."""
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
    """None for an item that only shipped rules had a part in."""
    item, lines = _written(items[at])
    if len(lines) > 1:
        earlier = (_written(each)[0] for each in items[:at])
        alike = {id(each) for each in earlier if each == item and each is not item}
        lines = lines[len(alike) :] or lines
    return lines[0] if lines else None


def never_set(own: Sequence[Item], everything: Sequence[Item]) -> list[Diagnostic]:
    """A warning for each register that the collector's `own` code reads, and that nothing sets."""
    instructions = filter(None, (try_instruction(item.term) for item in everything))
    known = {each.target for each in instructions if each.target} | {FLAG}
    warnings: dict[object, Diagnostic] = {}
    for at, item in enumerate(own):
        instruction = try_instruction(item.term)
        for register in instruction.names("reg") if instruction else ():
            if register not in known and (line := line_of(own, at)):
                message = f"the collector reads {show(register)}, which nothing ever sets"
                hint = did_you_mean(show(register), sorted(map(show, known)))
                warnings.setdefault(
                    register,
                    Diagnostic(message, line.find(register), hint, "warning", kind="never-set"),
                )
    return list(warnings.values())

"""Tells whether an error handler could notice a rewrite.

A handler sees the registers, the stack and the heap as the failing instruction found them, and the
error's message. So even the removal of a dead store shows, if the next instruction may fail.
"""

from __future__ import annotations

import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import takewhile

from regmill.rules.assumptions import SUCCEEDS
from regmill.rules.checks.sample_matches import OTHER_OPERATION, may_stand_for
from regmill.rules.rule import Rule
from regmill.rules.unify import Var
from regmill.syntax.instructions import JUMPS, OPERAND_KINDS
from regmill.syntax.terms import Symbol, Term, form, head, subterms
from regmill.transform.cell_access import cell_access
from regmill.transform.conditions.copies import occurrences
from regmill.transform.facts import OperationFacts
from regmill.transform.lowered import ADVANCE, FREE

_Operations = Mapping[str, OperationFacts]


def handler_may_notice(
    rule: Rule, before: Sequence[Term], after: Sequence[Term], operations: _Operations
) -> bool:
    """Whether a handler may tell some code from what a right rule makes of it.

    It cannot if every instruction that may fail comes before the first difference. The code may
    be the rule's own pattern and template, with their variables.
    """
    if any(each.term is SUCCEEDS for each in rule.assumptions):
        return False
    alike = max(common_start(before, after), int(_fail_alike(before, after)))
    failing = (at for side in (before, after) for at in _failing(side, rule, operations))
    return any(at >= alike for at in failing)


def common_start(before: Sequence[Term], after: Sequence[Term]) -> int:
    """How many items at the start of some code a rewrite leaves as they are."""
    return sum(takewhile(bool, map(operator.is_, before, after)))


def source_variables(rule: Rule) -> list[Term]:
    """Each `$x` of an `(assign R $x)` in the pattern that may be an operation with no operands."""
    sources = [
        item.items[2] for item in rule.pattern if head(item) == "assign" and len(item.items) == 3
    ]
    counts = occurrences(rule.pattern)
    only_there = (var for var in sources if type(var) is Var and counts[var] == sources.count(var))
    return [var for var in only_there if may_stand_for(rule, var, form("op", OTHER_OPERATION))]


def _fail_alike(before: Sequence[Term], after: Sequence[Term]) -> bool:
    """Whether one access to a cell becomes code that begins with an access to the same cell.

    The message of its error then names the original's operation.
    """
    if len(before) != 1 or not after:
        return False
    first, second = cell_access(before[0]), cell_access(after[0])
    return first is not None and second is not None and first.cell is second.cell


def _failing(items: Sequence[Term], rule: Rule, operations: _Operations) -> Iterator[int]:
    """The index of each item that may fail."""
    labels = {*rule.labels, *(t.items[-1] for t in subterms(*items) if head(t) == "label")}
    saved = 0  # The entries that are sure to be on the stack.
    for at, item in enumerate(items):
        if type(item) is Symbol or item in labels or form("op", "initialize-stack") in item.items:
            saved = 0
        elif head(item) == "save":
            saved += 1
        elif head(item) == "restore" and saved:
            saved -= 1
        elif _may_fail(item, rule, operations):
            yield at
        elif any(head(part) == "op" and not part.ground for part in item.items):
            saved = 0  # The operation may be initialize-stack.


def _may_fail(item: Term, rule: Rule, operations: _Operations) -> bool:
    """Whether an item may fail, for some values of its variables that the rule's guard allows."""
    kind, parts = head(item), item.items[1:]
    if kind in JUMPS:
        return any(head(part) != "label" for part in parts)
    if kind == "assign":
        parts = parts[1:]
    if kind not in ("assign", "test", "perform") or not parts:
        return True
    access, source = cell_access(item), parts[0]
    if item is ADVANCE or (access and access.cell is form("reg", FREE)):
        return False
    if type(source) is Var:
        is_operand = kind == "assign" and not parts[1:] and source not in source_variables(rule)
        return not is_operand
    if head(source) != "op":
        return head(source) not in OPERAND_KINDS
    name = source.items[-1]
    names: Iterable[Term] = [name]
    if type(name) is Var:
        every = (OTHER_OPERATION, *map(Symbol, operations))
        names = (each for each in every if may_stand_for(rule, name, each))
    rows = (operations.get(each.name) if type(each) is Symbol else None for each in names)
    return not all(row and row.never_fails for row in rows)

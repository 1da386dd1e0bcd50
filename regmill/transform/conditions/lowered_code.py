"""Decides which of the user's rules may rewrite code that has already been lowered.

A claim is proved for a program's own code. Lowered code is different: it keeps values in the memory
system's registers, has cells that are half built, and uses `vector-ref` on pairs. A right rule that
moves a `save`, or a `vector-set!`, would be wrong there.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from regmill.rules.rule import Rule
from regmill.syntax.instructions import JUMPS, SHAPES, try_instruction
from regmill.syntax.program import Item, Origin, RuleName
from regmill.syntax.terms import Symbol, Term, form, head, subterms
from regmill.transform.cell_access import cell_access
from regmill.transform.facts import OperationFacts
from regmill.transform.lowered import ADVANCE
from regmill.transform.system import SCRATCH, System

#: The one scratch register that lowered code gives to list operations although it is no root.
_NOT_A_ROOT = Symbol("list-temp")
#: With those that store, these are the operations that `vectors.rules.scm` may lower.
_READING_VECTORS = Symbol("vector-ref"), Symbol("vector-length")


class LoweredCode:
    """The answers about lowered code for one memory system."""

    def __init__(self, system: System, operations: Mapping[str, OperationFacts]) -> None:
        self._reserved, self._operations = system.reserved, operations
        self._lowering: dict[RuleName, bool] = {}
        self._is_lowered: dict[Origin, bool] = {}

    def has(self, item: Item) -> bool:
        """Whether an item is lowered code: some rule that led to it names the memory system."""
        origin, unknown = item.origin, []
        while origin.rewrite and origin not in self._is_lowered:
            unknown.append(origin)
            origin = origin.rewrite.matched[0].origin
        is_lowered = self._is_lowered.get(origin, False)
        for origin in reversed(unknown):
            assert origin.rewrite
            is_lowered = self._is_lowered[origin] = is_lowered or self._lowers(origin.rewrite.rule)
        return is_lowered

    def _lowers(self, rule: RuleName) -> bool:
        if rule not in self._lowering:
            assert isinstance(rule, Rule)
            self._lowering[rule] = self.is_named_in([*rule.pattern, *rule.template])
        return self._lowering[rule]

    def is_named_in(self, terms: Iterable[Term]) -> bool:
        """Whether the terms spell a register, label or operation of the memory system."""
        todo = list(terms)
        while todo:
            term = todo.pop()
            row = self._operations.get(term.name) if type(term) is Symbol else None
            if row.low_level if row else term in self._reserved:
                return True
            if head(term) != "const":
                todo += term.items
        return False

    def is_sought_by(self, rule: Rule) -> bool:
        """Whether a rule was written for lowered code: its pattern or guard asks for some."""
        return self.is_named_in([*rule.pattern, *_wanted_by(rule.guard)])

    def admits(self, rule: Rule, matched: Sequence[Term], produced: Sequence[Term]) -> bool:
        """Whether a claim may make this rewrite inside lowered code.

        It may if it was written for that. Otherwise it must take the place of one list operation,
        and use nothing that the code around may be using.
        """
        if self.is_sought_by(rule) or any(head(t) not in (*SHAPES, None) for t in rule.pattern):
            return True
        instruction = try_instruction(matched[0])
        name = instruction.operation if instruction and not matched[1:] else None
        row = self._operations.get(name or "")
        if not row or not row.high_level or not SCRATCH.isdisjoint(subterms(*rule.template)):
            return False
        may_allocate = name == "cons" and _NOT_A_ROOT not in subterms(*matched)
        return all(self._disturbs_nothing(item, may_allocate) for item in produced)

    def _disturbs_nothing(self, item: Term, may_allocate: bool) -> bool:
        """Whether an item, once lowered, leaves the stack and the scratch registers alone."""
        if item is ADVANCE or (head(item) == "assign" and form("op", "cons") in item.items):
            return may_allocate
        if not item.items or head(item) in JUMPS or cell_access(item):
            return True
        if head(item) not in ("assign", "test", "perform"):
            return False
        for name in (part.items[-1] for part in item.items if head(part) == "op"):
            row = self._operations.get(name.name) if type(name) is Symbol else None
            if not row or row.high_level or row.stores_from is not None or name in _READING_VECTORS:
                return False
        return True


def _wanted_by(guard: Term | None) -> list[Term]:
    """The quoted data in a guard, but for those under a `not`."""
    found, todo = [], [guard] if guard else []
    while todo:
        term = todo.pop()
        if head(term) == "quote":
            found.append(term.items[-1])
        elif head(term) != "not":
            todo += term.items
    return found

"""Matches: an instance with what its rule makes of it, and where a lowering allows that."""

from __future__ import annotations

from typing import NamedTuple

from regmill.rules.rule import Rule
from regmill.rules.unify import Bindings
from regmill.sim.operations import OPERATIONS
from regmill.sim.operations.table import State
from regmill.syntax.program import Item, Names
from regmill.syntax.source import RegmillError
from regmill.syntax.terms import Term
from regmill.transform.definitions import is_known
from regmill.verify.claims.harness import Harness
from regmill.verify.claims.instances import Instance, dead_in
from regmill.verify.claims.scenes import Scene, operations_in, scenes_for


class Match(NamedTuple):
    """One use of a rule."""

    rule: Rule
    code: Instance
    #: What each variable stands for, those for fresh names included.
    bindings: Bindings
    produced: Instance
    #: The registers that must be dead after the code.
    dead: list[Term]

    def is_allowed(self, harness: Harness, has_handler: bool = False) -> bool:
        """Whether a lowering would make this rewrite. The code may set a handler itself."""
        has_handler |= any(State.HANDLER in each.writes for each in operations_in(self.code))
        items = list(map(Item, self.code))
        gate = harness.gate(has_handler)
        return self.rule.built_in or gate.allows(self.rule, self.bindings, items)


def match_of(rule: Rule, code: Instance) -> Match | None:
    """The use of a rule on just these items, if it can rewrite them."""
    try:
        dead = dead_in(rule, code)
        if (bindings := rule.match(code, dead.__contains__)) is None:
            return None
        names = Names([*code, *rule.template])
        bindings |= {var: names.fresh("fresh") for var in rule.labels + rule.registers}
        return Match(rule, code, bindings, rule.fill(bindings), dead)
    except RegmillError:
        return None


def scenes_of(code: Instance, match: Match | None, harness: Harness) -> list[Scene]:
    """The scenes for an instance. One has a handler, unless that would hold the rule back."""
    terms = [*code, *(match.produced if match else ())]
    if not all(is_known(term, OPERATIONS) for term in terms):
        terms += harness.options.rules.template_items  # The definitions are among these.
    return scenes_for(terms, with_handler=bool(match and match.is_allowed(harness, True)))

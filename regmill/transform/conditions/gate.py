"""The side conditions of a claim, and the gate that holds a lowering to them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from enum import Enum
from functools import partial

from regmill.rules.rule import Rule, RuleSet
from regmill.rules.unify import Bindings
from regmill.syntax.instructions import HALTING, try_instruction
from regmill.syntax.program import Item
from regmill.syntax.source import Diagnostic
from regmill.syntax.terms import Symbol, Term, subterms
from regmill.transform.conditions.copies import copies_constant, may_copy_constant
from regmill.transform.conditions.handlers import handler_may_notice
from regmill.transform.conditions.lowered_code import LoweredCode
from regmill.transform.conditions.open_operations import Reach, open_variables, reaches_too_far
from regmill.transform.definitions import is_known
from regmill.transform.facts import OperationFacts
from regmill.transform.system import System


class Condition(Enum):
    """A side condition of a claim. Its value is how a report states it."""

    NO_HANDLER = "the program has no error handler"
    NO_COPIED_CONSTANT = "the constant that it repeats is no list or vector"
    PLAIN_OPERATION = "an operation that a variable matches neither halts nor uses registers"


#: The kinds of a gate's warnings.
NOT_APPLIED, OWN_MEANING = "not-applied", "own-meaning"
_HINTS = {
    Condition.NO_HANDLER: "if the code that it matches never fails, add #:assume (succeeds)",
    Condition.PLAIN_OPERATION: "to apply it anyway, name the operation in the guard",
}


def conditions_of(rule: Rule, operations: Mapping[str, OperationFacts]) -> tuple[Condition, ...]:
    """The conditions under which a lowering applies a claim. A built-in rule has none."""
    needs = {
        Condition.NO_HANDLER: handler_may_notice(rule, rule.pattern, rule.template, operations),
        Condition.NO_COPIED_CONSTANT: may_copy_constant(rule, operations),
        Condition.PLAIN_OPERATION: bool(open_variables(rule)),
    }
    return () if rule.built_in else tuple(each for each in needs if needs[each])


class Gate:
    """Decides, for one program, which matches of the user's rules may be rewritten."""

    def __init__(
        self,
        rules: RuleSet,
        system: System,
        operations: Mapping[str, OperationFacts],
        has_handler: bool = False,
    ) -> None:
        """Only the user's `rules` are held back, and none that is part of the `system`."""
        self._rules = set(rules)
        self._operations, self._has_handler = operations, has_handler
        self.lowered_code = LoweredCode(system, operations)
        #: For each rule, the first warning about a match of it.
        self.warnings: dict[Rule, Diagnostic] = {}
        #: For each rule that was kept from a match, the words for the first condition that did so.
        self.held_back: dict[Rule, str] = {}

    def allows(self, rule: Rule, bindings: Bindings, items: Sequence[Item]) -> bool:
        """Whether a rule may rewrite the items that it matches. A definition always may."""
        if rule not in self._rules:
            return True
        is_defined = bool(rule.pattern[0].items) and not is_known(items[0].term, self._operations)
        return (is_defined and not items[1:]) or self.allows_claim(rule, bindings, items)

    def allows_claim(
        self,
        rule: Rule,
        bindings: Bindings,
        items: Sequence[Item],
        expanded: Mapping[Term, Reach] | None = None,
    ) -> bool:
        """Whether a claim may rewrite the items that it matches.

        `expanded` has the reach of each instruction that the simulator runs as several.
        """
        matched = [item.term for item in items]
        produced = rule.fill(bindings | {var: var for var in rule.labels + rule.registers})
        in_lowered_code = any(map(self.lowered_code.has, items))
        if in_lowered_code and not self.lowered_code.admits(rule, matched, produced):
            return False
        if copies_constant(rule, bindings, self._operations):
            # A rule that repeats a whole operand gets its turn once the constant is in a register.
            if may_copy_constant(rule, self._operations):
                self._warn(rule, Condition.NO_COPIED_CONSTANT, items[0])
            return False
        if self._has_handler and handler_may_notice(rule, matched, produced, self._operations):
            self._warn(rule, Condition.NO_HANDLER, items[0])
            return False
        reach = partial(self._reach, expanded or {})
        if open_variables(rule) and reaches_too_far(rule, bindings, (matched, produced), reach):
            self._warn(rule, Condition.PLAIN_OPERATION, items[0])
            return False
        if expanded:
            self._warn_of_namesakes(rule, items, produced, expanded)
        return True

    def _warn_of_namesakes(
        self, rule: Rule, items: Sequence[Item], produced: Sequence[Term], expanded: Iterable[Term]
    ) -> None:
        """Warns if a rule names something built in, which the program has given another meaning."""
        own = {_name_of(term) for term in expanded if is_known(term, self._operations)}
        used = map(_name_of, [*(item.term for item in items), *produced])
        named = set(subterms(*rule.pattern, *rule.template, *filter(None, [rule.guard])))
        for name in (each for each in used if each in own and Symbol(each) in named):
            message = f"rule {rule.name} is applied to this program's own {name}"
            hint = f"rules check knows only the built-in {name}, so try the rule with diff"
            span = items[0].origin.span
            self.warnings.setdefault(
                rule, Diagnostic(message, span, hint, "warning", kind=OWN_MEANING)
            )

    def _reach(self, expanded: Mapping[Term, Reach], item: Term) -> Reach:
        if item in expanded:
            return expanded[item]
        instruction = try_instruction(item)
        if not instruction or not is_known(item, self._operations):
            return Reach.ANYTHING
        return Reach.HALTS if instruction.operation in HALTING else Reach.NOTHING

    def _warn(self, rule: Rule, condition: Condition, item: Item) -> None:
        message = f"rule {rule.name} is not applied here: it holds only if {condition.value}"
        hint, notes = _HINTS.get(condition), (rule.note(),)
        warning = Diagnostic(message, item.origin.span, hint, "warning", notes, kind=NOT_APPLIED)
        self.warnings.setdefault(rule, warning)
        self.held_back.setdefault(rule, condition.value)


def _name_of(item: Term) -> str:
    """The operation of an instruction, or else its kind. It is empty for any other item."""
    instruction = try_instruction(item)
    return (instruction.operation or instruction.kind) if instruction else ""

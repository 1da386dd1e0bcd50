"""A rule as the claims that the solver is asked about: two lists of instructions with unknowns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice, product
from typing import NamedTuple

from regmill.rules.checks.sample_matches import conditions
from regmill.rules.rule import Rule, RuleSet
from regmill.rules.unify import Bindings, Repeat, Var, resolve, substitute, unify, variables
from regmill.sim.operations import OPERATIONS
from regmill.syntax.instructions import SHAPES
from regmill.syntax.printer import show
from regmill.syntax.terms import Form, Symbol, Term, form, head, subterms
from regmill.transform.passes import ONLY_PERFORMED
from regmill.transform.system import System

REGISTER, LABEL, DATUM, OPERAND, OPERATION = "register", "label", "datum", "operand", "operation"
#: The operand of a plain `assign`, which may as well be an operation of no operands.
_SOURCE = "source"
GROW_STACK = form("call-if", "stack-full").items
_INSIDE = {"reg": REGISTER, "label": LABEL, "const": DATUM, "op": OPERATION}
_MOST_ITEMS, _MOST_CLAIMS = 200, 600


class UnprovableError(Exception):
    """The argument says what the rule has that no proof here can cover."""


class Claim(NamedTuple):
    """`chosen` has the variables that stand for operations, and `roles` tells of the others.

    If it is `incidental`, a variable that looks like an operand's is an operation here.
    """

    rule: Rule
    pattern: list[Term]
    template: list[Term]
    chosen: Bindings
    roles: dict[Term, str]
    fresh_labels: tuple[Term, ...]
    fresh_registers: tuple[Term, ...]
    #: Whether the template touches the registers of the memory system.
    low_level: bool
    incidental: bool


def claims_of(rule: Rule, rules: RuleSet, system: System) -> Iterator[Claim]:
    """One for each choice of operations. The other `rules` define what is no instruction."""
    if Repeat in map(type, subterms(*rule.pattern, *rule.template)):
        raise UnprovableError("a repeated pattern")
    definitions = RuleSet(each for each in rules + system.lists if each is not rule)
    roles = _roles(_Expander(rule, definitions).expanded(rule.pattern))
    open_ones = {var: role for var, role in roles.items() if role in (OPERATION, _SOURCE)}
    choices = list(
        islice(product(*(_choices(rule, *each) for each in open_ones.items())), _MOST_CLAIMS + 1)
    )
    if len(choices) > _MOST_CLAIMS:
        raise UnprovableError("too many choices of operations")
    for choice in choices:
        chosen: Bindings = {v: t for v, t in zip(open_ones, choice, strict=True) if t is not v}
        if _passes(rule, chosen):
            yield _claim(rule, chosen, definitions, system)


def _passes(rule: Rule, chosen: Bindings) -> bool:
    given: Bindings = {var: chosen.get(var, var) for var in rule.variables}
    return all(each.unknowns or each.holds() for each in conditions(rule, given))


def _choices(rule: Rule, var: Term, role: str) -> list[Term]:
    use = form("op", var)
    counts = [len(i.items) - i.items.index(use) - 1 for i in rule.pattern if use in i.items] or [0]
    names = [
        Symbol(name)
        for name, operation in OPERATIONS.items()
        if not operation.low_level and not any(map(operation.refuse, counts))
    ]
    if role == OPERATION:
        return [name for name in names if _passes(rule, {var: name})]
    calls = (form("op", name) for name in names if name.name not in ONLY_PERFORMED)
    return [var, *(call for call in calls if _passes(rule, {var: call}))]


def _claim(rule: Rule, chosen: Bindings, definitions: RuleSet, system: System) -> Claim:
    expander = _Expander(rule, definitions)
    pattern = expander.expanded([resolve(item, chosen) for item in rule.pattern])
    template = expander.expanded([resolve(item, chosen) for item in rule.template])
    named = {part for item in template for part, role in parts_of(item) if role == REGISTER}
    if low_level := not named.isdisjoint(system.reserved):
        template = expander.expanded(template, system.lists)
    roles = {v: OPERAND if role == _SOURCE else role for v, role in _roles(pattern).items()}
    roles |= {var: DATUM for var, _ in rule.lets}
    fresh = dict.fromkeys(expander.labels, LABEL) | dict.fromkeys(expander.registers, REGISTER)
    for var, role in (each for item in template for each in parts_of(item)):
        if type(var) is Var and (roles | fresh).get(var) != {_SOURCE: OPERAND, "item": LABEL}.get(
            role, role
        ):
            raise UnprovableError(f"{show(var)} as more than one kind of thing")
    incidental = any(head(term) == "op" for term in chosen.values())
    fresh_names = tuple(expander.labels), tuple(expander.registers)
    return Claim(rule, pattern, template, chosen, roles, *fresh_names, low_level, incidental)


def parts_of(item: Term) -> list[tuple[Term, str]]:
    """The names, data and open operands of an item, each with what it is."""
    kind, parts = head(item), list(item.items[1:])
    if not item.items:
        return [(item, "item")]
    found: list[tuple[Term, str]] = []
    if item.items[:2] == GROW_STACK:
        parts.pop(0)
    elif kind in ("assign", "save", "restore") and parts:
        found.append((parts.pop(0), REGISTER))
    for at, part in enumerate(parts):
        if (role := _INSIDE.get(head(part) or "")) and len(part.items) == 2:
            found.append((part.items[1], role))
        elif type(part) is Var and (at or kind == "goto"):
            found.append((part, OPERAND))
        elif type(part) is Var and kind == "assign" and len(parts) == 1:
            found.append((part, _SOURCE))
        else:
            raise UnprovableError(f"{show(item, 50)}, which is left too open")
    if any(part.items for part, _ in found):
        raise UnprovableError("a constant with parts")
    return found


def _roles(items: Sequence[Term]) -> dict[Term, str]:
    uses: dict[Term, set[str]] = {}
    for part, role in (each for item in items for each in parts_of(item)):
        if type(part) is Var:
            uses.setdefault(part, set()).add(role)
    roles = {}
    for var, found in uses.items():
        found -= {"item"} if LABEL in found else set()
        found -= {_SOURCE} if OPERAND in found else set()
        if found == {"item"}:
            raise UnprovableError(f"{show(var)}, which may be any instruction")
        if len(found) > 1:
            raise UnprovableError(f"{show(var)} as more than one kind of thing")
        roles[var] = found.pop()
    return roles


class _Expander:
    """Replaces what is no instruction by its definition, if that is the same for all instances."""

    def __init__(self, rule: Rule, definitions: RuleSet) -> None:
        self._definitions = definitions
        self.labels: list[Term] = [*rule.labels]
        self.registers: list[Term] = [*rule.registers]

    def expanded(self, items: Sequence[Term], stack_rules: RuleSet | None = None) -> list[Term]:
        """With `stack_rules`, the stack's instructions are replaced too."""
        done, todo = list[Term](), list(reversed(items))
        for _ in range(_MOST_ITEMS):
            if not todo:
                return done
            item = todo.pop()
            if not _is_known(item):
                todo += reversed(self._definition(item, self._definitions))
            elif stack_rules and _is_on_stack(item):
                todo += reversed(self._definition(item, stack_rules))
            else:
                done.append(item)
        raise UnprovableError("too many instructions")

    def _definition(self, item: Term, rules: RuleSet) -> list[Term]:
        frozen: Bindings = {var: Symbol(f" {at}") for at, var in enumerate(variables(item))}
        for rule in rules.compatible((item,)):
            if len(rule.pattern) > 1 or unify(rule.pattern[0], item) is None:
                continue
            bindings = rule.match([resolve(item, frozen)])
            if frozen and (bindings is None or rule.guard or rule.lets):
                break
            if bindings is not None:
                for names, kept in (rule.labels, self.labels), (rule.registers, self.registers):
                    bindings |= {var: Var(var.name) for var in names}
                    kept += [bindings[var] for var in names]
                thawed: Bindings = {name: var for var, name in frozen.items()}
                return [substitute(term, thawed) for term in rule.fill(bindings)]
        raise UnprovableError(f"{show(item, 50)}, which has no one meaning")


def _is_known(item: Term) -> bool:
    if not item.items or item.items[:2] == GROW_STACK:
        return True
    names = [part.items[-1] for part in item.items if head(part) == "op"]
    known = all(type(name) is not Symbol or name.name in OPERATIONS for name in names)
    return type(item) is Form and head(item) in SHAPES and known


def _is_on_stack(item: Term) -> bool:
    return head(item) in ("save", "restore") or form("op", "initialize-stack") in item.items

"""Turns a rule into the claims that the solver is asked about."""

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

#: The *role* of a variable is the kind of thing that it stands for in an instruction.
REGISTER, LABEL, DATUM, OPERAND, OPERATION = "register", "label", "datum", "operand", "operation"
#: The role of `$x` in `(assign r $x)`: an operand, or an operation that takes no operands.
_SOURCE = "source"
#: The role of a whole item that is a name or a variable: a label, or any instruction.
_ITEM = "item"
#: The role of what stands inside each form of operand.
INSIDE_OPERAND = {"reg": REGISTER, "label": LABEL, "const": DATUM}
_INSIDE = INSIDE_OPERAND | {"op": OPERATION}
#: How the instruction begins with which a vector stack's rules make room for a push.
GROW_STACK = form("call-if", "stack-full").items
_MOST_ITEMS, _MOST_CLAIMS = 200, 600


class UnprovableError(Exception):
    """The rule has something that no proof here covers. The argument says what."""


class Claim(NamedTuple):
    """A rule whose operations are all chosen, as two lists of plain instructions with variables."""

    rule: Rule
    #: The two sides, with every defined instruction replaced by its definition.
    pattern: list[Term]
    template: list[Term]
    #: The operation that was chosen for each variable that stands for one.
    chosen: Bindings
    #: The role of each other variable.
    roles: dict[Term, str]
    #: The variables for names that are new at each use of the rule, or of a definition in it.
    fresh_labels: tuple[Term, ...]
    fresh_registers: tuple[Term, ...]
    #: Whether the template touches the registers of the memory system.
    low_level: bool
    #: Whether a variable that looks like an operand stands for an operation here.
    incidental: bool


def claims_of(rule: Rule, rules: RuleSet, system: System) -> Iterator[Claim]:
    """The claims of a rule: one for each choice of operations that its guard may allow.

    The other `rules` give the meaning of any instruction that the simulator does not know.
    """
    if Repeat in map(type, subterms(*rule.pattern, *rule.template)):
        raise UnprovableError("a repeated pattern")
    definitions = RuleSet(each for each in rules + system.lists if each is not rule)
    roles = _roles(_Expander(rule, definitions).expanded(rule.pattern))
    to_choose = [var for var, role in roles.items() if role in (OPERATION, _SOURCE)]
    options = [_choices(rule, var, roles[var]) for var in to_choose]
    choices = list(islice(product(*options), _MOST_CLAIMS + 1))
    if len(choices) > _MOST_CLAIMS:
        raise UnprovableError("too many choices of operations")
    for choice in choices:
        chosen: Bindings = {v: t for v, t in zip(to_choose, choice, strict=True) if t is not v}
        if _guard_allows(rule, chosen):
            yield _claim(rule, chosen, definitions, system)


def _guard_allows(rule: Rule, chosen: Bindings) -> bool:
    """Whether the parts of the guard that mention only the chosen variables all hold."""
    given: Bindings = {var: chosen.get(var, var) for var in rule.variables}
    return all(each.unknowns or each.holds() for each in conditions(rule, given))


def _choices(rule: Rule, var: Term, role: str) -> list[Term]:
    """The operations that a variable may stand for. The variable itself means any operand."""
    use = form("op", var)
    counts = [len(i.items) - i.items.index(use) - 1 for i in rule.pattern if use in i.items] or [0]
    names = [
        Symbol(name)
        for name, operation in OPERATIONS.items()
        if not operation.low_level and not any(map(operation.refuse, counts))
    ]
    if role == OPERATION:
        return [name for name in names if _guard_allows(rule, {var: name})]
    calls = (form("op", name) for name in names if name.name not in ONLY_PERFORMED)
    return [var, *(call for call in calls if _guard_allows(rule, {var: call}))]


def _claim(rule: Rule, chosen: Bindings, definitions: RuleSet, system: System) -> Claim:
    """The claim for one choice of operations.

    If the template touches the memory system, its `save` and `restore` are lowered too.
    """
    expander = _Expander(rule, definitions)
    pattern = expander.expanded([resolve(item, chosen) for item in rule.pattern])
    template = expander.expanded([resolve(item, chosen) for item in rule.template])
    named = {part for part, role in _parts_in(template) if role == REGISTER}
    low_level = not named.isdisjoint(system.reserved)
    if low_level:
        template = expander.expanded(template, system.lists)
    roles = {v: OPERAND if role == _SOURCE else role for v, role in _roles(pattern).items()}
    roles |= {var: DATUM for var, _ in rule.lets}
    fresh = dict.fromkeys(expander.labels, LABEL) | dict.fromkeys(expander.registers, REGISTER)
    _check_roles(template, roles | fresh)
    incidental = any(head(term) == "op" for term in chosen.values())
    fresh_names = tuple(expander.labels), tuple(expander.registers)
    return Claim(rule, pattern, template, chosen, roles, *fresh_names, low_level, incidental)


def _check_roles(template: Sequence[Term], roles: dict[Term, str]) -> None:
    """Refuses a template that uses a variable in another role than the one that it has."""
    narrowed = {_SOURCE: OPERAND, _ITEM: LABEL}
    for part, role in _parts_in(template):
        if type(part) is Var and roles.get(part) != narrowed.get(role, role):
            raise UnprovableError(f"{show(part)} as more than one kind of thing")


def _parts_in(items: Sequence[Term]) -> list[tuple[Term, str]]:
    return [each for item in items for each in _parts_of(item)]


def _parts_of(item: Term) -> list[tuple[Term, str]]:
    """The names, constants and variables in an item, each with its role."""
    kind, parts = head(item), list(item.items[1:])
    if not item.items:
        return [(item, _ITEM)]
    found: list[tuple[Term, str]] = []
    if item.items[:2] == GROW_STACK:
        parts.pop(0)
    elif kind in ("assign", "save", "restore") and parts:
        found.append((parts.pop(0), REGISTER))
    for at, part in enumerate(parts):
        role = _INSIDE.get(head(part) or "")
        if role and len(part.items) == 2:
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
    """The role of each variable in the items. Each must have exactly one."""
    uses: dict[Term, set[str]] = {}
    for part, role in _parts_in(items):
        if type(part) is Var:
            uses.setdefault(part, set()).add(role)
    roles = {}
    for var, found in uses.items():
        if LABEL in found:
            found.discard(_ITEM)
        if OPERAND in found:
            found.discard(_SOURCE)
        if found == {_ITEM}:
            raise UnprovableError(f"{show(var)}, which may be any instruction")
        if len(found) > 1:
            raise UnprovableError(f"{show(var)} as more than one kind of thing")
        roles[var] = found.pop()
    return roles


class _Expander:
    """Replaces each instruction that the simulator does not know by what a rule defines it as."""

    def __init__(self, rule: Rule, definitions: RuleSet) -> None:
        self._definitions = definitions
        #: The variables for fresh names: the rule's own, and those of the definitions used so far.
        self.labels: list[Term] = [*rule.labels]
        self.registers: list[Term] = [*rule.registers]

    def expanded(self, items: Sequence[Term], stack_rules: RuleSet | None = None) -> list[Term]:
        """The items as plain instructions. With `stack_rules`, the stack's are replaced too."""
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
        """What the rules make of an item. That must not depend on what its variables stand for."""
        # While the item is matched, each variable is a symbol that no program has.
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
    """Whether `Execution` can run the item without a definition."""
    if not item.items or item.items[:2] == GROW_STACK:
        return True
    names = [part.items[-1] for part in item.items if head(part) == "op"]
    known = all(type(name) is not Symbol or name.name in OPERATIONS for name in names)
    return type(item) is Form and head(item) in SHAPES and known


def _is_on_stack(item: Term) -> bool:
    return head(item) in ("save", "restore") or form("op", "initialize-stack") in item.items

"""Turns a rule into the claims that the solver is asked about.

A claim has no `...` and no variable for an operation. So there is one for each number of repeats,
up to a bound, and each choice of operations. The choices are few: the guard treats alike all the
operations that it does not name, so one *open* operation, of which nothing is known, stands for
them.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, product
from typing import NamedTuple

from regmill.rules.checks.sample_matches import (
    OTHER_OPERATION,
    conditions,
    expansions,
    guard_allows,
    may_stand_for,
)
from regmill.rules.guards import MEMBERSHIPS, evaluate
from regmill.rules.rule import Rule, RuleSet
from regmill.rules.template import UnevenError, instantiate
from regmill.rules.unify import Bindings, Repeat, Var, resolve, substitute, variables
from regmill.sim.operations import OPERATIONS
from regmill.sim.operations import State as Part
from regmill.syntax.printer import show
from regmill.syntax.source import RegmillError
from regmill.syntax.terms import Form, Literal, Symbol, Term, form, head, subterms
from regmill.transform.conditions.copies import has_identity, occurrences
from regmill.transform.conditions.gate import Condition, conditions_of
from regmill.transform.conditions.lowered_code import LoweredCode
from regmill.transform.conditions.open_operations import named_for
from regmill.transform.passes import ONLY_PERFORMED
from regmill.transform.system import System
from regmill.verify.claims.proof.expansion import Expander
from regmill.verify.claims.proof.roles import (
    DATUM,
    LABEL,
    OPERAND,
    OPERATION,
    REGISTER,
    SOURCE,
    check_roles,
    roles_in,
)
from regmill.verify.claims.proof.values import UnprovableError

_MOST_CLAIMS, _MOST_REPEATS = 600, 2


class Claim(NamedTuple):
    """A rule with its repeats and operations chosen, as two lists of plain instructions."""

    #: The rule, with each `...` written out.
    rule: Rule
    #: The two sides, with every defined instruction replaced by its definition.
    pattern: list[Term]
    template: list[Term]
    #: The operation, or the number from a list, that was chosen for each variable that is one.
    chosen: Bindings
    #: The role of each other variable.
    roles: dict[Term, str]
    #: The names that are new at each use of the rule, or of a definition in it.
    fresh_labels: tuple[Term, ...]
    fresh_registers: tuple[Term, ...]
    #: The variable that takes the place of each list or vector constant of the pattern.
    constants: Bindings
    #: Whether the template touches the registers of the memory system.
    low_level: bool
    #: Whether the program may have an error handler, which sees the state at an error.
    has_handler: bool

    @property
    def is_open(self) -> bool:
        """Whether one of its operations stands for any other, so that no program has it."""
        return bool(_open_names(self.chosen))

    @property
    def is_incidental(self) -> bool:
        """Whether a variable that looks like an operand stands for an operation here."""
        return any(head(term) == "op" for term in self.chosen.values())


class Claims:
    """The claims of one rule, with each `...` repeated up to `repeats` times."""

    def __init__(self, rule: Rule, rules: RuleSet, system: System, repeats: int) -> None:
        """The other `rules` give the meaning of what the simulator does not know."""
        self._rule, self._system, self._repeats = rule, system, repeats
        self._definitions = RuleSet(each for each in rules + system.lists if each is not rule)
        self._lowered_code = LoweredCode(system, OPERATIONS)
        self._has_handler = Condition.NO_HANDLER not in conditions_of(rule, OPERATIONS)

    @property
    def is_bounded(self) -> bool:
        """Whether the claims leave out the matches in which a `...` repeats more often."""
        repeats = _repeats_in(self._rule.pattern)
        return not all(_is_only_passed_on(each, self._rule) for each in repeats)

    def covering(self) -> Iterator[Claim]:
        """Claims that together cover every match of the rule."""
        if self._lowered_code.is_sought_by(self._rule):
            raise UnprovableError("it rewrites code that is already lowered")
        claims = list(islice(self._claims(every_operation=False), _MOST_CLAIMS + 1))
        if len(claims) > _MOST_CLAIMS:
            raise UnprovableError("there are too many choices of operations")
        return iter(claims)

    def with_each_operation(self) -> Iterator[Claim]:
        """Claims with the table's operations in place of an open one, to find a counterexample."""
        return islice(self._claims(every_operation=True), _MOST_CLAIMS)

    def _claims(self, every_operation: bool) -> Iterator[Claim]:
        for rule in _written_out(self._rule, self._repeats):
            constants = _constants_of(rule)
            pattern = self._expander(rule, {}).expanded(_with(constants, rule.pattern))
            roles = roles_in(pattern)
            to_choose = [var for var, role in roles.items() if role in (OPERATION, SOURCE)]
            options = [
                _choices(rule, var, roles[var], pattern, None if every_operation else at + 1)
                for at, var in enumerate(to_choose)
            ]
            listed = _listed_numbers(rule, roles)
            for choice in product(*options, *listed.values()):
                pairs = zip([*to_choose, *listed], choice, strict=True)
                chosen: Bindings = {var: term for var, term in pairs if term is not var}
                if guard_allows(rule, chosen) and _can_be_written(pattern, chosen):
                    yield from self._claim(rule, chosen, constants)

    def _expander(self, rule: Rule, chosen: Bindings) -> Expander:
        return Expander(rule, self._definitions, self._system, _open_names(chosen))

    def _claim(self, rule: Rule, chosen: Bindings, constants: Bindings) -> Iterator[Claim]:
        """The claim for one choice of operations, unless a `#:let` has no answer for it."""
        for var, expression in rule.lets:
            if form("op", var) in subterms(*rule.template) and set(variables(expression)) <= set(
                chosen
            ):
                if (name := evaluate(expression, chosen)) is None:
                    return
                chosen = chosen | {var: name}
        expander = self._expander(rule, chosen)
        pattern = expander.expanded(_with(constants | chosen, rule.pattern))
        template = expander.expanded(_with(constants | chosen, rule.template), in_template=True)
        if low_level := self._lowered_code.is_named_in(template):
            template = expander.lowered(template)
        roles = {v: OPERAND if role == SOURCE else role for v, role in roles_in(pattern).items()}
        roles |= {var: DATUM for var, _ in rule.lets if var not in chosen}
        fresh = dict.fromkeys(expander.labels, LABEL) | dict.fromkeys(expander.registers, REGISTER)
        check_roles(template, roles | fresh)
        if not _can_be_written(template, {}):
            raise UnprovableError("its template gives an operation the wrong number of operands")
        names = tuple(expander.labels), tuple(expander.registers)
        yield Claim(
            rule, pattern, template, chosen, roles, *names, constants, low_level, self._has_handler
        )


def _with(replacements: Bindings, items: Iterable[Term]) -> list[Term]:
    return [substitute(item, replacements) for item in items]


def _repeats_in(terms: Iterable[Term]) -> list[Term]:
    return [term for term in subterms(*terms) if type(term) is Repeat]


def _written_out(rule: Rule, most: int) -> Iterator[Rule]:
    """The rule with each `...` repeated from 0 to `most` times."""
    repeats = _repeats_in(rule.pattern)
    if len(repeats) > _MOST_REPEATS or _repeats_in(part for each in repeats for part in each.items):
        raise UnprovableError("it has too many repeated parts")
    if not repeats:
        yield rule
        return
    own: Bindings = {v: v for v in (*rule.labels, *rule.registers, *(var for var, _ in rule.lets))}
    for expansion in expansions(rule, most):

        def filled(term: Term, bindings: Bindings = expansion.bindings | own) -> Term:
            return instantiate([term], bindings)[0]

        try:
            yield replace(
                rule,
                pattern=expansion.items,
                template=rule.fill(expansion.bindings | own),
                guard=rule.guard and filled(rule.guard),
                lets=tuple((var, filled(expression)) for var, expression in rule.lets),
                assumptions=tuple(
                    each._replace(term=filled(each.term)) for each in rule.assumptions
                ),
            )
        except (UnevenError, RegmillError):
            raise UnprovableError("it repeats parts together that may differ in number") from None


def _is_only_passed_on(repeat: Term, rule: Rule) -> bool:
    """Whether a `...` is only ever the operands of an operation of which the rule asks nothing.

    Then a few operands are as good as any number: it takes just one to tell two calls apart.
    """
    clauses = [rule.guard, *(each for _, each in rule.lets), *(a.term for a in rule.assumptions)]
    asked = set(variables(*filter(None, clauses)))
    var = repeat.items[0]
    calls = [item for item in (*rule.pattern, *rule.template) if var in variables(item)]
    names = {part.items[-1] for item in calls for part in item.items if head(part) == "op"}
    is_whole = all(repeat in item.items and occurrences([item])[var] == 1 for item in calls)
    is_open = len(names) == 1 and all(type(name) is Var for name in names)
    return (
        type(var) is Var
        and is_whole
        and is_open
        and len(calls) <= 3
        and asked.isdisjoint({var, *names})
    )


def _constants_of(rule: Rule) -> Bindings:
    """A variable for each list or vector constant that the rule spells, and at most passes on."""
    operands = [term for item in rule.pattern for term in item.items if head(term) == "const"]
    kept = [term for item in rule.template for term in item.items]
    return {
        operand: form("const", Var(show(operand.items[-1], 30)))
        for operand in operands
        if operand.ground and has_identity(operand.items[-1])
        if operands.count(operand) == 1 >= kept.count(operand)
    }


def _listed_numbers(rule: Rule, roles: dict[Term, str]) -> dict[Term, Sequence[Term]]:
    """For each constant that the guard looks up in a list of numbers, those numbers.

    With each in turn, the solver need not multiply or divide by an unknown.
    """
    listed: dict[Term, Sequence[Term]] = {}
    for guard, _ in conditions(rule, {var: var for var in rule.variables}):
        if head(guard) in MEMBERSHIPS and roles.get(guard.items[1]) == DATUM:
            data = guard.items[2].items[-1] if head(guard.items[2]) == "quote" else guard
            if type(data) is Form and all(type(each) is Literal for each in data.items):
                listed[guard.items[1]] = data.items
    return listed


def _open_name(number: int) -> Symbol:
    return Symbol(f"{OTHER_OPERATION.name} {number}")


def _open_names(chosen: Bindings) -> list[Term]:
    names = {_open_name(number) for number in range(len(chosen))}
    return [term for term in subterms(*chosen.values()) if term in names]


def _choices(
    rule: Rule, var: Term, role: str, pattern: Sequence[Term], open_ones: int | None
) -> list[Term]:
    """What a variable may stand for. In a `SOURCE`, the variable itself means any operand.

    That is so many `open_ones`, and the operations that none of these covers. With None, it is all
    the table's operations.
    """
    clauses = [*filter(None, [rule.guard]), *(expression for _, expression in rule.lets)]
    named = named_for(rule, var)
    for name in named:
        is_ours = name is Symbol("op") or show(name) in OPERATIONS
        if not is_ours and may_stand_for(
            rule, var, name if role == OPERATION else form("op", name)
        ):
            raise UnprovableError(f"the simulator does not know the operation {show(name)}")
    takes_all = open_ones is None or "symbol-append" in map(head, subterms(*clauses))
    names: list[Term] = [
        Symbol(name)
        for name, row in OPERATIONS.items()
        if not row.low_level and (role == OPERATION or name not in ONLY_PERFORMED)
        if takes_all or Symbol(name) in named or Part.STACK in row.reads | row.writes
    ]
    names += map(_open_name, range(open_ones or 0))
    terms = names if role == OPERATION else [form("op", name) for name in names]
    terms = [t for t in terms if _can_be_written(pattern, {var: t}) and may_stand_for(rule, var, t)]
    return terms if role == OPERATION else [var, *terms]


def _can_be_written(items: Iterable[Term], chosen: Bindings) -> bool:
    """Whether each operation in the items, once chosen, has a number of operands that it takes."""
    for item in items:
        parts = resolve(item, chosen).items
        for at, part in enumerate(parts):
            row = OPERATIONS.get(show(part.items[-1])) if head(part) == "op" else None
            if row and row.refuse(len(parts) - at - 1):
                return False
    return True

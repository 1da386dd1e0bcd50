"""Makes up items that a rule matches, for the checks to try.

`expansions` writes out each `...` of the pattern, and `specimen` then picks a value for each
variable, so that the guard holds.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import accumulate, islice, product
from operator import mul
from typing import NamedTuple

from regmill.rules.guards import DEAD, holds
from regmill.rules.rule import Rule
from regmill.rules.template import UnevenError, instantiate
from regmill.rules.unify import Bindings, Repeat, Sequence, Var, resolve, substitute, variables
from regmill.syntax.convert import atom
from regmill.syntax.data import Char, String
from regmill.syntax.program import Names
from regmill.syntax.terms import EMPTY, Literal, Symbol, Term, form, head, subterms

#: Stands for any operation that a rule does not name, such as one that a file writes in Scheme.
OTHER_OPERATION = Symbol("some other operation")
_VARIED_REPEATS = 3
_MOST_GUESSES = 400
_GUESSES = (
    *map(atom, (1, 0, -1, 2, True, String("s"), Char("c"))),
    *(Symbol("a"), EMPTY, form("a"), form("a", "b")),
    *(form("reg", "a"), form("const", atom(1)), form("label", "a")),
)


class Condition(NamedTuple):
    """One conjunct of a guard, with what the rule's variables in it stand for."""

    guard: Term
    bindings: Bindings

    def under(self, unifier: Bindings) -> Condition:
        """The same condition, with the unifier applied to what its variables stand for."""
        return Condition(self.guard, {v: resolve(t, unifier) for v, t in self.bindings.items()})

    @property
    def is_about_context(self) -> bool:
        """Whether it asks `dead?`, and so depends on the code around the match."""
        return DEAD in map(head, subterms(self.guard))

    @property
    def unknowns(self) -> list[Var]:
        """The variables that still have no value."""
        return variables(*self.bindings.values())

    @property
    def is_refuted(self) -> bool:
        """Whether it cannot hold, whatever the unknowns become.

        With unknowns left, only `(not (mentions? ...))` is refuted: filling them in removes no
        mention.
        """
        forbids = head(self.guard) == "not" and head(self.guard.items[1]) == "mentions?"
        return (forbids or not self.unknowns) and not self.holds()

    def holds(self) -> bool:
        """Whether it holds of its bindings. Where `dead?` is within it, some program may let it."""
        if self.is_about_context and head(self.guard) != DEAD:
            return True
        try:
            return holds(self.guard, self.bindings)
        except UnevenError:
            return False


def conditions(rule: Rule, bindings: Bindings) -> list[Condition]:
    """The conjuncts of a rule's guard, with each variable of its `#:let` written out."""
    computed: Bindings = {}
    for var, expression in rule.lets:
        computed[var] = substitute(expression, computed)
    found, todo = [], [substitute(rule.guard, computed)] if rule.guard else []
    while todo:
        guard = todo.pop()
        if _is_fixed_call(guard, "and"):
            todo += guard.items[:0:-1]
        elif head(guard) == "not" and _is_fixed_call(guard.items[1], "or"):
            todo += [form("not", each) for each in guard.items[1].items[:0:-1]]
        else:
            found.append(Condition(guard, {var: bindings[var] for var in variables(guard)}))
    return found


def guard_allows(rule: Rule, chosen: Bindings) -> bool:
    """Whether the parts of the guard that mention only the chosen variables all hold."""
    given: Bindings = {var: chosen.get(var, var) for var in rule.variables}
    return all(each.unknowns or each.holds() for each in conditions(rule, given))


def may_stand_for(rule: Rule, var: Term, term: Term) -> bool:
    """Whether the guard lets a variable stand for a term, as far as that alone can show."""
    return guard_allows(rule, {var: term})


def _is_fixed_call(term: Term, name: str) -> bool:
    """Whether a term is a call of that name, with no `...` among its operands."""
    return head(term) == name and Repeat not in map(type, term.items)


class Expansion(NamedTuple):
    """A pattern with every `...` written out, and with variables that nothing else has."""

    items: tuple[Term, ...]
    #: What each variable of the rule stands for, in terms of the new variables.
    bindings: Bindings
    conditions: list[Condition]


def expansions(rule: Rule, most: int = 2) -> Iterator[Expansion]:
    """The pattern with each `...` repeated from 0 to `most` times, the shortest first."""
    around = _repeats_around(rule.pattern)
    repeats = list(dict.fromkeys(repeat for chain in around.values() for repeat in chain))
    varied = repeats[:_VARIED_REPEATS]
    for choice in sorted(product(range(most + 1), repeat=len(varied)), key=sum):
        counts = dict.fromkeys(repeats, min((1, *choice))) | dict(zip(varied, choice, strict=True))
        bindings: Bindings = {
            var: _fresh(var, [counts[repeat] for repeat in chain]) for var, chain in around.items()
        }
        try:
            items = tuple(instantiate(rule.pattern, bindings))
        except UnevenError:
            continue
        if items:
            yield Expansion(items, bindings, conditions(rule, bindings))


def _repeats_around(pattern: tuple[Term, ...]) -> dict[Var, tuple[Term, ...]]:
    """For each variable of a pattern, the `...` that it is under, the outermost first."""
    around: dict[Var, tuple[Term, ...]] = {}
    todo: list[tuple[Term, tuple[Term, ...]]] = [(term, ()) for term in reversed(pattern)]
    while todo:
        term, chain = todo.pop()
        if type(term) is Var:
            around.setdefault(term, chain)
        elif not term.ground:
            chain = (*chain, term) if type(term) is Repeat else chain
            todo += [(item, chain) for item in reversed(term.items)]
    return around


def _fresh(var: Var, counts: list[int]) -> Term:
    """New variables, in sequences nested as the `...` are."""
    sizes = [1, *accumulate(counts, mul)]
    terms: list[Term] = [Var(var.name) for _ in range(sizes.pop())]
    for count, size in zip(reversed(counts), reversed(sizes), strict=True):
        terms = [Sequence(terms[index * count : (index + 1) * count]) for index in range(size)]
    return terms[0]


def mentioned(guards: Iterable[Term]) -> list[Term]:
    """The data that guards compare with, and the integers next to those."""
    found: list[Term] = []
    todo = list(guards)
    while todo:
        term = todo.pop()
        if head(term) == "quote":
            found += [each for each in (*term.items[1].items, term.items[1]) if each.ground]
        elif term.items:
            todo += term.items[head(term) is not None :]
        elif type(term) is Literal and type(term.value) is int:
            found += [atom(term.value + step) for step in (0, 1, -1)]
        elif term.ground:
            found.append(term)
    return list(dict.fromkeys(found))


def specimen(items: Iterable[Term], needed: list[Condition]) -> tuple[Term, ...] | None:
    """The items with a value for each variable, if some are found that meet the conditions."""
    items = tuple(items)
    values = _namesakes(items, [var for each in needed for var in each.unknowns])
    guesses = [*mentioned(each.guard for each in needed), *_GUESSES]
    for done, condition in enumerate(needed, 1):
        unknowns = condition.unknowns
        choices = product(*([values[var], *guesses] for var in unknowns))
        for choice in islice(choices, _MOST_GUESSES):
            trial = values | dict(zip(unknowns, choice, strict=True))
            if all(each.under(trial).holds() for each in reversed(needed[:done])):
                values = trial
                break
        else:
            return None
    return tuple(resolve(item, values) for item in items)


def _namesakes(items: tuple[Term, ...], others: list[Var]) -> Bindings:
    """A first value for each variable: for `$x` the symbol `x`, or `(reg x)` as an operand."""
    taken = set(subterms(*items))
    names = Names(items)
    operands = {
        part
        for item in items
        if head(item) in ("assign", "test", "perform")
        for part in item.items[2:]
    }
    values: Bindings = {}
    for var in variables(*items, *others):
        stem = var.name.strip("$<>_") or "x"
        name = names.fresh(stem) if Symbol(stem) in taken else Symbol(stem)
        taken.add(name)
        values[var] = form("reg", name) if var in operands else name
    return values

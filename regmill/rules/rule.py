"""A rule, which can match items and fill its template, and an indexed set of rules."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import takewhile
from typing import NamedTuple, TypeAlias

from regmill.rules.assumptions import Assumption
from regmill.rules.guards import DEAD, IsDead, evaluate, holds
from regmill.rules.template import UnevenError, instantiate
from regmill.rules.unify import Bindings, Repeat, Var, resolve, unify, variables
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, RegmillError, Span, error
from regmill.syntax.terms import Compound, Form, Term, head, subterms

#: The term so many items after the place being rewritten, or None past the end.
Lookahead: TypeAlias = Callable[[int], Term | None]
_Path: TypeAlias = tuple[int, ...]
_INDEXED_DEPTH = 5


@dataclass(frozen=True, eq=False)
class Rule:
    """A rewrite rule: a run of items that matches `pattern` and passes `guard` becomes
    `template`.
    """

    name: str
    pattern: tuple[Term, ...]
    template: tuple[Term, ...]
    span: Span
    guard: Term | None = None
    #: The variables that get a fresh label, or a fresh register, at each use.
    labels: tuple[Var, ...] = ()
    registers: tuple[Var, ...] = ()
    description: str = ""
    #: Whether regmill itself loaded the rule. A shipped rule that the user names is not built in.
    built_in: bool = False
    #: The variables of `#:let`, each with the expression that computes it from the match.
    lets: tuple[tuple[Var, Term], ...] = ()
    #: What `#:assume` takes for granted of the values at run time.
    assumptions: tuple[Assumption, ...] = ()
    #: `#:once`: the rule leaves alone what it has produced.
    once: bool = False
    #: `#:define`: the rule is a definition, even of an instruction that the simulator knows.
    defines: bool = False
    #: The node of each item of the template.
    lines: tuple[Node, ...] = ()

    def __repr__(self) -> str:
        return f"<Rule {self.name} at {self.span}>"

    @cached_property
    def variables(self) -> list[Var]:
        """The variables of the pattern."""
        return variables(*self.pattern)

    @cached_property
    def repeat_at(self) -> int | None:
        """The index of the pattern's `...` over whole items, if it has one."""
        return next((i for i, item in enumerate(self.pattern) if type(item) is Repeat), None)

    @cached_property
    def carries_items(self) -> bool:
        """Whether the template has whole items that the pattern matched."""
        items = (item.items[0] if type(item) is Repeat else item for item in self.template)
        return any(item in self.variables for item in items)

    @cached_property
    def looks_closely(self) -> bool:
        """Whether matching goes through a list item by item, instead of taking it whole."""
        repeats = (term for term in subterms(*self.pattern, *self.template) if type(term) is Repeat)
        return any(type(repeat.items[0]) is not Var for repeat in repeats)

    @cached_property
    def asks_liveness(self) -> bool:
        """Whether the guard or a `#:let` uses `dead?`."""
        expressions = [self.guard, *(expression for _, expression in self.lets)]
        return DEAD in map(head, subterms(*filter(None, expressions)))

    def match(self, terms: Sequence[Term], is_dead: IsDead | None = None) -> Bindings | None:
        """The bindings under which exactly these items match the pattern and pass the guard."""
        if len(terms) == 1 == len(self.pattern) and self.repeat_at is None:
            unifier = unify(self.pattern[0], terms[0])
        else:
            unifier = unify(Form(self.pattern), Form(terms))
        if unifier is None:
            return None
        bindings: Bindings = {var: resolve(var, unifier) for var in self.variables}
        try:
            for var, expression in self.lets:
                if (value := evaluate(expression, bindings, is_dead)) is None:
                    return None
                bindings[var] = value
            return bindings if self.guard is None or holds(self.guard, bindings, is_dead) else None
        except UnevenError as uneven:
            raise self._uneven(uneven) from None

    def fill(self, bindings: Bindings) -> tuple[Term, ...]:
        """The template's items. The bindings include the fresh names."""
        try:
            return tuple(instantiate(self.template, bindings))
        except UnevenError as uneven:
            raise self._uneven(uneven) from None

    def _uneven(self, uneven: UnevenError) -> RegmillError:
        return error(f"rule {self.name} repeats variables together, but {uneven}", self.span)

    def note(self, message: str = "is here") -> Diagnostic:
        """A note that points at the rule, for another diagnostic to carry."""
        return Diagnostic(f"rule {self.name} {message}", self.span, None, "note")

    def windows(self, ahead: Lookahead) -> Iterator[list[Term]]:
        """The runs of items, from here on, that the pattern might match, the best first.

        A `...` over whole items takes as few as it can; as many, if it ends the pattern.
        """
        at, width = self.repeat_at, len(self.pattern)
        if at is None:
            terms = _next_terms(ahead, width)
            if len(terms) == width:
                yield terms
            return
        repeated, after = self.pattern[at].items[0], self.pattern[at + 1 :]
        end = at
        while True:
            if after and all(_fits(each, ahead(end + i)) for i, each in enumerate(after)):
                yield _next_terms(ahead, end + len(after))
            if not _fits(repeated, ahead(end)):
                break
            end += 1
        if not after:
            for count in range(end, max(at, 1) - 1, -1):
                yield _next_terms(ahead, count)


def lookahead(terms: Sequence[Term]) -> Lookahead:
    """The `Lookahead` at the start of some terms."""
    return lambda index: terms[index] if index < len(terms) else None


def _next_terms(ahead: Lookahead, count: int) -> list[Term]:
    """So many of the terms ahead, or fewer at the end."""
    return list(filter(None, map(ahead, range(count))))


def _fits(pattern: Term, term: Term | None) -> bool:
    return term is not None and unify(pattern, term) is not None


class Example(NamedTuple):
    """A test in a rule file: the `given` items must be rewritten to the `expected` ones."""

    given: tuple[Term, ...]
    expected: tuple[Term, ...]
    span: Span
    #: The rules of its file, with those that the file includes.
    rules: tuple[Rule, ...] = ()


class Include(NamedTuple):
    """An `(include "NAME")` in a rule file."""

    name: str
    span: Span


Entry: TypeAlias = Rule | Example | Include


@dataclass
class _Branch:
    """A node of the decision tree that indexes a `RuleSet` by the fixed atoms of its patterns."""

    #: The numbers of the rules that have no fixed atom left to test.
    rules: list[int] = field(default_factory=list)
    #: For each place in the items, the branch to follow for each atom that may stand there.
    tests: dict[_Path, dict[Term, _Branch]] = field(default_factory=dict)


class RuleSet:
    """Rules in order of priority, with the examples that came with them."""

    def __init__(self, rules: Iterable[Rule] = (), examples: Iterable[Example] = ()) -> None:
        self.rules = tuple(dict.fromkeys(rules))
        self.examples = tuple(examples)

    def __iter__(self) -> Iterator[Rule]:
        return iter(self.rules)

    def __len__(self) -> int:
        return len(self.rules)

    def __reduce__(self) -> tuple[type[RuleSet], tuple[tuple[Rule, ...]]]:
        """Another process gets the rules to lower by, and not the examples or the index."""
        return RuleSet, (self.rules,)

    def __add__(self, other: RuleSet) -> RuleSet:
        return _joined(self, other)

    @cached_property
    def heads(self) -> frozenset[str]:
        """The names that the items of the patterns start with."""
        return frozenset(filter(None, (head(item) for rule in self.rules for item in rule.pattern)))

    @cached_property
    def template_items(self) -> list[Term]:
        """The items of all the templates. A fresh name must differ from every symbol in them."""
        return [item for rule in self.rules for item in rule.template]

    @cached_property
    def widest(self) -> int:
        """The number of items in the longest pattern."""
        return max((len(rule.pattern) for rule in self.rules), default=1)

    @cached_property
    def elastic(self) -> bool:
        """Whether some pattern has a `...` over whole items."""
        return any(rule.repeat_at is not None for rule in self.rules)

    @cached_property
    def asks_liveness(self) -> bool:
        return any(rule.asks_liveness for rule in self.rules)

    @cached_property
    def goes_by_text(self) -> bool:
        """Whether the text of an item is all that decides what becomes of it."""
        contextual = self.elastic or self.asks_liveness or any(rule.once for rule in self.rules)
        return self.widest == 1 and not contextual

    @cached_property
    def claims(self) -> RuleSet:
        """The rules that a lowering applies: all but the ones marked `#:define`."""
        plain = [rule for rule in self.rules if not rule.defines]
        return self if len(plain) == len(self.rules) else RuleSet(plain)

    @cached_property
    def _index(self) -> _Branch:
        root = _Branch()
        for number, rule in enumerate(self.rules):
            branch = root
            for path, fixed in _fixed_parts(rule.pattern):
                branch = branch.tests.setdefault(path, {}).setdefault(fixed, _Branch())
            branch.rules.append(number)
        return root

    def candidates(self, ahead: Lookahead) -> list[Rule]:
        """The rules, in order, whose fixed atoms all occur in the items ahead. Only they
        can match.
        """
        numbers: list[int] = []
        todo = [self._index]
        while todo:
            branch = todo.pop()
            numbers += branch.rules
            for path, outcomes in branch.tests.items():
                term = ahead(path[0])
                for index in path[1:]:
                    term = term.items[index] if term and index < len(term.items) else None
                if term in outcomes:
                    todo.append(outcomes[term])
        return [self.rules[number] for number in sorted(numbers)]

    def may_match_output_of(self, others: RuleSet) -> bool:
        """Whether one of these rules may match an instruction that one of the others produces."""
        return any(self.compatible((item,)) for item in others.template_items if head(item))

    def compatible(self, pattern: tuple[Term, ...]) -> list[Rule]:
        """The rules, in order, whose patterns' fixed atoms do not clash with this pattern's."""
        fixed = dict(_fixed_parts(pattern))
        numbers: list[int] = []
        todo = [self._index]
        while todo:
            branch = todo.pop()
            numbers += branch.rules
            for path, outcomes in branch.tests.items():
                if path not in fixed:
                    todo += outcomes.values()
                elif fixed[path] in outcomes:
                    todo.append(outcomes[fixed[path]])
        return [self.rules[number] for number in sorted(numbers)]


@lru_cache(maxsize=64)
def _joined(first: RuleSet, second: RuleSet) -> RuleSet:
    """Both sets in order. It is cached, so that each lowering finds the index already made."""
    return RuleSet(first.rules + second.rules, first.examples + second.examples)


def _fixed_parts(pattern: tuple[Term, ...]) -> Iterator[tuple[_Path, Term]]:
    """The atoms of a pattern that stand at a known place, in the order of the text."""
    todo: list[tuple[_Path, Term]] = [((), Form(pattern))]
    while todo:
        path, term = todo.pop()
        if not isinstance(term, Compound):
            if term.ground:
                yield path, term
        elif type(term) is Form and len(path) < _INDEXED_DEPTH:
            fixed = takewhile(lambda item: type(item) is not Repeat, term.items)
            todo += [((*path, index), item) for index, item in enumerate(fixed)][::-1]

"""Applies a set of rules to a sequence of items until none matches.

A pass goes from left to right with two stacks, the items to do and those done. At each place the
first rule that matches wins. What it produces goes back on the items to do, and so do as many done
items as the widest pattern could reach, so that every new match is seen.

One pass is enough, unless a pattern has `...` over whole items or a guard asks `dead?`. A change
can then make a match any distance before it, and passes repeat until one changes nothing.

Rules need not terminate. Each item of the input brings an allowance of work and of size, and when
either runs out a `RunawayError` names the rules at fault.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import accumulate
from operator import is_
from typing import NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

from regmill.rules.guards import IsDead
from regmill.rules.rule import Lookahead, Rule, RuleSet
from regmill.rules.unify import Bindings
from regmill.syntax.liveness import STANDALONE, Liveness, Outside
from regmill.syntax.printer import show
from regmill.syntax.program import Item, Names, Origin, Rewrite, RuleName
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.syntax.terms import Term

# What may be spent on one item of the input, in rewrites and items made, and how large a term
# may get. Both grow with the item, so that large inputs are no reason to stop.
_BASE_WORK, _WORK_PER_TERM = 60_000, 100
_BASE_SIZE, _SIZE_PER_TERM = 100_000, 100
_MOST_PASSES = 200
_MOST_REMEMBERED = 5000
_NO_REGISTERS = frozenset[Term]()
#: Says whether a rule, with these bindings, may rewrite these items.
Allows: TypeAlias = Callable[[Rule, Bindings, Sequence[Item]], bool]
#: Gives the instructions that an item stands for. There is at least one.
Meaning: TypeAlias = Callable[[Item], Sequence[Item]]


class _Match(NamedTuple):
    """A rule that matches the next `width` items."""

    rule: Rule
    width: int
    bindings: Bindings
    #: The filled template, or None if it needs fresh names at each use.
    produced: tuple[Term, ...] | None
    #: The work that one use is charged.
    cost: int
    #: The registers that the guard asked about, and found dead.
    dead: frozenset[Term] = frozenset()


#: What each set of rules made of single items. Every lowering expands the same collector.
_REMEMBERED: WeakKeyDictionary[RuleSet, dict[Term, _Match | None]] = WeakKeyDictionary()
#: The same for rewriters that must ask before they use a rule, of the items that needed no asking.
_UNASKED: WeakKeyDictionary[RuleSet, dict[Term, _Match | None]] = WeakKeyDictionary()


class _DeadRegisters:
    """Answers `dead?` during one pass, for the items as that pass found them.

    In a run of items that the pass has changed no register is dead. The next pass looks again.
    """

    def __init__(self, items: list[Item], outside: Outside | None, meaning: Meaning | None) -> None:
        # Each item is made a new object, by which its place can be found.
        self.items = [Item(*item) for item in items] if outside else items
        self._places = {id(item): at for at, item in enumerate(self.items if outside else ())}
        self._outside, self._meaning = outside or STANDALONE, meaning

    @cached_property
    def _analysis(self) -> tuple[Liveness, Sequence[int]]:
        """The liveness of what the items mean, and where each item's meaning starts."""
        if not self._meaning:
            return Liveness(self.items, self._outside), range(len(self.items) + 1)
        meanings = list(map(self._meaning, self.items))
        starts = [0, *accumulate(map(len, meanings))]
        return Liveness([item for each in meanings for item in each], self._outside), starts

    def _is_live_after(self, register: Term, first: int, last: int) -> bool:
        liveness, starts = self._analysis
        return liveness.is_live_after(register, starts[first], starts[last + 1] - 1)

    def is_dead_after(self, items: list[Item], register: Term) -> bool:
        """Whether the register is dead after a run of items."""
        first, last = self._places.get(id(items[0]), -1), self._places.get(id(items[-1]), -1)
        untouched = min(first, last) >= 0 and all(map(is_, items, self.items[first : last + 1]))
        return untouched and not self._is_live_after(register, first, last)


class _Trial(NamedTuple):
    """What came of matching a rule against some terms. It holds for the same `answers`."""

    bindings: Bindings | None
    #: Each register that the rule asked about, and whether it was dead.
    answers: dict[Term, bool]

    @classmethod
    def of(cls, rule: Rule, terms: list[Term], is_dead: IsDead) -> _Trial:
        answers: dict[Term, bool] = {}
        return cls(rule.match(terms, lambda name: answers.setdefault(name, is_dead(name))), answers)


class Rewriter:
    """Applies one set of rules to sequences of items, and logs each use of a rule."""

    def __init__(
        self,
        rules: RuleSet,
        names: Names,
        *,
        where: Callable[[Sequence[Term]], bool] | None = None,
        once: bool = False,
        log: list[Origin] | None = None,
        outside: Outside | None = STANDALONE,
        may_join: Callable[[int, int], bool] = lambda first, last: True,
        allows: Allows | None = None,
        meaning: Meaning | None = None,
    ) -> None:
        #: Every use of a rule, as the origin of the items that it produced.
        self.log = [] if log is None else log
        self._rules, self._names = rules, names
        #: Whether a run of items may be rewritten at all.
        self._where = where
        #: Whether what a rule produces is left alone.
        self._once = once
        #: What `dead?` knows of the world beyond the items. With None, no register is dead.
        self._outside = outside
        #: What `dead?` takes each item to do, if some are not plain instructions.
        self._meaning = meaning
        #: Whether one match may stand for all the original items between two indices.
        self._may_join = may_join
        #: Whether one of the user's rules may rewrite the items that it matches.
        self._allows = allows
        self._repeats = rules.elastic or (rules.asks_liveness and outside is not None)
        self._memory = _UNASKED if allows else _REMEMBERED
        self._known = {} if where else self._memory.setdefault(rules, {})
        #: Whether the match that is being looked for has depended on more than the items' text.
        self._was_asked = False
        #: For rules that look beyond one item's text, the same terms come up again and again. These
        #: have the rules that may match each run of terms, and each rule's latest trial on a run.
        self._candidates: dict[tuple[Term, ...], list[Rule]] = {}
        self._trials: dict[tuple[object, ...], _Trial] = {}

    def rewrite(self, items: Iterable[Item]) -> list[Item]:
        """The items once no rule matches them. Raises `RunawayError` if that does not come."""
        items = list(items)
        if not self._rules:
            return items
        try:
            return self._repeat_passes(items)
        finally:
            if len(self._known) > _MOST_REMEMBERED:
                self._memory.pop(self._rules, None)

    def _repeat_passes(self, items: list[Item]) -> list[Item]:
        """Makes as many passes as the rules need."""
        idle = 0  # The passes that made the code no shorter than it has been.
        shortest = len(items)
        while idle < _MOST_PASSES:
            before = len(self.log)
            items = self._one_pass(items)
            if self._once or not self._repeats or len(self.log) == before:
                return items
            if len(items) >= shortest:
                idle += 1
            shortest = min(shortest, len(items))
        raise self.runaway("never ends")

    def _one_pass(self, items: list[Item]) -> list[Item]:
        """Rewrites from left to right, going back over what each rewrite may have changed."""
        outside = self._outside if self._rules.asks_liveness else None
        deadness = _DeadRegisters(items, outside, self._meaning)
        todo = deadness.items[::-1]
        done: list[Item] = []
        known, by_text = self._known, self._rules.goes_by_text
        backtrack = self._rules.widest - 1
        untouched = len(todo)  # So many at the bottom of `todo` are still the input's.
        work = largest = 0

        def ahead(index: int) -> Term | None:
            return todo[-1 - index].term if index < len(todo) else None

        while todo:
            term = todo[-1].term
            if by_text and term in known:
                match = known[term]
            else:
                self._was_asked = False
                match = self._match(ahead, todo, deadness)
                if by_text and not self._was_asked:
                    known[term] = match
            if match is None:
                done.append(todo.pop())
                continue
            matched = tuple(todo[: -match.width - 1 : -1])
            del todo[-match.width :]
            if len(todo) < untouched:
                size = sum([item.term.size for item in matched])
                untouched = len(todo)
                work, largest = max(work, most_work(size)), max(largest, largest_term(size))
            produced = self._apply(match, matched)
            if self._once:
                done += produced
                continue
            todo += produced[::-1]
            for _ in range(min(backtrack, len(done))):
                todo.append(done.pop())
            work -= match.cost + len(produced)
            if work < 0:
                raise self.runaway("never ends")
            if matched[-1].term.size > largest or term.size > largest:
                raise self.runaway("makes ever larger terms")
        return done

    def _match(self, ahead: Lookahead, todo: list[Item], deadness: _DeadRegisters) -> _Match | None:
        """The first rule that matches at the top of `todo`, if any."""
        for rule in self._candidates_at(ahead, todo):
            for terms in rule.windows(ahead):
                if rule.once and any(rule in item.origin.spent for item in todo[-len(terms) :]):
                    continue
                if rule.asks_liveness:
                    bindings, dead = self._match_by_liveness(rule, terms, todo, deadness)
                else:
                    bindings, dead = rule.match(terms), _NO_REGISTERS
                if bindings is not None and self._is_allowed(rule, bindings, terms, todo):
                    fixed = not rule.labels and not rule.registers
                    produced = rule.fill(bindings) if fixed else None
                    return _Match(rule, len(terms), bindings, produced, _cost(rule, bindings), dead)
        return None

    def _candidates_at(self, ahead: Lookahead, todo: list[Item]) -> list[Rule]:
        """The rules whose fixed atoms are all at the top of `todo`."""
        if self._rules.goes_by_text:  # Then the whole match is remembered.
            return self._rules.candidates(ahead)
        window = tuple([item.term for item in todo[: -self._rules.widest - 1 : -1]])
        if window not in self._candidates:
            self._candidates[window] = self._rules.candidates(ahead)
        return self._candidates[window]

    def _match_by_liveness(
        self, rule: Rule, terms: list[Term], todo: list[Item], deadness: _DeadRegisters
    ) -> tuple[Bindings | None, frozenset[Term]]:
        """The bindings if a rule that asks `dead?` matches, and the registers that were dead."""
        is_dead = partial(deadness.is_dead_after, todo[: -len(terms) - 1 : -1])
        trial = self._trials.get(key := (rule, *terms))
        if trial is None or any(is_dead(name) != was for name, was in trial.answers.items()):
            trial = self._trials[key] = _Trial.of(rule, terms, is_dead)
        return trial.bindings, frozenset(name for name, was in trial.answers.items() if was)

    def _is_allowed(
        self, rule: Rule, bindings: Bindings, terms: Sequence[Term], todo: list[Item]
    ) -> bool:
        """Whether a rule may rewrite the `terms` that it matches, at the top of `todo`."""
        items = todo[: -len(terms) - 1 : -1]
        if self._where and not self._where(terms):
            return False
        if items[1:] and not self._may_join(items[0].origin.first, items[-1].origin.last):
            return False
        if rule.built_in or not self._allows:
            return True
        self._was_asked = True
        return self._allows(rule, bindings, items)

    def _apply(self, match: _Match, matched: tuple[Item, ...]) -> list[Item]:
        """The items that take the place of the matched ones. The rewrite is logged."""
        rule, _, bindings, produced, _, dead = match
        if produced is None:
            bindings = dict(bindings)
            for var in rule.labels + rule.registers:
                bindings[var] = self._names.fresh(var.name.strip("$<>"))
            produced = rule.fill(bindings)
        before = matched[0].origin
        last, inner, spent = before.last, before.inner, before.spent
        for _, other in matched[1:]:
            last, inner = max(last, other.last), inner and other.inner
            spent = spent | other.spent if other.spent else spent
        rewrite = Rewrite(rule, bindings, matched, produced, dead)
        origin = Origin(before.node, rewrite, before.first, last, inner, before.routine)
        origin.spent = spent | {rule} if rule.once else spent
        self.log.append(origin)
        if rule.carries_items or len(matched) > 1:
            return _with_own_places(produced, origin, matched)
        return [Item(term, origin) for term in produced]

    def runaway(self, how: str) -> RegmillError:
        """The error for rewriting that must be stopped, which blames the rules used last."""
        recent = self.log[-min(60, len(self.log) // 2 + 1) :]
        rules = list(dict.fromkeys(each.rewrite.rule for each in recent if each.rewrite))
        rules.sort(key=lambda rule: (rule.built_in, rule.span.start))
        node = recent[-1].node
        subject = f"rewriting {show(node.term, 60)}" if node else "rewriting"
        message = f"{subject} {how}, by " + ", ".join(f"rule {rule.name}" for rule in rules)
        notes = tuple(rule.note() for rule in rules if isinstance(rule, Rule))[:5]
        span, hint = recent[-1].span, way_out(rules)
        return RunawayError(Diagnostic(message, span, hint, related=notes, kind="loop"))


class RunawayError(RegmillError):
    """Raised when rewriting is stopped because it would not end."""


def way_out(cycle: Sequence[RuleName]) -> str | None:
    """The hint for a cycle in which a built-in rule undoes one of the user's, or else None."""
    own = [rule.name for rule in cycle if not rule.built_in]
    built_in = sorted(rule.name for rule in cycle if rule.built_in)
    if not own or not built_in:
        return None
    return (
        f"what {own[0]} makes is taken apart again by built-in rules ({', '.join(built_in)}): "
        f"put #:once before the => of {own[0]}, so that it leaves its own result alone"
    )


def most_work(size: int) -> int:
    """The work that may be spent on input of that size, counted in rewrites and items made."""
    return _BASE_WORK + _WORK_PER_TERM * size


def largest_term(size: int) -> int:
    """The largest size that a term may reach, when made from input of that size."""
    return _BASE_SIZE + _SIZE_PER_TERM * size


def _cost(rule: Rule, bindings: Bindings) -> int:
    """The work of one use, so that a rule whose lists keep growing stops as soon as any other."""
    width = sum([len(value.items) for value in bindings.values()])
    searched = sum([value.size for value in bindings.values()]) if rule.guard else 0
    return 1 + width // (2 if rule.looks_closely else 16) + searched // 32


def _with_own_places(
    produced: tuple[Term, ...], origin: Origin, matched: tuple[Item, ...]
) -> list[Item]:
    """The produced items, each placed where its text stood within the match, if it did.

    So what a rule only passes on, such as the body of a loop, keeps its own lines.
    """
    nodes = [item.origin.node for item in matched if item.origin.node]
    children = [child for node in nodes for child in node.children]
    places: dict[Term, list[Node]] = {}
    for node in reversed([*nodes, *children, *(n for child in children for n in child.children)]):
        places.setdefault(node.term, []).append(node)
    items = []
    for term in produced:
        if found := places.get(term):
            node = found.pop() if len(found) > 1 else found[0]
            items.append(Item(term, replace(origin, node=node)))
        else:
            items.append(Item(term, origin))
    return items

"""The rewriter: applies rules to a sequence of items until none matches."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

from regmill.rules.rule import Lookahead, Rule, RuleSet
from regmill.rules.unify import Bindings
from regmill.syntax.printer import show
from regmill.syntax.program import Item, Names, Origin, Rewrite
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.syntax.terms import Term

# What may be spent on one item of the input, in rewrites and items made, and how large a term
# may get. Both grow with the item, so that large inputs are no reason to stop.
_BASE_WORK, _WORK_PER_TERM = 60_000, 100
_BASE_SIZE, _SIZE_PER_TERM = 100_000, 100
_MOST_PASSES = 200
_MOST_REMEMBERED = 5000


class _Match(NamedTuple):
    rule: Rule
    width: int
    bindings: Bindings
    produced: tuple[Term, ...] | None  # None if it depends on fresh names
    cost: int


#: What each set of rules made of single items. Every lowering expands the same collector.
_REMEMBERED: WeakKeyDictionary[RuleSet, dict[Term, _Match | None]] = WeakKeyDictionary()


class Rewriter:
    """Applies one set of rules.

    `where` limits it to some runs of items. With `once`, what a rule produces is left alone.
    Every rewrite is appended to `log`, as the origin of the items that it produced.
    """

    def __init__(
        self,
        rules: RuleSet,
        names: Names,
        *,
        where: Callable[[Sequence[Term]], bool] | None = None,
        once: bool = False,
        log: list[Origin] | None = None,
    ) -> None:
        self.log = [] if log is None else log
        self._rules, self._names, self._where, self._once = rules, names, where, once
        self._elastic = rules.elastic
        self._known = {} if where else _REMEMBERED.setdefault(rules, {})

    def rewrite(self, items: Iterable[Item]) -> list[Item]:
        items = list(items)
        if not self._rules:
            return items
        try:
            return self._passes(items)
        finally:
            if len(self._known) > _MOST_REMEMBERED:
                _REMEMBERED.pop(self._rules, None)

    def _passes(self, items: list[Item]) -> list[Item]:
        # A pattern with `...` over whole items can start any distance before a change.
        for _ in range(_MOST_PASSES):
            before = len(self.log)
            items = self._pass(items)
            if self._once or not self._elastic or len(self.log) == before:
                return items
        raise self.runaway("never ends")

    def _pass(self, items: list[Item]) -> list[Item]:
        todo, done = items[::-1], list[Item]()
        known, backtrack = self._known, self._rules.widest - 1
        untouched, work, largest = len(todo), 0, 0

        def ahead(index: int) -> Term | None:
            return todo[-1 - index].term if index < len(todo) else None

        while todo:
            term = todo[-1].term
            if backtrack or self._elastic:
                match = self._match(ahead)
            elif term in known:
                match = known[term]
            else:
                match = known[term] = self._match(ahead)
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

    def _match(self, ahead: Lookahead) -> _Match | None:
        for rule in self._rules.candidates(ahead):
            for terms in rule.windows(ahead):
                bindings = rule.match(terms)
                if bindings is not None and (self._where is None or self._where(terms)):
                    fixed = not rule.labels and not rule.registers
                    produced = rule.fill(bindings) if fixed else None
                    return _Match(rule, len(terms), bindings, produced, _cost(rule, bindings))
        return None

    def _apply(self, match: _Match, matched: tuple[Item, ...]) -> list[Item]:
        rule, _, bindings, produced, _ = match
        if produced is None:
            bindings = dict(bindings)
            for var in rule.labels + rule.registers:
                bindings[var] = self._names.fresh(var.name.strip("$<>"))
            produced = rule.fill(bindings)
        before = matched[0].origin
        last, inner = before.last, before.inner
        for _, other in matched[1:]:
            last, inner = max(last, other.last), inner and other.inner
        rewrite = Rewrite(rule, bindings, matched, produced)
        origin = Origin(before.node, rewrite, before.first, last, inner, before.routine)
        self.log.append(origin)
        if rule.carries_items or len(matched) > 1:
            return _with_own_places(produced, origin, matched)
        return [Item(term, origin) for term in produced]

    def runaway(self, how: str) -> RegmillError:
        """The error that blames the rules used last."""
        recent = deque(self.log, maxlen=min(60, len(self.log) // 2 + 1))
        rules = list(dict.fromkeys(each.rewrite.rule for each in recent if each.rewrite))
        rules.sort(key=lambda rule: (rule.built_in, rule.span.start))
        node = recent[-1].node
        subject = f"rewriting {show(node.term, 60)}" if node else "rewriting"
        message = f"{subject} {how}, by " + ", ".join(f"rule {rule.name}" for rule in rules)
        notes = [rule.note() for rule in rules if isinstance(rule, Rule)]
        return RunawayError(
            Diagnostic(message, recent[-1].span, related=tuple(notes[:5]), kind="loop")
        )


class RunawayError(RegmillError):
    """Rewriting was stopped because it would not end."""


def most_work(size: int) -> int:
    return _BASE_WORK + _WORK_PER_TERM * size


def largest_term(size: int) -> int:
    return _BASE_SIZE + _SIZE_PER_TERM * size


def _cost(rule: Rule, bindings: Bindings) -> int:
    """The work of one use, so that a rule whose lists keep growing stops as soon as any other."""
    width = sum([len(value.items) for value in bindings.values()])
    searched = sum([value.size for value in bindings.values()]) if rule.guard else 0
    return 1 + width // (2 if rule.looks_closely else 16) + searched // 32


def _with_own_places(
    produced: tuple[Term, ...], origin: Origin, matched: tuple[Item, ...]
) -> list[Item]:
    """Items that a rule only passes on, such as the body of a loop, keep their own lines."""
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

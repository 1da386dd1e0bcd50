"""Tells what the rules did in a lowering: to one line, and in all."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from regmill.rules.checks.nearest_miss import Miss, nearest
from regmill.rules.rule import RuleSet
from regmill.syntax.printer import show
from regmill.syntax.program import Item, Rewrite, RuleName
from regmill.syntax.reader import Node
from regmill.syntax.source import Span, error
from regmill.syntax.terms import Term
from regmill.transform.lowered import Lowered

_SHOWN = 200


@dataclass(frozen=True)
class Derivation:
    """One node of an `Explanation`: some items and the rule that rewrote them.

    A leaf is an item that stays in the lowered code, and has no rule.
    """

    #: How many rewrites lie above it in the tree.
    depth: int
    items: tuple[str, ...]
    rule: str | None = None
    rule_span: Span | None = None
    bindings: Mapping[str, str] | None = None

    def to_json(self) -> dict[str, Any]:
        document = {"depth": self.depth, "items": list(self.items), "rule": self.rule}
        if self.rule_span:
            place = {"file": self.rule_span.source.name, "line": self.rule_span.line}
            return document | place | {"bindings": dict(self.bindings or {})}
        return document


@dataclass(frozen=True)
class Explanation:
    """The tree of rewrites that one line of a program went through."""

    span: Span
    #: The nodes of the tree, each before its children.
    steps: tuple[Derivation, ...]
    #: If none of the user's rules took part, the one that came nearest to matching.
    nearest: Miss | None

    def to_json(self) -> dict[str, Any]:
        miss = self.nearest and {"rule": self.nearest.rule.name, "why": self.nearest.difference}
        return {"line": self.span.line, "steps": [s.to_json() for s in self.steps], "nearest": miss}


def _rewrites_of(lowered: Lowered) -> list[Rewrite]:
    """Every use of a rule, definitions first."""
    origins = (*(lowered.original.rewrites if lowered.original else ()), *lowered.rewrites)
    return [origin.rewrite for origin in origins if origin.rewrite]


def rule_counts(lowered: Lowered) -> Counter[RuleName]:
    """How often each rule was used."""
    return Counter(rewrite.rule for rewrite in _rewrites_of(lowered))


def explain_line(lowered: Lowered, line: int, rules: RuleSet) -> Explanation:
    """What became of the instructions on a line of the main file. `rules` are the user's."""
    assert lowered.original
    rewrites, originals = _rewrites_of(lowered), lowered.original.items
    nodes = _nodes_at(lowered, line, [*originals, *(i for r in rewrites for i in r.matched)])
    own = [each for each in rewrites if any(item.origin.node in nodes for item in each.matched)]
    taken = {id(each) for each in own}

    def is_first(item: Item) -> bool:
        return item.origin.node in nodes and id(item.origin.rewrite) not in taken

    roots: list[tuple[Item, Rewrite | Term]]
    roots = [(each.matched[0], each) for each in own if any(map(is_first, each.matched))]
    roots += [(item, item.term) for item in lowered.items if is_first(item)]
    roots.sort(key=lambda root: root[0].origin.first)
    steps = tuple(_tree([root for _, root in roots], _children_of(rewrites)))
    miss = None
    before = (rule for item, _ in roots for rule in item.origin.chain())
    if all(rule.built_in for rule in (*before, *(each.rule for each in own))):
        at = next((i for i, item in enumerate(originals) if item.origin.node in nodes), 0)
        terms = [item.origin.stands_for or item.term for item in originals]
        miss = nearest(rules, terms, at, lowered.held_back) if terms else None
    return Explanation(nodes[0].span, steps, miss)


def _children_of(rewrites: list[Rewrite]) -> dict[int, list[Rewrite]]:
    """By the `id` of each rewrite, the rewrites that matched something that it produced."""
    children: dict[int, list[Rewrite]] = {}
    for rewrite in rewrites:
        for parent in dict.fromkeys(id(item.origin.rewrite) for item in rewrite.matched):
            children.setdefault(parent, []).append(rewrite)
    return children


def _nodes_at(lowered: Lowered, line: int, items: list[Item]) -> list[Node]:
    """The items that start on a line of the main file, or else the smallest that runs over it."""
    nodes = [node for node in dict.fromkeys(item.origin.node for item in items) if node]
    nodes = [node for node in nodes if node.source.name == lowered.name]
    starting = [node for node in nodes if node.span.line == line]
    over = [node for node in nodes if node.span.line < line <= node.source.line_at(node.end - 1)]
    if not starting and not over:
        near = min((node.span.line for node in nodes), key=lambda n: abs(n - line), default=None)
        hint = f"the nearest is on line {near}" if near else None
        raise error(f"there is no instruction on line {line} of {lowered.name}", None, hint)
    return sorted(starting, key=lambda n: n.start) or [min(over, key=lambda n: n.end - n.start)]


def _tree(
    roots: list[Rewrite | Term], children: Mapping[int, list[Rewrite]]
) -> Iterator[Derivation]:
    """The nodes of the trees at the roots, depth first."""
    todo, shown = [(root, 0) for root in reversed(roots)], set()
    while todo:
        step, depth = todo.pop()
        if isinstance(step, Term):
            yield Derivation(depth, (show(step, _SHOWN),))
        elif id(step) not in shown:
            shown.add(id(step))
            bindings = {str(name): show(value, _SHOWN) for name, value in step.bindings.items()}
            matched = tuple(show(item.term, _SHOWN) for item in step.matched)
            yield Derivation(depth, matched, step.rule.name, step.rule.span, bindings)
            todo += [(part, depth + 1) for part in _parts(step, children.get(id(step), []))[::-1]]


def _parts(rewrite: Rewrite, later: list[Rewrite]) -> list[Rewrite | Term]:
    """What a rule produced, with each item that was rewritten again replaced by that rewrite."""
    parts: list[Rewrite | Term] = list(rewrite.produced)
    places: dict[Term, list[int]] = {}
    for at in reversed(range(len(parts))):
        places.setdefault(rewrite.produced[at], []).append(at)
    changed = []
    for child in later:
        for term in (item.term for item in child.matched if item.origin.rewrite is rewrite):
            if places.get(term):
                parts[places[term].pop()] = child
            else:
                changed.append((term, child))
    # Between two rules, a pass may have renamed a register or moved a list constant into one.
    for term, child in changed:
        left = [at for at, part in enumerate(parts) if isinstance(part, Term)]
        if left:
            parts[max(left, key=lambda at: _likeness(term, rewrite.produced[at]))] = child
    return parts


def _likeness(one: Term, other: Term) -> tuple[bool, int]:
    """A key that is greater for terms of one length, and then for more items in common."""
    alike = sum(a is b for a, b in zip(one.items, other.items, strict=False))
    return len(one.items) == len(other.items), alike

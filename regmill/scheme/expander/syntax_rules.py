"""Macros by `syntax-rules`: matches their patterns, and fills their templates with aliases."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from regmill.scheme.expander.core import Expander, Macro, keyword_of, malformed, operands_of
from regmill.scheme.expander.identifiers import leaf, list_node, name_in, spine
from regmill.scheme.expander.options import options_in, refused_option
from regmill.scheme.tree import Variable
from regmill.syntax.reader import Node
from regmill.syntax.source import error
from regmill.syntax.tasks import Task, finish
from regmill.syntax.terms import Dotted, Form, Symbol, Term, VectorForm

#: What each pattern variable matched: a node, or under `...` a `_Repeated`.
Matches = dict[Term, Any]


class _Repeated(list[Any]):
    """What a variable matched in each round of a `...`. It is under `levels` of those in all."""

    def __init__(self, rounds: Iterable[Any], levels: int) -> None:
        super().__init__(rounds)
        self.levels = levels


def syntax_rules(expander: Expander, node: Node) -> Macro:
    """The macro that a `(syntax-rules [ELLIPSIS] (LITERAL ...) RULE ...)` form makes."""
    first, *rest = operands_of(node, 1)
    alias = expander.alias_maker()
    ellipsis = None
    if name_in(first.term) is not None and rest:
        ellipsis = first.term
        first, *rest = rest
    elif isinstance(expander.resolve(Symbol("...")), Variable):
        ellipsis = alias(Symbol("..."))  # Nothing in the rules is this.
    if type(first.term) is not Form or any(len(each.children) != 2 for each in rest):
        raise malformed(node)
    literals, is_shipped = set(first.term.items), expander.namespace.shipped

    def transform(expander: Expander, use: Node) -> Node:
        this = MacroUse(expander, use, cache(alias), ellipsis, literals)
        items, tail = spine(use)
        for pattern, template in (each.children for each in rest):
            matches: Matches = {}
            wanted, more = spine(pattern)
            if finish(this.match_list(wanted[1:], more, items[1:], tail, matches)):
                return finish(this.fill(template, matches))
        known = {name_in(each.term) for each in options_in(node.walk())}
        for option in options_in([*items, *(part for each in items for part in each.children)]):
            if is_shipped and name_in(option.term) not in known:
                raise refused_option(keyword_of(use), option)
        raise error(f"no rule of {keyword_of(use)} matches this", use.span, kind="malformed")

    return Macro(transform)


@dataclass
class MacroUse:
    """One use of a macro, for which patterns are matched and templates filled."""

    expander: Expander
    use: Node
    #: The alias of a name of the templates, which is the same throughout this use.
    alias: Callable[[Term], Term]
    #: The identifier that repeats, or None for any that is named `...`.
    ellipsis: Term | None = None
    #: The identifiers that a pattern matches as themselves.
    literals: Container[Term] = ()

    def _is_ellipsis(self, term: Term) -> bool:
        chosen = term is self.ellipsis if self.ellipsis else name_in(term) == "..."
        return chosen and term not in self.literals

    def match(self, pattern: Node, node: Node, matches: Matches) -> Task[bool]:
        """Whether a node matches a pattern. What the variables matched is added to `matches`."""
        term = pattern.term
        if term in self.literals:
            return self.expander.same(self.alias(term), node.term)
        if (name := name_in(term)) is not None:
            if name.startswith("#:"):
                return name_in(node.term) == name
            if name != "_":
                matches[term] = node
            return True
        if type(term) is VectorForm and type(node.term) is VectorForm:
            task = self.match_list(pattern.children, None, node.children, None, matches)
            return bool((yield task))
        if isinstance(term, Form | Dotted):
            return bool((yield self.match_list(*spine(pattern), *spine(node), matches)))
        return term is node.term

    def match_list(
        self,
        patterns: Sequence[Node],
        rest: Node | None,
        nodes: Sequence[Node],
        tail: Node | None,
        matches: Matches,
    ) -> Task[bool]:
        """Whether `(nodes ... . tail)` matches `(patterns ... . rest)`, as in `match`."""
        repeated = (n for n, after in enumerate(patterns[1:]) if self._is_ellipsis(after.term))
        at = next(repeated, None)
        fixed = patterns if at is None else [*patterns[:at], *patterns[at + 2 :]]
        extra = len(nodes) - len(fixed)
        if extra < 0 or (rest is None and (tail is not None or (extra and at is None))):
            return False
        self.expander.spend(1 + len(nodes) // 8, self.use)
        others = nodes if at is None else [*nodes[:at], *nodes[at + extra :]]
        for pattern, node in zip(fixed, others, strict=False):
            if not (yield self.match(pattern, node, matches)):
                return False
        if at is not None:
            rounds: list[Matches] = [{} for _ in range(extra)]
            for node, found in zip(nodes[at:], rounds, strict=False):
                if not (yield self.match(patterns[at], node, found)):
                    return False
            for name, levels in self._atoms(patterns[at]):
                if self._is_variable(name):
                    matches[name] = _Repeated([found[name] for found in rounds], levels + 1)
        if rest is None:
            return True
        left = list_node(nodes[len(fixed) :] if at is None else (), self.use, tail)
        return bool((yield self.match(rest, left, matches)))

    def _atoms(self, whole: Node) -> Iterator[tuple[Term, int]]:
        """Each atom, with the number of `...` that it is under."""
        todo = [(whole, 0)]
        while todo:
            node, levels = todo.pop()
            if not node.children:
                yield node.term, levels
            following = 0
            for child in reversed(node.children):
                todo.append((child, levels + following))
                following = following + 1 if self._is_ellipsis(child.term) else 0

    def _is_variable(self, term: Term) -> bool:
        name = name_in(term)
        special = name is None or name == "_" or name.startswith("#:") or self._is_ellipsis(term)
        return not special and term not in self.literals

    def fill(self, template: Node, matches: Matches, escaped: bool = False) -> Task[Node]:
        """The text of a template. Within `(... TEMPLATE)` it is `escaped`, and nothing repeats."""
        term, use = template.term, self.use
        self.expander.spend(1, use)
        if term in matches:
            if isinstance(matches[term], list):
                message = f"{name_in(term)} needs a ... after it here"
                raise error(message, template.span, kind="malformed")
            node: Node = matches[term]
            return node
        if name_in(term) is not None:
            return leaf(self.alias(term), use)
        vector = type(term) is VectorForm
        if not template.children or not (vector or isinstance(term, Form | Dotted)):
            return Node(term, use.source, use.start, use.end, template.children)
        items, tail = (template.children, None) if vector else spine(template)
        if not escaped and len(items) == 2 and self._is_ellipsis(items[0].term):
            inner: Node = yield self.fill(items[1], matches, escaped=True)
            return inner
        filled: list[Node] = []
        at = 0
        while at < len(items):
            item = items[at]
            rounds = [matches]
            at += 1
            while not escaped and at < len(items) and self._is_ellipsis(items[at].term):
                rounds = [inner for each in rounds for inner in self._rounds(item, each)]
                at += 1
            for each in rounds:
                filled.append((yield self.fill(item, each, escaped)))
        return list_node(filled, use, tail and (yield self.fill(tail, matches, escaped)), vector)

    def _rounds(self, template: Node, matches: Matches) -> list[Matches]:
        """The matches for each time that a `...` repeats.

        A variable that the template repeats further inside is left for that `...`, unless it has
        more levels than those take.
        """
        names = {
            name: matches[name]
            for name, inner in self._atoms(template)
            if getattr(matches.get(name), "levels", 0) > inner
        }
        if not names:
            raise error("this template repeats no variable", template.span, kind="malformed")
        if len({len(each) for each in names.values()}) > 1:
            message = "this template repeats variables that matched different numbers of times"
            raise error(message, template.span, kind="malformed")
        rows = zip(*names.values(), strict=True)
        return [matches | dict(zip(names, row, strict=True)) for row in rows]

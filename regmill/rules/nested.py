"""Rewrites at every depth, for S-expressions that are no controllers."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from regmill.rules.rewriter import Rewriter, largest_term, most_work
from regmill.rules.rule import RuleSet
from regmill.syntax.program import Item, Names
from regmill.syntax.terms import Form, Term


@dataclass
class _OpenList:
    """A list that is being rewritten. No rule matches its `items` as they stand."""

    items: list[Item]
    #: The first few items, with all that is inside them rewritten too.
    done: list[Item] = field(default_factory=list)


def rewrite_nested(terms: Iterable[Term], rules: RuleSet) -> list[Term]:
    """Rewrites the items of every list as it does the outermost ones, from the outside in."""
    terms = list(terms)
    rewriter = Rewriter(rules, Names([*terms, *rules.template_items]), outside=None)
    size = sum(term.size for term in terms)
    work, largest = most_work(size), largest_term(size)
    finished: set[object] = set()

    def opened(items: Iterable[Item]) -> _OpenList:
        nonlocal work
        before = len(rewriter.log)
        results = rewriter.rewrite(items)
        work -= len(rewriter.log) - before + len(results) // 8
        if work < 0:
            raise rewriter.runaway("never ends")
        if sum(term.size for term, _ in results) > largest:
            raise rewriter.runaway("makes ever larger terms")
        return _OpenList(results)

    stack = [opened(map(Item, terms))]
    while True:
        top = stack[-1]
        if len(top.done) < len(top.items):
            item = top.items[len(top.done)]
            if type(item.term) is Form and item.term not in finished:
                stack.append(opened(map(Item, item.term.items)))
            else:
                top.done.append(item)
        elif top.done != top.items:
            stack[-1] = opened(top.done)
        elif len(stack) == 1:
            return [term for term, _ in top.done]
        else:
            whole = Form(term for term, _ in stack.pop().done)
            finished.add(whole)
            origin = stack[-1].items[len(stack[-1].done)].origin
            stack[-1].done.append(Item(whole, origin))

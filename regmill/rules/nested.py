"""Rewrites at every depth, for S-expressions that are no controllers."""

from __future__ import annotations

from collections.abc import Iterable

from regmill.rules.rewriter import Rewriter, largest_term, most_work
from regmill.rules.rule import RuleSet
from regmill.syntax.program import Item, Names
from regmill.syntax.tasks import Task, finish
from regmill.syntax.terms import Form, Term


def rewrite_nested(terms: Iterable[Term], rules: RuleSet) -> list[Term]:
    """Rewrites the items of every list as it does the outermost ones, from the outside in."""
    terms = list(terms)
    rewriter = Rewriter(rules, Names([*terms, *rules.template_items]), outside=None)
    size = sum(term.size for term in terms)
    work, largest = most_work(size), largest_term(size)
    finished: set[Term] = set()  # The lists in which no rule matches, at any depth.

    def one_level(items: Iterable[Item]) -> list[Item]:
        nonlocal work
        before = len(rewriter.log)
        results = rewriter.rewrite(items)
        work -= len(rewriter.log) - before + len(results) // 8
        if work < 0:
            raise rewriter.runaway("never ends")
        if sum(term.size for term, _ in results) > largest:
            raise rewriter.runaway("makes ever larger terms")
        return results

    def all_levels(terms: Iterable[Term]) -> Task[list[Term]]:
        items = one_level(map(Item, terms))
        while True:
            done = []
            for term, origin in items:
                if type(term) is Form and term not in finished:
                    term = Form((yield all_levels(term.items)))
                    finished.add(term)
                done.append(Item(term, origin))
            if done == items:
                return [item.term for item in items]
            items = one_level(done)  # A change inside an item may have made a new match.

    return finish(all_levels(terms))

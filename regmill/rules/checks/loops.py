"""Finds rules that rewrite for ever.

The search starts from the most general items that a rule matches. Wherever another rule's pattern
unifies with what that rule produces, it narrows those items to that case, and goes on. Each such
lead only suggests an input. The rewriter itself then judges it, so what is reported is real.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

from regmill.rules.checks.findings import Finding, in_a_line
from regmill.rules.checks.sample_matches import Condition, Expansion, expansions, specimen
from regmill.rules.rewriter import Allows, Rewriter, RunawayError, way_out
from regmill.rules.rule import Rule, RuleSet
from regmill.rules.template import UnevenError, instantiate
from regmill.rules.unify import Bindings, Var, resolve, unify, variables
from regmill.syntax.liveness import Outside
from regmill.syntax.program import Item, Names, Origin, Rewrite
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.syntax.terms import Form, Symbol, Term

_MOST_LEADS_PER_RULE = 24
_SHOWN_STEPS = 6


class _Lead(NamedTuple):
    """A chain of rewrites to try, which begins with items that match `start` and `conditions`."""

    start: tuple[Term, ...]
    conditions: list[Condition]
    #: What the last rule of the chain produces.
    produced: list[Term]


def loops(
    rules: RuleSet, others: RuleSet, starts: Iterable[Rule], allows: Allows | None = None
) -> Iterator[Finding]:
    """The cycles that `starts` lead to or take part in.

    The built-in `others` come after the rules. A cycle may go through them, and may also begin
    with an item that only they match. `allows` says where a lowering lets a rule fire.
    """
    claims, starts = rules.claims, list(starts)
    inputs = {rule: _inputs(rule, rules) for rule in starts if rule in claims.rules}
    if RuleSet(starts).claims.may_match_output_of(others):
        inputs |= {rule: _inputs(rule, RuleSet()) for rule in others if rule not in inputs}
    for rule, some in inputs.items():
        for items in some:
            if log := _log_if_endless(items, claims, others, allows):
                finding = _finding(items, log)
                # The other rules are judged without these, so that a cycle is reported once.
                claims = RuleSet(each for each in claims if each not in finding.rules)
                yield finding
                if rule in finding.rules or not claims:
                    break


def _inputs(rule: Rule, rules: RuleSet) -> Iterator[tuple[Term, ...]]:
    """Items that the rule matches: in general, and in the cases that further rules take up."""
    leads = deque(
        _Lead(each.items, each.conditions, _produced(rule, each)) for each in expansions(rule)
    )
    seen: set[tuple[Term, ...]] = set()
    for _ in range(_MOST_LEADS_PER_RULE):
        if not leads:
            return
        lead = leads.popleft()
        items = specimen(lead.start, lead.conditions)
        if items and items not in seen:
            seen.add(items)
            yield items
        if items and variables(*lead.start):
            followers = _followers(lead, rules)
            while len(leads) < _MOST_LEADS_PER_RULE and (follower := next(followers, None)):
                leads.append(follower)


def _followers(lead: _Lead, rules: RuleSet) -> Iterator[_Lead]:
    """The leads that go one rewrite further, by each rule that may match what was produced."""
    for at in range(len(lead.produced)):
        for rule in rules.compatible(tuple(lead.produced[at : at + rules.widest])):
            for taken in expansions(rule):
                window = lead.produced[at : at + len(taken.items)]
                unifier = unify(Form(taken.items), Form(window))
                if unifier is not None:
                    yield _Lead(
                        tuple(resolve(item, unifier) for item in lead.start),
                        [each.under(unifier) for each in lead.conditions + taken.conditions],
                        [resolve(item, unifier) for item in _produced(rule, taken)],
                    )


def _produced(rule: Rule, expansion: Expansion) -> list[Term]:
    """The rule's template for one expansion, with stand-ins for fresh and computed names."""
    fresh: Bindings = {var: Symbol(var.name) for var in rule.labels + rule.registers}
    fresh |= {var: Var(var.name) for var, _ in rule.lets}
    try:
        return instantiate(rule.template, expansion.bindings | fresh)
    except UnevenError:
        return []


def _log_if_endless(
    items: tuple[Term, ...], claims: RuleSet, others: RuleSet, allows: Allows | None
) -> list[Origin] | None:
    """The rewrites that were made, if the rewriter had to give up.

    As in a lowering, the claims go first by themselves, and only then is any register dead.
    """
    names, log = Names(items), list[Origin]()
    try:
        nothing_read = Outside(is_result=lambda register: False)
        rewriter = partial(Rewriter, names=names, log=log, allows=allows)
        first = rewriter(claims, outside=nothing_read).rewrite(map(Item, items))
        rewriter(claims + others, outside=None).rewrite(first)
    except RunawayError:
        return log
    except RegmillError:
        pass  # Repeats of uneven length: a fault of this input, not of the rules.
    return None


def _finding(items: tuple[Term, ...], log: list[Origin]) -> Finding:
    """The report of a loop, which names the rules still at work in the second half of it."""
    steps = _ancestry(log)
    late = {step.rule for step in steps[len(steps) // 2 :]}
    used = dict.fromkeys(step.rule for step in steps)
    cycle = [rule for rule in used if rule in late and isinstance(rule, Rule)]
    first, *rest = sorted(cycle, key=lambda rule: rule.built_in)
    names = " -> ".join(rule.name for rule in [*cycle, cycle[0]])
    lines, seen = [], set()
    for step in steps[:_SHOWN_STEPS]:
        matched = tuple(item.term for item in step.matched)
        if matched in seen:
            break
        seen.add(matched)
        lines.append(f"{step.rule.name}: {in_a_line(matched)} => {in_a_line(step.produced[:4])}")
    diagnostic = Diagnostic(
        f"rewriting {in_a_line(items)} never ends: {names}",
        first.span,
        "\n  ".join([*lines, "and so on", *filter(None, [way_out(cycle)])]),
        related=tuple(rule.note() for rule in rest[:_SHOWN_STEPS]),
    )
    return Finding("loop", diagnostic, (first, *rest))


def _ancestry(log: list[Origin]) -> list[Rewrite]:
    """The longest line of rewrites in which each took up what the one before produced."""
    depths: dict[int, int] = {id(None): 0}

    def parent(rewrite: Rewrite) -> Rewrite | None:
        return max((item.origin.rewrite for item in rewrite.matched), key=lambda r: depths[id(r)])

    rewrites = [origin.rewrite for origin in log if origin.rewrite]
    for rewrite in rewrites:
        depths[id(rewrite)] = depths[id(parent(rewrite))] + 1
    steps = [max(rewrites, key=lambda rewrite: depths[id(rewrite)])]
    while earlier := parent(steps[-1]):
        steps.append(earlier)
    return steps[::-1]

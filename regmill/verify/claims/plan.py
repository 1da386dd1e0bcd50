"""Which patterns are tried, in what order, and on how many states."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from random import Random
from typing import Any, NamedTuple

from regmill.rules.files import library
from regmill.rules.rewriter import Rewriter
from regmill.rules.rule import Rule, RuleSet
from regmill.syntax.instructions import SHAPES
from regmill.syntax.program import Item, Names
from regmill.syntax.source import RegmillError
from regmill.syntax.terms import Symbol, Term, head, subterms
from regmill.verify.claims.harness import Harness
from regmill.verify.claims.instances import Instance, Instances, is_claim

#: The states for all claims together, the most for one, and the fewest.
_ALL_STATES, _MOST_STATES, _FEWEST_STATES = 1200, 400, 12
#: The same for those that are proved.
_ALL_IF_PROVED, _MOST_IF_PROVED = 160, 100
_GLANCE, _PROBE = 4, 24
_MOST_PROBES = 12
_BASICS = ("cons", "car", "cdr", "set-car!", "set-cdr!", "save", "restore", "initialize-stack")
_GRAMMAR = frozenset(map(Symbol, (*SHAPES, "op", "reg", "const", "label", "subroutine")))


class Job(NamedTuple):
    """Instances of a rule's pattern. If it is a `probe`, they are there to reach other rules."""

    rule: Rule
    states: int
    probe: bool = False
    changes: tuple[tuple[str, Any], ...] = ()  # To the options.


def claim_jobs(
    harness: Harness, claims: list[Rule], changed: Collection[Rule], proved: Collection[Rule]
) -> Iterator[Job]:
    """A claim that is as shipped, and leads to nothing changed, gets only a glance. One that is
    proved is tested too, for what the other rules and the memory system make of it."""
    affected = _affected([*harness.stands_for, *claims], claims, changed)
    deep = sorted((rule for rule in claims if rule in affected), key=lambda r: r not in changed)
    share = max(_FEWEST_STATES, min(_MOST_STATES, _ALL_STATES // (len(deep) or 1)))
    if_proved = max(_FEWEST_STATES, min(_MOST_IF_PROVED, _ALL_IF_PROVED // (len(deep) or 1)))
    for rule in deep:
        yield Job(rule, if_proved if rule in proved else share)
    for rule in changed:
        # A changed pattern or guard may miss some of what the shipped rule took care of.
        if (namesake := harness.namesake(rule)) and harness.is_changed(rule) and is_claim(namesake):
            yield Job(namesake, share // 2, probe=True)
    if harness.collector or any(
        rule in harness.stands_for for rule in changed if rule not in claims
    ):
        yield from _system_probes(harness)
    yield from (Job(rule, _GLANCE) for rule in claims if rule not in affected)


def _affected(rules: list[Rule], claims: list[Rule], changed: Collection[Rule]) -> set[Rule]:
    """The changed rules, and those whose templates name what a suspect definition defines."""
    affected, todo = set(changed), [rule for rule in changed if rule not in claims]
    words = {rule: set(subterms(*rule.template)) for rule in rules}
    while todo:
        defined = {term for term in subterms(*todo.pop().pattern) if type(term) is Symbol}
        users = [r for r in words if r not in affected and words[r] & defined - _GRAMMAR]
        affected.update(users)
        todo += [rule for rule in users if rule not in claims]
    return affected


def _system_probes(harness: Harness) -> Iterator[Job]:
    """Plain list and stack instructions, for the rules that set up, lay out and collect."""
    shipped = library("lists") + library("stack-list")
    basics = [rule for rule in shipped if rule.name in _BASICS]
    stacks = any(name.startswith("stack-") for name in harness.copies)
    if stacks or harness.collector or harness.copies.keys() - {"lists", "subroutines"}:
        yield from (Job(rule, _PROBE * (1 + bool(harness.collector)), True) for rule in basics)
    if stacks:
        yield from (Job(rule, _PROBE // 2, True, (("layout", "flat"),)) for rule in basics)
        for rule in library("peephole"):
            if any(head(item) not in (*SHAPES, None) for item in rule.template):
                yield Job(rule, _PROBE, True, (("optimize", True),))


def lowered_code_jobs(harness: Harness, untested: Collection[Rule]) -> Iterator[Job]:
    """The shipped claims whose output some of the user's rules go on to rewrite."""
    own, shipped = harness.options.rules, harness.system().lists
    if not own.may_match_output_of(shipped):
        return
    counts = dict.fromkeys(own, 0)
    for rule in shipped:
        instances = Instances(rule)
        families = instances.families() if head(rule.pattern[0]) in SHAPES else iter(())
        reached: set[Rule] = set()
        for family, _ in zip(families, range(3), strict=False):
            for code in instances.of(family, 1, Random(0))[0]:
                reached |= _reached(code, own + shipped) & counts.keys()
        if needy := [each for each in reached if counts[each] < _MOST_PROBES]:
            first = any(each in untested and counts[each] < 3 for each in needy)
            yield Job(rule, _MOST_STATES // 4 if first else _FEWEST_STATES, probe=True)
            counts |= {each: counts[each] + 1 for each in needy}


def _reached(code: Instance, rules: RuleSet) -> set[Any]:
    """The rules that rewrite what a shipped rule made of the code."""
    rewriter = Rewriter(rules, Names(code), outside=None)  # No register is dead in such code.
    try:
        rewriter.rewrite(map(Item, code))
    except RegmillError:
        return set(rules)  # A case is to show which of them is at fault.
    chains = (origin.chain() for origin in rewriter.log)
    return {chain[-1] for chain in chains if chain[0].built_in}


def named_in(rules: list[Rule], kinds: tuple[str, ...]) -> list[Term]:
    """The names that templates spell out after one of these words."""
    terms = subterms(*(item for rule in rules for item in rule.template))
    names = (term.items[1] for term in terms if head(term) in kinds and len(term.items) > 1)
    return list(dict.fromkeys(name for name in names if type(name) is Symbol))

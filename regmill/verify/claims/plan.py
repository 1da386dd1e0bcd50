"""The plan of a test: which patterns are tried, in what order, and on how many states."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from random import Random
from typing import Any, NamedTuple

from regmill.rules.files import library, shipped_file
from regmill.rules.rewriter import Rewriter
from regmill.rules.rule import Rule, RuleSet
from regmill.syntax.instructions import SHAPES
from regmill.syntax.program import Item, Names
from regmill.syntax.source import RegmillError
from regmill.syntax.terms import Symbol, Term, head, subterms
from regmill.transform.cell_access import as_list_operation
from regmill.transform.conditions.gate import Gate
from regmill.verify.claims.harness import Harness
from regmill.verify.claims.instances import Instance, Instances, is_claim

#: The states for all claims together, the most for one, and the fewest.
_ALL_STATES, _MOST_STATES, _FEWEST_STATES = 1200, 400, 12
#: The same for those that are proved.
_ALL_IF_PROVED, _MOST_IF_PROVED = 160, 100
#: The states for a claim that is as shipped, and for a probe.
_GLANCE, _PROBE = 4, 24
#: The most probes that are made for the sake of one rule.
_MOST_PROBES = 12
#: The shipped rules whose patterns exercise a memory system.
_BASICS = ("cons", "car", "cdr", "set-car!", "set-cdr!", "save", "restore", "initialize-stack")
_GRAMMAR = frozenset(map(Symbol, (*SHAPES, "op", "reg", "const", "label", "subroutine")))


class Job(NamedTuple):
    """An order to test instances of one rule's pattern, on about so many states."""

    rule: Rule
    states: int
    #: A probe does not test its own rule. Its instances are there to reach other rules.
    probe: bool = False
    #: The fields of the options to change.
    changes: Mapping[str, Any] = {}


def claim_jobs(
    harness: Harness, claims: list[Rule], changed: Collection[Rule], proved: Collection[Rule]
) -> Iterator[Job]:
    """The jobs for the claims under test, with those that are `changed` from the library first.

    A claim that is as shipped, and leads to nothing changed, gets only a glance. One that is
    `proved` is tested too, for what the other rules and the memory system make of it.
    """
    affected = _affected([*harness.stands_for, *claims], claims, changed)
    deep = sorted((rule for rule in claims if rule in affected), key=lambda r: r not in changed)
    # A shipped file gets half the states, since every test of a lowering tries its rules too.
    parts = (len(deep) or 1) * (2 if all(map(shipped_file, deep)) else 1)
    share = max(_FEWEST_STATES, min(_MOST_STATES, _ALL_STATES // parts))
    if_proved = max(_FEWEST_STATES, min(_MOST_IF_PROVED, _ALL_IF_PROVED // parts))
    for rule in deep:
        yield Job(rule, if_proved if rule in proved else share)
    for rule in changed:
        # A changed pattern or guard may miss some of what the shipped rule took care of.
        if (namesake := harness.namesake(rule)) and harness.is_changed(rule) and is_claim(namesake):
            yield Job(namesake, share // 2, probe=True)
    if harness.collector or any(r in harness.stands_for and r not in claims for r in changed):
        yield from _system_probes(harness)
    yield from (Job(rule, _GLANCE) for rule in claims if rule not in affected)


def _affected(rules: list[Rule], claims: list[Rule], changed: Collection[Rule]) -> set[Rule]:
    """The changed rules, and all whose templates lead to a changed definition."""
    affected, todo = set(changed), [rule for rule in changed if rule not in claims]
    words = {rule: set(subterms(*rule.template)) for rule in rules}
    while todo:
        defined = {term for term in subterms(*todo.pop().pattern) if type(term) is Symbol}
        users = [r for r in words if r not in affected and words[r] & defined - _GRAMMAR]
        affected.update(users)
        todo += [rule for rule in users if rule not in claims]
    return affected


def _system_probes(harness: Harness) -> Iterator[Job]:
    """Probes with plain list and stack instructions, for the rules that manage memory."""
    shipped = library("lists") + library("stack-list")
    basics = [rule for rule in shipped if rule.name in _BASICS]
    if harness.collector or harness.copies.keys() - {"lists", "subroutines"}:
        states = 2 * _PROBE if harness.collector else _PROBE
        yield from (Job(rule, states, probe=True) for rule in basics)
    if harness.replaces_stack:
        for rule in basics:
            yield Job(rule, _PROBE // 2, probe=True, changes={"layout": "flat"})
        for rule in library("peephole"):
            if any(head(item) not in (*SHAPES, None) for item in rule.template):
                yield Job(rule, _PROBE, probe=True, changes={"optimize": True})


def lowered_code_jobs(harness: Harness, untested: Collection[Rule]) -> Iterator[Job]:
    """Probes with the shipped claims whose output some of the user's rules go on to rewrite."""
    own, shipped = harness.options.rules, harness.system().lists
    if not own.may_match_output_of(shipped):
        return
    gate = harness.gate()
    probes = Counter[Rule]()  # How many have reached each of the user's rules.
    for rule in (each for each in shipped if head(each.pattern[0]) in SHAPES):
        instances, reached = Instances(rule), set()
        for family in islice(instances.families(), 3):
            for code in instances.of(family, 1, Random(0))[0]:
                reached |= _rules_reached(code, own + shipped, gate)
        if needy := [each for each in own if each in reached and probes[each] < _MOST_PROBES]:
            is_early = any(each in untested and probes[each] < 3 for each in needy)
            yield Job(rule, _MOST_STATES // 4 if is_early else _FEWEST_STATES, probe=True)
            probes.update(needy)
    for rule in own:
        # A pattern of several items may take in a lowered access and the code that follows it.
        if (
            rule.pattern[1:]
            and (pattern := tuple(map(as_list_operation, rule.pattern))) != rule.pattern
        ):
            yield Job(replace(rule, pattern=pattern), _MOST_STATES // 4, probe=True)


def _rules_reached(code: Instance, rules: RuleSet, gate: Gate) -> set[Any]:
    """The rules that rewrite what a shipped rule made of the code."""
    # No register is dead in such code.
    rewriter = Rewriter(rules, Names(code), outside=None, allows=gate.allows)
    try:
        rewriter.rewrite(map(Item, code))
    except RegmillError:
        return set(rules)  # A case is to show which of them is at fault.
    chains = (origin.chain() for origin in rewriter.log)
    return {chain[-1] for chain in chains if chain[0].built_in}


def named_in(rules: list[Rule], kinds: tuple[str, ...]) -> list[Term]:
    """The names that the rules' templates spell out after one of these words, such as `reg`."""
    terms = subterms(*(item for rule in rules for item in rule.template))
    names = (term.items[1] for term in terms if head(term) in kinds and len(term.items) > 1)
    return list(dict.fromkeys(name for name in names if type(name) is Symbol))

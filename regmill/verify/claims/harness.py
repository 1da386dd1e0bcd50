"""The test harness: where the rules under test are put, and how one case is run there.

Most rules go where `--rules` puts them. But a copy of a shipped file also has rules that only
the memory system uses, so it stands in for that file; and a collector goes where `--gc` puts it.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from regmill.loading.loader import Loader
from regmill.rules.files import library_names, library_source, own_rules, shipped_file
from regmill.rules.rewriter import RunawayError
from regmill.rules.rule import Rule, RuleSet
from regmill.sim.budget import spend
from regmill.sim.operations import OPERATIONS
from regmill.sim.ports import Ports, data_of
from regmill.syntax.files import Given
from regmill.syntax.printer import show
from regmill.syntax.source import Diagnostic, RegmillError, Source
from regmill.syntax.terms import Literal, Symbol, form, subterms
from regmill.transform import pipeline
from regmill.transform.features import SEALED, VECTORS
from regmill.transform.options import Collector, Options
from regmill.transform.refusals import refuse_low_level
from regmill.transform.system import System, system_for
from regmill.verify.claims.cases import Case
from regmill.verify.claims.report import Counterexample
from regmill.verify.diff.differences import PROMISE
from regmill.verify.diff.lockstep import Lockstep
from regmill.verify.diff.results import DiffResult

COUNTEREXAMPLE = "counterexample.scm"
_REPRODUCING = ("gc", "stack", "layout", "heap", "grow", "stress", "optimize")
_QUICKLY = {"patience": 3000}
_FULLY = {"patience": 5_000_000}
_MOST_PAIRS = 2**16
#: What a budget is charged for each item that is lowered, and for rewriting that does not end.
_COST_OF_AN_ITEM, _COST_OF_A_RUNAWAY = 20, 500_000
#: The options under which a shipped file is part of the memory system, if it is not by default.
_OPTIONS_FOR: dict[str, dict[str, Any]] = {
    "stack-vector": {"stack": "vector"},
    "layout-flat": {"layout": "flat"},
    "stress": {"stress": True},
    "spare-cells": {"optimize": True},
    "dead-flag": {"optimize": True},
}


class Outcome(NamedTuple):
    """`result` is an error if the case could not be lowered. `used` are the rules that fired."""

    result: DiffResult | RegmillError | None
    used: frozenset[object] = frozenset()

    @property
    def limit(self) -> Diagnostic | None:
        """The limit that only the lowered side met. On cases this small, that is a fault."""
        if not isinstance(self.result, DiffResult) or not (met := self.result.lowered.error):
            return None
        full = self.result.original.status != self.result.lowered.status == "out-of-memory"
        return met if full or met.kind == "long-step" else None

    @property
    def reason(self) -> str:
        """Why it failed."""
        if isinstance(self.result, RegmillError):
            return f"the result cannot run: {self.result.diagnostics[0].message}"
        if self.result and (found := self.result.divergence):
            return f"{found.what} {'is broken' if found.what == PROMISE else 'differs'}"
        if self.limit and self.limit.kind == "long-step":
            return "the lowered side does not end in millions of instructions"
        return "the lowered side runs out of memory"

    def counterexample(
        self, case: Case, options: Options, in_place_of: str | None = None
    ) -> Counterexample:
        settings = {
            name: value if isinstance(value, str | int) else value.source.name
            for name in _REPRODUCING
            if (value := getattr(options, name)) != getattr(Options, name)
        }
        result = self.result if isinstance(self.result, DiffResult) else None
        return Counterexample(case.text, settings, case.input, result, in_place_of)

    @property
    def failed(self) -> bool:
        if not isinstance(self.result, DiffResult):
            return self.result is not None
        return self.result.verdict == "diverged" or self.limit is not None


@dataclass(frozen=True)
class Harness:
    """`copies` has the rules that stand in for each shipped file. The rest are in `options`."""

    options: Options
    copies: Mapping[str, tuple[Rule, ...]] = field(default_factory=dict)

    @cached_property
    def collector(self) -> RuleSet:
        gc = self.options.gc
        return gc.rules if isinstance(gc, Collector) and gc.rules else RuleSet()

    @cached_property
    def stands_for(self) -> dict[Rule, str]:
        return {rule: name for name, rules in self.copies.items() for rule in rules}

    def namesake(self, rule: Rule) -> Rule | None:
        """The shipped rule that this one stands in for."""
        shipped = own_rules(self.stands_for[rule]) if rule in self.stands_for else ()
        return next((other for other in shipped if other.name == rule.name), None)

    def is_changed(self, rule: Rule) -> bool:
        namesake = self.namesake(rule)
        return namesake is None or _text(namesake) != _text(rule)

    def without(self, rules: Iterable[Rule]) -> Harness:
        gone = set(rules)
        kept = RuleSet(rule for rule in self.options.rules if rule not in gone)
        copies = {n: tuple(r for r in rs if r not in gone) for n, rs in self.copies.items()}
        return Harness(replace(self.options, rules=kept), copies)

    @cached_property
    def _systems(self) -> dict[bool, System]:
        return {}

    def system(self, stress: bool = False) -> System:
        if stress not in self._systems:
            system = _system(replace(self.options, stress=stress or self.options.stress))
            system = system.with_features(_features(self.copies))
            for name, rules in self.copies.items():
                stages = ("lists", "barriers", "memory")
                changes: dict[str, Any] = {
                    stage: _spliced(getattr(system, stage), name, rules, stage == "barriers")
                    for stage in stages
                }
                system = replace(system, **changes)
            self._systems[stress] = system
        return self._systems[stress]

    def attempt(self, case: Case, fully: bool = False) -> Outcome:
        """With `fully`, it goes as `regmill diff` would: from the text, and patiently."""
        options, system = case.adjusted(self.options), self.system(case.stress)
        options = replace(options, max_heap=min(options.max_heap, _MOST_PAIRS))
        try:
            program = case.program(options.rules)
            refuse_low_level(program.items, OPERATIONS)
        except RegmillError:
            return Outcome(None)
        try:
            if fully:
                source = Source(COUNTEREXAMPLE, case.text)
                program = Loader(Given({}), options.rules, {}).load(source).program()
                lowered = pipeline.lower(program, options, OPERATIONS, system)
            elif options.optimize:
                lowered = pipeline.lower(program, options, OPERATIONS, system)
            else:
                # A case has no inputs, and copying them in would be half of its work.
                no_inputs = replace(program, registers=(), kept=program.registers)
                bare = pipeline.lower(no_inputs, options, OPERATIONS, system)
                lowered = replace(bare, registers=program.registers, original=program)
            pace: dict[str, Any] = _FULLY if fully else _QUICKLY
            ports = Ports(data_of(case.input))
            both = Lockstep(lowered, ports, max_steps=case.steps, **pace)
            result = both.run()
        except RegmillError as failure:
            spend(_COST_OF_A_RUNAWAY if isinstance(failure, RunawayError) else 0)
            return Outcome(failure)
        spend(_COST_OF_AN_ITEM * len(lowered.items))
        too_large = result.lowered.status == "out-of-memory" and _may_fill_memory(case)
        if both.assumptions.broken or too_large:
            return Outcome(None)
        return Outcome(result, frozenset(o.rewrite.rule for o in lowered.rewrites if o.rewrite))


def _may_fill_memory(case: Case) -> bool:
    """A vector is the only thing that so short a program can make of any size."""
    terms = list(subterms(*case.terms))
    sizes = (term.value for term in terms if type(term) is Literal and type(term.value) is int)
    return Symbol("make-vector") in terms and any(4 * size > _MOST_PAIRS for size in sizes)


def harness_for(rules: RuleSet, options: Options) -> Harness:
    """`options.rules` are not under test; they come after the rules that are."""
    if entry := collector_entry(rules):
        return Harness(replace(options, gc=Collector(entry.span.source, rules)))
    files: dict[Source, list[Rule]] = {}
    for rule in rules:
        files.setdefault(rule.span.source, []).append(rule)
    copies = {}
    for own in files.values():
        if name := original_of(own):
            wanted = replace(options, **_OPTIONS_FOR.get(name, {}))
            with suppress(RegmillError):
                system = _system(wanted).with_features(_features([name]))
                used = map(shipped_file, system.lists + system.barriers + system.memory)
                # A pass of -O applies that file itself, and only where the flag is dead.
                if name in used or name == shipped_file(own[0]) == "dead-flag":
                    options, copies[name] = wanted, tuple(own)
    standing = {rule for own in copies.values() for rule in own}
    plain = RuleSet(rule for rule in rules if rule not in standing)
    return Harness(replace(options, rules=plain + options.rules), copies)


def collector_entry(rules: RuleSet) -> Rule | None:
    """The rule for `(collector)`, if these rules are a collector."""
    patterns = {rule.pattern: rule for rule in reversed(rules.rules)}
    return patterns.get((form("collector"),)) if (form("set-up-memory"),) in patterns else None


def original_of(rules: list[Rule]) -> str | None:
    """The shipped file that has most of these rules' names, and most of whose names they have."""
    names = {rule.name for rule in rules}
    for name in library_names():
        text = library_source(name).text  # Looking at the text spares reading every file.
        if 2 * sum(f"(rule {each}" in text for each in names) > len(names):
            shipped = {rule.name for rule in own_rules(name)}
            if 2 * len(names & shipped) > max(len(names), len(shipped)):
                return name
    return None


def _features(names: Iterable[str]) -> frozenset[str]:
    """What a program must need for these shipped files to be in its memory system."""
    return frozenset([SEALED, VECTORS] if VECTORS in names else [SEALED] * (SEALED in names))


def _system(options: Options) -> System:
    return system_for(options.gc, options.stack, options.layout, options.stress, options.optimize)


def _spliced(stage: RuleSet, name: str, copy: tuple[Rule, ...], barriers: bool) -> RuleSet:
    """A stage with a copy's rules where the shipped file's were. What the copy lacks stays."""
    places = [index for index, rule in enumerate(stage) if shipped_file(rule) == name]
    if not places:
        return stage
    here = {stage.rules[index].name for index in places}
    shipped = {rule.name for rule in own_rules(name)}
    own = [rule for rule in copy if rule.name in here or not (rule.name in shipped or barriers)]
    names = {rule.name for rule in own}
    rest = [r for r in stage.rules[places[0] :] if shipped_file(r) != name or r.name not in names]
    return RuleSet([*stage.rules[: places[0]], *own, *rest])


def _text(rule: Rule) -> list[list[str]]:
    parts = rule.pattern, rule.template, [rule.guard] if rule.guard else [], rule.labels
    clauses = [term for _, term in rule.lets], [each.term for each in rule.assumptions]
    return [[show(term) for term in part] for part in (*parts, rule.registers, *clauses)]

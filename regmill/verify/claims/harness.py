"""The test harness: where the rules under test are put, and how one case is run there.

Most rules go where `--rules` puts them. But a copy of a shipped file also has rules that only
the memory system uses, so it stands in for that file; and a collector goes where `--gc` puts it.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from regmill.loading.loader import Loader
from regmill.rules.files import library_names, own_rules, shipped_file
from regmill.rules.rewriter import RunawayError
from regmill.rules.rule import Rule, RuleSet
from regmill.sim.budget import spend
from regmill.sim.operations import OPERATIONS
from regmill.sim.ports import Ports, data_of
from regmill.syntax.files import Given
from regmill.syntax.instructions import FLAG
from regmill.syntax.printer import show
from regmill.syntax.source import Diagnostic, RegmillError, Source
from regmill.syntax.terms import Literal, Symbol, form, head, subterms
from regmill.transform import pipeline
from regmill.transform.conditions.gate import Gate
from regmill.transform.features import SEALED, VECTORS
from regmill.transform.lowered import Lowered
from regmill.transform.options import LAYOUTS, STACKS, Collector, Options
from regmill.transform.refusals import refuse_low_level
from regmill.transform.system import System, system_for
from regmill.verify.claims.cases import Case
from regmill.verify.claims.report import COUNTEREXAMPLE_FILE, Counterexample
from regmill.verify.diff.lockstep import Lockstep
from regmill.verify.diff.results import DiffResult, Divergence, complaint

#: The lowered instructions that one step may take, in a quick attempt and in a full one.
_QUICK_PATIENCE, _FULL_PATIENCE = 3000, 5_000_000
_MOST_PAIRS = 2**16
#: What a budget is charged for each item that is lowered, and for rewriting that does not end.
_COST_OF_AN_ITEM, _COST_OF_A_RUNAWAY = 20, 500_000
#: The options that bring a shipped file into the memory system, for those that an option chooses.
_OPTIONS_FOR: dict[str, dict[str, Any]] = {
    **{f"stack-{each}": {"stack": each} for each in STACKS},
    **{f"layout-{each}": {"layout": each} for each in LAYOUTS},
    "stress": {"stress": True},
    "spare-cells": {"optimize": True},
    "dead-flag": {"optimize": True},
}


class Outcome(NamedTuple):
    """What became of one case. It has neither a diff nor an error if the case is no fair test."""

    diff: DiffResult | None = None
    #: Why the case could not be lowered.
    error: RegmillError | None = None
    #: The rules that fired.
    used: frozenset[object] = frozenset()

    @property
    def failed(self) -> bool:
        """Whether the case shows that some rule is wrong."""
        return bool(self.error or self.divergence or self.limit)

    @property
    def divergence(self) -> Divergence | None:
        return self.diff.divergence if self.diff else None

    @property
    def limit(self) -> Diagnostic | None:
        """The limit that only the lowered side met. On cases this small, that is a fault."""
        if not self.diff or not (met := self.diff.lowered.error):
            return None
        full = self.diff.original.status != self.diff.lowered.status == "out-of-memory"
        return met if full or met.kind == "long-step" else None

    @property
    def reason(self) -> str:
        """Why the case failed, as a clause."""
        if self.error:
            return f"the result cannot run: {self.error.diagnostics[0].message}"
        if self.divergence:
            return complaint(self.divergence)
        if self.limit and self.limit.kind == "long-step":
            return "the lowered side does not end in millions of instructions"
        return "the lowered side runs out of memory"

    def counterexample(
        self, case: Case, options: Options, in_place_of: str | None = None
    ) -> Counterexample:
        """The failed case as it is reported, with the options that are not the defaults."""
        defaults = _settings(Options())
        changed = {n: value for n, value in _settings(options).items() if value != defaults[n]}
        return Counterexample(case.text, changed, case.input, self.diff, in_place_of)


def _settings(options: Options) -> dict[str, Any]:
    """The options that a command line needs to repeat a case."""
    gc = options.gc if isinstance(options.gc, str) else options.gc.source.name
    memory = {"gc": gc, "stack": options.stack, "layout": options.layout, "heap": options.heap}
    flags = {"grow": options.grow, "stress": options.stress, "optimize": options.optimize}
    return memory | flags | {"result": list(options.results)}


@dataclass(frozen=True)
class Harness:
    """The rules under test, each in its place in a lowering, ready to run cases."""

    #: The options, whose `rules` and `gc` hold all rules that are not among the copies.
    options: Options
    #: The rules that stand in for a shipped file, by that file's name.
    copies: Mapping[str, tuple[Rule, ...]] = field(default_factory=dict)

    @cached_property
    def collector(self) -> RuleSet:
        """The rules of the user's collector, if there is one."""
        gc = self.options.gc
        return gc.rules if isinstance(gc, Collector) and gc.rules else RuleSet()

    @cached_property
    def stands_for(self) -> dict[Rule, str]:
        """The shipped file that each rule of a copy stands in for."""
        return {rule: name for name, rules in self.copies.items() for rule in rules}

    @property
    def replaces_stack(self) -> bool:
        """Whether a copy stands in for the rules of the stack."""
        return any("stack" in _OPTIONS_FOR.get(name, ()) for name in self.copies)

    def namesake(self, rule: Rule) -> Rule | None:
        """The shipped rule that this one stands in for."""
        shipped = own_rules(self.stands_for[rule]) if rule in self.stands_for else ()
        return next((other for other in shipped if other.name == rule.name), None)

    def is_changed(self, rule: Rule) -> bool:
        """Whether a rule is anything but an exact copy of its shipped namesake."""
        namesake = self.namesake(rule)
        return namesake is None or _clause_texts(namesake) != _clause_texts(rule)

    def without(self, rules: Iterable[Rule]) -> Harness:
        """The harness without these rules. A shipped rule returns in place of its copy."""
        gone = set(rules)
        kept = RuleSet(rule for rule in self.options.rules if rule not in gone)
        copies = {n: tuple(r for r in rs if r not in gone) for n, rs in self.copies.items()}
        return Harness(replace(self.options, rules=kept), copies)

    def with_options(self, changes: Mapping[str, Any]) -> Harness:
        """The harness with some fields of its options changed."""
        return Harness(replace(self.options, **changes), self.copies) if changes else self

    @cached_property
    def _systems(self) -> dict[bool, System]:
        return {}

    def system(self, stress: bool = False) -> System:
        """The memory system of the options, with the copies in place of their shipped files."""
        if stress not in self._systems:
            options = replace(self.options, stress=stress or self.options.stress)
            system = _shipped_system(options, self.copies)
            for name, copy in self.copies.items():
                system = replace(
                    system,
                    lists=_spliced(system.lists, name, copy, takes_new=True),
                    barriers=_spliced(system.barriers, name, copy, takes_new=False),
                    memory=_spliced(system.memory, name, copy, takes_new=True),
                )
            self._systems[stress] = system
        return self._systems[stress]

    def gate(self, has_handler: bool = False) -> Gate:
        """The gate that a lowering puts before these rules, in a program with a handler or none."""
        return Gate(self.options.rules, self.system(), OPERATIONS, has_handler)

    def attempt(self, case: Case, fully: bool = False) -> Outcome:
        """Lowers a case and diffs it. `fully` does so as `regmill diff` would, which is slower."""
        options, system = case.adjusted(self.options), self.system(case.stress)
        options = replace(options, max_heap=min(options.max_heap, _MOST_PAIRS))
        try:
            program = case.program(options.rules)
            refuse_low_level(program.items, OPERATIONS)
        except RegmillError:
            return Outcome()
        try:
            if fully:
                source = Source(COUNTEREXAMPLE_FILE, case.text)
                program = Loader(Given({}), options.rules, {}).load(source).program()
            if fully or options.optimize:
                lowered = pipeline.lower(program, options, OPERATIONS, system)
            else:
                # A case has no inputs, and copying them in would be half of its work.
                no_inputs = replace(program, registers=(), kept=program.results(options.results))
                bare = pipeline.lower(no_inputs, options, OPERATIONS, system)
                lowered = replace(bare, registers=program.registers, original=program)
            patience = _FULL_PATIENCE if fully else _QUICK_PATIENCE
            ports = Ports(data_of(case.input))
            both = Lockstep(lowered, ports, max_steps=case.steps, patience=patience)
            diff = both.run()
        except RegmillError as failure:
            spend(_COST_OF_A_RUNAWAY if isinstance(failure, RunawayError) else 0)
            return Outcome(error=failure)
        spend(_COST_OF_AN_ITEM * len(lowered.items))
        too_large = diff.lowered.status == "out-of-memory" and _may_fill_memory(case)
        if both.assumptions.broken or too_large or (diff.divergence and _assumes_unseen(lowered)):
            return Outcome()
        return Outcome(diff, used=frozenset(o.rewrite.rule for o in lowered.rewrites if o.rewrite))


def _assumes_unseen(lowered: Lowered) -> bool:
    """Whether a rule assumed something of a register that only the lowered side has.

    No diff watches such an assumption, so it may have been broken.
    """
    seen = {FLAG, *(Symbol(lowered.renamed.get(name, name)) for name in lowered.registers)}
    for rewrite in (origin.rewrite for origin in lowered.rewrites):
        if rewrite and isinstance(rewrite.rule, Rule):
            assumed = (each.under(dict(rewrite.bindings)) for each in rewrite.rule.assumptions)
            if any(head(t) == "reg" and t.items[1] not in seen for t in subterms(*assumed)):
                return True
    return False


def _may_fill_memory(case: Case) -> bool:
    """Whether a case may make a huge vector, the only way in which it can rightly fill memory."""
    terms = list(subterms(*case.terms))
    sizes = (term.value for term in terms if type(term) is Literal and type(term.value) is int)
    return Symbol("make-vector") in terms and any(4 * size > _MOST_PAIRS for size in sizes)


def harness_for(rules: RuleSet, options: Options) -> Harness:
    """The harness that tests `rules`. Those in `options` are not tested, and come after them."""
    if entry := collector_entry(rules):
        return Harness(replace(options, gc=Collector(entry.span.source, rules)))
    files: dict[Source, list[Rule]] = {}
    for rule in rules:
        files.setdefault(rule.span.source, []).append(rule)
    copies = {}
    for own in files.values():
        if name := copied_file(own):
            wanted = options_using(name, options)
            # A pass of -O applies that file itself, and only where the flag is dead.
            if name == shipped_file(own[0]) == "dead-flag" or _is_in_system(name, wanted):
                options = wanted
                copies[name] = tuple(own)
    standing = {rule for own in copies.values() for rule in own}
    plain = RuleSet(rule for rule in rules if rule not in standing)
    return Harness(replace(options, rules=plain + options.rules), copies)


def options_using(name: str, options: Options) -> Options:
    """The options, changed if need be to choose the shipped file of that name."""
    return replace(options, **_OPTIONS_FOR.get(name, {}))


def _is_in_system(name: str, options: Options) -> bool:
    try:
        system = _shipped_system(options, [name])
    except RegmillError:
        return False
    return name in map(shipped_file, system.lists + system.barriers + system.memory)


def collector_entry(rules: RuleSet) -> Rule | None:
    """The rule for `(collector)`, if these rules are a collector."""
    patterns = {rule.pattern: rule for rule in reversed(rules.rules)}
    return patterns.get((form("collector"),)) if (form("set-up-memory"),) in patterns else None


def copied_file(rules: Iterable[Rule]) -> str | None:
    """The shipped file that these rules are a copy of: each has most of the other's names."""
    names = {rule.name for rule in rules}
    for name in library_names():
        shipped = {rule.name for rule in own_rules(name)}
        if 2 * len(names & shipped) > max(len(names), len(shipped)):
            return name
    return None


def _shipped_system(options: Options, files: Collection[str]) -> System:
    """The memory system of the options, with the features that these shipped files are for."""
    system = system_for(options.gc, options.stack, options.layout, options.stress, options.optimize)
    features = {SEALED, VECTORS} if VECTORS in files else {SEALED}.intersection(files)
    return system.with_features(frozenset(features))


def _spliced(stage: RuleSet, name: str, copy: tuple[Rule, ...], takes_new: bool) -> RuleSet:
    """A stage with a copy's rules where the shipped file's were. What the copy lacks stays.

    Rules that the shipped file does not have at all go in only if the stage `takes_new` ones.
    """
    places = [index for index, rule in enumerate(stage) if shipped_file(rule) == name]
    if not places:
        return stage
    here = {stage.rules[index].name for index in places}
    shipped = {rule.name for rule in own_rules(name)}
    own = [rule for rule in copy if rule.name in here or (takes_new and rule.name not in shipped)]
    names = {rule.name for rule in own}
    rest = [r for r in stage.rules[places[0] :] if shipped_file(r) != name or r.name not in names]
    return RuleSet([*stage.rules[: places[0]], *own, *rest])


def _clause_texts(rule: Rule) -> list[list[str]]:
    """Each clause of a rule, printed, so that two rules can be compared."""
    parts = rule.pattern, rule.template, [rule.guard] if rule.guard else [], rule.labels
    clauses = [term for _, term in rule.lets], [each.term for each in rule.assumptions]
    return [[show(term) for term in part] for part in (*parts, rule.registers, *clauses)]

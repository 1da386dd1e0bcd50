"""Runs the cases of each claim, finds the rule to blame for a failure, and words the finding."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice, starmap, takewhile
from random import Random

from regmill.rules.files import shipped_file
from regmill.rules.rewriter import Rewriter, RunawayError
from regmill.rules.rule import Rule, RuleSet
from regmill.syntax.instructions import FLAG
from regmill.syntax.program import Item, Names
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.syntax.terms import Symbol, Term, form, head, subterms
from regmill.transform.lowered import FREE
from regmill.verify.claims.budget import CheckBudget
from regmill.verify.claims.cases import Case
from regmill.verify.claims.findings import incidental_finding, wrong_finding
from regmill.verify.claims.harness import Harness, Outcome, collector_entry
from regmill.verify.claims.instances import Instance, Instances, dead_in
from regmill.verify.claims.matches import match_of, scenes_of
from regmill.verify.claims.plan import Job, named_in
from regmill.verify.claims.random_cases import RandomCases
from regmill.verify.claims.report import RuleFinding
from regmill.verify.claims.screening import Screening
from regmill.verify.claims.shrink import repeatable, shrink
from regmill.verify.claims.states import Start, States, soaked
from regmill.verify.claims.subroutine_cases import subroutine_cases
from regmill.verify.claims.values import around

#: The most states for one instance, bystander registers in a case, and suspects to diff.
_MOST_FOR_ONE_INSTANCE, _MOST_NAMED, _MOST_SUSPECTS = 120, 3, 12
#: Of a rule that allocates by hand or has fresh registers, so many cases are soaked, if its job
#: has more than a few.
_SOAKED, _FEW = 4, 8
#: An instance is given up after so many cases, if its rule fired in none. One is too few, since
#: a case's data and handler help to decide which rules fire.
_MOST_MISSED = 3
#: A rule that passed so many states in its screening needs only half as many diffs.
_WELL_SCREENED = 500
_STACK_LIMIT = 150


class Tester:
    """The runner of the cases of one check, with its counts of what was tried.

    A rule found wrong is taken out of the harness, so that the others are judged without it.
    """

    def __init__(
        self, harness: Harness, rules: RuleSet, definitions: list[Rule], budget: CheckBudget
    ) -> None:
        self.harness, self._budget = harness, budget
        self._rules, self._definitions = rules, definitions
        self.wrong: set[Rule] = set()
        #: The rules of which only some instances were tried.
        self.sampled: set[Rule] = set()
        #: For each rule: its instances that passed, the passing diffs in which it took part, and
        #: the states that passed its screening.
        self.instances: Counter[Rule] = Counter()
        self.states: Counter[object] = Counter()
        self.screened: Counter[Rule] = Counter()
        #: The number of all states that passed.
        self.total = 0
        #: The rules as `regmill diff --rules` would have them, with no copy in a file's place.
        self._as_given = rules + harness.options.rules
        #: Whether a fault remains that taking a rule out does not cure, so that testing must end.
        self._stuck = False

    def run(self, jobs: Iterable[Job]) -> Iterator[RuleFinding]:
        """Does the jobs. After a finding against another rule, a job starts again."""
        for job in jobs:
            while job.rule not in self.wrong and not self._stuck and (found := self._test(job)):
                yield found

    def give_up_on(self, collector: Rule) -> None:
        """Marks a collector as wrong, and ends the testing, which would need it."""
        self.wrong.add(collector)
        self._stuck = True

    def screen(self, rule: Rule, share: float) -> RuleFinding | None:
        """Screens a claim on many states, and diffs the suspects. `share` scales the work."""
        rules = self._rules if self._definitions else RuleSet()
        screening = Screening(rule, rules, self.harness, share)
        doing = f"testing rule {rule.name}"
        suspects = takewhile(lambda _: self._budget.allows(doing), screening.suspects())
        found = self.replay(rule, islice(filter(None, suspects), _MOST_SUSPECTS))
        self.total += screening.states
        self.screened[rule] += screening.states
        return found

    def replay(self, rule: Rule, starts: Iterable[Start], fatal: bool = True) -> RuleFinding | None:
        """The finding for the first state that fails a diff. Unless `fatal`, it is a warning."""
        harness = self.harness
        for start in (each for each in starts if not each.may_take_ages):
            with suppress(RegmillError):
                for case in self._cases_from(rule, start):
                    if not (outcome := harness.attempt(case)).failed:
                        continue
                    if fatal and (found := self._judge(rule, harness, case)):
                        return found
                    if not fatal and not harness.without([rule]).attempt(case).failed:
                        return incidental_finding(rule, case, harness.options, outcome)
        return None

    def _cases_from(self, rule: Rule, start: Start) -> Iterator[Case]:
        """The cases that begin in a state: one in each scene, and two that collect often."""
        states = States(start.code, self.harness.options.rules, dead_in(rule, start.code))
        scenes = scenes_of(start.code, match_of(rule, start.code), self.harness)
        yield from (states.case_for(start, scene) for scene in scenes)
        bare = states.case_for(start, scenes[0], probing=False)
        yield from (replace(bare, stress=True), soaked(bare))

    def test_subroutines(self, changed: Collection[Rule]) -> Iterator[RuleFinding]:
        """Puts a changed copy of the list subroutines, if there is one, through the fixed cases."""
        rules = [rule for rule in self.harness.copies.get("subroutines", ()) if rule in changed]
        if not rules or self.wrong:
            return
        for case, changes in subroutine_cases():
            harness = self.harness.with_options(changes)
            outcome = harness.attempt(case, fully=True)
            if not self._budget.allows("testing the list subroutines"):
                return
            if outcome.failed:
                # The instruction at which it failed becomes the code under test.
                steps = outcome.diff.original.steps if outcome.diff else 1
                at, terms = min(max(steps, 1), len(case.terms)) - 1, case.terms
                focused = Case(terms[:at], terms[at : at + 1], terms[at + 1 :])
                if found := self._judge(rules[0], harness, focused):
                    yield found
                return
            self._count(outcome)

    def _count(self, passed: Outcome) -> None:
        self.total += 1
        self.states.update(passed.used)

    def test_overflow(self) -> Iterator[RuleFinding]:
        """Checks that a copy of the vector stack stops at its limit, which no diff vouches for."""
        rules = self.harness.copies.get("stack-vector")
        if not rules or self.wrong:
            return
        harness = self.harness.with_options({"max_heap": _STACK_LIMIT})
        case = Case((), (form("save", "a"),) * (_STACK_LIMIT + 1), ())
        diff = harness.attempt(case).diff
        self.total += 1
        error = diff.lowered.error if diff else None
        got_to_limit = diff and diff.original.steps >= _STACK_LIMIT
        if got_to_limit and error and error.kind == "stack-overflow":
            return
        rule = next(filter(harness.is_changed, rules), rules[0])
        self.wrong.add(rule)
        message = f"rule {rule.name} is wrong: {len(case.code)} saves do not overflow the stack"
        message += f" as they should under --max-heap {_STACK_LIMIT}"
        hint = f"the lowered code stops with: {error.message}" if error else None
        yield RuleFinding("wrong", Diagnostic(message, rule.span, hint), rule.name)

    def _test(self, job: Job) -> RuleFinding | None:
        """Runs a job's cases, up to the first that fails."""
        harness = self.harness.with_options(job.changes)
        if self.screened[job.rule] > _WELL_SCREENED:
            job = job._replace(states=job.states // 2)
        codes, groups = self._cases(job, harness)
        passed = 0
        for cases in groups:
            took_part, missed = False, 0
            for case in cases:
                if not self._budget.allows(f"testing rule {job.rule.name}"):
                    return None
                outcome = harness.attempt(case)
                if outcome.failed and (found := self._judge(job.rule, harness, case, codes)):
                    return found
                if outcome.failed or not outcome.diff:
                    continue
                if job.probe or job.rule in outcome.used:
                    took_part = True
                    self._count(outcome)
                elif not took_part and (missed := missed + 1) == _MOST_MISSED:
                    break
            passed += took_part
        if not job.probe:
            self.instances[job.rule] = max(self.instances[job.rule], passed)
        return None

    def _cases(self, job: Job, harness: Harness) -> tuple[list[Instance], Iterator[list[Case]]]:
        """A job's instances, and the cases of each, which are made as they are needed."""
        rule, random, reserved = job.rule, Random(job.rule.name), harness.system().reserved
        # A program may use the registers and labels that the rules spell out, so cases do.
        related = [] if job.probe else [rule, *self._definitions]
        registers = named_in(related, ("reg", "assign", "save", "restore"))
        registers = [r for r in registers if r not in reserved and r is not FLAG][:_MOST_NAMED]
        defined = [each for each in rule.template if type(each) is Symbol and each not in reserved]
        labels = [each for each in named_in(related[:1], ("label",)) if each not in reserved]
        labels = [each for each in labels if each not in defined]
        special = around(t.items[1] for t in subterms(*rule.template) if _is_constant_atom(t))
        instances = Instances(rule, registers, rules=self._rules)
        counts = self._share_states(job, instances, random, twice=bool(defined) and not job.probe)
        needs_soak = bool(rule.registers) or FREE in subterms(*rule.template)
        is_thorough = not job.probe and job.states > _FEW

        def cases(index: int, code: Instance) -> list[Case]:
            states = States(code, harness.options.rules, dead_in(rule, code), registers, labels)
            scenes = scenes_of(code, match_of(rule, code), harness)
            maker = RandomCases(states, scenes, random, special)
            if index:
                return maker.cases(counts[code])
            deep = maker.deep_stacks() if harness.options.stack == "vector" else []
            if not is_thorough:
                return maker.cases(counts[code]) + deep
            drawn = maker.cases(counts[code], _SOAKED * needs_soak, insists=True)
            return drawn + deep + maker.other_cells()

        return list(counts), starmap(cases, enumerate(counts))

    def _share_states(
        self, job: Job, instances: Instances, random: Random, twice: bool
    ) -> dict[Instance, int]:
        """The instances to try, with the states for each. The plainest of a family gets the most.

        With `twice`, one instance is also doubled: a label that is not fresh does harm only then.
        """
        families = list(instances.families())
        share = max(2, job.states // (len(families) or 1))
        counts: dict[Instance, int] = {}
        for family in takewhile(lambda _: self._budget.allows(), families):
            codes, complete = instances.of(family, max(1, share * 2 // 3), random)
            if not complete and not job.probe:
                self.sampled.add(job.rule)
            codes = [code for code in codes if job.probe or self._gets_its_turn(job.rule, code)]
            each = max(1, min(share * 2 // 3 // (len(codes) or 1), _MOST_FOR_ONE_INSTANCE // 8))
            plainest = min(max(2, share - each * (len(codes) - 1)), _MOST_FOR_ONE_INSTANCE)
            counts |= {code: each if index else plainest for index, code in enumerate(codes)}
        without_labels = [code for code in counts if Symbol not in map(type, code)]
        if twice and without_labels:
            counts[without_labels[0] * 2] = share // 4 + 1
        return counts

    def _gets_its_turn(self, rule: Rule, code: Instance) -> bool:
        """Whether no earlier rule takes the code first."""
        if rule.asks_liveness:
            return True
        # A claim of several items sees them before the definitions do.
        rivals = (r for r in self._rules if not code[1:] or r not in self._definitions)
        rewriter = Rewriter(RuleSet(rivals), Names(code), once=True)
        with suppress(RegmillError):
            rewriter.rewrite(map(Item, code))
            return any(origin.rewrite and origin.rewrite.rule is rule for origin in rewriter.log)
        return True

    def _judge(
        self, suspect: Rule, harness: Harness, case: Case, codes: Sequence[Instance] = ()
    ) -> RuleFinding | None:
        """Finds the rule to blame for a failed case, takes it out, and reports the case, shrunk.

        None if the failure goes away with as much patience as `diff` has, or is no rule's doing.
        `codes` are the other instances of the rule that was being tested, the `suspect`.
        """
        if not (outcome := harness.attempt(case, fully=True)).failed:
            return None
        culprit, is_sure = self._blame(suspect, harness, case, outcome)
        if not is_sure and self._fails_anyway(harness, case):
            return None
        others = harness.without([culprit]) if is_sure else None

        if outcome.diff:  # A smaller case may loop, and need not run much longer than this one.
            case = replace(case, steps=min(case.steps, 2 * outcome.diff.original.steps + 20))

        def fails(smaller: Case) -> bool:
            if not self._budget.allows("making the counterexample smaller"):
                return False
            result = harness.attempt(smaller)
            alike = result.failed and type(result.error) is type(outcome.error)
            return alike and not (others and others.attempt(smaller).failed)

        # Each try of rewriting that never ends takes long, so such a case only loses its state.
        is_endless = isinstance(outcome.error, RunawayError)
        bare = Case((), case.code, (), input=case.input)
        smallest = bare if is_endless else shrink(case, fails, codes)
        if outcome.divergence:
            smallest = repeatable(smallest, harness)
        if smallest != case and (again := harness.attempt(smallest, fully=True)).failed:
            case, outcome = smallest, again
        in_place_of = self.harness.stands_for.get(culprit)
        if in_place_of:  # The user can repeat it more easily if it fails under plain --rules too.
            as_given = Harness(replace(harness.options, rules=self._as_given))
            if (again := as_given.attempt(case, fully=True)).failed:
                outcome, in_place_of = again, None
        self._stuck = culprit in self.wrong or culprit in harness.collector.rules
        self.wrong.add(culprit)
        self.harness = self.harness.without([culprit])
        return wrong_finding(culprit, case, case.adjusted(harness.options), outcome, in_place_of)

    def _fails_anyway(self, harness: Harness, case: Case) -> bool:
        """Whether a case fails without any of the rules, which are then not to blame."""
        can_do_without = not harness.collector and not any(map(shipped_file, self._rules))
        return can_do_without and harness.without(self._rules).attempt(case).failed

    def _blame(
        self, suspect: Rule, harness: Harness, case: Case, outcome: Outcome
    ) -> tuple[Rule, bool]:
        """The rule most likely at fault, and whether the case passes without it."""
        if entry := collector_entry(self._rules):
            return entry, False
        rules = [rule for rule in self._rules if rule not in self.wrong]
        rules = [rule for rule in rules if harness.is_changed(rule)] or rules or list(self._rules)
        named = outcome.divergence.rule if outcome.divergence else None
        rules.sort(key=lambda r: (r not in outcome.used, r.name != suspect.name, r.name != named))
        for rule in rules[:20]:
            if not harness.without([rule]).attempt(case).failed:
                return rule, True
        return next((rule for rule in rules if rule.name == named), rules[0]), False


def _is_constant_atom(term: Term) -> bool:
    is_constant = head(term) == "const" and len(term.items) == 2
    return is_constant and term.ground and not term.items[1].items

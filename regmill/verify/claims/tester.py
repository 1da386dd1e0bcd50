"""Runs the cases of each claim, finds the rule to blame for a failure, and words the finding."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, starmap, takewhile
from random import Random
from typing import Any

from regmill.rules.checks.findings import in_a_line
from regmill.rules.rewriter import Rewriter, RunawayError
from regmill.rules.rule import Rule, RuleSet
from regmill.syntax.instructions import FLAG
from regmill.syntax.printer import show
from regmill.syntax.program import Item, Names
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.syntax.terms import Symbol, Term, form, head, subterms
from regmill.transform.lowered import FREE
from regmill.transform.options import Options
from regmill.verify.claims.budget import CheckBudget
from regmill.verify.claims.cases import Case
from regmill.verify.claims.harness import Harness, Outcome, collector_entry
from regmill.verify.claims.instances import Instance, Instances, dead_in
from regmill.verify.claims.plan import Job, named_in
from regmill.verify.claims.report import RuleFinding
from regmill.verify.claims.screening import Screening
from regmill.verify.claims.shrink import shrink
from regmill.verify.claims.states import Start, States
from regmill.verify.claims.subroutine_cases import subroutine_cases
from regmill.verify.claims.values import around
from regmill.verify.diff.results import DiffResult

_MOST_FOR_ONE_INSTANCE = 120
_MOST_NAMED, _MOST_SUSPECTS, _SOAKED, _FEW = 3, 12, 4, 8
_STACK_LIMIT = 150


class Tester:
    """A rule found wrong is taken out of the harness, so that the others are judged without it."""

    def __init__(
        self, harness: Harness, rules: RuleSet, definitions: list[Rule], budget: CheckBudget
    ) -> None:
        self._budget = budget
        self.harness, self._rules, self._definitions = harness, rules, definitions
        self.wrong: set[Rule] = set()
        self.sampled: set[Rule] = set()
        self.instances: Counter[Rule] = Counter()
        self.states: Counter[object] = Counter()
        self.screened: Counter[Rule] = Counter()
        self.total = 0
        # As `regmill diff` would have the rules.
        given = harness.options.rules if harness.collector else rules + harness.options.rules
        self._as_given = Harness(replace(harness.options, rules=given))
        self._stuck = False

    def run(self, jobs: Iterable[Job]) -> Iterator[RuleFinding]:
        for job in jobs:
            while job.rule not in self.wrong and not self._stuck and (found := self._test(job)):
                yield found

    def give_up_on(self, collector: Rule) -> None:
        """Nothing can be tested on a collector that is broken."""
        self.wrong.add(collector)
        self._stuck = True

    def screen(self, rule: Rule, share: float) -> RuleFinding | None:
        definitions = RuleSet(self._definitions)
        screening = Screening(
            rule, self._rules if definitions else definitions, self.harness.system().reserved, share
        )
        suspects = takewhile(
            lambda _: self._budget.allows(f"testing rule {rule.name}"), screening.suspects()
        )
        found = self.replay(rule, islice(filter(None, suspects), _MOST_SUSPECTS))
        self.total += screening.states
        self.screened[rule] += screening.states
        return found

    def replay(self, rule: Rule, starts: Iterable[Start], fatal: bool = True) -> RuleFinding | None:
        """Of the first of these that a diff confirms. Unless `fatal`, it is only a warning."""
        for start in starts:
            with suppress(RegmillError):
                states = self._states(rule, start.code, Random(rule.name))
                plain = states.of(start)
                for case in plain, replace(plain, stress=True), states.soaked(plain):
                    outcome = self.harness.attempt(case)
                    if (
                        outcome.failed
                        and not fatal
                        and not self.harness.without([rule]).attempt(case).failed
                    ):
                        return _incidental(rule, case, self.harness.options, outcome)
                    if (
                        outcome.failed
                        and fatal
                        and (found := self._judge(Job(rule, 0), self.harness, case, []))
                    ):
                        return found
        return None

    def _states(self, rule: Rule, code: Instance, random: Random, **more: Any) -> States:
        rules = self.harness.options.rules
        return States(code, random, rules=rules, dead=dead_in(rule, code), **more)

    def subroutines(self, changed: Collection[Rule]) -> Iterator[RuleFinding]:
        """Puts a stand-in for the list subroutines through the fixed cases."""
        rules = [rule for rule in self.harness.copies.get("subroutines", ()) if rule in changed]
        for case, changes in subroutine_cases() if rules and not self.wrong else ():
            harness = replace(self.harness, options=replace(self.harness.options, **changes))
            outcome = harness.attempt(case, fully=True)
            if not self._budget.allows("testing the list subroutines"):
                return
            if outcome.failed:
                steps = (
                    outcome.result.original.steps if isinstance(outcome.result, DiffResult) else 1
                )
                at, terms = min(max(steps, 1), len(case.terms)) - 1, case.terms
                focused = Case(terms[:at], terms[at : at + 1], terms[at + 1 :])
                if found := self._judge(Job(rules[0], 0, probe=True), harness, focused, []):
                    yield found
                return
            self.total += 1
            self.states.update(outcome.used)

    def overflow(self) -> Iterator[RuleFinding]:
        """A stand-in for the vector stack must stop at its limit, which no diff can vouch for."""
        rules = [
            rule for rule in self.harness.copies.get("stack-vector", ()) if rule not in self.wrong
        ]
        if not rules or self.wrong:
            return
        harness = replace(
            self.harness, options=replace(self.harness.options, max_heap=_STACK_LIMIT)
        )
        case = Case((), (form("save", "a"),) * (_STACK_LIMIT + 1), ())
        outcome = harness.attempt(case)
        error = outcome.result.lowered.error if isinstance(outcome.result, DiffResult) else None
        self.total += 1
        last_save = (
            isinstance(outcome.result, DiffResult) and outcome.result.original.steps >= _STACK_LIMIT
        )
        if not error or error.kind != "stack-overflow" or not last_save:
            self.wrong.add(rule := next(filter(harness.is_changed, rules), rules[0]))
            message = f"rule {rule.name} is wrong: {len(case.code)} saves do not overflow the stack"
            message += f" as they should under --max-heap {_STACK_LIMIT}"
            hint = f"the lowered code stops with: {error.message}" if error else None
            yield RuleFinding("wrong", Diagnostic(message, rule.span, hint), rule.name)

    def _test(self, job: Job) -> RuleFinding | None:
        harness = self.harness
        if job.changes:
            harness = replace(harness, options=replace(harness.options, **dict(job.changes)))
        codes, groups = self._cases(job, harness)
        counted = 0
        for cases in groups:
            took_part = False
            for case in cases:
                if not self._budget.allows(f"testing rule {job.rule.name}"):
                    return None
                outcome = harness.attempt(case)
                if outcome.failed and (found := self._judge(job, harness, case, codes)):
                    return found
                if not isinstance(outcome.result, DiffResult) or outcome.failed:
                    continue
                if not job.probe and job.rule not in outcome.used:
                    break
                took_part = True
                self.total += 1
                self.states.update(outcome.used)
            counted += took_part
        self.instances[job.rule] = max(self.instances[job.rule], 0 if job.probe else counted)
        return None

    def _cases(self, job: Job, harness: Harness) -> tuple[list[Instance], Iterator[list[Case]]]:
        """The instances, and the cases of each. The plainest of a family gets the most."""
        rule, random, reserved = job.rule, Random(job.rule.name), harness.system().reserved
        related = [] if job.probe else [rule, *self._definitions]
        registers = named_in(related, ("reg", "assign", "save", "restore"))
        registers = [r for r in registers if r not in reserved and r is not FLAG][:_MOST_NAMED]
        defined = [each for each in rule.template if type(each) is Symbol and each not in reserved]
        labels = [each for each in named_in(related[:1], ("label",)) if each not in reserved]
        labels = [each for each in labels if each not in defined]
        special = around(
            t.items[1] for t in subterms(*rule.template) if _is_plain_constant(t) and t.ground
        )
        instances = Instances(rule, registers, rules=self._rules)
        families = list(instances.families())
        share = max(2, job.states // (len(families) or 1))
        counts: dict[Instance, int] = {}
        for family in takewhile(lambda _: self._budget.allows(), families):
            codes, complete = instances.of(family, max(1, share * 2 // 3), random)
            if not complete and not job.probe:
                self.sampled.add(rule)
            codes = [code for code in codes if job.probe or self._gets_its_turn(rule, code)]
            each = max(1, min(share * 2 // 3 // (len(codes) or 1), _MOST_FOR_ONE_INSTANCE // 8))
            plainest = min(max(2, share - each * (len(codes) - 1)), _MOST_FOR_ONE_INSTANCE)
            counts |= {code: each if index else plainest for index, code in enumerate(codes)}
        if defined and not job.probe:
            # A label that is not fresh does harm at the second use.
            twice = [code * 2 for code in counts if Symbol not in map(type, code)]
            counts |= dict.fromkeys(twice[:1], share // 4 + 1)
        deep = harness.options.stack == "vector"
        by_hand = not job.probe and job.states > _FEW and FREE in subterms(*rule.template)

        def cases(index: int, code: Instance) -> list[Case]:
            states = self._states(
                rule, code, random, bystanders=registers, labels=labels, special=special
            )
            drawn = states.cases(counts[code], deep and not index)
            return drawn + list(map(states.soaked, drawn[: _SOAKED * (by_hand and not index)]))

        return list(counts), starmap(cases, enumerate(counts))

    def _gets_its_turn(self, rule: Rule, code: Instance) -> bool:
        """Whether no earlier rule takes the code first."""
        rewriter = Rewriter(self._rules, Names(code), once=True)
        if rule.asks_liveness:
            return True
        with suppress(RegmillError):
            rewriter.rewrite(map(Item, code))
            return any(origin.rewrite and origin.rewrite.rule is rule for origin in rewriter.log)
        return True

    def _judge(
        self, job: Job, harness: Harness, case: Case, codes: list[Instance]
    ) -> RuleFinding | None:
        """The finding, unless the failure goes away with as much patience as `diff` has."""
        if not (outcome := harness.attempt(case, fully=True)).failed:
            return None
        culprit, mended = self._blame(job, harness, case, outcome)
        others = harness.without([culprit]) if mended else None

        def fails(smaller: Case) -> bool:
            if not self._budget.allows("making the counterexample smaller"):
                return False
            result = harness.attempt(smaller)
            alike = result.failed and type(result.result) is type(outcome.result)
            return alike and not (others and others.attempt(smaller).failed)

        # Each try of rewriting that never ends takes long, so such a case only loses its state.
        is_endless = isinstance(outcome.result, RunawayError)
        smallest = Case((), case.code, ()) if is_endless else shrink(case, fails, codes)
        if smallest != case and (again := harness.attempt(smallest, fully=True)).failed:
            case, outcome = smallest, again
        in_place_of = self.harness.stands_for.get(culprit)
        if in_place_of:
            options = replace(harness.options, rules=self._as_given.options.rules)
            if (again := Harness(options).attempt(case, fully=True)).failed:
                outcome, in_place_of = again, None
        self._stuck = culprit in self.wrong or culprit in harness.collector.rules
        self.wrong.add(culprit)
        self.harness = self.harness.without([culprit])
        return _finding(culprit, case, case.adjusted(harness.options), outcome, in_place_of)

    def _blame(self, job: Job, harness: Harness, case: Case, outcome: Outcome) -> tuple[Rule, bool]:
        """The rule without which all is well, if there is one; and whether there is."""
        if entry := collector_entry(self._rules):
            return entry, False
        rules = [rule for rule in self._rules if rule not in self.wrong]
        rules = [rule for rule in rules if harness.is_changed(rule)] or rules or list(self._rules)
        divergence = outcome.result.divergence if isinstance(outcome.result, DiffResult) else None
        named = divergence.rule if divergence else None
        rules.sort(key=lambda r: (r not in outcome.used, r.name != job.rule.name, r.name != named))
        for rule in rules[:20]:
            if not harness.without([rule]).attempt(case).failed:
                return rule, True
        return next((rule for rule in rules if rule.name == named), rules[0]), False


def _is_plain_constant(term: Term) -> bool:
    return head(term) == "const" and len(term.items) == 2 and not term.items[1].items


def _incidental(rule: Rule, case: Case, options: Options, outcome: Outcome) -> RuleFinding:
    message = f"rule {rule.name} also matches {in_a_line(case.code[:4], 70)}, and is wrong for that"
    hint = "where an operand is meant, say so in a guard: (or (reg? $x) (const? $x) (label? $x))"
    warning = Diagnostic(message, rule.span, hint, "warning")
    return replace(_finding(rule, case, options, outcome, None), kind="suspect", diagnostic=warning)


def _finding(
    rule: Rule, case: Case, options: Options, outcome: Outcome, in_place_of: str | None
) -> RuleFinding:
    message = f"rule {rule.name} is wrong: after {in_a_line(case.code[:4], 70)}, {outcome.reason}"
    diagnostic = Diagnostic(message, rule.span, _hint(rule, case, options))
    shipped = in_place_of and f"library/{in_place_of}.rules.scm"
    return RuleFinding(
        "wrong", diagnostic, rule.name, outcome.counterexample(case, options, shipped)
    )


def _hint(rule: Rule, case: Case, options: Options) -> str | None:
    used = set(subterms(*case.terms)) - set(subterms(*rule.pattern)) - {FLAG}
    for register in named_in([rule], ("assign", "restore")):
        if register in used:
            return f"a program may use {show(register)} too: #:registers makes a fresh register"
    if options.stack != "list" and Symbol("the-stack") in subterms(*rule.template):
        return None if rule.built_in else "the-stack is a list only under --stack list"
    return None

"""`rules check`: the static checks, and then the test of each claim."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec

from regmill.rules.checks.examples import failing_examples
from regmill.rules.checks.findings import Finding
from regmill.rules.checks.loops import loops
from regmill.rules.checks.overlaps import overlaps
from regmill.rules.checks.slips import likely_slips
from regmill.rules.files import library, own_rules, shipped_file
from regmill.rules.rule import Rule, RuleSet
from regmill.sim.operations import OPERATIONS
from regmill.syntax.source import Diagnostic
from regmill.syntax.terms import head
from regmill.transform.conditions.gate import Gate, conditions_of
from regmill.transform.options import Options
from regmill.transform.system import is_barrier
from regmill.verify.claims.budget import CUT_SHORT, CheckBudget
from regmill.verify.claims.collector_check import CollectorCheck
from regmill.verify.claims.harness import collector_entry, copied_file, harness_for, options_using
from regmill.verify.claims.instances import Instances, is_claim
from regmill.verify.claims.plan import claim_jobs, lowered_code_jobs
from regmill.verify.claims.report import (
    ONLY_A_PART,
    RuleFinding,
    RuleReport,
    RuleVerdict,
    incomplete,
)
from regmill.verify.claims.tester import Tester

#: These translate a collector that the user brings, and cannot run without one.
_NEED_A_COLLECTOR = ("book-collector", "book-pointers")
#: The rules for these state facts about a memory system. They make no code that could be run.
_STATED_FACTS = ("promises", "runtime-roots", "list-roots", "stack-roots")


class RuleCheck:
    """One check of a set of rules: of the user's own among them, or else of one shipped file."""

    def __init__(
        self, rules: RuleSet, options: Options, budget: CheckBudget, shipped: str | None = None
    ) -> None:
        self._rules, self._budget = rules, budget
        self._harness = harness_for(rules, options)
        #: The rule for `(collector)`, if the rules are one.
        self._collector = collector_entry(rules)
        #: The rules under test, and those of them that are not just copied from the library.
        self._own = [rule for rule in rules if shipped_file(rule) == shipped]
        self._changed = [rule for rule in self._own if shipped or self._harness.is_changed(rule)]
        self._claims = [rule for rule in self._own if is_claim(rule, rules)]
        self._definitions = [rule for rule in self._own if rule not in self._claims]
        self._can_run = copied_file(self._own) not in _NEED_A_COLLECTOR
        #: The rules in which the static checks found an error, and a likely misspelling.
        self._faulty: set[Rule] = set()
        self._misspelt: set[Rule] = set()
        #: For each claim whose proof was tried: what stood in its way, or None if nothing did.
        self._obstacles: dict[Rule, str | None] = {}
        #: For each of those that is proved only so far: the number of turns.
        self._bounds: dict[Rule, int | None] = {}
        self._tester = Tester(self._harness, rules, self._definitions, budget)

    def report(self) -> RuleReport:
        """Runs the whole check within its budget."""
        with self._budget:
            findings = tuple(self.findings())
        verdicts = tuple(map(self._rule_verdict, self._own))
        return RuleReport(findings, verdicts, len(self._rules.examples), self._tester.total)

    def findings(self) -> Iterator[RuleFinding]:
        """Runs the check, and yields each finding as soon as it is made."""
        for kind, diagnostic, rules in self._static_findings():
            if diagnostic.severity == "error":
                self._faulty.update(rules)
            if kind == "misspelt":
                self._misspelt.update(rules)
            yield RuleFinding(kind, diagnostic, rules[0].name if rules else None)
        if self._can_run and not (self._collector and self._faulty):
            yield from self._prove_and_test()
        if self._budget.ran_out:
            yield incomplete(self._budget)
        elif not (self._collector and self._tester.wrong):
            for rule in self._changed:
                if self._verdict(rule) == "unexercised" and rule not in self._misspelt:
                    yield self._unexercised(rule)

    def _static_findings(self) -> Iterator[Finding]:
        """What shows without running a machine: overlaps, loops, failing examples and slips."""
        rules, system = self._rules, self._harness.system()
        own, plain = set(self._own), set(self._harness.options.rules)
        # In the memory system, a rule has its turn where it stands, whatever it matches.
        early = {rule for rule in self._definitions if rule in plain}
        yield from (each for each in overlaps(rules, early) if each.rules[0] in own)
        once = {*system.barriers, *(rule for rule in rules if self._collector and is_barrier(rule))}
        repeated = RuleSet(rule for rule in rules if rule not in once)
        others = RuleSet() if self._collector else system.lists
        gate = Gate(self._harness.options.rules, system, OPERATIONS)
        yield from loops(repeated, others, self._changed, gate.allows)
        yield from failing_examples(rules)
        if self._can_run:
            users = [rule for rule in self._own if rule in plain]
            yield from likely_slips(users, rules + system.lists + system.memory, OPERATIONS)

    def _prove_and_test(self) -> Iterator[RuleFinding]:
        """Proves and tests the rules that passed the static checks."""
        tester = self._tester
        tester.harness = tester.harness.without(self._faulty)
        changed = [rule for rule in self._changed if rule not in self._faulty]
        claims = [rule for rule in self._claims if rule not in self._faulty]
        if self._collector:
            yield from self._test_collector(self._collector)
            claims = []  # Its rules for instructions are for lowered code, which probes reach.
        yield from tester.test_subroutines(changed)
        share = 1 / max(1, len(set(claims) & set(changed)) / 3)
        for rule in claims:
            if found := self._prove(rule):
                yield found
            is_open = rule in changed and rule not in tester.wrong and not self._is_proved(rule)
            if is_open and (found := tester.screen(rule, share)):
                yield found
        proved = [rule for rule in claims if self._is_proved(rule)]
        yield from tester.run(claim_jobs(tester.harness, claims, changed, proved))
        yield from tester.test_overflow()
        untested = [rule for rule in self._own if not tester.states[rule]]
        yield from tester.run(lowered_code_jobs(tester.harness, untested))

    def _test_collector(self, entry: Rule) -> Iterator[RuleFinding]:
        check = CollectorCheck(self._harness.options, self._budget)
        for finding in check.findings():
            if finding.diagnostic.severity == "error":
                self._tester.give_up_on(entry)
            yield replace(finding, rule=entry.name)
        self._tester.total += check.programs
        self._tester.states.update(check.used)

    def _prove(self, rule: Rule) -> RuleFinding | None:
        """Tries to prove a claim. What the solver holds against it counts if a diff agrees."""
        if not find_spec("z3"):
            self._obstacles[rule] = "no solver: install the prove extra"
        elif self._budget.allows(f"proving rule {rule.name}"):
            from regmill.verify.claims.proof.prover import prove

            tester = self._tester
            options, system = tester.harness.options, tester.harness.system()
            proof = prove(rule, options.rules, system, options.stack, self._budget)
            self._obstacles[rule], self._bounds[rule] = proof.obstacle, proof.up_to
            found = tester.replay(rule, proof.candidates)
            return found or tester.replay(rule, proof.incidental, fatal=False)
        return None

    def _is_proved(self, rule: Rule) -> bool:
        solved = rule in self._obstacles and self._obstacles[rule] is None
        return solved and rule not in self._tester.wrong

    def _rule_verdict(self, rule: Rule) -> RuleVerdict:
        tester, verdict = self._tester, self._verdict(rule)
        is_provable = rule in self._claims and not self._collector
        conditions = conditions_of(rule, OPERATIONS) if is_provable else ()
        untried = CUT_SHORT if is_provable else ONLY_A_PART
        return RuleVerdict(
            rule.name,
            rule.span,
            verdict,
            instances=tester.instances[rule],
            states=tester.states[rule] + tester.screened[rule],
            exhaustive=tester.instances[rule] > 0 and rule not in tester.sampled,
            proved=verdict == "tested" and self._is_proved(rule),
            obstacle=self._obstacles.get(rule, untried) if verdict == "tested" else None,
            proved_up_to=self._bounds.get(rule) if verdict == "tested" else None,
            conditions=tuple(each.value for each in conditions),
        )

    def _verdict(self, rule: Rule) -> str:
        """The word for a rule in its `RuleVerdict`, as far as the check has come."""
        if rule in self._tester.wrong:
            return "wrong"
        if rule in self._faulty:
            return "faulty"
        if self._tester.states[rule]:
            return "tested"
        if head(rule.pattern[0]) in _STATED_FACTS:
            return "definition"
        in_system = self._collector or rule in self._harness.stands_for
        if in_system or rule in self._claims or rule in self._misspelt or self._is_barred(rule):
            return "unexercised"
        return "definition"

    def _is_barred(self, rule: Rule) -> bool:
        """Whether a definition is kept from being a claim only by its guard."""
        return bool(rule.guard) and is_claim(replace(rule, guard=None), self._rules)

    def _unexercised(self, rule: Rule) -> RuleFinding:
        """The warning that a rule was never tested, with the likely reason."""
        if not self._can_run:
            reason = "it needs a collector written the book's way; diff one with --gc FILE"
        elif rule in self._definitions and self._is_barred(rule):
            reason = "its guard held for no instruction that the simulator knows"
        elif rule in self._definitions:
            reason = "no generated program led to it under these options"
        elif not Instances(rule, rules=self._rules).exist():
            reason = "no program can have what it matches, and no shipped rule produces that"
        else:
            reason = "it fired on no generated program, nor on the lowered code of one"
        message = f"rule {rule.name} could not be exercised, so it is not tested: {reason}"
        warning = Diagnostic(message, rule.span, None, "warning")
        return RuleFinding("unexercised", warning, rule.name)


def check_book_collector(options: Options, budget: CheckBudget) -> RuleReport:
    """Checks `options.gc`, a collector that is written as a plain controller."""
    check = CollectorCheck(options, budget)
    with budget:
        findings = [*check.findings(), *([incomplete(budget)] if budget.ran_out else [])]
    return RuleReport(tuple(findings), (), 0, check.programs)


def check_shipped(name: str, options: Options, budget: CheckBudget) -> RuleReport:
    """Checks one shipped file, in the place that it has in the memory system."""
    rules = library(name)
    if not collector_entry(rules):
        rules = RuleSet(own_rules(name), rules.examples)
    return RuleCheck(rules, options_using(name, options), budget, shipped=name).report()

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
from regmill.transform.options import Options
from regmill.transform.system import is_barrier
from regmill.verify.claims.budget import CUT_SHORT, CheckBudget
from regmill.verify.claims.collector_check import CollectorCheck
from regmill.verify.claims.harness import collector_entry, harness_for, original_of
from regmill.verify.claims.instances import Instances, is_claim
from regmill.verify.claims.plan import claim_jobs, lowered_code_jobs
from regmill.verify.claims.report import RuleFinding, RuleReport, RuleVerdict, incomplete
from regmill.verify.claims.tester import Tester

#: These translate a collector that the user brings, and cannot run without one.
_NEED_A_COLLECTOR = ("book-collector", "book-pointers")


class RuleCheck:
    """Checks the user's own rules among these, or else those of the file named `shipped`."""

    def __init__(
        self, rules: RuleSet, options: Options, budget: CheckBudget, shipped: str | None = None
    ) -> None:
        self._budget, self._obstacles = budget, dict[Rule, str | None]()
        self._rules, self._harness = rules, harness_for(rules, options)
        self._collector = collector_entry(rules)
        self._own = [rule for rule in rules if shipped_file(rule) == shipped]
        self._changed = [rule for rule in self._own if shipped or self._harness.is_changed(rule)]
        self._claims: list[Rule] = []
        self._definitions: list[Rule] = []
        for rule in self._own:
            (self._claims if is_claim(rule, rules) else self._definitions).append(rule)
        self._runs = original_of(self._own) not in _NEED_A_COLLECTOR
        self._faulty: set[Rule] = set()
        self._misspelt: set[Rule] = set()
        self._tester = Tester(self._harness, rules, self._definitions, budget)

    def findings(self) -> Iterator[RuleFinding]:
        """As they are found."""
        for kind, diagnostic, rules in self._static():
            if diagnostic.severity == "error":
                self._faulty.update(rules)
            self._misspelt.update(rules if kind == "misspelt" else ())
            yield RuleFinding(kind, diagnostic, rules[0].name if rules else None)
        tester = self._tester
        tester.harness = tester.harness.without(self._faulty)
        if self._runs and not (self._collector and self._faulty):
            # A collector's rules for instructions are for lowered code, which probes reach.
            claims = [] if self._collector else [r for r in self._claims if r not in self._faulty]
            changed = [rule for rule in self._changed if rule not in self._faulty]
            if self._collector:
                yield from self._as_collector(self._collector)
            yield from tester.subroutines(changed)
            share = 1 / max(1, len(set(claims) & set(changed)) / 3)
            for rule in claims:
                yield from self._proving(rule, share)
            proved = [rule for rule in claims if self._is_proved(rule)]
            yield from tester.run(claim_jobs(tester.harness, claims, changed, proved))
            yield from tester.overflow()
            untested = [rule for rule in self._own if not tester.states[rule]]
            yield from tester.run(lowered_code_jobs(tester.harness, untested))
        if self._budget.ran_out:
            yield incomplete(self._budget)
        elif not (self._collector and tester.wrong):
            yield from (
                self._unexercised(rule)
                for rule in self._changed
                if self._verdict(rule) == "unexercised" and rule not in self._misspelt
            )

    def _as_collector(self, entry: Rule) -> Iterator[RuleFinding]:
        check = CollectorCheck(self._harness.options, self._budget)
        for finding in check.findings():
            if finding.diagnostic.severity == "error":
                self._tester.give_up_on(entry)
            yield replace(finding, rule=entry.name)
        self._tester.total += check.programs
        self._tester.states.update(check.used)

    def _proving(self, rule: Rule, share: float) -> Iterator[RuleFinding]:
        """Where the solver leaves the question open, many states are tried."""
        tester, found = self._tester, None
        if not find_spec("z3"):
            self._obstacles[rule] = "no solver: install the prove extra"
        elif self._budget.allows(f"proving rule {rule.name}"):
            from regmill.verify.claims.proof.prover import prove

            options, system = tester.harness.options, tester.harness.system()
            proof = prove(rule, options.rules, system, options.stack, self._budget)
            self._obstacles[rule] = proof.obstacle
            found = tester.replay(rule, proof.candidates)
            found = found or tester.replay(rule, proof.incidental, fatal=False)
        yield from filter(None, [found])
        if rule in self._changed and rule not in tester.wrong and not self._is_proved(rule):
            yield from filter(None, [tester.screen(rule, share)])

    def _is_proved(self, rule: Rule) -> bool:
        return self._obstacles.get(rule, "") is None and rule not in self._tester.wrong

    def _obstacle(self, rule: Rule) -> str | None:
        otherwise = (
            CUT_SHORT
            if rule in self._claims and not self._collector
            else "it is only a part of others"
        )
        return self._obstacles.get(rule, otherwise) if self._verdict(rule) == "tested" else None

    def report(self) -> RuleReport:
        with self._budget:
            findings, tester = tuple(self.findings()), self._tester
        verdicts = tuple(
            RuleVerdict(
                rule.name,
                rule.span,
                self._verdict(rule),
                tester.instances[rule],
                tester.states[rule] + tester.screened[rule],
                tester.instances[rule] > 0 and rule not in tester.sampled,
                self._is_proved(rule) and self._verdict(rule) == "tested",
                self._obstacle(rule),
            )
            for rule in self._own
        )
        return RuleReport(findings, verdicts, len(self._rules.examples), tester.total)

    def _static(self) -> Iterator[Finding]:
        rules, system = self._rules, self._harness.system()
        own, plain = set(self._own), set(self._harness.options.rules)
        # In the memory system, a rule has its turn where it stands, whatever it matches.
        early = {rule for rule in self._definitions if rule in plain}
        yield from (each for each in overlaps(rules, early) if each.rules[0] in own)
        once = {*system.barriers, *(rule for rule in rules if self._collector and is_barrier(rule))}
        repeated = RuleSet(rule for rule in rules if rule not in once)
        yield from loops(repeated, RuleSet() if self._collector else system.lists, self._changed)
        yield from failing_examples(rules)
        if self._runs:
            users = [rule for rule in self._own if rule in plain]
            yield from likely_slips(users, rules + system.lists + system.memory, OPERATIONS)

    def _verdict(self, rule: Rule) -> str:
        if rule in self._tester.wrong:
            return "wrong"
        if rule in self._faulty:
            return "faulty"
        if self._tester.states[rule]:
            return "tested"
        plain = rule in self._definitions and rule not in {
            *self._harness.stands_for,
            *self._misspelt,
        }
        plain = plain and not self._collector and not self._is_barred(rule)
        return "definition" if plain else "unexercised"

    def _is_barred(self, rule: Rule) -> bool:
        """Whether only its guard keeps it from being a claim."""
        return bool(rule.guard) and is_claim(replace(rule, guard=None), self._rules)

    def _unexercised(self, rule: Rule) -> RuleFinding:
        if not self._runs:
            reason = "it needs a collector written the book's way; diff one with --gc FILE"
        elif rule in self._definitions and self._is_barred(rule):
            reason = "its guard held for no instruction that the simulator knows"
        elif rule in self._definitions:
            reason = "no generated program led to it under these options"
        elif next(Instances(rule, rules=self._rules).families(), None) is None:
            reason = "no program can have what it matches, and no shipped rule produces that"
        else:
            reason = "it fired on no generated program, nor on the lowered code of one"
        message = f"rule {rule.name} could not be exercised, so it is not tested: {reason}"
        return RuleFinding(
            "unexercised", Diagnostic(message, rule.span, None, "warning"), rule.name
        )


def check_book_collector(options: Options, budget: CheckBudget) -> RuleReport:
    """The collector of these options, which is a plain controller."""
    check = CollectorCheck(options, budget)
    with budget:
        findings = [*check.findings(), *([incomplete(budget)] if budget.ran_out else [])]
    return RuleReport(tuple(findings), (), 0, check.programs)


def check_shipped(name: str, options: Options, budget: CheckBudget) -> RuleReport:
    """One shipped file, in the place that it has in the memory system."""
    included = library(name)
    rules = RuleSet([*own_rules(name)], included.examples)
    if collector_entry(included):
        rules = included
    elif name.startswith(("stack-", "layout-")):
        kind, _, choice = name.partition("-")
        options = (
            replace(options, stack=choice) if kind == "stack" else replace(options, layout=choice)
        )
    return RuleCheck(rules, options, budget, shipped=name).report()

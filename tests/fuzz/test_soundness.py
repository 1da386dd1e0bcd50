"""A short campaign of the fuzzer, and tests that the fuzzer can find a fault."""

from dataclasses import replace
from random import Random

import pytest

import regmill
from regmill.transform.conditions.gate import Gate
from regmill.verify.claims.report import RuleReport, RuleVerdict
from tests.fuzz.campaign import Campaign, summary
from tests.fuzz.drafts import Draft, parse
from tests.fuzz.oracle import outcome_of
from tests.fuzz.programs import trial_for
from tests.fuzz.rules import SEEDS

#: Wrong rules, by what a program must look at to tell.
SUBTLE = {
    "a second turn": "(assign $t (op list) (const 1) (const 2)) => (assign $t (const (1 2)))",
    "a string's identity": "(test (op equal?) $x (const $s)) #:when (string? $s) => (test (op eq?) $x (const $s))",
    "sharing": "(assign $t (op list-copy) (reg $a)) #:assume (list? $a) => (assign $t (reg $a))",
    "minus zero": "(assign $t (op +) $x (const 0)) #:assume (number? $x) => (assign $t $x)",
    "random": "(assign $t (op random) (const 100)) #:when (dead? $t) =>",
    "input": "(assign $t (op read)) (assign $t (const $k)) => (assign $t (const $k))",
    "the message": '(perform (op error) $m $x) => (perform (op error) (const "error"))',
    "the flag": "(test (op null?) (reg $a)) =>",
    "the stack": "(save $a) (assign $b (reg $a)) => (assign $b (reg $a))",
    "a jump into it": "(goto (label $l)) $m (assign $t (const $k)) => (goto (label $l)) $m",
}


def draft_of(body):
    return replace(Draft.of(*parse(f"(rule it {body})")), source="grammar")


def outcomes(draft, count):
    rng, rules = Random(0), draft.load()
    trials = (trial_for(rng, draft, *rules) for _ in range(count))
    return (outcome_of(trial, rules) for trial in trials if trial)


def findings_in(results):
    return "\n".join(str(finding) for each in results for finding in each.findings)


@pytest.fixture
def credulous_checker(monkeypatch):
    """Puts in place of the checker one that calls every rule proved."""

    def check_rules(rules, options):
        verdicts = (RuleVerdict(r.name, r.span, "tested", 1, 1, True, proved=True) for r in rules)
        return RuleReport((), tuple(verdicts), 0, 0)

    monkeypatch.setattr(regmill, "check_rules", check_rules)


def test_the_checker_passes_no_rule_that_a_program_tells_apart():
    campaign = Campaign(seed=0, programs=8, sample=0)
    results = [campaign.examine(draft) for draft in campaign.drafts(18)]
    assert not (found := findings_in(results)), found
    counts = summary(results)
    assert counts["rules that fired in a program"] >= 14
    assert counts["of these, caught by the check"] >= 6


def test_no_program_tells_a_seed_apart():
    campaign = Campaign(programs=2, sample=0)
    results = list(map(campaign.examine, SEEDS))
    assert not (found := findings_in(results)), found
    assert sum(each.fired > 0 for each in results) >= 0.8 * len(SEEDS)


@pytest.mark.parametrize("body", SUBTLE.values(), ids=SUBTLE)
def test_programs_tell_a_subtly_wrong_rule_apart(body):
    found = outcomes(draft_of(body), 100)
    assert any(each.difference and not each.blames_lowering for each in found)


def test_a_checker_that_passes_a_wrong_rule_is_found_out(credulous_checker):
    (finding,) = Campaign().examine(draft_of(SUBTLE["the flag"])).findings
    assert finding.title == "a wrong rule passes as proved"
    assert len(finding.trial.lines) <= 4
    assert outcome_of(finding.trial, finding.draft.load()).difference


def test_a_gate_that_ignores_handlers_is_found_out(monkeypatch):
    (draft,) = (each for each in SEEDS if each.name == "overwritten")
    monkeypatch.setattr(Gate, "allows_claim", lambda *_: True)
    found = outcomes(draft, 100)
    assert any(each.difference and not each.blames_lowering for each in found)


def test_a_seed_chooses_the_rules():
    assert Campaign(seed=1).drafts(20) == Campaign(seed=1).drafts(20) != Campaign(seed=2).drafts(20)

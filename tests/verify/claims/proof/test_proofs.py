"""Right rules are proved, wrong ones never are, and a failed proof says why."""

from pathlib import Path

import pytest

import regmill
from regmill.rules.files import library, own_rules
from regmill.rules.unify import Repeat
from regmill.syntax.schemas import violations
from regmill.syntax.terms import subterms
from regmill.verify.claims.rule_check import is_claim
from tests.support import EXAMPLES, rules
from tests.verify.claims.proof.proving import proof_of


def each_rule_of(name):
    found = regmill.load_rules(Path(__file__).with_name(f"{name}.rules.scm"))
    return pytest.mark.parametrize("rule", found.rules, ids=[rule.name for rule in found])


@each_rule_of("proved")
def test_a_right_rule_is_proved(rule):
    assert proof_of(rule).obstacle is None


@each_rule_of("unprovable")
def test_a_wrong_rule_is_not_proved_even_up_to_a_bound(rule):
    proof = proof_of(rule)
    assert proof.obstacle and proof.up_to is None


@pytest.mark.parametrize("name", ["lists", "stack-list", "stack-vector", "peephole", "only-performed"])  # fmt: skip
def test_the_shipped_claims_are_proved_unless_they_repeat_or_match_lowered_code(name):
    stack = "vector" if name == "stack-vector" else "list"
    claims = [rule for rule in own_rules(name) if is_claim(rule, library(name))]
    plain = [rule for rule in claims if Repeat not in map(type, subterms(*rule.pattern))]
    found = {rule.name: proof_of(rule, stack).obstacle for rule in plain}
    assert set(found.values()) - {"it rewrites code that is already lowered"} == {None}, found


@pytest.mark.parametrize("name", ["length", "append!", "memq", "reverse"])
def test_a_list_subroutine_is_proved_up_to_a_bound(name):
    (rule,) = (each for each in own_rules("subroutines") if each.name == name)
    assert proof_of(rule)[:2] == ("it has a loop", 3)


ROTATE = """$top (test (op null?) (reg $l)) (branch (label $out)) (assign $l (op cdr) (reg $l)) (goto (label $top)) $out
  #:labels ($body) => $top (test (op null?) (reg $l)) (branch (label $out))
  $body (assign $l (op cdr) (reg $l)) (test (op null?) (reg $l)) (branch (label $out)) (goto (label $body)) $out"""


@pytest.mark.usefixtures("short_check")
def test_a_rotated_loop_is_reported_as_proved_up_to_a_bound():
    report = regmill.check_rules(rules(f"(rule rotate {ROTATE})")).to_json()
    (rule,) = report["rules"]
    assert (report["ok"], rule["proved"], rule["proved_up_to"]) == (True, False, 3)
    assert rule["conditions"] == ["the program has no error handler"]
    assert violations(report, "rules-report") == []


def test_a_rule_that_goes_wrong_beyond_the_bound_is_wrong():
    text = """(assign $t (op length) $x) #:when (dead? 'flag) #:labels ($l $o) #:registers ($p $n) #:assume (list? $x) =>
      (assign $p $x) (assign $n (const 0)) $l (test (op null?) (reg $p)) (branch (label $o)) (assign $p (op cdr) (reg $p))
      (assign $n (op +) (reg $n) (const 1)) (test (op <) (reg $n) (const 8)) (branch (label $l)) $o (assign $t (reg $n))"""
    assert proof_of(text).up_to == 3
    (rule,) = regmill.check_rules(rules(f"(rule r {text})")).rules
    assert (rule.verdict, rule.proved_up_to) == ("wrong", None)


def test_the_example_is_proved():
    report = regmill.check_rules(regmill.load_rules(EXAMPLES / "rules" / "improvements.rules.scm"))
    assert [(each.proved, each.obstacle) for each in report.rules] == [(True, None)] * 6
    assert report.ok


FILL = "(perform (op vector-set!) (reg the-cars) (reg free) $a) (perform (op vector-set!) (reg the-cdrs) (reg free) $b)"
BUMP = "(assign free (op ptr-inc) (reg free))"
WRONG = {
    "aliasing": "(assign $a (reg $b)) (assign $b (const 1)) => (assign $b (const 1)) (assign $a (const 1))",
    "the flag": "(assign $t (op null?) $x) => (test (op null?) $x) (assign $t (reg flag))",
    "one number": "(assign $t (op +) $x (const 1)) #:once #:registers ($u) #:labels ($l) => (assign $u (op eqv?) $x (const 9871)) (assign $t (op +) $x (const 1)) (save flag) (assign flag (reg $u)) (branch (label $l)) (assign $u (reg $t)) $l (restore flag) (assign $t (reg $u))",
    "exactness": "(test (op =) $a $b) #:assume (and (number? $a) (number? $b)) => (test (op eqv?) $a $b)",
    "negative zero": "(assign $t (op +) $x (const 0)) #:assume (number? $x) => (assign $t $x)",
    "rounding": "(assign $t (op /) $x (const 3)) => (assign $t (op *) $x (const 1/3))",
    "signs": "(assign $t (op modulo) $a $b) => (assign $t (op remainder) $a $b)",
    "case": "(test (op string=?) $a $b) => (test (op string-ci=?) $a $b)",
    "sharing": "(assign $a (op cons) (const 1) (const 2)) (assign $b (op cons) (const 1) (const 2)) => (assign $a (op cons) (const 1) (const 2)) (assign $b (reg $a))",
    "a store between": "(assign $t (op car) (reg $p)) (perform (op set-car!) (reg $q) (const 1)) #:when (not (memq $t (list $p $q))) #:assume (succeeds) => (perform (op set-car!) (reg $q) (const 1)) (assign $t (op car) (reg $p))",
    "an empty stack": "(restore $r) (save $r) #:when (dead? $r) =>",
    "a way in": "(assign $r (const 1)) $l (assign $s (reg $r)) => (assign $r (const 1)) $l (assign $s (const 1))",
    "the wrong register dead": "(assign $t (reg $x)) #:when (dead? $x) =>",
    "any operation": "(assign $t (op $f) $a $b) #:once => (assign $t (op $f) $b $a)",
    "one operation": "(perform (op $f) (const 1)) #:assume (succeeds) =>",
    "no root": f"(assign $t (op cons) $a $b) => {FILL} (assign list-temp (reg free)) {BUMP} (assign $t (reg list-temp))",
    "filled too late": f"(assign $t (op cons) $a $b) #:registers ($p) => (assign $p (reg free)) {BUMP} {FILL.replace('free', '$p')} (assign $t (reg $p))",
    "a wrong sum": "(assign $t (op -) (const $a) (const $b)) #:let (($d (- $b $a))) => (assign $t (const $d))",
}  # fmt: skip


@pytest.mark.parametrize(("fault", "solver"), [*((each, True) for each in WRONG), *((each, False) for each in [*WRONG][:-2])])  # fmt: skip
def test_a_wrong_rule_is_caught_and_diff_shows_it(fault, solver, monkeypatch):
    # A cell that is filled too late makes data that are very long to write without labels.
    monkeypatch.setattr("regmill.syntax.printer._MOST_REPEATED", 1000)
    if not solver:
        monkeypatch.setattr("regmill.verify.claims.rule_check.find_spec", lambda _: None)
    own = rules(f"(rule r {WRONG[fault]})")
    report = regmill.check_rules(own)
    assert [(each.verdict, each.proved) for each in report.rules] == [("wrong", False)]
    (example,) = (each.counterexample for each in report.findings if each.kind == "wrong")
    shown = regmill.load(regmill.Source("counterexample.scm", example.controller))
    options = regmill.Options(rules=own, **example.options)
    assert regmill.diff(shown, options, input=example.input, max_steps=50_000).verdict == "diverged"


@pytest.mark.parametrize(
    ("text", "why", "up_to"),
    [
        ("(assign $t (op list) $x ...) => (assign $t (op cons*) $x ... (const ()))", "it has a repeated part", 3),
        ("(assign $t (op sqrt) $x) #:assume (eqv? $x 4) => (assign $t (const 2))", "for the prover has no formula for sqrt", None),
        ("(assign $t (op string-null?) $x) => (assign $t (op string=?) $x (const \"\"))", "for the prover has no formula for string-null? or string=?", None),
        ("(goto (label $l)) $between $l => (goto (label $l)) $between $l", "$between may be any instruction", None),
        ("(assign $t (op $f) $x) #:when (memq $f '(abs twice)) => (assign $t (op $f) $x)", "the simulator does not know the operation twice", None),
        ("(assign $t (op vector-ref) (reg the-cars) $p) => (assign $t (op car) $p)", "it rewrites code that is already lowered", None),
    ],
)  # fmt: skip
def test_why_a_right_rule_is_not_proved_in_full(text, why, up_to):
    proof = proof_of(text)
    assert (why in proof.obstacle, proof.up_to) == (True, up_to), proof.obstacle


@pytest.mark.usefixtures("short_check")
def test_a_variable_that_also_matches_an_operation_is_a_warning():
    twice = "(rule r (assign $a $x) (assign $b (reg $a)) #:when (not (mentions? $x $a)) #:once => (assign $a $x) (assign $b $x))"
    report = regmill.check_rules(rules(twice.replace("(not (mentions? $x $a))", "(and (not (mentions? $x $a)) (not (const? $x)))")))  # fmt: skip
    assert (report.ok, report.rules[0].proved) == (True, False)
    assert [each.kind for each in report.findings if each.counterexample] == ["suspect"]


def test_a_check_ends_at_its_limit_and_says_so(cli, tmp_path):
    (tmp_path / "r.scm").write_text("(rule r (save $r) (restore $r) =>)")
    called = cli("rules", "check", tmp_path / "r.scm", "--seconds", 0)
    assert (called.status, "no faults so far" in called.out) == (3, True)
    assert "stopped at its limit of 0 seconds" in called.err

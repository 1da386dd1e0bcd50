"""The solver's semantics are the simulator's, right rules are proved, and wrong ones never are."""

import math
from fractions import Fraction
from random import Random

import pytest

import regmill
from regmill.rules.files import library, own_rules
from regmill.sim.faults import StopError
from regmill.sim.operations import OPERATIONS
from regmill.syntax.data import NIL, Char, String, Symbol
from regmill.transform.system import system_for
from regmill.verify.claims.budget import CheckBudget
from regmill.verify.claims.proof.prover import prove
from regmill.verify.claims.proof.semantics import Semantics, first_name, is_datum, is_on_atoms
from regmill.verify.claims.proof.solver import Not, model_of
from regmill.verify.claims.rule_check import is_claim
from tests.support import EXAMPLES, rules

ON_ATOMS = sorted({first_name(name) for name in OPERATIONS if is_on_atoms(name)})
ATOMS = (
    range(-7, 8),
    [0, 1, 2**70 + 1, -(2**53) - 1, Fraction(7, 2), Fraction(-1, 3)],
    [0.0, -0.0, 2.0, -3.0, 0.5, 2.0**53, math.inf, -math.inf, math.nan],
    [True, False, NIL, Symbol("a"), String("a"), Char("a")],
)


@pytest.mark.parametrize("name", [name for name in ON_ATOMS if name != "expt"])
def test_the_solver_allows_what_the_operation_does(name):
    """So whatever it proves of all that it allows is true of the operation."""
    operation, semantics, random, truths = OPERATIONS[name], Semantics(), Random(name), []
    for _ in range(30):
        count = random.randint(operation.fewest, operation.most or 3)
        operands = [random.choice(random.choice(ATOMS)) for _ in range(count)]
        value, fails = semantics.apply(name, [semantics.constant(each) for each in operands])
        try:
            truths += Not(fails), value == semantics.constant(operation.function(*operands))
        except StopError:
            truths.append(fails)
    assert model_of([*semantics.facts, *truths])


def test_the_solver_knows_exact_arithmetic_exactly():
    semantics = Semantics()
    value, _ = semantics.apply("remainder", [semantics.constant(-7), semantics.constant(2)])
    assert model_of([*semantics.facts, is_datum(value), value != semantics.constant(-1)]) is None


def obstacle(rule, others=None, stack="list"):
    system = system_for("copy", stack, "split", False)
    return prove(rule, others or regmill.RuleSet(), system, stack, CheckBudget()).obstacle


@pytest.mark.parametrize(
    "name", ["lists", "stack-list", "stack-vector", "peephole", "only-performed"]
)
def test_the_shipped_claims_are_proved_unless_they_repeat(name):
    stack = "vector" if name == "stack-vector" else "list"
    found = {
        r.name: obstacle(r, stack=stack) for r in own_rules(name) if is_claim(r, library(name))
    }
    assert set(found.values()) - {"a repeated pattern"} == {None}, found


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
    ("text", "why"),
    [
        ("(assign $t (op list) $x ...) #:once => (assign $t (op list) $x ...)", "a repeated pattern"),
        ("(assign $t (op abs) $x) #:labels ($l) #:once => (save flag) $l (test (op nan?) (const 1)) (branch (label $l)) (restore flag) (assign $t (op abs) $x)", None),
        ("(assign $t (op *) $x (const 2)) => (assign $t (op +) $x $x)", "a case that the solver could not settle"),
        ("(assign $t (op last-pair) (reg $t)) #:assume (list? $t) #:labels ($l $m) #:registers ($u) #:when (dead? 'flag) => (goto (label $m)) $l (assign $t (reg $u)) $m (assign $u (op cdr) (reg $t)) (test (op pair?) (reg $u)) (branch (label $l))", "a loop"),
    ],
)  # fmt: skip
def test_why_a_right_rule_is_only_tested(text, why):
    (rule,) = rules(f"(rule r {text})")
    assert obstacle(rule) == why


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

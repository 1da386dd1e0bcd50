"""#:let, #:assume, dead?, #:once and #:define."""

import json
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import regmill
from regmill import Options, Source
from regmill.rules import assumptions
from regmill.rules.guards import evaluate
from regmill.sim.operations import OPERATIONS
from regmill.syntax.convert import atom
from regmill.syntax.terms import form
from tests.support import EXAMPLES, program, rules

IMPROVEMENTS = regmill.load_rules(EXAMPLES / "rules" / "improvements.rules.scm")
UNREAD = "(rule unread (assign $t (reg $x)) #:when (dead? $t) =>)"
NUMBERS = st.one_of(st.integers(-9, 9), st.integers(), st.floats(), st.just(Fraction(1, 3)))


def fired(text, rule_text=UNREAD, **options):
    settings = Options(rules=rules(rule_text), **options)
    assert regmill.diff(program(text), settings).verdict == "equivalent"
    made = regmill.lower(program(text), settings).rewrites
    return sum(not each.rewrite.rule.built_in for each in made)


def test_let_computes_in_order_and_no_answer_is_no_match():
    half = rules("(rule half (f $a) #:let (($h (quotient $a 2)) ($b (< $h 3))) => (g $h $b))")
    assert regmill.rewrite("(f 9) (f x) (f 2)", half) == ["(g 4 #f)", "(f x)", "(g 1 #t)"]
    assert regmill.rewrite("(f 0)", rules("(rule r (f $a) #:let (($q (/ 1 $a))) => $q)")) == [
        "(f 0)"
    ]


def test_if_needs_an_answer_only_from_the_branch_that_it_takes():
    first = rules("(rule r (f $a $b) #:let (($v (if $a (car $b) 0))) => (g $v))")
    assert regmill.rewrite("(f 1 (x)) (f 1 x) (f #f x)", first) == ["(g x)", "(f 1 x)", "(g 0)"]


@given(
    st.sampled_from(["+", "-", "*", "/", "quotient", "remainder", "modulo", "<", "=", ">="]),
    NUMBERS,
    NUMBERS,
)
def test_what_a_rule_computes_is_what_the_machine_would(name, a, b):
    value = evaluate(form(name, atom(a), atom(b)), {})
    assert value is None or value is atom(OPERATIONS[name].function(a, b))


def test_an_assumption_can_call_only_real_operations():
    for name, count in assumptions.OPERATIONS.items():
        assert OPERATIONS[name].refuse(count or 2) is None


def test_once_ends_a_cycle_through_other_rules():
    both = rules("(rule a (f $x $y) #:once => (g $y $x)) (rule b (g $x $y) => (f $x $y))")
    assert regmill.rewrite("(f 1 2) (h (f 3 4))", both) == ["(f 2 1)", "(h (f 4 3))"]
    assert regmill.check_rules(both).ok


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("(assign y (const 1)) (assign x (reg y)) (assign x (const 2))", 1),
        ("(assign y (const 1)) (assign x (reg y))", 0),
        ("(assign y (const 1)) (assign x (reg y)) (save x) (assign x (const 2))", 0),
        ("(assign y (const 1)) (assign a (reg y)) (assign b (reg a)) (assign a (const 0)) (assign b (const 0))", 2),
        ("(assign y (const #f)) (assign x (reg y)) (test (op not) (reg y)) (branch (label out)) (assign x (const 2)) out", 0),
        ("(assign y (label far)) (assign x (reg y)) (goto (reg y)) (assign x (const 1)) far (save x) (assign x (const 2))", 0),
        ("(assign y (const 1)) (assign x (reg y)) (perform (op read)) (assign x (const 2))", 0),
        ("(assign y (const 1)) (assign flag (reg y))", 1),
        ("(assign y (const 1)) (assign free (reg y)) (assign free (op list) (reg y))", 1),
    ],
)  # fmt: skip
def test_what_is_dead(text, count):
    assert fired(text) == count


def test_only_the_results_are_read_at_the_end():
    assert fired("(assign y (const 1)) (assign x (reg y))", results=("y",)) == 1
    with pytest.raises(regmill.RegmillError, match="no register z"):
        fired("(assign y (const 1))", results=("z",))


def test_a_dead_register_is_compared_unless_a_rewrite_relied_on_it():
    wrong = Options(rules=rules("(rule drop (assign $t (reg $x)) =>)"))
    text = "(assign y (const 1)) (assign x (reg y)) (assign x (const 2))"
    assert regmill.diff(program(text), wrong).divergence.what == "register x"


@pytest.mark.parametrize(("x", "verdict", "broken"), [("3", "equivalent", 0), ("1.5", "equivalent", 1), ("a", "diverged", 1)])  # fmt: skip
def test_diff_names_an_assumption_that_a_run_breaks(x, verdict, broken):
    adding = program("(assign y (op +) (reg x) (const 0))")
    result = regmill.diff(adding, Options(rules=IMPROVEMENTS), inputs={"x": x})
    message = f"rule add-zero assumes (exact-integer? $x), but at step 1 x is {x}"
    assert (result.verdict, [each.message for each in result.assumptions]) == (verdict, [message] * broken)  # fmt: skip


def test_the_two_exercises():
    machine = regmill.load(EXAMPLES / "rules" / "two-calls.scm")
    plain, better = (
        regmill.diff(machine, options, inputs={"k": 12})
        for options in (Options(), Options(rules=IMPROVEMENTS, results=("sum",)))
    )
    assert (better.verdict, better.lowered.registers["sum"]) == ("equivalent", "144")
    # Each of the 232 calls that split saves one push of the four that it had.
    assert (plain.lowered.heap.allocated, better.lowered.heap.allocated) == (4 * 232, 3 * 232)
    assert not {"needless-restore", "restore-into-other"} & set(better.rules.never_fired)


def test_the_clauses_in_json():
    rule = {"name": "r", "pattern": "(f $a)", "let": "(($b (+ $a 1)))", "once": True, "assume": "(succeeds)", "template": "(f $b)"}  # fmt: skip
    loaded = regmill.load_rules(Source("r.json", json.dumps({"rules": [rule]})))
    assert regmill.rewrite("(f 1)", loaded) == ["(f 2)"]


@pytest.mark.parametrize(
    ("clause", "message"),
    [
        ("#:let (($b))", "expected a variable and an expression"),
        ("#:let (($a 1))", r"\$a is already bound"),
        ("#:assume (numbr? $a)", "cannot use numbr"),
        ("#:assume (or (succeeds))", "only by itself"),
        ("#:assume (pair? $z)", r"nothing binds \$z"),
    ],
)
def test_malformed_clauses(clause, message):
    with pytest.raises(regmill.RegmillError, match=message):
        rules(f"(rule r (f $a) {clause} =>)")


@pytest.mark.parametrize(("name", "outcome"), [("restore-per-register", ("halted", "1", "2")), ("restore-checked", ("error", "0", "0"))])  # fmt: skip
def test_the_other_stacks_of_exercise_5_11(name, outcome):
    text = "(assign p (const 1)) (assign q (const 2)) (save p) (save q) (assign p (const 0)) (assign q (const 0)) (restore p) (restore q)"
    own = regmill.load_rules(name)
    result = regmill.diff(program(text, rules=own), Options(rules=own))
    assert (result.verdict, result.lowered.status, *result.lowered.registers.values()) == ("equivalent", *outcome)  # fmt: skip

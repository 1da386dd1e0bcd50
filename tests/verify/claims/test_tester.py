"""With no solver, testing finds what only some programs can tell, and builds any state for that."""

from random import Random

import pytest

import regmill
from regmill.sim.operations.table import State
from regmill.syntax.data import (
    Label,
    Sealed,
    String,
    Symbol,
    Vector,
    cons,
    containers,
    copy_of,
    make_list,
    parts_of,
)
from regmill.syntax.instructions import FLAG
from regmill.verify.claims import scenes, values
from regmill.verify.claims.budget import CheckBudget
from regmill.verify.claims.cases import Case, run_trapping
from regmill.verify.claims.harness import harness_for
from regmill.verify.claims.instances import Instances
from regmill.verify.claims.screening import Screening
from regmill.verify.claims.shrink import repeatable
from regmill.verify.claims.sides import alike
from regmill.verify.claims.states import Start, States
from regmill.verify.claims.tester import Tester as ClaimTester
from regmill.verify.claims.values import terms_of
from tests.support import rules

A, B = Symbol("a"), Symbol("b")
WRONG = {
    "a new list is made a constant": "(assign $t (op list) (const $a) (const $b)) #:when (and (number? $a) (number? $b)) => (assign $t (const ($a $b)))",
    "a constant is changed between two runs": "(assign $t (const ($a $b))) (assign $u (op car) (reg $t)) #:when (number? $a) => (assign $t (const ($a $b))) (assign $u (const $a))",
    "a constant list grows": "(assign $t (op last-pair) (const (1 2))) => (assign $t (const (2)))",
    "a constant list is cut": "(assign $t (const ($a))) (test (op list?) (reg $t)) => (assign $t (const ($a))) (assign flag (const #t))",
    "a constant vector is changed": "(assign $v (const #(1 2))) (assign $t (op vector-ref) (reg $v) (const 0)) => (assign $v (const #(1 2))) (assign $t (const 1))",
    "a fresh register keeps a value": "(assign $t (op abs) (reg $x)) #:assume (number? $x) #:when (and (dead? 'flag) (not (eq? $t 'flag)) (not (eq? $x 'flag))) #:once #:registers ($m) #:labels ($l) => (test (op number?) (reg $m)) (branch (label $l)) (assign $m (op abs) (reg $x)) $l (assign $t (reg $m))",
    "a fresh register keeps a pair": "(assign $t (op list) (reg $x)) #:when (and (dead? 'flag) (not (eq? $t 'flag)) (not (eq? $x 'flag))) #:registers ($c) #:labels ($l) #:once => (test (op pair?) (reg $c)) (branch (label $l)) (assign $c (op cons) (const 0) (const ())) $l (perform (op set-car!) (reg $c) (reg $x)) (assign $t (reg $c))",
    "a string that is equal to a constant": "(test (op equal?) $x (const $c)) #:when (string? $c) => (test (op eq?) $x (const $c))",
    "such a string as a key": '(assign $t (op assoc) (const "key") $l) => (assign $t (op assv) (const "key") $l)',
    "a new string is made a constant": '(assign $t (op string-append) (const "a") (const "b")) => (assign $t (const "ab"))',
    "the empty string": '(assign $t (op string-append)) => (assign $t (const ""))',
    "a copy is made an alias": "(assign $t (op string-copy) (reg $t)) #:assume (string? $t) =>",
    "an alias is made a copy": "(assign $t (reg $s)) #:assume (string? $s) => (assign $t (op string-copy) (reg $s))",
    "a fixed string is made changeable": "(assign $t (op symbol->string) $s) #:assume (symbol? $s) => (assign $t (op display-to-string) $s)",
    "a string on the stack": '(assign $t (op make-string) (const 1) (const #\\a)) (save $t) (assign $t (const 0)) => (assign $t (const "a")) (save $t) (assign $t (const 0))',
    "two registers are one, where the plainest constant fails": "(assign $a (reg $c)) (assign $a (op string-copy) (const $k)) (perform (op string-set!) (reg $c) $y (reg $b)) #:once => (perform (op string-set!) (reg $c) $y (reg $b)) (assign $a (reg $c)) (assign $a (op string-copy) (const $k))",
    "a list is not copied": "(assign $t (op list-copy) (reg $t)) #:assume (list? $t) =>",
    "a random number is not drawn": "(assign $t (op random) (const $n)) #:when (and (dead? $t) (exact-integer? $n) (> $n 0)) =>",
    "one operation of several draws it": "(perform (op $f) (const 5)) #:when (memq $f '(abs random)) =>",
    "a datum is not read": "(perform (op read)) =>",
    "the input ends": "(assign $t (op read)) (assign $u (const 1)) #:when (not (eq? $t $u)) #:once => (assign $u (const 1)) (assign $t (op read))",
    "the end is heeded": "(assign $t (op read)) (test (op eq?) (reg $t) (const #!eof)) => (assign $t (op read)) (assign flag (const #f))",
    "the last error": "(assign $t (op last-error)) #:assume (succeeds) => (assign $t (op string-append))",
    "the statistics": "(perform (op set-stack-statistics) $a $b $c) #:assume (succeeds) =>",
    "the last digit": "(assign $t (op expt) $x (const 3)) => (assign $t (op cube) $x)",
    "the last digits of several floats": "(assign $t (op +) $a $b $c) #:assume (and (and (< 0.6 $a) (< $a 1)) (and (< 0.6 $b) (< $b 1)) (and (< 0.6 $c) (< $c 1))) #:once => (assign $t (op +) $c $b $a)",
    "the last digit of a folded constant": "(assign $t (op +) (const $a) (const $b) (const $c)) #:when (and (number? $a) (number? $b) (number? $c) (< 0.6 $a 50) (< 0.6 $b 50) (< 0.6 $c 50)) #:let (($s (+ $c $b $a))) => (assign $t (const $s))",
    "a large integer": "(assign $t (op exact->inexact) $x) (assign $t (op inexact->exact) (reg $t)) #:assume (and (exact-integer? $x) (< (abs $x) 9007199254740993000) (even? $x)) => (assign $t $x)",
    "a closure": "(test (op sealed?) (const procedure) $x) => (assign flag (const #f))",
    "a label": "(test (op label?) $x) #:when (reg? $x) => (assign flag (const #f))",
    "the end-of-file object": "(test (op eof-object?) (reg $x)) => (assign flag (const #f))",
    "a transparent structure": "(test (op equal?) $a $b) #:assume (and (not (pair? $a)) (not (string? $a)) (not (vector? $a))) => (test (op eqv?) $a $b)",
    "a vector constant": "(test (op eq?) (const $a) (const $b)) #:when (and (equal? $a $b) (not (pair? $a))) => (assign flag (const #t))",
    "one constant that the guard lists": "(assign $t (op modulo) $x (const $n)) #:when (memv $n '(2 4 8 16 32 64 96 128)) #:let (($m (- $n 1))) #:assume (exact-integer? $x) => (assign $t (op bitwise-and) $x (const $m))",
    "a length that the guard names": "(assign $t (op vector-length) $v) #:registers ($n) #:once => (assign $n (op vector-length) $v) (assign $t (op min) (reg $n) (const 200))",
}
#: Nothing here is a difference that a program can tell, or one in a match that a lowering makes.
RIGHT = {
    "a constant that nothing reaches": "(assign $t (op car) (const ($a $b))) #:when (number? $a) => (assign $t (const $a))",
    "a copy of a copy": "(assign $t (op string-copy) $s) (assign $t (op string-copy) (reg $t)) => (assign $t (op string-copy) $s)",
    "a number is still drawn": "(assign $t (op random) (const 1)) #:once => (perform (op random) (const 1)) (assign $t (const 0))",
    "a constant would be copied": "(assign $a (const $c)) (assign $b (reg $a)) => (assign $a (const $c)) (assign $b (const $c))",
    "only a handler could tell": "(assign $t (const $c)) (assign $t (op car) (reg $x)) #:when (not (eq? $t $x)) => (assign $t (op car) (reg $x))",
}


def only_rule(text):
    own = rules(f"(rule r {text})")
    return own.rules[0], own, harness_for(own, regmill.Options())


def suspects(text):
    rule, _, harness = only_rule(text)
    return list(filter(None, Screening(rule, regmill.RuleSet(), harness, 0.1).suspects()))


@pytest.mark.parametrize("why", WRONG)
def test_screening_finds_a_fault_that_a_diff_shows(why, monkeypatch):
    monkeypatch.setattr("regmill.verify.claims.tester.shrink", lambda case, *_: case)
    rule, own, harness = only_rule(WRONG[why])
    example = ClaimTester(harness, own, [], CheckBudget()).screen(rule, 1).counterexample
    shown = regmill.load(regmill.Source("counterexample.scm", example.controller))
    options = regmill.Options(rules=own, **example.options)
    assert regmill.diff(shown, options, input=example.input, max_steps=1000).verdict == "diverged"


@pytest.mark.parametrize("why", RIGHT)
def test_screening_suspects_no_right_rule(why):
    assert suspects(RIGHT[why]) == []


@pytest.mark.parametrize(
    "text",
    [
        '(perform (op error) $m $x) => (perform (op error) (const "error"))',
        "(perform (op on-error) (const #f)) #:assume (succeeds) =>",
    ],
)
def test_screening_compares_what_comes_of_an_error(text):
    assert suspects(text)


def test_each_part_of_the_machines_state_is_compared_revealed_or_left_out():
    groups = [scenes.COMPARED, scenes.LEFT_OUT, *scenes.REVEALED]
    assert {part: sum(part in group for group in groups) for part in State} == dict.fromkeys(
        State, 1
    )


def tangled():
    """Values with every kind of sharing: cycles through each container, and strings alike."""
    string, pair, vector = String("ab"), cons(1, 2), Vector([0, Label("there")])
    outer = Sealed(Symbol("promise"), Sealed(Symbol("procedure"), pair))
    pair.car, pair.cdr, vector.items[0] = outer, vector, vector
    constant, shared = terms_of('"ab"')[0].value, make_list([1, 2])
    strings = make_list([string, String("ab"), String("ab", fixed=True), constant])
    return [outer, outer, pair, vector, string, strings, shared.cdr, shared, Vector([shared])]


@pytest.mark.parametrize("data", [tangled(), tangled()[::-1], values.COMMON[:-1]])
def test_a_case_builds_any_state(data):
    code = terms_of("(assign b (const 1))")
    start = Start(code, {A: data[0], FLAG: data[1]}, data[2:])
    machine = States(code, regmill.RuleSet()).case_for(start, probing=False).machine()
    assert run_trapping(machine, 10_000).stop is None
    built = [machine.registers[name].cell_contents for name in (A, FLAG)] + machine.stack
    assert alike(with_labels_named(data), with_labels_named(built))


def with_labels_named(data):
    """A copy in which each label is a symbol, since no two machines have the same labels."""
    copy = copy_of(Vector(data))
    for each in containers(copy):
        parts = [Symbol(p.name) if type(p) is Label else p for p in parts_of(each)]
        if type(each) is Vector:
            each.items = parts
        elif type(each) is not Sealed:
            each.car, each.cdr = parts
    return copy.items


@pytest.mark.parametrize(
    ("why", "code", "registers"),
    [
        ("a new list is made a constant", "(assign a (op list) (const 1) (const 2))", {}),
        ("a copy is made an alias", "(assign a (op string-copy) (reg a))", {A: String("ab")}),
        ("a datum is not read", "(perform (op read))", {}),
    ],
)
def test_a_state_from_elsewhere_is_replayed_in_every_scene(why, code, registers):
    rule, own, harness = only_rule(WRONG[why])
    start = Start(terms_of(code), registers, [])
    assert ClaimTester(harness, own, [], CheckBudget()).replay(rule, [start]).kind == "wrong"


def test_a_guard_on_the_number_of_operands_gets_instances():
    rule, _, _ = only_rule(
        "(assign a (op list) (reg $x) ...) #:when (= (length (list $x ...)) 6) =>"
    )
    instances = Instances(rule)
    found = [code for each in instances.families() for code in instances.of(each, 1, Random(0))[0]]
    assert [len(instruction.items) - 3 for (instruction,) in found] == [6]


def test_no_state_walks_a_circular_list_for_ages():
    code, circle = terms_of("(assign a (op list-tail) (reg a) (reg b))"), cons(1, 2)
    circle.cdr = circle
    assert [Start(code, {A: circle, B: n}, []).may_take_ages for n in (5, 2**62)] == [False, True]


def test_an_assumption_that_no_diff_watches_makes_no_rule_wrong():
    """The rule fires on the register that a list constant is put into."""
    _, _, harness = only_rule(
        "(assign $t (reg $s)) #:assume (number? $s) => (assign $t (op *) (reg $s) (const 1))"
    )
    assert not harness.attempt(Case((), terms_of("(assign a (const (1)))"), ())).failed


def test_a_counterexample_does_not_depend_on_the_values_that_diff_makes_up():
    store = "(perform (op vector-set!) (reg a) (reg b) (reg c))"
    fetch = "(assign d (op vector-ref) (reg a) (reg e))"
    _, own, harness = only_rule(f"{store} {fetch} => {store} (assign d (reg c))")
    code = terms_of(f"(assign a (const #(0))) (assign b (const 0)) {store} {fetch}")
    text = repeatable(Case((), code, ()), harness).text
    shown = regmill.load(regmill.Source("counterexample.scm", text))
    assert text.startswith("(assign c ")
    assert regmill.diff(shown, regmill.Options(rules=own)).verdict == "diverged"

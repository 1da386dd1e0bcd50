"""A machine against a Scheme procedure. Each expected input and value is worked out by hand."""

import json
from fractions import Fraction

import pytest

import regmill
from regmill.service.jobs import Job
from regmill.service.limits import Limits
from regmill.syntax.convert import atom
from regmill.syntax.schemas import violations
from regmill.verify.inputs.trials import Copy
from tests.support import EXAMPLES, program

TRIANGLE = "(define (triangle n) (if (= n 0) 0 (+ n (triangle (- n 1)))))"
SUMMER = """(assign continue (label out))
down (test (op =) (reg n) (const 0)) (branch (label floor))
  (save n)
  (save continue)
  (assign n (op -) (reg n) (const 1)) (assign continue (label up)) (goto (label down))
up (restore continue)
  (restore n)
  (assign val (op +) (reg val) (reg n)) (goto (reg continue))
floor (assign val (const 0)) (goto (reg continue))
out"""
FORGETFUL = SUMMER.replace("(save n)", "").replace("(restore n)", "")
DOUBLE = "(assign val (op *) (reg n) (const 2))"
COPYING = (EXAMPLES / "append.scm").read_text()
SPLICING = (EXAMPLES / "append-in-place.scm").read_text()
JOIN = "(define (join x y) (if (null? x) y (cons (car x) (join (cdr x) y))))"
SPLICE = "(define (splice x y) (if (null? x) y (begin (set-cdr! (last-pair x) y) x)))"


def against(mine, spec, **settings):
    mine = program(mine) if isinstance(mine, str) else mine
    settings.setdefault("trials", 16)
    result = regmill.diff_against(mine, regmill.Source("spec.scm", spec), **settings)
    assert violations(json.loads(json.dumps(result.to_json())), "against-result") == []
    return result


def refusal(mine, spec, **settings):
    with pytest.raises(regmill.RegmillError) as raised:
        against(mine, spec, **settings)
    return raised.value.diagnostics[0]


def test_a_right_machine_agrees_and_is_covered():
    result = against(SUMMER, TRIANGLE)
    assert (result.verdict, result.procedure, result.compared) == (
        "equivalent",
        "triangle",
        ("val",),
    )
    assert (result.coverage.missed, result.warnings) == ((), ())


def test_the_smallest_input_and_both_values():
    result = against(FORGETFUL, TRIANGLE)
    assert (result.inputs, result.mismatch) == ({"n": "1"}, ("register val", "0", "1"))


def test_the_trail_of_a_value_that_differs_leads_to_the_restore_and_its_save():
    mine = "(save n)\n(assign k (const 7))\n(save k)\n(restore val)\n(restore k)"
    result = against(mine, "(define (f n) n)")
    assert [each.span.line for each in result.trail] == [4, 3, 2]


def test_the_trail_of_an_error_begins_where_the_machine_stopped():
    swapped = SUMMER.replace(
        "(restore continue)\n  (restore n)", "(restore n)\n  (restore continue)"
    )
    result = against(swapped, TRIANGLE)
    assert [each.span.line for each in result.trail[:3]] == [8, 6, 4]
    assert result.mine.error.related == result.trail[1:]


def test_a_right_value_with_an_untidy_stack_gets_a_note():
    result = against(
        "(test (op =) (reg n) (const 40)) (branch (label keep)) (goto (label on))\nkeep (save n)\non"
        + DOUBLE,
        "(define (f n) (+ n n))",
    )
    (note,) = result.warnings
    assert (result.verdict, note.kind, note.related[0].span.line) == (
        "equivalent",
        "left-on-stack",
        2,
    )


def test_an_endless_run_shrinks_to_one_that_is_seen_to_repeat():
    spec = "(define (power b n) (if (= n 0) 1 (* b (power b (- n 1)))))"
    mine = """(assign val (const 1)) top (test (op =) (reg n) (const 0)) (branch (label out))
        (assign val (op *) (reg val) (reg b)) (goto (label top)) out"""
    result = against(mine, spec, max_steps=500)
    assert (result.inputs, result.mismatch[1:]) == ({"b": "0", "n": "1"}, ("never ends", "gives 0"))
    assert against(mine, spec, inputs=result.inputs).mismatch == result.mismatch


def test_eq_is_told_from_equal():
    spec = "(define (f k ks) (and (pair? ks) (or (equal? k (car ks)) (f k (cdr ks)))))"
    mine = """top (assign val (op pair?) (reg ks)) (test (op not) (reg val)) (branch (label out))
        (assign t (op car) (reg ks)) (assign ks (op cdr) (reg ks))
        (test (op eq?) (reg k) (reg t)) (branch (label out)) (goto (label top)) out"""
    assert against(mine, spec, trials=None).inputs == {"k": "(1)", "ks": "((1))"}


def test_a_branch_that_never_returns_is_named_unless_it_is_a_guard():
    assert against(DOUBLE, '(define (f n) (if (> n 3) (error "no" n) (+ n n)))').warnings == ()
    (note,) = against(DOUBLE, "(define (f n) (if (> n 3) (n 1) (+ n n)))").warnings
    assert (note.kind, note.span.column) == ("not-covered", 19)


def test_a_register_that_nothing_sets_is_a_fault_and_no_input():
    result = against(SUMMER.replace("(assign val (const 0))", ""), TRIANGLE)
    assert (result.inputs, result.mismatch.mine) == ({"n": "0"}, "*unassigned*")


@pytest.mark.parametrize(
    ("spec", "n", "value"),
    [
        ("(define (f n) (if (= n 7919) 0 (* 2 n)))", "7919", "0"),
        ("(define (f n) (if (eq? n 'none) 0 (* 2 n)))", "none", "0"),
        ("(define (f n) (if (< n -40) 0 (+ n n)))", "-41", "0"),
        (
            "(define (f n) (if (and (= n (round n)) (= (g n) 55)) 0 (* 2 n))) (define (g n) (if (< n 2) n (+ (g (- n 1)) (g (- n 2)))))",
            "10",
            "0",
        ),
    ],
)
def test_the_branches_of_the_procedure_guide_the_inputs(spec, n, value):
    result = against(DOUBLE, spec, trials=None)
    assert (result.inputs, result.mismatch.theirs.removeprefix("gives ")) == ({"n": n}, value)


def test_a_test_that_no_input_turned_is_named():
    result = against(DOUBLE, "(define (f n)\n (if (= (* n n n) 2) 0 (* 2 n)))")
    assert result.verdict == "equivalent"
    assert [(each.kind, str(each.span)) for each in result.warnings] == [
        ("not-covered", "spec.scm:2:6")
    ]


def test_a_small_count_is_shown_before_a_smaller_oddity():
    result = against(DOUBLE, "(define (f n) (if (or (< n 0) (> n 4)) 0 (* 2 n)))")
    assert (result.inputs, result.warnings) == ({"n": "5"}, ())


def test_a_difference_on_oddities_alone_says_so_and_error_rules_them_out():
    result = against(DOUBLE, "(define (f n) (if (< n 0) 0 (* 2 n)))")
    assert (result.verdict, [each.kind for each in result.warnings]) == (
        "diverged",
        ["unusual-input"],
    )
    assert (
        against(DOUBLE, '(define (f n) (if (< n 0) (error "no") (* 2 n)))').verdict == "equivalent"
    )


def test_a_parameter_that_is_counted_down_is_taken_for_a_count():
    machine = (EXAMPLES / "fibonacci.scm").read_text()
    spec = "(define (f n) (if (< n 2) n (+ (f (- n 1)) (f (- n 2)))))"
    result = against(machine, spec, trials=None)
    assert (result.verdict, result.unmeant > 0) == ("equivalent", True)
    assert "n is taken to be a count" in result.warnings[0].message
    assert against(machine, spec, inputs={"n": "3/2"}).mismatch == ("register val", "0", "3/2")
    with_a_branch = spec + "(define (g n) (if (< n 0) 0 (f n)))"
    assert against(machine, with_a_branch, trials=None).inputs == {"n": "-1"}


def test_a_generated_fraction_that_is_whole_is_an_integer():
    copy = Copy({"n": atom(Fraction(1, 2))})
    copy.slots[0].put(copy.slots[0].value * 2)
    assert copy.trial() == {"n": atom(1)}


def test_an_idle_argument_of_the_wrong_kind_is_no_fault():
    spec = "(define (times a n) (if (= n 0) 0 (+ a (times a (- n 1)))))"
    result = against("(assign val (op *) (reg a) (reg n))", spec, trials=None)
    assert result.verdict == "equivalent"
    eager = against("(assign val (op car) (reg a)) (assign val (const 0))", "(define (f a) 0)")
    assert eager.inputs == {"a": "0"}


@pytest.mark.parametrize(
    ("mine", "result", "spec", "mismatch"),
    [
        (COPYING, "val", JOIN, None),
        (SPLICING, "x", SPLICE, None),
        (COPYING, "val", SPLICE, ("the argument x afterwards", "(0)", "(0 . 0)")),
        (SPLICING, "x", JOIN, ("the argument x afterwards", "(0 . 0)", "(0)")),
        (
            COPYING,
            "val",
            "(define (f x y) (append x y '()))",
            ("val", "(0) shared with y", "(0) newly made"),
        ),
        (
            "(assign val (op car) (reg x)) (assign val (op list) (reg val))",
            "val",
            "(define (f x) (list (list-copy (car x))))",
            ("the car of val", "(0) shared with the car of x", "(0) newly made"),
        ),
        (
            "(assign t (op cdr) (reg x)) (assign t (op list-copy) (reg t)) (perform (op set-cdr!) (reg x) (reg t)) (assign val (const 1))",
            "val",
            "(define (f x) (length (cdr x)) 1)",
            ("the cdr of x afterwards", "(0) newly made", "(0) shared with the cdr of x"),
        ),
        (
            "(perform (op vector-set!) (reg x) (const 0) (const 1))",
            None,
            "(define (f x) (vector-set! x 0 2))",
            ("the argument x afterwards", "#(1)", "#(2)"),
        ),
        ("(perform (op set-car!) (reg x) (const 1))", None, "(define (f x) (set-car! x 1))", None),
    ],
)
def test_sharing_and_changes_count(mine, result, spec, mismatch):
    found = against(mine, spec, results=[result] if result else [], trials=60 if mismatch else 16)
    assert (found.verdict, found.mismatch) == ("diverged" if mismatch else "equivalent", mismatch)


def test_long_and_circular_arguments():
    for x in f"({' 1' * 20_000})", "#0=(1 . #0#)":
        assert (
            against("(assign val (reg x))", "(define (f x) x)", inputs={"x": x}).verdict
            == "equivalent"
        )
        found = against(
            "(assign val (op cdr) (reg x)) (assign val (op cons) (const 1) (reg val))",
            "(define (f x) x)",
            inputs={"x": x},
        )
        assert found.mismatch.mine.endswith("newly made")


def test_output_counts_only_if_the_procedure_prints():
    chatty = DOUBLE + "(perform (op display) (reg val))"
    assert against(chatty, "(define (f n) (+ n n))").verdict == "equivalent"
    assert against(chatty, "(define (f n) (display (* 2 n)))").compared == ("output",)
    assert against(chatty, "(define (f n) (display (* 1 n)) (* 2 n))").mismatch == (
        "the output",
        '"2"',
        '"1"',
    )


def test_floats_may_differ_by_rounding_but_not_from_an_integer():
    tenth = "(assign val (op *) (reg n) (const 0.1))"
    assert against(tenth, "(define (f n) (/ (+ n 0.) 10))", inputs={"n": 3}).verdict == "equivalent"
    assert against(tenth, "(define (f n) (/ n 10))", inputs={"n": 10}).mismatch[1:] == ("1.0", "1")


@pytest.mark.parametrize(
    ("mine", "spec", "kind"),
    [
        (DOUBLE, "(define (f n) (+ n 1) (lambda () n))", "no-result"),
        (DOUBLE, "(define (f n) (+ n 1) (if #f #f))", "no-result"),
        (DOUBLE, "(define (f n) (car 0))", "no-input"),
        (DOUBLE, "(define (f n) (if (= n 0) 0 (+ 2 (ff (- n 1)))))", "undefined-variable"),
        (SUMMER, TRIANGLE + "(define (f n) (if (< n 0) 0 (triangle n)))", "step-limit"),
        ("(assign n (op read))" + DOUBLE, "(define (f n) (* 2 n))", "no-input"),
    ],
)
def test_what_cannot_be_compared_is_inconclusive(mine, spec, kind):
    result = against(mine, spec, max_steps=300)
    assert (result.verdict, result.reason.kind) == ("inconclusive", kind)


def test_the_procedure_is_the_one_that_no_other_calls():
    spec = "(define (twice k) (+ k k)) (define f (let ((k 0)) (lambda (n) (+ k (twice n))))) (display (f 1))"
    assert against(DOUBLE, spec + "(define (test) (f 2))").procedure == "f"
    spec += "(define (ping n) (pong n)) (define (pong n) (if (< n n) (ping n) (twice n)))"
    found = refusal(DOUBLE, spec)
    assert (found.kind, found.choices) == ("several-procedures", ("f", "ping", "pong"))
    assert against(DOUBLE, spec, procedure="pong").verdict == "equivalent"


def test_parameters_go_by_name_by_pair_or_by_value():
    spec = "(define (scale k by) (* k by))"
    assert refusal(DOUBLE, spec).kind == "unpaired"
    assert refusal(DOUBLE, spec, inputs={"by": 2}).choices == ("n=k",)
    assert against(DOUBLE, spec, inputs={"by": 2}, pairs={"n": "k"}).verdict == "equivalent"
    minus, spec = "(assign val (op -) (reg a) (reg b))", "(define (f a b) (- b a))"
    assert against(minus, spec).verdict == "diverged"
    assert against(minus, spec, pairs={"a": "b", "b": "a"}).verdict == "equivalent"
    assert (
        against("(assign val (op length) (reg xs))", "(define (f . xs) (length xs))").verdict
        == "equivalent"
    )


@pytest.mark.parametrize(
    ("spec", "settings", "words"),
    [
        ("(define k 1)", {}, "defines no procedure"),
        ("(define (f n) (if))", {}, "malformed if"),
        ("(define (double n) n)", {"procedure": "duble"}, "defines no procedure duble"),
        ("(define (f n #!optional m) n)", {}, "optional parameters"),
        ("(define (f n) n)", {"results": ["val", "n"]}, "give one --result"),
        ("(define (f k) k)", {"pairs": {"n": "k", "val": "k"}}, "to both n and val"),
        ("(define (f k) k)", {"pairs": {"n": "j"}}, "has no parameter j"),
    ],
)
def test_refusals(spec, settings, words):
    assert words in refusal(DOUBLE, spec, **settings).message


def test_a_machine_without_val_needs_its_result_named():
    mine, spec = DOUBLE.replace("val", "out"), "(define (f n) (* n 2))"
    assert refusal(mine, spec).choices == ("out", "n")
    assert against(mine, spec, results=["out"]).verdict == "equivalent"


def test_a_lowered_machine_is_compared_by_value_and_says_so():
    lowered = program(regmill.emit(regmill.lower(program(COPYING))))
    result = against(lowered, JOIN)
    assert (result.verdict, result.compared) == ("equivalent", ("val",))
    assert "is lowered" in result.warnings[0].message
    assert against(lowered, "(define (f x y) (append x x))").verdict == "diverged"


def test_the_command_takes_a_procedure_of_the_file_itself(cli, tmp_path):
    text = f"{TRIANGLE} (define (other n) 1) (define m (make-machine '(n val continue) '() '({FORGETFUL})))"
    (file := tmp_path / "both.scm").write_text(text + "(set-register-contents! m 'n 9) (start m)")
    called = cli("diff", file, "--procedure", "triangle")
    assert called.status == 1
    assert called.out.startswith("diverged on --set n=1: register val differs")
    assert "--procedure triangle --set n=1" in called.out


def test_a_folder_gets_the_pairs_that_fit_and_one_error_for_the_reference(cli, tmp_path):
    (folder := tmp_path / "class").mkdir()
    (folder / "a.scm").write_text(DOUBLE)
    (folder / "b.scm").write_text(DOUBLE.replace("reg n", "reg k").replace("*", "+"))
    (spec := tmp_path / "spec.scm").write_text("(define (f n) (+ n n)) (define (g n) n)")
    words = "diff", folder, "--against", spec, "--pair", "k=n", "--trials", 8
    called = cli(*words)
    assert (called.status, called.out, called.err.count("2 procedures")) == (2, "", 1)
    called = cli(*words, "--procedure", "f")
    assert "b.scm  diverged on --set k=0: register val is 2, not 0" in called.out
    assert "a.scm  equivalent: the same val" in called.out


def test_the_service_takes_a_procedure():
    body = {"source": FORGETFUL, "against": TRIANGLE + "(define (g n) n)", "procedure": "triangle"}
    assert violations(body, "request") == []
    result = Job(body | {"trials": 8}, Limits()).diff()
    assert (result["procedure"], result["inputs"]) == ("triangle", {"n": "1"})

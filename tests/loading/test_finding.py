"""Finding the machine in a Scheme file, and what it needs."""

import pytest

import regmill
from tests.support import EXAMPLES, program, rules

ADD = "'((assign a (op +) (reg a) (const 1)))"
CALL = "'((assign a (op f)))"


def final(text, inputs=None, input="", **settings):
    """The registers at the end, which must be the same at both levels."""
    result = regmill.diff(
        program(text, **settings), regmill.Options(heap=64, stress=True), inputs=inputs, input=input
    )
    assert (result.verdict, result.original.status) == ("equivalent", "halted"), (
        result.original.error
    )
    return dict(result.lowered.registers)


def refusal(text, **settings):
    with pytest.raises(regmill.RegmillError) as raised:
        program(text, **settings)
    return str(raised.value)


@pytest.mark.parametrize(
    "text",
    [
        f"(define m (make-machine '(a) (list (list '+ +)) {ADD})) (set-register-contents! m 'a 4)",
        f"(define m (make-machine `((+ ,+)) {ADD})) (set-register-contents! m 'a (* 2 2)) (start m) (set-register-contents! m 'a 9)",
        f"(define (build) (make-machine '(a) '() {ADD})) (define m (build)) (set-register-contents! m 'a 4)",
        f"(define (try n) (let ((m (make-machine '(a) '() {ADD}))) (set-register-contents! m 'a n) (start m) (forever))) (check (try 4) 5) (check (try 7) 8)",
        f"(define m (make-machine '(a) '() {ADD})) (define (go n) (set-register-contents! m 'a n) (start m)) (for-each go '(4 5))",
        f"(define m (make-machine '(a) '() {ADD})) (define (main) (set-register-contents! m 'a 4) (start m))",
        "(define (never-called) (make-machine '(a) '() '((assign a (const 5)))))",
        "(make-machine '(a) '() '((assign a (const 5))))",
        "(define (one r) (list 'assign r (list 'const 5))) (define m (make-machine '(a) '() (map one '(a))))",
        f"(define (test-it) (make-machine '(a) '() {ADD})) (define m (make-machine '(a) '() '((assign a (const 5)))))",
        "(define m (make-machine '(a) `((initialize-stack ,(lambda () (stack 'initialize)))) '((perform (op initialize-stack)) (assign a (const 5)))))",
        "(define text '(controller (assign a (const 5))))",
        "(define n 5) (define start '((assign a (const 1)))) (define text (append start `((assign a (const ,n)))))",
        "(define (f) 5) (assign a (op f))",
        "(define (f) 5) (controller (assign a (op f)))",
        f"(define (f) 1) (define (f) 5) (define m (make-machine '(a) `((f ,f)) {CALL})) (define (f) 2)",
        f"(define (g) 1) (define (f) (g)) (define m (make-machine '(a) `((f ,f)) {CALL})) (define (g) 5) (start m) (define (g) 2)",
        f"(define m (make-machine '(a) '() '((assign a (const 1))))) (define m (make-machine '(a) `((f ,(lambda () 5))) {CALL}))",
        f"(define (make-machine . x) (mine)) (define (start m) (m 'start)) (define m (make-machine '(a) `((f ,(lambda () 5)) (g ,gone)) {CALL})) (start m)",
        f"(module m racket (require rackunit) (provide m) (define m (make-machine '(a) `((f ,(lambda () 5))) {CALL})))",
        f"(define-syntax x (syntax-rules ())) (define z 1+2i) (define r #/a/) (define (spin) (spin)) (spin) (define m (make-machine '(a) `((f ,(lambda () 5))) {CALL}))",
        "(define t (list 't)) (define (put! v) (set-cdr! t v)) (define (install) (put! 4)) (install) (put! (+ (cdr t) 1)) (define (f) (cdr t)) (assign a (op f))",
        "(define n 1) (define m (+ n 1)) (set! n 3) (define (f) (+ n m)) (assign a (op f))",
        "(define m (make-machine '(a) `((+ ,-) (+ ,*)) '((assign a (op +) (const 7) (const 2)))))",
        "(define m (make-machine '(a) '((plus +)) '((assign a (op plus) (const 3) (const 2)))))",
        "(DEFINE (F) 5) (DEFINE M (MAKE-MACHINE '(A) (LIST (LIST 'F F)) '((ASSIGN A (OP F)))))",
        "(define-machine m (registers a) (controller (assign a (+ 2 (car (cdr '(0 3)))))))",
        "(assign a 2) (push a) (pop a) (branch (> (fetch a) 9) end) (assign a (1+ (* (fetch a) (fetch a)))) end",
    ],
)
def test_the_machine_is_found(text):
    assert final(text) == {"a": "5"}


def test_set_overrides_the_file():
    text = f"(define m (make-machine '(a unused) '() {ADD})) (set-register-contents! m 'a VALUE)"
    assert final(text.replace("VALUE", "4"), {"a": 10}) == {"a": "11", "unused": "*unassigned*"}
    assert final(text.replace("VALUE", "(read)"), input="20")["a"] == "21"
    assert final(text.replace("VALUE", "(read)"), {"a": 10}, input="20")["a"] == "11"


def test_inputs_constants_and_operations_share_their_data():
    text = """(define cell (list 0))
      (define (make-ops) (let ((n 0)) `((next ,(lambda () (set! n (+ n 1)) n)) (peek ,(lambda () (list n cell))))))
      (define m (make-machine '(a b c) (make-ops)
        `((perform (op set-car!) (reg a) (const 9)) (perform (op next)) (perform (op next))
          (assign b (op peek)) (assign c (op eq?) (const ,cell) (reg a)))))
      (set-register-contents! m 'a cell)"""
    assert final(text) == {"a": "(9)", "b": "(2 (9))", "c": "#t"}


def test_an_operation_is_one_step_and_leaves_the_machine_alone():
    text = """(define (depth n) (if (= n 0) 0 (+ 1 (depth (- n 1))))) (define (odd n) (if (> n 0) 1 2))
      (assign val (const 1)) (assign continue (const 2)) (save val)
      (test (op =) (const 1) (const 1))
      (assign a (op depth) (const 9)) (perform (op depth) (const 3)) (assign b (op odd) (const 0))
      (assign c (reg flag)) (test (op depth) (const 4)) (assign d (reg flag))
      (perform (op print-stack-statistics))"""
    assert final(text) == {"val": "1", "continue": "2", "a": "9", "b": "2", "c": "#t", "d": "4"}
    events = []
    result = regmill.run(program(text), trace=events.append)
    assert (result.steps, result.stack.pushes, result.stack.max_depth) == (11, 1, 1)
    assert result.output == "\n(total-pushes = 1 maximum-depth = 1)"
    assert (events[4].instruction, events[4].changes) == (
        "(assign a (op depth) (const 9))",
        {"a": "9"},
    )


def test_the_diff_looks_inside_operations():
    text = "(define (f x) (let loop ((x x)) (if (null? x) 0 (loop (cdr x)))))\n(assign a (op f) (const (1 2)))"
    wrong = rules("(rule wrong (assign $a (op cdr) $b) => (assign $a (op car) $b))")
    found = regmill.diff(program(text, rules=wrong), regmill.Options(rules=wrong)).divergence
    assert (found.rule, found.step, found.line) == ("wrong", 1, 2)


def test_an_error_inside_an_operation_has_both_places():
    text = "(define (walk x)\n (walk (cdr x)))\n(assign a (const (1)))\n(perform (op walk) (reg a))"
    result = regmill.diff(program(text))
    for error in result.original.error, result.lowered.error:
        assert (error.message, error.span.line) == ("cdr of (), which is not a pair", 4)
        assert (error.related[0].message, error.related[0].span.line) == ("in walk", 2)


def test_a_closure_in_a_register_is_no_pair():
    text = "(define (k x) (lambda () x)) (assign a (op k) (const 1)) (assign b (op pair?) (reg a))"
    assert final(text) == {"a": "#<procedure>", "b": "#f"}


def test_several_machines_are_listed():
    text = "(define one (make-machine '() '() '((assign a (const 1)))))\n(define two (make-machine '() '() '((assign a (const 2)))))\n(controller (assign a (const 3)))"
    assert "there are 2 machines: one, two" in refusal(text)
    assert [final(text, machine=name)["a"] for name in ("one", "two", "line-3")] == ["1", "2", "3"]
    assert "did you mean two?" in refusal(text, machine="tow")


def test_files_are_followed():
    files = {
        "main.scm": '(require "lib/a") (load "gone.scm") (load "main.scm") (assign x (op f))',
        "lib/a.rkt": '(load "b") (define (f) (list (g) (h)))',
        "lib/b.scm": '(require "a.rkt") (define (g) 1)',
        "more.scm": "(define (h) 2) (define (g) 0)",
    }
    assert regmill.run(regmill.load("main.scm", files=files, load=["more.scm"])).registers == {
        "x": "(1 2)"
    }
    with pytest.raises(
        regmill.RegmillError,
        match=r"(?s)lib/a.rkt:1:35: undefined variable h.*cannot read gone.scm",
    ):
        regmill.load("main.scm", files=files)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            f"(define m (make-machine '(a) (list (list 'f f))\n {CALL}))",
            "1:45: undefined variable f",
        ),
        (
            f"(define m (make-machine '(a) (list (list 'f 5))\n {CALL}))",
            "2:18: operation f is 5, which is not a procedure",
        ),
        (
            f"(define (f x) x) (define m (make-machine '(a) `((f ,f))\n {CALL}))",
            "2:4: f takes 1 operand, not 0",
        ),
        (
            "(define m (make-machine '(a) '() '(\n(goto (label dnoe)) done)))",
            "2:14: undefined label dnoe",
        ),
        ("(define m (make-machine '(a) '() (car 5)))", "1:34: car of 5, which is not a pair"),
        (
            "(define (spin) (spin)) (define m (make-machine '(a) '() (spin)))",
            "1:24: stopped after",
        ),
        ("(define (f) (bytevector 1)) (assign a (op f))", "1:14: bytevector is not supported"),
        ("(define (f) 1+2i) (assign a (op f))", "1:13: 1+2i is a complex number"),
        ("(define (f) 1) (assign a (op f)) (asign a (const 1))", "1:35: unknown instruction asign"),
        ("(define (f) 1)", "1:1: there is no controller in this file"),
    ],
)
def test_faults_have_their_places(text, message, monkeypatch):
    monkeypatch.setattr("regmill.loading.driver.one_start.MOST_STEPS", 1000)
    assert refusal(text).startswith(f"test.scm:{message}")


def test_an_undefined_name_that_may_never_be_reached_is_a_warning():
    loaded = program("(define (f x) (if x 1 (oops))) (assign a (op f) (reg a))")
    assert [each.message for each in loaded.warnings] == ["undefined variable oops"]
    assert regmill.run(loaded, inputs={"a": "#t"}).registers == {"a": "1"}
    assert regmill.run(loaded, inputs={"a": "#f"}).error.message == "undefined variable oops"


def test_a_statement_that_fails_half_way_is_reported():
    loaded = program(
        "(define t (list 0)) (define (fill) (set-car! t 1) (car 5)) (fill) (define (f) t) (assign a (op f))"
    )
    assert [each.message for each in loaded.warnings] == ["(fill) is passed over"]


def test_the_examples():
    homework = regmill.diff(
        regmill.load(EXAMPLES / "scheme/homework.scm"), regmill.Options(heap=60)
    )
    assert (homework.verdict, homework.lowered.registers["commonest"]) == ("equivalent", "(to . 3)")
    lecture = regmill.diff(regmill.load(EXAMPLES / "scheme/lecture.scm"), inputs={"n": 3})
    assert lecture.lowered.registers == {"n": "0", "squares": "(1 4 9)"}

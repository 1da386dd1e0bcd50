"""Compiled programs print what a real Scheme prints."""

import sys
from random import Random

import pytest

import regmill
from tests.schemes import needs, run_scheme

# Each program's last expression is written. No program depends on the order of operands.
PROGRAMS = {
    "closures": ("(define (adder n) (lambda (x) (+ x n))) (map (lambda (f) (f 1)) (map adder '(1 2)))", "(2 3)"),
    "counter": ("(define (counter) (let ((n 0)) (lambda () (set! n (+ n 1)) n))) (define a (counter)) (define b (counter)) (a) (a) (b) (let* ((x (a)) (y (b))) (list x y))", "(3 2)"),
    "set parameter": ("(define (f x) (define (bump) (set! x (* x 2))) (bump) (bump) x) (f 3)", "12"),
    "internal defines": ("(define (f n) (define (e? n) (if (= n 0) #t (o? (- n 1)))) (define (o? n) (if (= n 0) #f (e? (- n 1)))) (define m (+ n 1)) (list (e? n) (e? m))) (f 7)", "(#f #t)"),
    "later value": ("(define (f) (define (g) (* k 2)) (define h (lambda () (+ (g) k))) (define k 5) (map (lambda (p) (p)) (list g h))) (f)", "(10 15)"),
    "dispatch": ("(define (account b) (define (add! n) (set! b (+ b n)) me) (define (me m) (case m ((add) add!) (else b))) me) (((((account 1) 'add) 2) 'add) 4) ((((account 1) 'add) 2) 'get)", "3"),
    "rest": ("(define (f a . r) (list a r)) (define g (lambda r r)) (list (f 1) (f 1 2 3) (g) (apply f 1 '(2)) (apply g 1 2 '(3)))", "((1 ()) (1 (2 3)) () (1 (2)) (1 2 3))"),
    "rest is fresh": ("(define xs (list 1 2)) (define (f . r) (set-car! r 9) r) (apply f xs) (list xs (eq? xs (apply list xs)))", "((1 2) #f)"),
    "lets": ("(let ((x 1) (y 2)) (let ((x y) (y x)) (let* ((x (* x 10)) (x (+ x y))) (letrec ((f (lambda (n) (if (= n 0) x (f (- n 1)))))) (f 3)))))", "21"),
    "swap in a loop": ("(let loop ((a 1) (b 2) (c 3) (n 4)) (if (= n 0) (list a b c) (loop b c a (- n 1))))", "(2 3 1)"),
    "nested loops": ("(let rows ((i 0) (all '())) (if (= i 3) all (rows (+ i 1) (let cols ((j 0) (all all)) (if (= j i) all (cols (+ j 1) (cons (list i j) all)))))))", "((2 1) (2 0) (1 0))"),
    "cond": ("(define (f x) (cond ((assq x '((a . 1))) => cdr) ((memq x '(b c))) (else 'no 'none))) (map f '(a c d))", "(1 (c) none)"),
    "case": ("(map (lambda (x) (case x ((1 2) 'low) ((a #\\b) 'odd) (else x))) '(2 a #\\b 7))", "(low odd odd 7)"),
    "do": ("(do ((i 0 (+ i 1)) (v (make-vector 3 0)) (fs '() (cons (lambda () i) fs))) ((= i 3) (list v (map (lambda (f) (f)) fs))) (vector-set! v i (* i i)))", "(#(0 1 4) (2 1 0))"),
    "and or": ("(list (and) (or) (and 1 2) (or #f 3) (and 1 #f 2) (if (or #f (and 1 '())) 'y 'n) (when 1 2 3) (unless #f 4))", "(#t #f 2 3 #f y 3 4)"),
    "quasiquote": ("(let ((x 1) (xs '(2 3))) (list `(a ,x ,@xs . ,x) `#(,x ,@xs) `(,@xs) (equal? `(1 `(2 ,(3 ,x))) '(1 `(2 ,(3 1))))))", "((a 1 2 3 . 1) #(1 2 3) (2 3) #t)"),
    "tail calls": ("(define (a n) (if (= n 0) 'done (b (- n 1)))) (define (b n) (apply a (list n))) (a 3000)", "done"),
    "leaves that call themselves": ("(define (size x) (if (pair? x) (+ (size (car x)) (size (cdr x))) 1)) (define (end x) (if (pair? x) (end (cdr x)) x)) (define (f x) (list (size x) (end x) (size (car x)))) (define (g x) (cons (f x) (end x))) (g '((1 2) 3 . 4))", "((5 4 3) . 4)"),
    "deep": ("(define (count n) (if (= n 0) 0 (+ 1 (count (- n 1))))) (count 150)", "150"),
    "primitives as values": ("(map (lambda (f) (apply f '(12 2 3))) (list + - * / max min < > = list cons* gcd vector))", "(17 7 72 2 12 2 #f #f #f (12 2 3) (12 2 . 3) 1 #(12 2 3))"),
    "few operands": ("(list (apply + '()) (apply - '(1)) (apply append '((1) (2) (3) 4)) (apply < '(1 2 3 4)) (apply apply (list + 1 '(2))) (apply string-append '(\"a\" \"b\" \"c\")))", '(0 -1 (1 2 3 . 4) #t 3 "abc")'),
    "maps": ("(define n 0) (for-each (lambda (a b) (set! n (+ (* n 10) a b))) '(1 2) '(3 4)) (list n (map + '(1 2) '(3 4)) (apply map list '((1 2) (3 4))))", "(46 (4 6) ((1 3) (2 4)))"),
    "library": ("(list (filter odd? (iota 5)) (fold-left - 0 '(1 2)) (fold-right cons '() '(1 2)) (sort < '(3 1 2)) (list-head '(1 2 3) 2) (format \"~a ~s\" \"x\" \"y\"))", '((1 3) -3 (1 2) (1 2 3) (1 2) "x \\"y\\"")'),
    "procedures are not pairs": ("(define (k x) (lambda () x)) (map (lambda (x) (list (pair? x) (list? x) (procedure? x))) (list (k 1) car '(1) 5))", "((#f #f #t) (#f #f #t) (#t #t #f) (#f #f #f))"),
    "redefinition": ("(define old-car car) (define (car x) (old-car (cdr x))) (define (f) 1) (define a (f)) (define (f) 2) (list (car '(1 2)) a (f) (map old-car '((5))))", "(2 1 2 (5))"),
    "shadowed keywords": ("(define (f list if) (if list `(,list))) (f 1 cons)", "(1 1)"),
    "constants keep identity": ("(define (f) '(1 2)) (list (eq? (f) (f)) (eq? car car))", "(#t #t)"),
    "names of operands": ("(define (op x) (* x 2)) (define (label x) x) (label (op 1)) (label (op 2))", "4"),
    "promises": ("(define n 0) (define p (delay (begin (set! n (+ n 1)) n))) (force p) (force p)", "1"),
    "fluid-let": ("(define x 1) (define (f) x) (let* ((a (fluid-let ((x 2)) (f))) (b (f))) (list a b))", "(2 1)"),
}  # fmt: skip


def writing_the_last(text):
    from regmill.syntax.reader import read

    last = read(regmill.Source("program", text))[-1]
    return f"{text[: last.start]} (write {text[last.start :]})"


def compiled(text):
    """By way of the text, as `regmill compile` and `regmill run` would."""
    program = regmill.compile(regmill.Source("program.scm", text))
    return regmill.load(regmill.Source("compiled.scm", regmill.emit(program, annotate=True)))


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_gives_its_value_at_both_levels(name):
    text, value = PROGRAMS[name]
    result = regmill.diff(compiled(writing_the_last(text)), regmill.Options(heap=400))
    assert (result.verdict, result.lowered.status, result.lowered.output) == (
        "equivalent",
        "halted",
        value,
    )


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_loader_gives_the_same_value(name):
    """Here the same forms are evaluated while the file is loaded, and not compiled."""
    text, value = PROGRAMS[name]
    text = writing_the_last(text).replace("(write ", "(define answer ")
    machine = "(define (get) answer) (assign x (op get))"
    assert (
        regmill.run(regmill.load(regmill.Source("a.scm", text + machine))).registers["x"] == value
    )


@needs("chezscheme")
def test_those_values_are_a_real_schemes(tmp_path):
    path = tmp_path / "all.scm"
    path.write_text(
        "".join(
            f"(let ((env (copy-environment (scheme-environment)))) (for-each (lambda (x) (eval x env)) '({writing_the_last(text)} (newline))))"
            for text, _ in PROGRAMS.values()
        )
    )
    assert run_scheme("chezscheme", path).stdout.splitlines() == [
        value for _, value in PROGRAMS.values()
    ]


def random_expression(random, depth, numbers, procedures):
    """An integer, by way of closures, loops and assignments that are in a fixed order."""

    def part(more=(), others=()):
        return random_expression(random, depth - 1, [*numbers, *more], [*procedures, *others])

    if depth == 0:
        return random.choice([*numbers[-5:], str(random.randrange(9))])
    a, b, f = (f"{kind}{depth}{random.randrange(2)}" for kind in "abf")
    shapes = [
        lambda: f"(let* (({a} {part()}) ({b} {part([a])})) (modulo (+ (* 3 {a}) {b}) 1009))",
        lambda: (
            f"(if (and (odd? {part()}) (or (even? {part()}) (> {part()} 3))) {part()} {part()})"
        ),
        lambda: f"(let (({f} (lambda ({a}) {part([a])}))) {part(others=[f])})",
        lambda: (
            f"(let () (define ({f}x {a}) {part([a])}) (define {b}x {part(others=[f + 'x'])}) {part([b + 'x'], [f + 'x'])})"
        ),
        lambda: (
            f"(let {f}l (({a}i 0) ({b} {part()})) (if (= {a}i 2) {b} ({f}l (+ {a}i 1) {part([b])})))"
        ),
        lambda: (
            f"(let {f}r (({a}i 2)) (if (= {a}i 0) {part()} (let* (({b} ({f}r (- {a}i 1))) ({a} {part([b])})) (+ {a} {b}))))"
        ),
        lambda: f"(begin (set! {random.choice(numbers)} {part()}) {part()})",
        lambda: f"({random.choice(procedures)} {part()})",
        lambda: f"(car (map {random.choice(procedures)} (list {part()})))",
        lambda: f"(cond ((memv (modulo {part()} 4) '(1 2)) => car) (else {part()}))",
    ]
    return random.choice(shapes)()


@needs("chezscheme")
def test_random_programs_agree_with_a_real_scheme(tmp_path):
    random = Random(1)
    prelude = "(define g 1) (define (twice x) (* 2 x)) (define (bump x) (set! g (+ g 1)) (+ g x))"
    texts = [
        f"{prelude} (write {random_expression(random, 4, ['g'], ['twice', 'bump', 'abs'])}) (newline)"
        for _ in range(150)
    ]
    path = tmp_path / "all.scm"
    path.write_text("\n".join(texts))
    ours = [regmill.run(regmill.compile(regmill.Source("a.scm", text))).output for text in texts]
    assert "".join(ours) == run_scheme("chezscheme", path).stdout
    assert len(set(ours)) > 20


def test_a_loop_in_tail_position_needs_no_memory():
    text = "(define (go f n) (cond ((= n 0) 'end) (else (when #t (and 1 (or #f (f f (- n 1)))))))) (write (go go 50000))"
    result = regmill.run(regmill.lower(compiled(text), regmill.Options(heap=8)))
    assert (result.status, result.output) == ("halted", "end")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(define (k x) (lambda () x)) (car (k 1))", "car of #<procedure>, which is not a pair"),
        (
            "(define (k x) (lambda () x)) (cdar (list (k 1)))",
            "cdar reached #<procedure>, which is not a pair",
        ),
        (
            "(define (k x) (lambda () x)) (set-cdr! (k 1) 2)",
            "set-cdr! of #<procedure>, which is not a pair",
        ),
        ("('(1) 2)", "cannot call what is not a procedure: (1)"),
        ("((lambda (a) a) 1 2)", "lambda takes 1 operand, and was given (1 2)"),
        ("(define (f a) (f a)) (f)", "f takes 1 operand, not 0"),
        ("(display x) (define x 1)", "x is used before its definition"),
        ("(letrec ((a b) (b 1)) a)", "b is used before its definition"),
        ('(error "bad thing:" \'(1 "a"))', 'bad thing: (1 "a")'),
        ("(if (read) (nowhere))", "undefined variable nowhere"),
    ],
)
def test_errors_stay_errors(text, message):
    result = regmill.diff(compiled(text), input="1")
    assert (result.verdict, result.lowered.error.message) == ("equivalent", message)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(display 1)\n(make-polar 1 2)", "2:2: make-polar is not supported"),
        ("(define-syntax swap! (syntax-rules ()))\n(swap! a b)", "2:1: no rule of swap! matches"),
        (
            "(define-syntax m (lambda (x)\n (syntax-case x ()))) (m)",
            "2:23: syntax-case, and macros",
        ),
        ("(let ((a)) a)", "1:7: malformed part of a let"),
        ("(if)", "1:1: malformed if"),
        ("(dispaly 1)", "1:2: undefined variable dispaly"),
        ("", "1:1: there is no program in this file"),
    ],
)
def test_what_is_not_supported_is_named_with_its_place(text, message):
    with pytest.raises(regmill.RegmillError) as raised:
        compiled(text)
    assert str(raised.value).startswith(f"program.scm:{message}")


def test_depth_and_length_are_no_limit():
    assert sys.getrecursionlimit() < 1500
    nested = "(write " + "(+ 1 " * 1500 + "0" + ")" * 1501
    clauses = (
        "(define x 1499) (write (cond " + " ".join(f"((= x {n}) {n})" for n in range(1500)) + "))"
    )
    chain = (
        " ".join(f"(define (f{n}) (f{n + 1}))" for n in range(1500))
        + "(define (f1500) 7) (write (f0))"
    )
    outputs = [
        regmill.run(regmill.compile(regmill.Source("a.scm", text))).output
        for text in (nested, clauses, chain)
    ]
    assert outputs == ["1500", "1499", "7"]

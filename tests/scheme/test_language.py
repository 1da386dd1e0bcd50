"""Macros, control, records and tables: the interpreter, the compiler and Chez all agree."""

from random import Random

import pytest

import regmill
from regmill import Options, Source
from regmill.sim.operations import OPERATIONS, State
from tests.schemes import needs, run_scheme

# Each is an expression with the value that a real Scheme gives it.
PORTABLE = {
    "hygiene": ("(let ((t 5)) (define-syntax my-or (syntax-rules () ((_ a b) (let ((t a)) (if t t b))))) (let ((if list)) (my-or #f t)))", "5"),
    "own keyword": ("(let () (define-syntax unless (syntax-rules () ((_ a b c) (if a c b)))) (unless #f 1 2))", "1"),
    "define as a name": ("((lambda (define) (define 2 3)) +)", "5"),
    "nested ellipses": ("(let-syntax ((m (syntax-rules () ((_ (a b ...) ...) '((b ... a) ...))))) (m (1 2 3) (4)))", "((2 3 1) (4))"),
    "re-entry": ("(let ((k #f) (n 0) (all '())) (let ((v (call/cc (lambda (c) (set! k c) 0)))) (set! all (cons v all))) (set! n (+ n 1)) (if (< n 3) (k n) all))", "(2 1 0)"),
    "winding": ("(let ((log '())) (define (note x) (lambda () (set! log (cons x log)))) (call/cc (lambda (k) (dynamic-wind (note 'in) (lambda () (k 1)) (note 'out)))) log)", "(out in)"),
    "values": ("(let-values (((a . b) (values 1 2 3))) (call-with-values (lambda () (values a b)) list))", "(1 (2 3))"),
    "case-lambda": ("(let ((f (case-lambda ((a) 'one) ((a . r) r)))) (list (f 1) (f 1 2)))", "(one (2))"),
    "parameters": ("(let ((p (make-parameter 1))) (list (parameterize ((p 2)) (p)) (p)))", "(2 1)"),
    "raise": ("(guard (e ((symbol? e) (list e))) (guard (e ((number? e) 0)) (raise 'up)))", "(up)"),
    "a failing operation": ("(guard (e (#t 'caught)) (car 5))", "caught"),
    "continuable": ("(with-exception-handler (lambda (e) 10) (lambda () (+ 1 (raise-continuable 0))))", "11"),
    "vectors of pairs": ("(let ((v (make-vector 9 '()))) (vector-set! v 7 (list v)) (vector-set! v 2 car) (eq? v ((vector-ref v 2) (vector-ref v 7))))", "#t"),
    "closures are atoms": ("(let ((k (lambda (x) (lambda () x)))) (list (equal? (k 1) (k 2)) (let ((f (k 1))) (cdr (assoc f (list (cons f 3)))))))", "(#f 3)"),
    "string ports": ("(read (open-input-string \"(a . (b)) c\"))", "(a b)"),
    "number edges": ("(list (/ 1.0 (/ 1 (expt 10 400))) (expt 0 0) (expt 0. 0.) (list-copy '(1)))", "(+inf.0 1 1.0 (1))"),
}  # fmt: skip
OTHERS = {
    "records": ("(let () (define-record-type point (make x) point? (x px set-px!)) (let ((p (make 1))) (set-px! p 2) (list (px p) (point? p) (pair? p) (point? '(1)))))", "(2 #t #f #f)"),
    "tables": ("(let ((t (make-equal-hash-table))) (do ((i 0 (+ i 1))) ((= i 20)) (hash-table-set! t (list i) i)) (list (hash-table-ref/default t '(7) #f) (hash-table-count t)))", "(7 20)"),
    "match": ("(match '(1 (2 3)) ((list a (list b ...)) (cons a b)))", "(1 2 3)"),
    "for": ("(for/list ((i (in-range 3)) (x '(a b c))) (cons i x))", "((0 . a) (1 . b) (2 . c))"),
    "a point in a string": ("(list (number->string 1e21) (number->string 2.5))", '("1.0e+21" "2.5")'),
}  # fmt: skip


def interpreted(text):
    result = regmill.run_file(Source("a.scm", text))
    assert not result.error
    return result.transcript


def compiled(text):
    return regmill.compile(Source("a.scm", text))


@pytest.mark.parametrize("name", PORTABLE | OTHERS)
def test_every_way_of_running_gives_the_value(name):
    text, value = (PORTABLE | OTHERS)[name]
    gc = Random(name).choice(["copy", "mark-sweep", "mark-compact", "incremental", "generational"])
    result = regmill.diff(compiled(f"(write {text})"), Options(gc=gc, heap=64, grow=True))
    assert (result.verdict, result.lowered.output) == ("equivalent", value)
    assert interpreted(f"(write {text})") == value


@needs("chezscheme")
def test_the_portable_values_are_a_real_schemes(tmp_path):
    (tmp_path / "a.scm").write_text("".join(f"(write {t}) (newline)" for t, _ in PORTABLE.values()))
    printed = run_scheme("chezscheme", tmp_path / "a.scm").stdout
    assert printed.splitlines() == [value for _, value in PORTABLE.values()]


def expression(random, depth, names, exits):
    """An integer, by way of control and data. Its effects come in a fixed order."""

    def part(name=None, exit=None):
        return expression(random, depth - 1, [*names, *filter(None, [name])], [*exits, *filter(None, [exit])])  # fmt: skip

    if depth == 0:
        return random.choice([*names, "g", "(p)", str(random.randrange(9))])
    a, k = random.choice(["a", "b", "t", "tmp"]), f"k{depth}"
    return random.choice([
        lambda: f"(let* (({a} {part()}) (z {part(a)})) (modulo (+ (* 3 {a}) z) 101))",
        lambda: f"(call/cc (lambda ({k}) {part(exit=k)}))",
        lambda: f"(if (odd? {part()}) ({random.choice([*exits, 'raise'])} {part()}) {part()})",
        lambda: f"(guard ({a} ((even? {a}) {part(a)})) {part()})",
        lambda: f"(dynamic-wind (lambda () (note 1)) (lambda () {part()}) (lambda () (note 2)))",
        lambda: f"(parameterize ((p {part()})) {part()})",
        lambda: f"(let (({a} {part()})) (swap! {a} g) (first-odd {a} {part(a)}))",
        lambda: f"(let ((v (vector 1 (list {part()})))) (vector-set! v 0 (lambda () (car (vector-ref v 1)))) ((vector-ref v 0)))",
        lambda: f"(call-with-values (lambda () (values {part()} 1)) (case-lambda ((x) x) (({a} y) {part(a)})))",
        lambda: f"(let ((n 0) (again #f)) (let (({a} (call/cc (lambda (c) (set! again c) 1)))) (set! n (+ n 1)) (if (< n 3) (again {part(a)}) {a})))",
    ])()  # fmt: skip


PRELUDE = """(define g 1) (define p (make-parameter 3)) (define (note n) (set! g (modulo (+ (* 3 g) n) 101)))
  (define-syntax swap! (syntax-rules () ((_ a b) (let ((tmp a)) (set! a b) (set! b tmp)))))
  (define-syntax first-odd (syntax-rules () ((_ a) a) ((_ a b ...) (let ((t a)) (if (odd? t) t (first-odd b ...))))))"""


@needs("chezscheme")
def test_generated_programs_agree_on_the_interpreter_the_compiler_and_chez(tmp_path):
    random = Random(12)
    lines = [
        f"(set! g 1) (write (guard (e (#t (list e))) {expression(random, 3, [], [])})) (write (list g)) (newline)"
        for _ in range(60)
    ]
    # Five share a program, since the library that they need is most of what is compiled.
    texts = [" ".join([PRELUDE, *lines[at : at + 5]]) for at in range(0, len(lines), 5)]
    (tmp_path / "all.scm").write_text("\n".join(texts))
    wanted = run_scheme("chezscheme", tmp_path / "all.scm").stdout.splitlines()
    assert len(set(wanted)) > 25
    assert "".join(map(interpreted, texts)).splitlines() == wanted
    assert "".join(regmill.run(compiled(text)).output for text in texts).splitlines() == wanted


OPAQUE = {
    "closure": "(let ((x (list 1))) (lambda () x))",
    "promise": "(delay (list 1))",
    "record": "(let () (define-record-type r (make x) r? (x rx)) (make (list 1)))",
}


@pytest.mark.parametrize("kind", OPAQUE)
def test_no_operation_can_tell_it_from_an_opaque_atom(kind):
    """The atom is a procedure that closes over nothing. Only what prints may show a name."""
    shapes = ["(f a)", "(f a b)", "(f 1 a)", "(f a 1)", "(f a (list b a))", "(f 1 (list a))", "(f (cons 1 a))", "(f a (list (list b)))"]  # fmt: skip
    names = [
        name
        for name, each in OPERATIONS.items()
        if each.in_scheme and each.writes in State.DATA | State.NEW and not (each.low_level or each.reads_lists or each.may_halt or name == "label?")
    ]  # fmt: skip
    tries = " ".join(f"(try (lambda (a b) {shape}))" for shape in shapes)

    def outcomes(make):
        return interpreted(f"""
          (define (try call) (write (let ((a ({make} 0)) (b ({make} 1))) (guard (e (#t 'fails))
            (let ((v (call a b))) (cond ((eq? v a) 'same) ((pair? v) 'pair) ((vector? v) 'vector) ((eq? v b) 'other) (else v)))))))
          (for-each (lambda (f) {tries} (newline)) (list {" ".join(names)}))""")

    atoms = outcomes("(lambda (n) (if (= n 0) (lambda () 0) (lambda () 1)))")
    assert outcomes(f"(lambda (n) {OPAQUE[kind]})") == atoms
    assert atoms.count("\n") == len(names) > 100


def test_a_program_pays_nothing_for_what_it_does_not_use():
    text = regmill.emit(regmill.lower(compiled("(define (f x) (car x)) (display (f '(1)))")))
    assert not any(word in text for word in ("seal", "on-error", "expect-pair", "vector-mark"))


def test_the_end_of_input_is_an_object_only_for_a_program_that_asks():
    asks = "(let loop ((x (read))) (if (eof-object? x) (display 'end) (loop (read))))"
    outputs = [regmill.run(compiled(t), input="1 2").output for t in (asks, "(read) (read) (read) (display 1)")]  # fmt: skip
    assert outputs == ["end", ""]


def test_syntax_case_is_for_rackets_modules():
    macro = """(define-syntax (getter stx) (syntax-case stx () ((_ name v ...)
      (with-syntax ((get (datum->syntax stx (string->symbol (format "get-~a" (syntax-e #'name))))))
        #'(define (get) (list v ...)))))) (getter x 1 2) (display (get-x))"""
    assert interpreted(f"#lang racket\n{macro}") == "(1 2)"
    with pytest.raises(regmill.RegmillError, match="syntax-case"):
        compiled(macro)


@pytest.mark.parametrize(("mark", "printed"), [("#!fold-case", "abc"), ('"#!fold-case"', "ABC")])
def test_case_is_folded_by_the_directive_and_not_by_a_string(mark, printed):
    compiled = regmill.compile(regmill.Source("case.scm", f"{mark} (display 'ABC)"))
    assert regmill.run(compiled).output == printed


def test_the_interpreter_calls_a_python_function_once_for_each_call():
    calls = []
    text = """(define (slow n) (let ((m (- n 1))) (if (= n 0) 0 (+ 1 (slow m)))))
      (define (f n) (let ((ignored (tick n))) (slow n)))
      (for-each (lambda (n) (display (+ 1 (f n)))) '(1 2 3 4))"""
    regmill.run_file(Source("a.scm", text), operations={"tick": calls.append})
    assert calls == [1, 2, 3, 4]

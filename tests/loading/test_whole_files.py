"""A file runs from top to bottom, and prints what its author's Scheme prints."""

import json

import pytest

import regmill
from regmill import Options, Source
from regmill.syntax.schemas import violations
from regmill.transform import pipeline
from tests.schemes import SIMULATOR, needs, run_scheme
from tests.support import rules

SUM = """(define m (make-machine '(k total) (list (list '= =) (list '+ +) (list '- -))
  '((assign total (const 0)) again (test (op =) (reg k) (const 0)) (branch (label out))
    (assign total (op +) (reg total) (reg k)) (assign k (op -) (reg k) (const 1)) (goto (label again)) out)))
(define (sum k) (set-register-contents! m 'k k) (start m) (get-register-contents m 'total))
"""
FILES = {
    "many starts": (f"{SUM} (for-each (lambda (k) (display (list (sum k)))) '(0 10 100))", "(0)(55)(5050)"),
    "state carries over": ("(define n 0) (define m (make-machine '(a) (list (list 'next (lambda () (set! n (+ n 1)) n))) '((save a) (assign a (op next))))) (set-register-contents! m 'a 0) (start m) (set! n 10) (start m) (display (list n (get-register-contents m 'a)))", "(11 11)"),
    "the same objects": ("(define xs (list 1 2)) (define m (make-machine '(a b) (list (list 'set-car! set-car!) (list 'cdr cdr)) '((assign b (op cdr) (reg a)) (perform (op set-car!) (reg b) (reg a))))) (set-register-contents! m 'a xs) (start m) (display (list (eq? (cadr xs) xs) (eq? (cdr xs) (get-register-contents m 'b))))", "(#t #t)"),
    "procedures both ways": ("(define m (make-machine '(f) (list (list 'twice (lambda (f) (lambda (x) (f (f x)))))) '((assign f (op twice) (reg f))))) (set-register-contents! m 'f (let ((n 3)) (lambda (x) (* n x)))) (start m) (start m) (display ((get-register-contents m 'f) 1))", "81"),
    "a machine in an operation": (f"{SUM} (define outer (make-machine '(a) (list (list 'sum sum)) '((assign a (op sum) (const 4)) (assign a (op sum) (reg a))))) (start outer) (display (get-register-contents outer 'a))", "55"),
}  # fmt: skip
ASSEMBLING = """(define m (make-machine '(a k) (list (list '* *) (list 'code (lambda (n) (assemble `((assign a (op *) (reg a) (const ,n)) (goto (reg k))) m))))
  '((assign a (const 2)) (assign k (label back)) (assign flag (op code) (const 21)) (goto (reg flag)) back)))
(start m) (display (get-register-contents m 'a))"""
OWN_SIMULATOR = SIMULATOR.read_text()


def run(text, options=None, **settings):
    return regmill.run_file(Source("a.scm", text), options, **settings)


def diff(text, options=None, **settings):
    result = regmill.diff_file(Source("a.scm", text), options, **settings)
    assert violations(result.to_json(), "diff-result") == []
    return result


@pytest.mark.parametrize("name", [*FILES, "assembling"])
def test_every_way_of_running_prints_the_same(name):
    text, printed = FILES.get(name, (ASSEMBLING, "42"))
    options = Options(gc="generational", stress=True)
    checked = diff(text, options)
    assert [run(text).transcript, run(text, options, lowered=True).transcript] == [printed] * 2
    assert (checked.verdict, checked.transcript) == ("equivalent", printed)


@needs("chezscheme")
@pytest.mark.parametrize("name", FILES)
def test_that_is_what_a_real_scheme_prints(name, tmp_path):
    (tmp_path / "a.scm").write_text(FILES[name][0])
    assert run_scheme("chezscheme", SIMULATOR, tmp_path / "a.scm").stdout == FILES[name][1]


def test_the_starts_are_listed_and_one_can_be_chosen(cli, tmp_path):
    (path := tmp_path / "a.scm").write_text(
        f"{SUM}(sum 1)\n(sum 3)\n(get-register-contents m 'total)"
    )
    whole = json.loads(cli("run", path, "--json").out)
    assert [(each["line"], each["steps"]) for each in whole["runs"]] == [(5, 8), (6, 18)]
    assert (whole["transcript"], whole["registers"]["total"]) == ("6\n", "1")
    assert cli("run", path, "--start", 2).out == "k = 0\ntotal = 6\n"
    assert cli("run", path).out.splitlines()[1].split() == ["start", "machine", "line", "steps", "outcome"]  # fmt: skip
    assert "there is no start 3: the file has 2" in cli("lower", path, "--start", 3).err


def test_a_thousand_starts_are_lowered_once(monkeypatch):
    calls, lower = [], pipeline.lower
    monkeypatch.setattr(pipeline, "lower", lambda *each: calls.append(1) or lower(*each))
    result = diff(f"{SUM} (do ((i 0 (+ i 1))) ((= i 1000)) (sum 1))")
    assert (result.verdict, result.trials, len(calls)) == ("equivalent", 1000, 1)


def test_a_later_start_that_diverges_decides():
    wrong = Options(rules=rules("(rule r (assign $t (op +) $a $b) => (assign $t (op max) $a $b))"))
    result = diff(f"{SUM} (sum 0) (sum 1) (sum 2)", wrong)
    assert [each.verdict for each in result.runs] == ["equivalent", "equivalent", "diverged"]
    assert (result.verdict, result.start) == ("diverged", 3)


def test_a_machine_that_is_never_started_gets_generated_inputs():
    idle = "(define idle (make-machine '(x) '() '((assign x (op cdr) (reg x)))))"
    wrong = Options(rules=rules("(rule r (assign $t (op cdr) $a) => (assign $t (op car) $a))"))
    assert diff(f"{SUM} {idle} (sum 2)").coverage.missed == ()
    assert diff(f"{SUM} {idle} (sum 2)", wrong).start == "idle"


@pytest.mark.parametrize(
    ("form", "verdict"),
    [
        ("(plot 1 2)", "equivalent"),
        ("(expect (get-register-contents m 'total) 3)", "equivalent"),
        ("(trace-on m)", "inconclusive"),
        ("(car 5)", "inconclusive"),
    ],
)
def test_nothing_is_passed_over_silently(form, verdict):
    result = diff(f"{SUM} (sum 2) {form}")
    assert result.verdict == verdict
    assert result.reason or [each.kind for each in result.warnings] == ["passed-over"]


def test_a_failed_check_is_reported(cli, tmp_path):
    (path := tmp_path / "a.rkt").write_text(f"#lang racket\n(require rackunit)\n{SUM}(check-equal? (sum 2) 3)\n(check-equal? (sum 2) 4)")  # fmt: skip
    for command in ("run", "diff"):
        called = cli(command, path)
        assert (called.status, called.err.count("a check failed")) == (1, 1)
        assert "a.rkt:8:1: a check failed: expected 4, and got 3" in called.err


def test_modules_keep_their_private_names():
    files = {
        "lib.rkt": "#lang racket (provide cost other)\n(define fee 1) (define other 7) (define (cost n) (+ n fee))".replace(" (", "\n(", 1),
    }  # fmt: skip
    text = '#lang racket\n(require (prefix-in lib: (only-in "lib.rkt" cost)))\n(define fee 100) (display (lib:cost fee))'
    assert run(text, files=files).transcript == "101"


def test_a_path_from_the_authors_computer_and_org_blocks():
    text = 'Notes (on it.\n#+begin_src scheme\n(load "/home/me/sicp/lib.scm")\n(display x)\n#+end_src\n'
    result = regmill.run_file(Source("a.org", text), files={"lib.scm": "(define x 5)"})
    assert result.transcript == "5"


@pytest.mark.parametrize(
    ("text", "limits", "status"),
    [
        ("(define (f) (f)) (f)", {"max_steps": 10}, "step-limit"),
        ("(define (f x) (f (cons x x))) (f 1)", {"options": Options(max_heap=1000)}, "out-of-memory"),
        ("(define (f) (display 'x) (f)) (f)", {"max_output": 100}, "out-of-memory"),
    ],
)  # fmt: skip
def test_the_limits_cover_the_driver(text, limits, status):
    assert run(text, **limits).status == status


def test_a_file_can_write_nothing(tmp_path):
    result = run(f'(display 1) (with-output-to-file "{tmp_path / "x"}" (lambda () (display 2)))')
    assert (result.transcript, list(tmp_path.iterdir())) == ("1", [])
    assert "has no files" in str(result.warnings[0])


def test_a_simulator_like_the_books_gives_way_to_ours():
    result = run(f"{OWN_SIMULATOR}\n{SUM} (display (sum 3))")
    assert (result.transcript, result.runs[0].outcome) == ("6", "halted")


SWAPPED = """(define (make-machine registers table text) (cons (map (lambda (r) (cons r '*unassigned*)) registers) (cons table text)))
(define (get-register-contents m r) (cdr (assq r (car m))))
(define (set-register-contents! m r v) (set-cdr! (assq r (car m)) v) 'done)
(define (start m)
  (define (value e) (if (eq? (car e) 'const) (cadr e) (get-register-contents m (cadr e))))
  (define piles (map (lambda (row) (list (car row))) (car m)))
  (for-each (lambda (i) (let ((pile (assq (cadr i) piles))) (case (car i)
    ((assign) (set-register-contents! m (cadr i) (if (eq? (caaddr i) 'op) (apply (cadr (assq (cadr (caddr i)) (cadr m))) (map value (cdddr i))) (value (caddr i)))))
    ((save) (set-cdr! pile (cons (get-register-contents m (cadr i)) (cdr pile))))
    ((restore) (set-register-contents! m (cadr i) (cadr pile)) (set-cdr! pile (cddr pile)))
    ((double) (set-register-contents! m (cadr i) (* 2 (get-register-contents m (cadr i)))))))) (cddr m))
  'done)
(define m (make-machine '(p q) '() '((assign p (const 1)) (assign q (const 2)) BODY)))
(start m) (display (list (get-register-contents m 'p) (get-register-contents m 'q)))"""


@pytest.mark.parametrize(
    ("body", "printed", "hint", "remedy"),
    [
        ("(save p) (save q) (restore p) (restore q)", "(1 2)", "--rules restore-per-register", "restore-per-register"),
        ("(double q)", "(1 4)", "(rule own-double (double $a) =>", Source("r.scm", "(rule d (double $r) => (assign $r (op *) (reg $r) (const 2)))")),
    ],
)  # fmt: skip
def test_a_simulator_that_means_something_else(body, printed, hint, remedy):
    text = SWAPPED.replace("BODY", body)
    refused, helped = diff(text), diff(text, Options(rules=regmill.load_rules(remedy)))
    assert (run(text).transcript, refused.verdict, refused.transcript) == (printed, "inconclusive", printed)  # fmt: skip
    assert hint in str(refused.reason)
    assert (helped.verdict, f"({' '.join(helped.lowered.registers.values())})") == ("equivalent", printed)  # fmt: skip

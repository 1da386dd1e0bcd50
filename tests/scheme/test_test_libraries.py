"""rackunit and SRFI 64 run the same tests as the real ones do, and count them alike."""

import pytest

import regmill
from regmill import Source
from tests.schemes import needs, run_scheme

# What Racket 8.7 prints, with its totals, and how many failures and errors it reports.
RACKUNIT = {
    "checks outside cases": ("(check-equal? 1 2) (check-true (car 1)) (display 1)", "1", 2),
    "a failure ends its case": ('(test-case "a" (display 1) (fail) (display 2)) (display 3)', "13", 1),
    "test-begin has a body": ('(test-begin "name" (display 1) (check-eq? 1 2))', "1", 1),
    "a case has a value": ("(test-begin 5)", "5\n", 0),
    "a case in a case": ('(test-case "a" (test-case "b" (fail)) (display 1))', "1", 1),
    "a suite that is not run": ('(define s (test-suite "s" (display 1) (fail))) (display 2)', "2", 0),
    "totals": (
        """(define-test-suite inner (check-true #t) (test-case "e" (error "no")))
           (run-tests (test-suite "s" #:before (lambda () (display 1)) #:after newline
             inner (list inner) (test-begin (check-true #t) (check-true #t)) (test-begin (fail) (fail))))""",
        "1\n3 success(es) 1 failure(s) 2 error(s) 6 test(s) run\n3\n",
        3,
    ),
    "exceptions": (
        """(define (bad) (error "bad 12"))
           (run-tests (test-suite "s" (check-exn #rx"d [0-9]" bad) (check-exn #rx"good" bad)
             (check-exn exn:fail? void) (check-not-exn bad) (check-exn exn? (lambda () (raise 1)))))""",
        "1 success(es) 3 failure(s) 1 error(s) 5 test(s) run\n4\n",
        4,
    ),
    "checks of one's own": (
        """(define-simple-check (check-odd n) (odd? n))
           (define-check (check-both a b) (check-odd a) (check-odd b))
           (check-both 2 2)
           (run-tests (test-suite "s" (check-odd 2) (check-both 1 3)) 'quiet)""",
        "1\n",
        2,
    ),
    "a check that is defined after its use": (
        "(define (helper x) (big x)) (define-simple-check (big x) (> x 0)) (helper -1) (helper 1)", "", 1,
    ),
    "kinds of error": (
        """(define (kinds f)
             (with-handlers ((exn:fail? (lambda (x)
                 (for ((is? (list exn:fail:contract? exn:fail:contract:divide-by-zero? exn:fail:user? exn:misc:match?)))
                   (display (if (is? x) 1 0))))))
               (f)))
           (for-each kinds (list (thunk (error "by zero")) (thunk (/ 1 0)) (thunk (hash-ref (hash) 1))
                                 (thunk (raise-user-error "a")) (thunk (match 1 (2 3)))))""",
        "0000" "1100" "1000" "0010" "0001",
        0,
    ),
    "submodules come last, as under racket and then raco test": (
        """(module+ test (fail) (display 5)) (module+ unused (display 0)) (module+ used (display 3))
           (module+ main (require (submod ".." used))) (display 1) (module+ main (display 4)) (display 2)""",
        "12345",
        1,
    ),
}  # fmt: skip


def run(text):
    return regmill.run_file(Source("a.scm", text))


@pytest.mark.parametrize("name", RACKUNIT)
def test_rackunit(name):
    text, printed, failures = RACKUNIT[name]
    result = run(f"#lang racket\n(require rackunit rackunit/text-ui)\n{text}")
    assert (result.transcript, len(result.failed_checks), result.warnings) == (
        printed,
        failures,
        (),
    )


@pytest.mark.parametrize(
    ("start", "printed"),
    [
        ("(require rackunit)", "a: 'b w: 1"),
        ("#lang sicp\n(#%require rackunit (only racket with-handlers exn? exn-message))", "a: b w: 1"),
    ],
)  # fmt: skip
def test_the_message_of_an_error_is_rackets(start, printed):
    text = """(define (show f) (display (with-handlers ((exn? exn-message)) (f))))
      (show (lambda () (error "a:" 'b))) (display " ") (show (lambda () (error 'w "~a" 1)))"""
    assert run(start + text).transcript == printed


def test_the_kind_of_a_machines_error_is_not_guessed():
    result = run("""(require rackunit) (define (f) (error "mine"))
      (define m (make-machine '() (list (list 'f f)) '((perform (op f)))))
      (display (with-handlers ((exn:fail:contract? exn-message)) (start m)))""")
    assert "exn:fail:contract? is not supported" in result.warnings[0].related[0].message


def test_a_failure_has_its_place_its_names_and_its_message():
    (failed,) = run('(require rackunit)\n(test-case "a"\n(check-eq? 1 2 "why"))').failed_checks
    assert (failed.span.line, failed.message) == (
        3,
        "a check failed: expected 2, and got 1 (a > why)",
    )


def test_a_case_that_is_passed_over_leaves_no_trace():
    result = run('(require rackunit) (test-case "a" (unknown)) (check-true 1) (display 1)')
    assert (result.transcript, result.failed_checks[0].message[-5:]) == ("1", "got 1")


SRFI_64 = """(use-modules (srfi srfi-64))
  (test-begin "all")
  (test-equal 1 1) (test-eqv "b" 1 2) (test-assert (car '())) (test-error (car '()))
  (test-skip "s") (test-eq "s" 1 (exit 1))
  (test-group "g" (test-expect-fail 2) (test-assert #f) (test-assert 1) (test-approximate 1 1.01 .1))
  (test-end "all")
  (test-begin "more" 2) (test-equal "a" #f (car '())) (test-end)"""
TOTALS = [
    "# of expected passes      3",
    "# of expected failures    1",
    "# of unexpected successes 1",
    "# of unexpected failures  2",
    "# of skipped tests        1",
    "*** Total number of tests was 1 but should be 2. ***",
    "*** Discrepancy indicates testsuite error or exceptions. ***",
    "# of expected passes      1",
]


def totals_in(output):
    return [line for line in output.splitlines() if line.startswith(("#", "*"))]


def test_srfi_64():
    result = run(SRFI_64)
    assert (totals_in(result.transcript), len(result.failed_checks)) == (TOTALS, 3)


@needs("guile")
def test_the_totals_are_guiles(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # Guile writes logs.
    (tmp_path / "a.scm").write_text(SRFI_64)
    assert totals_in(run_scheme("guile", tmp_path / "a.scm").stdout) == TOTALS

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
  (test-begin "more") (test-assert "a" 1) (test-end)"""
TOTALS = [
    "# of expected passes      3",
    "# of expected failures    1",
    "# of unexpected successes 1",
    "# of unexpected failures  2",
    "# of skipped tests        1",
    "# of expected passes      1",
]


def totals_in(output):
    return [line for line in output.splitlines() if line.startswith("#")]


def test_srfi_64():
    result = run(SRFI_64)
    assert (totals_in(result.transcript), len(result.failed_checks)) == (TOTALS, 3)


@needs("guile")
def test_the_totals_are_guiles(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # Guile writes logs.
    (tmp_path / "a.scm").write_text(SRFI_64)
    assert totals_in(run_scheme("guile", tmp_path / "a.scm").stdout) == TOTALS

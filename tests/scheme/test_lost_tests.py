"""A run that has passed over a test says so, and does not count as a success."""

import pytest

import regmill
from regmill import Source

MACHINE = "(define m (make-machine '(a) '() '((assign a (const 1))))) (start m)"
# Each has a form that is passed over, and whether that loses a test.
FORMS = {
    "(check-exn unknown? void)": True,
    "(define (f) (unknown) (test-assert #f)) (define x (f))": True,
    "(define (f) (big 0)) (define-simple-check (big x) (> x 0)) (f)": True,
    '(define s (test-suite "s" (unknown))) (run-tests s)': True,
    "(check-true #t) (unknown 'check-true)": False,
    "(define (check a) a) (check (unknown))": False,
}


@pytest.mark.parametrize("text", FORMS)
def test_run_says_that_tests_were_not_run(text):
    fault = regmill.run_file(Source("a.scm", f"(require rackunit) (display 1) {text}")).error
    assert bool(fault and fault.message.startswith("tests were not run")) == FORMS[text]


def test_diff_is_inconclusive(cli, tmp_path):
    (tmp_path / "a.scm").write_text(f"{MACHINE} (check-true (unknown))")
    called = cli("diff", tmp_path / "a.scm")
    assert (called.status, "tests were not run" in called.out + called.err) == (3, True)

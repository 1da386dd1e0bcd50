"""Lowered code prints the original's stack statistics, whatever right rules have done."""

import pytest

import regmill
from regmill import Options, Source
from tests.support import program, rules

TRAP = "(perform (op on-error) (label h))"
SWAP = "(assign $a (const $c)) (assign $b (const $d)) #:once => (assign $b (const $d)) (assign $a (const $c))"


@pytest.mark.parametrize("optimize", [False, True])
@pytest.mark.parametrize(
    ("text", "own", "pushes", "depth"),
    [
        # A save that is moved before a jump.
        ("(assign k (label h)) (save n) (goto (reg k)) h", ["(assign $k (label $l)) (save $r) (goto $to) => (save $r) (assign $k (label $l)) (goto $to)"], 1, 1),
        # No rewrite has both the branch and the save, but together they join the two.
        (
            "(test (op null?) (const ())) (branch (label h)) (assign a (const 1)) (assign b (const 2)) (save n) h",
            [SWAP, "(assign a $x) (save n) #:once => (save n) (assign a $x)", "(branch $l) (assign b $x) #:once => (branch $l) (assign b $x)"],
            0, 0,
        ),
        # An error before the save of a match.
        (f"{TRAP} (assign a (op car) (const 1)) (save a) (restore a) h", ["(assign $t (op car) $x) (save $a) (restore $a) => (assign $t (op car) $x)"], 0, 0),
        # A restore that fails.
        (f"{TRAP} (restore a) (save a) h", [], 0, 0),
        (f"{TRAP} (save a) (restore b) (restore b) (restore a) h (save a) (save a)", [], 3, 2),
        (f"(save a) {TRAP} (perform (op set-stack-statistics) (const 5) (const x) (const 1)) h", [], 1, 1),
    ],
)  # fmt: skip
def test_the_counts_are_the_originals(text, own, pushes, depth, optimize):
    original = program(f"{text} (perform (op print-stack-statistics))")
    claims = rules("".join(f"(rule r{n} {each})" for n, each in enumerate(own)))
    lowered = regmill.lower(original, Options(rules=claims, optimize=optimize))
    printed = f"\n(total-pushes = {pushes} maximum-depth = {depth})"
    assert [regmill.run(each).output for each in (original, lowered)] == [printed] * 2


def test_a_file_reads_the_counts_after_a_restore_has_failed():
    text = """(define m (make-machine '(a) '() '((restore a) (save a))))
      (guard (e (#t 0)) (start m)) ((m 'stack) 'print-statistics)"""
    result = regmill.run_file(Source("a.scm", text), Options(optimize=True), lowered=True)
    assert result.transcript == "\n(total-pushes = 0 maximum-depth = 0)"

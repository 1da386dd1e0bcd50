"""Machines share compiled operations, and an operation's frames are none of a machine's stack."""

import pytest

import regmill
from regmill import Options, Source
from regmill.scheme.compiler.expressions import Frame

STATISTICS = "(perform (op print-stack-statistics))"
# No operation here calls the simulator last, so each has frames while it waits.
FRAMES = {
    "assemble": (
        "(op (lambda () (car (list (assemble '((save a) (restore a) (goto (reg b))) m)))))",
        "(assign b (label out)) (assign a (op op)) (goto (reg a)) out",
        "(total-pushes = 1 maximum-depth = 1)",
    ),
    "initialize": (
        "(op (lambda () (list ((m 'stack) 'initialize))))",
        "(save a) (save a) (assign b (op op)) (save a)",
        "(total-pushes = 1 maximum-depth = 1)",
    ),
    "push and pop": (
        "(op (lambda () (let ((top ((m 'stack) 'pop))) (((m 'stack) 'push) (* top 2)) (((m 'stack) 'push) top) (list top))))",
        "(assign a (const 4)) (save a) (assign b (op op)) (restore b) (restore a) (perform (op display) (reg a))",
        "8\n(total-pushes = 3 maximum-depth = 2)",
    ),
    "a start within a start": (
        "(op (lambda () (set-register-contents! m 'a 0) (list (start m))))",
        "(save a) (test (op eqv?) (reg a) (const 0)) (branch (label out)) (assign b (op op)) out (restore a)",
        "(total-pushes = 2 maximum-depth = 2)\n(total-pushes = 2 maximum-depth = 2)",
    ),
}


def transcripts(text):
    """What a file prints as it is, lowered in two ways, and under `diff`."""
    source = Source("a.scm", text)
    checked = regmill.diff_file(source)
    assert checked.verdict == "equivalent"
    lowered = Options(), Options(optimize=True, stack="vector")
    runs = [regmill.run_file(source), *(regmill.run_file(source, o, lowered=True) for o in lowered)]
    return {each.transcript.strip() for each in (*runs, checked)}


@pytest.mark.parametrize("name", FRAMES)
def test_an_operation_that_waits_keeps_off_the_stack(name):
    row, controller, printed = FRAMES[name]
    table = f"(list (list '{row[1:-1]}))"
    text = f"(define m (make-machine '(a b) {table} '({controller} {STATISTICS}))) (start m)"
    assert transcripts(text) == {printed}


SIBLINGS = """
(define factor 2)
(define (scale xs) (if (null? xs) '() (cons (* factor (car xs)) (scale (cdr xs)))))
(define (run code . procedure)
  (let ((m (make-machine '(a f) (list (list 'scale scale) (list 'call (lambda (f x) (f x)))) code)))
    (set-register-contents! m 'f (and (pair? procedure) (car procedure)))
    (start m)
    (display (get-register-contents m 'a))
    m))
(define first-machine (run '((assign a (op scale) (const (1 2))))))
"""


@pytest.mark.parametrize(
    ("more", "printed"),
    [
        ("(run '((assign a (op scale) (const (3)))))", "(6)"),
        ("(define factor 5) (run '((assign a (op scale) (const (3)))))", "(15)"),
        ("(run '((goto (label after-call-1)) (assign a (const 0)) after-call-1 (assign a (op scale) (const (3)))))", "(6)"),
        ("(run '((assign a (op call) (reg f) (const 1))) (lambda (x) (guard (e (#t 'caught)) (car x))))", "caught"),
        ("(define n 0) (run '((assign a (op call) (reg f) (const 1))) (lambda (x) (set! n (+ n x 1)) n))", "2"),
    ],
)  # fmt: skip
def test_a_later_machine_and_an_earlier_do_not_disturb_each_other(more, printed):
    again = "(start first-machine) (display (length (get-register-contents first-machine 'a)))"
    assert transcripts(f"{SIBLINGS} (begin {more} 0) {again}") == {f"(2 4){printed}2"}


def test_a_procedure_is_compiled_once_for_all_machines_of_one_table(monkeypatch):
    compiled, compile_procedure = [], Frame.procedure

    def noting(frame, procedure, *rest, **keywords):
        compiled.append(procedure.name)
        return compile_procedure(frame, procedure, *rest, **keywords)

    monkeypatch.setattr(Frame, "procedure", noting)
    text = SIBLINGS + "(for-each (lambda (n) (run `((assign a (op scale) (const (,n)))))) '(3 4 5))"
    assert regmill.run_file(Source("a.scm", text)).transcript == "(2 4)(6)(8)(10)"
    assert compiled.count("scale") == 1

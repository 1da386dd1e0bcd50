"""The evaluator's operations, under the example controller."""

import re
from functools import cache

import pytest

import regmill
from tests.support import EXAMPLES, PAIRED_MODELS, model_id, program

RECURSIVE = "(define (factorial n) (if (= n 1) 1 (* (factorial (- n 1)) n))) (factorial 5)"
ITERATIVE = """(define (factorial n)
  (define (go total k) (if (> k n) total (go (* k total) (+ k 1))))
  (go 1 1)) (factorial 5) (factorial 20)"""


@cache
def evaluator():
    return regmill.load(EXAMPLES / "evaluator.scm")


def values(output):
    return re.findall(r";;; Value:\n(.*)", output)


def counts(output):
    return [
        tuple(map(int, each))
        for each in re.findall(r"pushes = (\d+) maximum-depth = (\d+)", output)
    ]


@pytest.mark.parametrize("model", PAIRED_MODELS, ids=model_id)
def test_the_books_counts_hold_in_every_memory_system(model):
    heap = 4000 if model["gc"] == "none" else 500
    result = regmill.diff(evaluator(), regmill.Options(heap=heap, **model), input=RECURSIVE)
    assert result.verdict == "equivalent"
    assert (counts(result.lowered.output), values(result.lowered.output)) == (
        [(3, 3), (144, 28)],
        ["ok", "120"],
    )


def test_iteration_has_a_fixed_depth():
    result = regmill.diff(evaluator(), input=ITERATIVE)
    assert counts(result.lowered.output)[1:] == [(35 * 5 + 29, 10), (35 * 20 + 29, 10)]


def test_a_long_loop_runs_in_a_small_heap():
    text = "(define (loop n) (if (= n 0) 'done (loop (- n 1)))) (loop 100000)"
    result = regmill.run(regmill.lower(evaluator(), regmill.Options(heap=2000)), input=text)
    assert (values(result.output), result.heap.size) == (["ok", "done"], 2000)
    assert result.heap.collections > 1000


def test_the_forms():
    dialogue = {
        "(let loop ((n 3) (all '())) (cond ((= n 0) all) (else (loop (- n 1) (cons n all)))))": "(1 2 3)",
        "(let* ((value 1) (b (+ value 1))) (or #f (and value (list value b))))": "(1 2)",
        "(cond ((assq 'b '((b . 4))) => cdr))": "4",
        "((lambda (a . more) (set! a more) (begin 1 a)) 1 2 3)": "(2 3)",
        "(lambda (x) x)": "(compound-procedure (x) (x) <procedure-env>)",
        "car": "(primitive #<procedure car>)",
    }
    result = regmill.diff(evaluator(), input=" ".join(dialogue))
    assert (result.verdict, values(result.lowered.output)) == (
        "equivalent",
        list(dialogue.values()),
    )


def test_an_unbound_variable_is_an_error_at_the_lookup():
    error = regmill.run(evaluator(), input="nowhere").error
    assert error.message == "Unbound variable nowhere"
    assert "lookup-variable-value" in error.span.excerpt()


def test_the_fallback_calls_what_the_file_defines():
    text = (
        "(define primitive-procedures `((twice ,(lambda (x) (* 2 x)))))"
        + (EXAMPLES / "evaluator.scm").read_text()
    )
    result = regmill.run(program(text), input="(twice 4) car")
    assert (values(result.output), result.error.message) == (["8"], "Unbound variable car")


def test_compiled_code_finds_the_global_environment():
    text = """(assign proc (op make-compiled-procedure) (label body) (reg env))
      (assign argl (op list) (const 20)) (assign continue (label end))
      (assign val (op compiled-procedure-entry) (reg proc)) (goto (reg val))
      body (assign env (op compiled-procedure-env) (reg proc))
      (assign env (op extend-environment) (const (n)) (reg argl) (reg env))
      (assign proc (op lookup-variable-value) (const +) (reg env))
      (assign val (op lookup-variable-value) (const n) (reg env))
      (assign argl (op list) (reg val) (const 1))
      (assign val (op apply-primitive-procedure) (reg proc) (reg argl)) (goto (reg continue)) end"""
    result = regmill.diff(program(text))
    assert (result.verdict, result.lowered.registers["val"]) == ("equivalent", "21")

"""A file's own simulator gives its output, and `diff` vouches only for what that does too."""

import pytest

import regmill
from regmill import Options, RegmillError, Source
from regmill.syntax.schemas import violations
from tests.schemes import needs, run_scheme
from tests.support import rules

# A small simulator that takes messages. Each case changes a procedure of it, or sends one.
SIMULATOR = """
(define (make-machine names table text) (build names table text))
(define (build names table text)
  (define cells (map (lambda (name) (cons name blank)) (cons 'flag names)))
  (define (cell name) (assq name cells))
  (define stack '())
  (define stop #f)
  (define (operand e)
    (case (car e)
      ((const) (cadr e))
      ((reg) (cdr (cell (cadr e))))
      (else (memq (cadr e) text))))
  (define (value es)
    (if (eq? (caar es) 'op)
        (call (cadr (assq (cadar es) table)) (map operand (cdr es)))
        (operand (car es))))
  (define (run at)
    (cond ((or (null? at) (eq? (car at) stop)) 'done)
          ((symbol? (car at)) (run (cdr at)))
          (else (let ((i (decode (car at))))
            (define (next _) (run (cdr at)))
            (case (car i)
              ((assign) (next (set-cdr! (cell (cadr i)) (value (cddr i)))))
              ((perform) (next (value (cdr i))))
              ((save) (next (set! stack (cons (cdr (cell (cadr i))) stack))))
              ((restore) (set-cdr! (cell (cadr i)) (top stack)) (next (set! stack (rest stack))))
              (else (run (operand (cadr i)))))))))
  (lambda (message)
    (case message
      ((start) (run text))
      ((get-register) (lambda (name) (lambda (word)
         (if (eq? word 'get) (cdr (cell name)) (lambda (new) (set-cdr! (cell name) new))))))
      ((poke) (lambda (name new) (set-cdr! (cell name) new)))
      ((stop-at) (lambda (label) (set! stop label)))
      ((extend) (lambda (code) (set! text (append text code))))
      ((size) (length text)))))
(define blank '*unassigned*)
(define (decode instruction) instruction)
(define (call f operands) (apply f operands))
(define (top stack) (car stack))
(define (rest stack) (cdr stack))
(define (start m) (m 'start))
(define (get-register-contents m name) (((m 'get-register) name) 'get))
(define (set-register-contents! m name new) ((((m 'get-register) name) 'set) new) 'done)
"""
TABLE = "(list (list '- -) (list 'list list) (list 'show display))"
SUBTRACT = "(assign a (const 50)) half (assign b (op -) (reg a) (const 8))"
SHOW = "(display (get-register-contents m 'b))"
INFIX = "(define (decode i) (if (eq? (cadr i) '<-) `(assign ,(car i) ,@(cddr i)) (car '())))"


def machine(code=SUBTRACT):
    return f"(define m (make-machine '(a b) {TABLE} '({code})))"


# For each: what follows the simulator, what it prints, and why diff stops, or None if it does not.
CASES = {
    "a question": (f"{machine()} (display (m 'size)) (start m) {SHOW}", "342", None),
    "a start by a message": (f"{machine()} (display (m 'size)) (m 'start) {SHOW}", "342", None),
    "labels in data": (f"{machine('l (assign a (op list) (label l)) (assign b (const 1))')} (m 'size) (start m) {SHOW}", "1", None),
    "another blank": (f"(define blank 0) {machine('(assign b (const 1))')} (start m) {SHOW}", "1", None),
    "wrappers": (f"(define starts 0) (define plain start) (define (start m) (set! starts (+ starts 1)) (plain m)) (define made make-machine) (define (make-machine . all) (apply made all)) {machine()} (start m) (display starts)", "1", None),
    "reads that count": (f"(define reads 0) (define plain get-register-contents) (define (get-register-contents m name) (set! reads (+ reads 1)) (plain m name)) {machine()} (start m) {SHOW} (start m) (display reads)", "421", None),
    "a refusal that is caught": (f"(define (make-machine names table text) (if (memq 'half text) (car '()) (build names table text))) (call/cc (lambda (k) (with-exception-handler k (lambda () (start (make-machine '(a b) {TABLE} '({SUBTRACT}))))))) {machine('(assign b (const 1))')} (start m) {SHOW}", "1", None),
    "assembled code in a pair": (f"(define (assemble code m) (cons '() code)) {machine('(goto (reg a))')} (set-register-contents! m 'a (cdr (assemble '((assign b (const 42))) m))) (start m) {SHOW}", "42", None),
    "operands in reverse": (f"(define (call f operands) (apply f (reverse operands))) {machine()} (start m) {SHOW}", "-42", "means something else by assign"),
    "code by a message": (f"{machine()} ((m 'extend) '((perform (op show) (reg b)))) (start m)", "42", "the message extend gives code"),
    "a register by a message": (f"{machine('(assign b (op -) (reg a))')} ((m 'poke) 'a 4) (start m) {SHOW}", "-4", "it leaves a = 4, where ours leaves *unassigned*"),
    "a breakpoint": (f"{machine('(assign b (const 1)) half (assign b (const 2))')} ((m 'stop-at) 'half) (start m) {SHOW}", "1", "it leaves b = 1, where ours leaves 2"),
    "a breakpoint and a message": (f"{machine('(assign b (const 1)) half (assign b (const 2))')} ((m 'stop-at) 'half) (m 'start) {SHOW}", "1", "it leaves b = 1, where ours leaves 2"),
    "less output": (f"{machine('(perform (op show) (const 1)) half (perform (op show) (const 2))')} ((m 'stop-at) 'half) (start m)", "1", 'it does not print "12"'),
    "an error only on ours": (f"(define (top s) (if (null? s) 0 (car s))) (define (rest s) (if (null? s) s (cdr s))) {machine('(restore b)')} (start m) {SHOW}", "0", "only the file's own simulator can run this"),
    "a new syntax": (f"{INFIX} {machine('(b <- (const 42))')} (start m) {SHOW}", "42", "has a syntax of its own"),
    "a procedure for a table": (f"(define (make-machine names find text) (build names `((- ,(find '-))) text)) (define m (make-machine '(a b) (lambda (name) -) '({SUBTRACT}))) (start m) {SHOW}", "42", "takes other operands"),
    "a name first": (f"(define (make-machine name . all) (apply build all)) (define m (make-machine \"mine\" '(a b) {TABLE} '({SUBTRACT}))) (start m) {SHOW}", "42", "takes other operands"),
    "keywords": (f"(define (make-machine . all) (apply build (map (lambda (key) (cadr (memq key all))) '(regs: ops: code:)))) (define m (make-machine 'code: '({SUBTRACT}) 'ops: {TABLE} 'regs: '(a b))) (start m) {SHOW}", "42", "takes other operands"),
    "registers with values": (f"(define (make-machine cells table text) (let ((m (build (map car cells) table text))) (for-each (lambda (c) (apply (m 'poke) c)) cells) m)) (define m (make-machine '((a 42) (b 0)) '() '((assign b (reg a))))) (start m) {SHOW}", "42", "takes other operands"),
    "another order": (f"(define (make-machine text names table) (build names table text)) (define m (make-machine '({SUBTRACT}) '(a b) {TABLE})) (start m) {SHOW}", "42", None),
    "a table of pairs": (f"(define (make-machine names table text) (build names (map (lambda (row) (list (car row) (cdr row))) table) text)) (define m (make-machine '(a b) `((- . ,-)) '({SUBTRACT}))) (start m) {SHOW}", "42", None),
    "a start with more operands": (f"(define (start m times) (m 'start)) {machine()} (start m 1) {SHOW}", "42", "only the file's own simulator can run this"),
}  # fmt: skip


def source(text):
    return Source("a.scm", SIMULATOR + text)


def source_of(name):
    return source(CASES[name][0])


@pytest.mark.parametrize("name", CASES)
def test_the_output_is_the_files_and_the_verdict_is_true(name):
    _, printed, why = CASES[name]
    ran, checked = regmill.run_file(source_of(name)), regmill.diff_file(source_of(name))
    assert violations(checked.to_json(), "diff-result") == []
    assert (ran.status, ran.transcript, checked.transcript) == ("halted", printed, printed)
    assert checked.verdict == ("inconclusive" if why else "equivalent")
    assert {each.verdict for each in checked.runs} <= {checked.verdict}
    assert not why or why in checked.reason.message


@needs("chezscheme")
def test_that_is_what_a_real_scheme_prints(tmp_path):
    texts = (f"{source_of(name).text} (newline)" for name in CASES)
    (path := tmp_path / "a.scm").write_text("".join(texts))
    said = run_scheme("chezscheme", path).stdout
    assert said.splitlines() == [printed for _, printed, _ in CASES.values()]


@pytest.mark.parametrize("name", ["a new syntax", "a breakpoint"])
def test_a_lowered_run_says_when_the_output_is_not_its_own(name):
    _, printed, why = CASES[name]
    result = regmill.run_file(source_of(name), lowered=True)
    assert (result.status, result.transcript, result.registers["b"]) == ("error", printed, printed)
    assert why in result.error.message


@pytest.mark.parametrize("name", ["a new syntax", "keywords", "code by a message"])
def test_one_start_is_refused_with_the_reason(name):
    with pytest.raises(RegmillError, match=CASES[name][2]):
        regmill.load(source_of(name), start=1)


def test_a_make_machine_that_is_a_macro():
    text = """(define-syntax make-machine (syntax-rules () ((_ i ...) (vector '(i ...)))))
      (define (start m) (display (cadr (caddar (vector-ref m 0)))))
      (start (make-machine (assign a (const 42))))"""
    result = regmill.diff_file(Source("a.scm", text))
    assert (result.verdict, result.transcript) == ("inconclusive", "42")


def test_one_start_says_which_messages_it_leaves_out():
    (note,) = regmill.load(source_of("a breakpoint")).warnings
    assert note.message.endswith("not ours: stop-at")


def test_rules_can_define_a_new_syntax():
    options = Options(rules=rules("(rule infix (b <- $value) => (assign b $value))"))
    result = regmill.diff_file(source_of("a new syntax"), options)
    assert (result.verdict, result.lowered.registers["b"]) == ("equivalent", "42")


def test_a_divergence_is_reported_whatever_the_files_simulator_does():
    wrong = Options(rules=rules("(rule r (assign b (const 2)) => (assign b (const 3)))"))
    assert regmill.diff_file(source_of("a breakpoint"), wrong).verdict == "diverged"


def test_an_error_on_both_simulators_is_shown_at_its_instruction():
    text = source(f"{machine('(restore b)')} (start m)")
    ran, checked = regmill.run_file(text), regmill.diff_file(text)
    assert "(restore b)" in ran.error.span.source.text[ran.error.span.start : ran.error.span.end]
    assert (ran.warnings, checked.verdict, checked.original.status) == ((), "equivalent", "error")


def test_a_slip_in_the_simulator_is_the_files_error():
    text = source(f"\n(define (call f operands) (apply f (caar operands)))\n{machine()} (start m)")
    line, checked = SIMULATOR.count("\n") + 2, regmill.diff_file(text)
    assert regmill.run_file(text).error.span.line == line
    assert (checked.verdict, checked.reason.span.line) == ("inconclusive", line)


@pytest.mark.parametrize("procedure", ["call f operands", "top stack"])
def test_a_name_that_the_simulator_lacks_is_given_with_its_place(procedure):
    code = f"{SUBTRACT} (save a) (restore a)"
    result = regmill.run_file(
        source(f"\n(define ({procedure}) (cdrr 1))\n{machine(code)} (start m)")
    )
    said = "\n".join(map(str, [*result.warnings, result.error]))
    assert "undefined variable cdrr" in said
    assert f"a.scm:{SIMULATOR.count(chr(10)) + 2}:" in said


def test_the_table_of_operations_begins_with_those_of_the_stack():
    text = f"""{machine("(save a)")} (start m) (display (map car (m 'operations)))
      ((cadr (assq 'print-stack-statistics (m 'operations))))"""
    assert regmill.run_file(Source("a.scm", text)).transcript == (
        "(initialize-stack print-stack-statistics - list show)\n(total-pushes = 1 maximum-depth = 1)"
    )


def test_a_name_means_the_machine_that_the_main_file_can_see():
    def module(exports, value):
        return f"#lang racket\n(provide {exports})\n{machine(f'(assign b (const {value}))')}"

    files = {"open.rkt": module("m", 1), "private.rkt": module("", 2)}
    main = Source("a.rkt", '#lang racket\n(require "open.rkt" "private.rkt")')
    assert regmill.run(regmill.load(main, machine="m", files=files)).registers["b"] == "1"


def test_a_file_whose_load_fails_is_not_said_to_have_no_machine():
    with pytest.raises(RegmillError) as refusal:
        regmill.diff_file(Source("a.scm", '(load "machines.scm")'), files={})
    assert refusal.value.diagnostics[0].kind == "file"

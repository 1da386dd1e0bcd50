"""A file's own simulator gives its output, and `diff` vouches only for what that does too."""

from itertools import count

import pytest

import regmill
from regmill import Options, RegmillError, Source
from regmill.sim.ports import Ports
from regmill.sim.replay import CORRECTION, Replay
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
TWO_OPERANDS = (
    "(define (call f all) (apply f (if (> (length all) 2) (list (car all) (cadr all)) all)))"
)
THREE_OPERANDS = "(assign b (op list) (const 1) (const 2) (const 3))"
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
    "less output": (f"{machine('(perform (op show) (const 1)) half (perform (op show) (const 2))')} ((m 'stop-at) 'half) (start m)", "1", 'it prints "1", where ours prints "12"'),
    "more output": (f"{machine('(goto (label e)) (perform (op show) (const -)) e (perform (op show) (const 1))')} (define (decode i) (if (equal? i '(goto (label e))) '(assign flag (const 0)) i)) (m 'size) (start m)", "-1", 'it prints "-1", where ours prints "1"'),
    "a trace that is turned on late": (f"(define on #f) (define (decode i) (if on (display 1)) i) {machine('(perform (op show) (const 12)) (assign b (const 1))')} (start m) (set! on #t) (start m)", "121121", None),
    "a trace that has our characters": (f"(define (decode i) (display 421) i) (define (call f operands) (if (equal? operands '(42)) 0 (apply f operands))) {machine('(perform (op show) (const 42))')} (start m)", "421", 'it prints "421", where ours prints "42"'),
    "only two operands": (f"{TWO_OPERANDS} {machine(THREE_OPERANDS)} (start m) {SHOW} (display (m 'size))", "(1 2)1", "it leaves b = (1 2), where ours leaves (1 2 3)"),
    "a label that is looked into": (f"{machine('(assign b (label e)) e')} (start m) (display (pair? (get-register-contents m 'b)))", "#t", 'it prints "#t", where ours prints "#f"'),
    "no make-machine": (f"(define m (build '(a b) {TABLE} '({SUBTRACT}))) (start m) {SHOW}", "42", "make-machine has not made this machine"),
    "a second machine without make-machine": (f"{machine()} (start m) (start (build '(a b) {TABLE} '((perform (op show) (const 1)))))", "1", "make-machine has not made this machine"),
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
    assert "without make-machine" in name or {each.verdict for each in checked.runs} <= {
        checked.verdict
    }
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


def test_registers_that_the_file_never_prints_are_its_simulators():
    result = regmill.run_file(source(f"{TWO_OPERANDS} {machine(THREE_OPERANDS)} (start m)"))
    assert result.registers["b"] == "(1 2)"


def test_wrong_output_is_not_shown_if_a_rehearsal_can_tell():
    shown = []
    regmill.run_file(source_of("only two operands"), output=shown.append)
    assert "".join(shown) == "(1 2)1"


def test_wrong_output_that_had_to_be_shown_is_taken_back():
    text = source(f"{TWO_OPERANDS} {machine(THREE_OPERANDS)} (start m) (display (read)) {SHOW}")
    shown, kept = [], regmill.run_file(text, input="x")
    regmill.run_file(text, input="x", output=shown.append)
    assert "".join(shown) == f"x(1 2 3){CORRECTION.format('its start')}x(1 2)"
    assert kept.transcript == "x(1 2)"
    assert "taken back" in kept.warnings[-1].message


def test_a_rerun_that_prints_something_else_is_an_error():
    text = """(define m (make-machine '(a b) '() '((assign a (const 1)) (assign b (const 2)))))
      (display (tick)) (start m) (display (get-register-contents m (string->symbol "a")))"""
    options, operations = Options(optimize=True, results=("b",)), {"tick": count().__next__}
    result = regmill.run_file(Source("a.scm", text), options, lowered=True, operations=operations)
    assert (result.status, result.transcript) == ("error", "11")
    assert "when it was run again" in result.error.message


@pytest.mark.parametrize(
    ("second", "is_right"),
    [(["a", "bc\r\n", "d"], True), (["ab", "c\r\n"], True), (["a", "x"], False), (["a"], False)],
)
def test_a_replay_compares_what_is_repeated(second, is_right):
    ports = Ports(iter(()))
    replay = Replay(ports)
    replay.begin().write("abc\r\n")
    again = replay.begin(is_last=True)
    for text in second:
        again.write(text)
    again.end()
    wrong = "abc\r\n" + CORRECTION.format("where regmill ran a part of the program again")
    assert "".join(ports.written) == ("" if is_right else wrong) + "".join(second)


def test_a_start_that_cannot_be_lowered_is_refused():
    text = "(define m (make-machine '(a b) '() '((assign b (op pointer-to-pair?) (const 1)))))"
    with pytest.raises(RegmillError, match="works on vector memory"):
        regmill.diff_file(Source("a.scm", f"{text} (start m) {SHOW}"))


def test_ours_stands_in_with_a_note_if_theirs_is_slow_to_assemble(monkeypatch):
    monkeypatch.setattr("regmill.loading.simulators.theirs._MOST_STEPS", 5000)
    slow = """(define (make-machine names table text)
      (do ((n (if (memq 'large text) 1000000000 0) (- n 1))) ((= n 0) (build names table text))))"""
    text = SIMULATOR.replace(
        "(define (make-machine names table text) (build names table text))", slow
    )
    made = "(define m (make-machine '(a b) '() '(large (assign b (const 7))))) (start m)"
    result = regmill.run_file(
        Source("a.scm", text + made + "(display (get-register-contents m 'b))")
    )
    assert (result.transcript, result.steps) == ("7", 1)
    assert ["slow to make" in each.message for each in result.warnings] == [True]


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


@pytest.mark.parametrize("before", ["", "((m 'stop-at) 'nowhere)"])
def test_an_error_has_its_trail_whichever_simulator_gives_the_output(before):
    text = source(f"{machine('(save a) (restore b) (restore a)')} {before} (start m)")
    notes = [each.message for each in regmill.run_file(text).error.related]
    assert "last, this restore put a value in b, but it was saved from a, not from b" in notes


def test_a_slip_in_the_simulator_is_the_files_error():
    text = source(f"\n(define (call f operands) (apply f (caar operands)))\n{machine()} (start m)")
    line, checked = SIMULATOR.count("\n") + 2, regmill.diff_file(text)
    assert regmill.run_file(text).error.span.line == line
    assert (checked.verdict, checked.reason.span.line) == ("inconclusive", line)


@pytest.mark.parametrize(
    ("procedure", "body"),
    [
        ("call f operands", "(cdrr 1)"),
        ("top stack", "(cdrr 1)"),
        ("top stack", "(if (eqv? (car stack) 50) (cdrr 1) (car stack))"),  # No probe meets this.
    ],
)
def test_ours_stands_in_for_a_simulator_that_lacks_a_name(procedure, body):
    code = f"{SUBTRACT} (save a) (restore a)"
    result = regmill.run_file(
        source(f"\n(define ({procedure}) {body})\n{machine(code)} (start m) {SHOW}")
    )
    assert (result.status, result.transcript) == ("halted", "42")
    (said,) = map(str, result.warnings)
    assert "ours stands in: undefined variable cdrr" in said
    assert f"a.scm:{SIMULATOR.count(chr(10)) + 2}:" in said


def test_ours_still_stands_in_if_the_file_fails_later():
    text = f"(define (top s) (cdrr 1)) {machine(f'{SUBTRACT} (save a) (restore a)')} (start m)"
    result = regmill.run_file(source(f"{text} {SHOW} (car 1)"))
    assert (result.status, result.transcript) == ("error", "42")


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
    assert refusal.value.diagnostics[0].kind == "failed-load"


def test_a_probe_leaves_the_machines_of_the_file_alone():
    # As in exercise 5.22, the file redefines a procedure that its simulator uses to make machines.
    text = f"""{SIMULATOR} {machine("(assign b (op list) (reg a))")}
      (define (build names table text) (set-register-contents! m 'a names) (start m))
      (set-register-contents! m 'a 7) (start m) {SHOW}"""
    result = regmill.diff_file(Source("a.scm", text))
    assert (result.verdict, result.transcript) == ("equivalent", "(7)")

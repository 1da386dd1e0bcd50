"""Operations give Scheme's answers, at both levels, and fail alike."""

import itertools
import shutil
import subprocess
from fractions import Fraction

import pytest

import regmill
from regmill.sim.operations import OPERATIONS
from regmill.syntax.printer import show
from regmill.syntax.reader import read_one
from tests.support import program

# Each call is followed by its value, as Scheme defines it.
CALLS = r"""
(+) 0 (+ 1 1/2 0.5) 2.0 (- 5) -5 (- 10 1 2) 7 (* 2/3 3) 2 (/ 2) 1/2 (/ 1.0 0.0) +inf.0
(* 4294967296 4294967296) 18446744073709551616 (< 1 2 2) #f (<= 1 2 2) #t (= 1 1.0) #t
(quotient -7 2) -3 (remainder -7 2) -1 (modulo -7 2) 1 (modulo 7 -2) -1 (remainder 7.0 -2) 1.0
(gcd 12 -18) 6 (lcm 4 6) 12 (max 1 2.0 3) 3.0 (min 1/2 1) 1/2 (abs -1/2) 1/2 (1+ 1) 2 (-1+ 1) 0
(expt 2 100) 1267650600228229401496703205376 (expt 2 -2) 1/4 (expt 4 0.5) 2.0 (expt -2.0 3) -8.0
(sqrt 16) 4 (sqrt 1/4) 1/2 (sqrt 2) 1.4142135623730951 (exp 0) 1 (log 1) 0 (atan 1 1) 0.7853981633974483
(round 2.5) 2.0 (round 7/2) 4 (floor -1/2) -1 (ceiling -0.5) -0.0 (truncate -2.7) -2.0
(inexact->exact 0.25) 1/4 (exact->inexact 1/4) 0.25 (numerator 6/4) 3 (integer? 2.0) #t
(even? 0) #t (odd? -3) #t (number? #t) #f (not 0) #f (not ()) #f (eqv? 1 1.0) #f (eqv? 1/2 1/2) #t
(equal? (1 #(2 "s")) (1 #(2 "s"))) #t (equal? (1 2) (1 2 3)) #f (equal? (1) 1) #f (eq? (1) (1)) #f
(equal? #0=(1 . #0#) #0=(1 1 . #0#)) #t (equal? #0=(#0# . 1) #0=(#0# . 2)) #f
(cadr (1 2)) 2 (cdadr (1 (2 3))) (3) (cadddr (1 2 3 4)) 4 (list) () (list 1 (2) 3 4) (1 (2) 3 4)
(cons* 1 2 (3)) (1 2 3) (length (1 2 3)) 3 (list? (1 . 2)) #f (list? #0=(1 . #0#)) #f (list? ()) #t
(append) () (append (1) () (2 3) 4) (1 2 3 . 4) (append! () (1) (2)) (1 2) (reverse (1 (2 3))) ((2 3) 1)
(list-copy (1 2)) (1 2) (last-pair (1 2 . 3)) (2 . 3) (list-tail (1 2 3) 2) (3) (list-ref (1 2) 1) 2
(memq c (a b)) #f (memv 1.5 (1 1.5 2)) (1.5 2) (member (1) (1 (1))) ((1)) (memq a (a . 1)) (a . 1)
(assq b ((a 1) (b 2))) (b 2) (assv 2 ((1 . a))) #f (assoc "k" (("k" . 1))) ("k" . 1)
(symbol->string a) "a" (string->symbol "b") b (string-append "a" "" "b") "ab" (string<? "a" "b") #t
(substring "hello" 1 3) "el" (string-ref "ab" 1) #\b (string->list "ab") (#\a #\b)
(list->string (#\a)) "a" (number->string 255 2) "11111111" (string->number "1/2") 1/2
(string->number "x") #f (char->integer #\A) 65 (char-upcase #\a) #\A (vector 1 2) #(1 2)
(vector-ref #(a b) 1) b (vector->list #(1 2)) (1 2) (list->vector (1 2)) #(1 2) (vector-length #()) 0
"""
ITEMS = read_one(f"({CALLS})", "calls").term.items
CASES = [(call, show(result)) for call, result in zip(ITEMS[::2], ITEMS[1::2], strict=True)]


def instruction(call, form="(assign v {})"):
    name, *operands = map(show, call.items)
    return form.format(" ".join([f"(op {name})", *(f"(const {each})" for each in operands)]))


def test_values_at_both_levels():
    text = "".join(
        instruction(call) + "(perform (op write) (reg v)) (perform (op newline))"
        for call, _ in CASES
    )
    result = regmill.diff(program(text), regmill.Options(heap=400))
    assert result.verdict == "equivalent"
    assert result.lowered.output.splitlines() == [expected for _, expected in CASES]


@pytest.mark.skipif(not shutil.which("chezscheme"), reason="needs Chez Scheme (Debian: chezscheme)")
def test_the_expected_values_are_chez_schemes():
    text = "".join(
        f"(write (equal? (apply {show(call.items[0])} (list "
        + " ".join(f'(read (open-input-string "{quoted(each)}"))' for each in call.items[1:])
        + f")) '{expected}))"
        for call, expected in CASES
    )
    done = subprocess.run(
        ["chezscheme", "-q"], input=text, capture_output=True, text=True, check=True
    )
    assert done.stdout == "#t" * len(CASES)


def quoted(term):
    return show(term).replace("\\", "\\\\").replace('"', '\\"')


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("(car 5)", "car of 5, which is not a pair"),
        ("(cdr ())", "cdr of (), which is not a pair"),
        ("(set-cdr! a 1)", "set-cdr! of a, which is not a pair"),
        ("(cadr (1))", "cadr reached (), which is not a pair"),
        ("(length (1 . 2))", "length reached 2, which is not a pair"),
        ("(reverse #0=(1 . #0#))", "reverse of a circular list"),
        ("(memq a #0=(1 . #0#))", "memq of a circular list"),
        ("(assq a (1))", "assq reached 1, which is not a pair"),
        ("(list-ref (1) -1)", "list-ref of -1, which is not an index"),
        ("(+ (1 2) 1)", "+ of (1 2), which is not a number"),
        ("(+ #t 1)", "+ of #t, which is not a number"),
        ("(/ 1 0)", "/ by zero"),
        ("(vector-ref #(1) 1)", "vector-ref with index 1, which is out of range"),
        ("(vector-ref #(1) (1))", "vector-ref of (1), which is not an index"),
        ("(string->list 1)", "string->list of 1, which is not a string"),
        ('(error "Bad thing:" (a "b"))', 'Bad thing: (a "b")'),
    ],
)
@pytest.mark.parametrize("layout", ["split", "flat"])
def test_errors_read_the_same_at_both_levels(call, message, layout):
    text = "(assign v (const 0))\n" + instruction(read_one(call, "call").term)
    result = regmill.diff(program(text), regmill.Options(heap=16, layout=layout))
    assert result.verdict == "equivalent"
    for side in result.original, result.lowered:
        assert (side.status, side.error.message, side.error.span.line) == ("error", message, 2)
        assert side.registers == {"v": "0"}


ODD_OPERANDS = [
    "0",
    "-1",
    "1/2",
    "+inf.0",
    "+nan.0",
    "1" + "0" * 400,
    "#t",
    '""',
    "(1 . 2)",
    "#(1)",
]


@pytest.mark.parametrize("name", sorted(OPERATIONS))
def test_no_operand_is_a_traceback(name):
    operation = OPERATIONS[name]
    counts = [count for count in range(4) if not operation.refuse(count)][:3]
    for count in counts:
        registers = [f"r{i}" for i in range(count)]
        operands = " ".join(f"(reg {each})" for each in registers)
        machine = program(f"(perform (op {name}) {operands})")
        for values in itertools.product(ODD_OPERANDS[:: 1 if count < 3 else 3], repeat=count):
            result = regmill.run(machine, inputs=dict(zip(registers, values, strict=True)))
            assert (result.status == "halted") == (result.error is None)


def test_list_operations_work_under_test_and_perform():
    lists = [call for call, _ in CASES if OPERATIONS[show(call.items[0])].high_level]
    text = "".join(
        instruction(call, form) for call in lists for form in ("(test {})", "(perform {})")
    )
    assert regmill.diff(program(text)).verdict == "equivalent"


def test_python_functions_are_operations_on_atoms():
    calls = {"shout": str.upper, "half": lambda n: Fraction(n, 2), "+": lambda a, b: a * b}
    text = """(assign a (op shout) (const "hi")) (assign b (op half) (const 4))
              (assign c (op +) (const 3) (const 5)) (assign n (op length) (const (1 2 3)))"""
    result = regmill.diff(program(text, operations=calls))
    assert result.verdict == "equivalent"
    assert result.lowered.registers == {"a": '"HI"', "b": "2", "c": "15", "n": "3"}


@pytest.mark.parametrize(
    ("function", "operand", "message"),
    [
        (abs, "(1)", "f of (1), which is not an atom"),
        (lambda n: [n], "1", "f returned a list, which is not an atom"),
        (lambda n: 1 // n, "0", "f raised ZeroDivisionError"),
    ],
)
def test_python_functions_that_fail(function, operand, message):
    result = regmill.diff(
        program(f"(assign a (op f) (const {operand}))", operations={"f": function})
    )
    assert result.verdict == "equivalent"
    assert result.lowered.error.message.startswith(message)

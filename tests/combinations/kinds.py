"""One computation as each kind of file that regmill takes: the multiples of k, from 6k down."""

from typing import NamedTuple

from tests.schemes import SIMULATOR
from tests.support import EXAMPLES

MULTIPLES = "(60 50 40 30 20 10)"
CONTROLLER = """
  (assign k (op read))
  (assign continue (label done))
down
  (test (op =) (reg n) (const 0))
  (branch (label base))
  (save continue)
  (save n)
  (assign n (op -) (reg n) (const 1))
  (assign continue (label up))
  (goto (label down))
up
  (restore n)
  (restore continue)
  (assign t (op list) (reg n) (reg n) (reg n))
  (assign t (reg val))
  (save n)
  (restore t)
  (assign t (op *) (reg t) (reg k))
  (assign val (op cons) (reg t) (reg val))
  (goto (reg continue))
base
  (assign val (const ()))
  (goto (label return))
return
  (goto (reg continue))
done
  (perform (op print-stack-statistics))
"""
STATISTICS = "\n(total-pushes = {} maximum-depth = 12)"
MACHINE = f"""
(define (times a b) (if (= a 0) 0 (+ b (times (- a 1) b))))
(define m (make-machine '(n k t val continue)
  (list (list 'read read) (list '= =) (list '- -) (list '* times) (list 'list list) (list 'cons cons))
  '({CONTROLLER})))
(define (multiples n)
  (set-register-contents! m 'n n)
  (start m)
  (display (list (get-register-contents m 'val) (get-register-contents m 't))))
"""
SHOWN = STATISTICS.format(18) + f"({MULTIPLES} 60)"
FILES = {
    "bare.scm": CONTROLLER,
    "whole.scm": f"{MACHINE} (multiples 6) (multiples 1)",
    "reading.scm": f"{MACHINE} (multiples (read)) ((m 'stack) 'initialize) (multiples (read))",
    "assembling.scm": f"""
        (define m (make-machine '(code n k t val continue)
          (list (list 'read read) (list '= =) (list '- -) (list '* *) (list 'list list) (list 'cons cons))
          '((goto (reg code)))))
        (set-register-contents! m 'code (assemble '({CONTROLLER}) m))
        (set-register-contents! m 'n 6)
        (start m)
        (display (get-register-contents m 'val))""",
    "simulator.scm": SIMULATOR.read_text(),
    "own.scm": f"""
        (load "simulator.scm")
        (define starts 0)
        (define plain-start start)
        (define (start machine) (set! starts (+ starts 1)) (plain-start machine))
        {MACHINE} (multiples 6) (display starts)""",
    "lecture.scm": """
        (define-machine multiples (registers n k i val)
          (controller
                  (assign k (read))
                  (assign val '())
                  (assign i 1)
            again (branch (> (fetch i) (fetch n)) done)
                  (assign val (cons (* (fetch i) (fetch k)) (cdr (list 0 (fetch val)))))
                  (assign val (cons (car (fetch val)) (cadr (fetch val))))
                  (assign i (1+ (fetch i)))
                  (goto again)
            done))""",
    "program.scm": """
        (define k (read))
        (define (multiples n) (if (= n 0) '() (cons (* n k) (multiples (- n 1)))))
        (map (lambda (x) (car (list x k))) (multiples 6))""",
    "extra.scm": "(define (unused) 0)",
    "claims.rules.scm": """
        (rule own-cons (assign $to (op cons) $head $tail) #:once #:registers ($pair)
          => (assign $pair (op cons) $head $tail) (assign $to (reg $pair)) (assign $pair (const #f)))
        (rule move (save $from) (restore $to) => (assign $to (reg $from)))
        (rule dead-store (assign $t $x) #:when (and (or (reg? $x) (label? $x)) (dead? $t)) =>)""",
    "book.gc.scm": (EXAMPLES / "collectors" / "homework.gc.scm").read_text(),
}


class Kind(NamedTuple):
    file: str
    #: All that a plain run prints, as worked out by hand.
    prints: str
    #: The options that choose the start, or give it its inputs.
    words: tuple[str, ...] = ()
    #: What the machine reads, and what its file reads before that.
    input: str = "10"
    prelude: str = ""
    #: A machine that computes the same with no options, if the file's own does not.
    reference: str | None = None


KINDS = {
    "bare": Kind("bare.scm", STATISTICS.format(18), ("--set", "n=6")),
    "several starts": Kind("whole.scm", SHOWN + STATISTICS.format(21) + "((7) 7)", input="10 7"),
    "--start": Kind(
        "reading.scm",
        STATISTICS.format(18),
        ("--start", "2"),
        prelude="2 3 6 ",
        reference="bare.scm",
    ),
    "--machine": Kind("whole.scm", STATISTICS.format(18), ("--machine", "m")),
    "assemble": Kind("assembling.scm", STATISTICS.format(18) + MULTIPLES),
    "own simulator": Kind("own.scm", SHOWN + "1"),
    "lecture": Kind("lecture.scm", "", ("--set", "n=6")),
    "compiled": Kind("compiled.scm", ""),
    "saved": Kind("saved.scm", STATISTICS.format(18)),
}

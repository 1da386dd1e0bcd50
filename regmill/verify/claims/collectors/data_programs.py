"""Programs that show a collector every kind of value, and every way to read and write a cell."""

from __future__ import annotations

from collections.abc import Iterable

from regmill.syntax.printer import show
from regmill.syntax.terms import Term
from regmill.verify.claims.collectors.trials import WASTE
from regmill.verify.claims.values import terms_of

_ATOMS = terms_of(r"""
    0 1 2 7 -1 4611686018427387904 -100000000000000000003 -1/2 1/3
    0.0 -0.0 2.0 2.5 0.1 1e300 +nan.0 +inf.0
    "" "aB" #\a #\A #\space #\x3bb #t #f () x |A b| broken-heart *unassigned*
    #!unspecific #!eof #!default #!procedure #() #(1 2)""")
_LABEL = "(label here)"
#: Sources of values that take no cell. Each is what follows the register in an `assign`.
ATOMS = (
    *(f"(const {show(atom)})" for atom in _ATOMS),
    _LABEL,
    r"(op make-string) (const 2) (const #\a)",
    "(op make-vector) (const 2) (const 0)",
)
#: Sources of closures, records and vectors that are cells with a mark for their car.
MARKED_CELLS = (
    "(op seal) (const procedure) (const 1)",
    "(op seal) (const record:point#1) (const (1 (2)))",
    "(op vector)",
    "(op vector) (const 1) (const 2)",
    "(op vector) (const (1)) (const 2) (const (3 4))",
)

#: Code that uses list operations. It finds a list of six pairs in `a`, a pair in `b`, and in `i`
#: a number. It may leave its result in `x`, and it stores new cells only in `b` or in its own.
LIST_OPERATIONS = (
    "(assign x (op cadr) (reg a)) (assign y (op cdaddr) (reg a))",
    "(assign x (op caar) (reg a))",
    "(assign x (reg a)) (assign x (op cdr) (reg x)) (assign x (op car) (reg x))",
    "(test (op cdr) (reg a)) (assign x (reg flag)) (test (op car) (reg x)) (assign x (reg flag))",
    "(assign x (op list-ref) (reg a) (const 4)) (assign y (op last-pair) (reg a))",
    "(assign x (op length) (reg a)) (assign x (op list-tail) (reg a) (const 3))",
    "(assign x (op assq) (const 5) (reg a)) (assign x (op memq) (reg x) (reg a))",
    "(assign x (op list-copy) (reg a)) (assign y (op equal?) (reg a) (reg x))",
    "(assign x (op append) (reg a) (reg b))",
    "(assign x (op reverse) (reg a))",
    '(assign x (op string->datum) (const "((1) (2 (3)) 4)"))',
    "(assign x (op list) (reg i) (reg a) (reg b))",
    "(assign x (op random) (const 1000000))",
    f"(save a) (save b) (assign a (const 0)) (assign b (const 0)) {WASTE} (restore b) (restore a)",
    "(test (op cons) (reg i) (reg i)) (perform (op set-car!) (reg b) (reg flag))",
    "(assign x (op list) (reg i)) (assign x (op set-cdr!) (reg b) (reg x))",
    """(perform (op set-cdr!) (reg b) (const ())) (assign x (op list) (reg i))
    (assign x (op append!) (reg b) (reg x))""",
    """(assign x (op car) (reg b)) (perform (op set-car!) (reg b) (const 0))
    (assign x (op list) (reg i)) (perform (op set-car!) (reg b) (reg x)) (assign x (const 0))""",
)
#: The same for sealed values and vectors. It also finds one of each in `s` and `v`.
CELL_OPERATIONS = (
    "(assign x (op unseal) (reg s)) (assign x (op car) (reg x))",
    "(assign x (op vector-ref) (reg v) (const 1)) (assign y (op vector-ref) (reg v) (const 2))",
    "(assign x (op vector->list) (reg v))",
    "(assign x (op list) (reg i)) (perform (op vector-set!) (reg v) (const 0) (reg x))",
    "(assign x (op list) (reg i)) (perform (op vector-set!) (reg v) (const 3) (reg x))",
    "(assign x (op list) (reg i)) (perform (op vector-fill!) (reg v) (reg x))",
    "(assign x (op list->vector) (reg a))",
    "(assign x (op seal) (const procedure) (reg a)) (perform (op set-car!) (reg b) (reg x))",
)
_LISTS = """
    (assign b (op list) (const 0)) (assign a (const ())) (assign i (const 6))
    fill (assign x (op list) (reg i)) (assign x (op cons) (reg i) (reg x))
    (assign a (op cons) (reg x) (reg a))
    (assign i (op -) (reg i) (const 1)) (test (op >) (reg i) (const 0)) (branch (label fill))"""
_CELLS = """
    (assign s (op list-copy) (reg a)) (assign s (op seal) (const procedure) (reg s))
    (assign v (op list->vector) (reg a))"""
#: How often each operation is done. That is enough for it to meet each phase of a collection.
_TURNS = 9


def constants(terms: Iterable[Term]) -> list[str]:
    """The sources that give these data."""
    return [f"(const {show(term)})" for term in terms]


def value_program(source: str) -> str:
    """A program that keeps a value in a car, a cdr, a register and the stack while it allocates.

    It then reads the value back, asks if it is still the same object, and stores it in old cells.
    """
    return f"""{"here" if source == _LABEL else ""} (assign x {source}) (save x)
        (assign a (op cons) (reg x) (reg x)) (assign b (op cons) (reg x) (reg a)) {WASTE} {WASTE}
        (assign y (op car) (reg b)) (test (op eq?) (reg x) (reg y))
        (assign y (op cdr) (reg a)) (test (op eq?) (reg x) (reg y))
        (perform (op set-car!) (reg a) (reg x)) (perform (op set-cdr!) (reg b) (reg x))
        (restore y) (test (op eq?) (reg x) (reg y))"""


def brief_value_program(source: str) -> str:
    """A cheaper program, which keeps a value in the same places but only for one allocation."""
    return f"(assign x {source}) (save x) (assign a (op cons) (reg x) (reg x)) {WASTE} (restore x)"


def operation_program(operations: Iterable[str], with_cells: bool = False) -> str:
    """A program that repeats each piece of code, with an allocation after each turn."""
    loops = (
        f"""(assign i (const {_TURNS})) again-{number} {code} (assign x (const 0)) {WASTE}
        (assign i (op -) (reg i) (const 1)) (test (op >) (reg i) (const 0))
        (branch (label again-{number}))"""
        for number, code in enumerate(operations)
    )
    return " ".join([_LISTS, _CELLS if with_cells else "", *loops])

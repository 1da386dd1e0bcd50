"""The operations and the data of which the fuzzer makes its rules and programs.

A *kind* says what an operand should be if its operation is to succeed.
"""

from typing import NamedTuple

from tests.fuzz.drafts import parse


class Group(NamedTuple):
    """Operations that take the same operands, so that one is easily mistaken for another."""

    topic: str
    names: tuple[str, ...]
    #: The kind of each operand.
    kinds: tuple[str, ...]
    #: The instruction in which they usually stand: `assign`, `test` or `perform`.
    position: str


_GROUPS = """
(numbers (+ - * / min max average) (number number) assign)
(numbers (quotient remainder modulo floor-quotient gcd lcm bitwise-and bitwise-ior bitwise-xor) (integer integer) assign)
(numbers (expt) (number index) assign)
(numbers (1+ -1+ abs square cube sqrt floor ceiling round truncate exact inexact) (number) assign)
(numbers (= < > <= >=) (number number) test)
(numbers (zero? positive? negative? exact? inexact? nan?) (number) test)
(numbers (even? odd?) (integer) test)
(kinds (eq? eqv? equal?) (any any) test)
(kinds (not false? null? boolean? eof-object?) (any) test)
(kinds (pair? list? vector? label?) (any) test)
(kinds (number? real? rational? integer? exact-integer?) (any) test)
(kinds (symbol? string? char?) (any) test)
(lists (cons list cons*) (any any) assign)
(lists (car cdr) (pair) assign)
(lists (caar cadr cdar cddr) (pair) assign)
(lists (set-car! set-cdr!) (pair any) perform)
(lists (length reverse list-copy last-pair list->vector) (list) assign)
(lists (append append!) (list list) assign)
(lists (list-tail list-ref) (list index) assign)
(lists (memq memv member assq assv assoc) (any list) assign)
(vectors (vector list) (any) assign)
(vectors (make-vector) (index any) assign)
(vectors (vector-ref) (vector index) assign)
(vectors (vector-set!) (vector index any) perform)
(vectors (vector-fill!) (vector any) perform)
(vectors (vector-length vector->list) (vector) assign)
(strings (string-append) (string string) assign)
(strings (string-copy string-upcase string-downcase string-append) (string) assign)
(strings (string-length string->list string->symbol string->number) (string) assign)
(strings (string-ref) (string index) assign)
(strings (string-set!) (string index char) perform)
(strings (string=? string<? string-ci=?) (string string) test)
(strings (symbol->string) (symbol) assign)
(strings (number->string) (number) assign)
(strings (char-upcase char-downcase char->integer string) (char) assign)
(strings (write-to-string display-to-string) (any) assign)
(closures (seal) (symbol any) assign)
(closures (sealed?) (symbol any) test)
(closures (unseal) (closure) assign)
(world (display write print) (any) perform)
(world (newline print-stack-statistics initialize-stack) () perform)
(world (read last-error) () assign)
(world (random) (positive) assign)
(world (on-error) (label) perform)
(world (error) (string any) perform)
(world (exit) (index) perform)
"""
GROUPS = [Group(*row) for row in parse(_GROUPS)]
GROUP_OF = {name: group for group in reversed(GROUPS) for name in group.names}

_INTEGERS = ["0", "1", "2", "3", "-1", "-3", "7", "8", "-8", "12", "9007199254740993"]
_FLOATS = ["0.0", "-0.0", "1.0", "2.0", "0.1", "0.3", "-1.5", "1e308", "+inf.0", "+nan.0"]
_LISTS = [
    "(1 2 3)",
    "((a . 1) (b . 2))",
    "((1 2) (3) 4)",
    '(("ab") (2.0) (2))',
    '(a "ab" 2.0)',
    "(a)",
]
#: Constants of each kind. No constant is a label or a closure.
DATA = {
    "index": ["0", "0", "1", "1", "2"],
    "positive": ["1", "2", "100", "1000", "1.0"],
    "integer": [*_INTEGERS, "4.0", "-0.0"],
    "number": [*_INTEGERS, *_FLOATS, "1/2", "-7/3"],
    "boolean": ["#f", "#f", "#t"],
    "symbol": ["a", "b", "procedure"],
    "char": ["#\\a", "#\\B"],
    "string": ['"ab"', '"ab"', '"Abc"', '"12"', '""'],
    "list": [*_LISTS, "()", "()"],
    "pair": [*_LISTS, "(1 . 2)", "((1 . 2) 3 . 4)"],
    "vector": ["#(1 2 3)", "#(1 2 3)", '#((1) "ab" (1))', "#(a)", "#()"],
}
KINDS = [*DATA, "label", "closure"]


def kinds_for(operation, count):
    """The kinds of so many operands of an operation. The last kind serves for any more."""
    kinds = GROUP_OF[operation].kinds if operation in GROUP_OF else ()
    return [(kinds or ("any",))[min(at, len(kinds) - 1)] for at in range(count)]


def is_container(datum):
    """Whether the text of a constant is that of a pair or a vector."""
    return datum != "()" and datum.startswith(("(", "#("))


def random_instruction(rng, groups, register, operand):
    """An instruction that moves a value, or calls an operation of one of the groups.

    `register()` chooses each register, and `operand(kind)` each operand.
    """
    if rng.random() < 0.3:
        move = ("assign", register(), operand("any"))
        return rng.choice([move, move, ("save", register()), ("restore", register())])
    group = rng.choice(groups)
    position = group.position if rng.random() < 0.85 else rng.choice(["assign", "test", "perform"])
    start = ("assign", register()) if position == "assign" else (position,)
    return (*start, ("op", rng.choice(group.names)), *map(operand, group.kinds))

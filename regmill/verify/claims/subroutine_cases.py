"""Fixed cases for the list subroutines, whose rare paths generated states seldom reach.

They have what a pattern cannot suggest: one call after another, deep and circular data that differ
only far inside, and a heap that is exactly full once the operands are dropped.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import Any

from regmill.sim.faults import StopError
from regmill.sim.reference import step
from regmill.syntax.terms import Term
from regmill.verify.claims.cases import Case
from regmill.verify.claims.values import terms_of

#: The calls in one case, and the size of a heap that is to be exactly full.
_BATCH, _FULL = 40, 12
_SMALL_HEAP = {"heap": 8, "grow": True}
#: A case, with its changes to the options.
_Trial = tuple[Case, dict[str, Any]]
_LISTS = ("()", "(1)", '(a "s" 3)', "(1 2 . 3)", "#0=(1 2 . #0#)", "5")
_TABLE = '((a . 1) ("s" . 2) ((1 "t") . 3) (1.5 . 4) (a . 5))'
_KEYS = ("a", '"s"', '(1 "t")', '(1 "u")', "1.5", "(a . 5)", "none")


def _deep(middle: str, last: str = "0") -> str:
    """A list nested 70 deep, with the given items half way out and at the very end."""
    return "(" * 70 + "x" + " 1)" * 35 + f" {middle})" + " 2)" * 33 + f" {last})"


def _doubling(leaf: str) -> str:
    """A list of few pairs, with more ways through them than memory has cells."""
    text = "(1)"
    for number in range(11):
        text = f"(#{number}={text} . #{number}#)"
    return f"({text} {leaf})"


#: The members of a group are compared with each other.
_ALIKE = (
    ("()", "5", '"s"', "#(1)", "(1)", "(2)", "((1))", "(1 . 2)"),
    ('("s" 1)', '("s" 2)', '("t" 1)', '(("s") "s" . 1.5)', '(("s") "s" . 2.5)'),
    ("(#(1) 1)", "(#(1) 2)", "(#(2) 1)"),
    (_deep("a"), _deep("b"), _deep("a", "1")),
    ("(#0=(1 . #0#) a)", "(#0=(1 1 . #0#) a)", "(#0=(1 . #0#) b)"),
    (_doubling("a"), _doubling("b")),
)


def _calls() -> Iterator[tuple[str, ...]]:
    """The name and the operands of each call to try."""
    yield from product(("length", "list?", "last-pair", "reverse", "list-copy"), _LISTS)
    yield from product(("append", "append!"), _LISTS, ("()", "(7 8)"))
    yield from product(("append", "append!"), ("(1 2)",), ("()", "(3)"), ("(4 5)",), ("6",))
    yield from product(("list-tail", "list-ref"), _LISTS[2:5], ("0", "2", "4", "-1"))
    yield from product(("memq", "memv", "member", "assq", "assv", "assoc"), _KEYS, (_TABLE,))
    yield from product(("memq", "memv", "member", "assoc"), ("3", '"s"'), _LISTS)
    yield from (("equal?", *two) for group in _ALIKE for two in product(group, repeat=2))
    yield from (("string->list", '"abc"'), ("string->list", '""'), ("vector->list", "#(1 2)"))


def _case(text: str) -> Case:
    return Case((), terms_of(text), ())


def _fails(call: Term) -> bool:
    try:
        step(Case((), (call,), ()).machine())
    except StopError:
        return True
    return False


def subroutine_cases() -> Iterator[_Trial]:
    """Straight-line cases, each with its changes to the options."""
    calls: list[Term] = []
    for name, *data in _calls():
        calls += terms_of(f"(assign r (op {name}) {' '.join(f'(const {each})' for each in data)})")
    failing = list(filter(_fails, calls))
    sound = [call for call in calls if call not in failing]
    # Every subroutine is there to be fallen into, and has left its registers as it does.
    one_of_each = tuple({call.items[2]: call for call in sound}.values())
    for start in range(0, len(sound), _BATCH):
        yield Case(one_of_each, tuple(sound[start : start + _BATCH]) * 2, ()), _SMALL_HEAP
    yield Case((), one_of_each[:-3], ()), _SMALL_HEAP | {"stress": True}
    yield from _repeated_calls()
    yield from _comparisons()
    yield from ((Case((), (call,), ()), _SMALL_HEAP) for call in failing)
    yield from _full_heaps()


def _repeated_calls() -> Iterator[_Trial]:
    """One call many times over, which shows a counter that is not reset."""
    for name in ("length", "list?", "last-pair", "memq", "member", "reverse", "equal?"):
        operands = "(const 0) (reg x)" if name in ("memq", "member", "equal?") else "(reg x)"
        calls = f"(assign r (op {name}) {operands})" * 12
        yield _case(f"(assign x (const (1 2 3 4 5 6))) {calls}"), _SMALL_HEAP


def _comparisons() -> Iterator[_Trial]:
    """Test cases for lowered `equal?`, on atoms that look like its own state, and deep data."""
    # With the value of one of its registers, or with a register's name.
    own = [*range(48), *(f"list-{name}" for name in ("a", "b", "c", "n", "x", "y", "acc"))]
    for order in ("(const z) (const {})", "(const {}) (const z)"):
        text = "".join(f"(assign r (op equal?) {order.format(each)})" for each in own)
        yield _case(text), _SMALL_HEAP
    # Or with the address of its pending work, which one of these nests meets on the way down.
    for depth in (30, 31, 32):
        nests = "".join(f"(assign {r} (op list) (reg {r}))" * depth for r in "xy")
        tests = "(test (op equal?) (reg x) (reg y)) (test (op equal?) (reg y) (reg x))"
        yield _case(f"(assign x (const 1)) {nests} {tests}"), {"heap": 100}
    # Only the first deep comparison makes the subroutine's own memory grow.
    yield _case(f"(test (op equal?) (const {_deep('a')}) (const {_deep('a', '1')}))"), _SMALL_HEAP


def _full_heaps() -> Iterator[_Trial]:
    """Cases that run out of memory if a subroutine keeps its operands alive."""
    for name in ("append", "append!", "equal?", "member"):
        text = f"""(assign x (op list) (const 1) (const 2)) (assign y (op list) (const 1) (const 2))
            (assign x (op {name}) (reg x) (reg y)) (assign x (const 0)) (assign y (const ()))"""
        text += "(assign y (op cons) (const 0) (const ()))" * 2
        text += "(assign y (op cons) (const 0) (reg y))" * (_FULL - 1)
        yield _case(text), {"heap": _FULL, "grow": False, "stress": True}

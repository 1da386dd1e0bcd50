"""The data that generated states are made of."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from random import Random

from regmill.syntax.atoms import normal, to_float
from regmill.syntax.convert import atom
from regmill.syntax.data import NUMBERS, String, Value
from regmill.syntax.reader import read
from regmill.syntax.source import Source
from regmill.syntax.terms import (
    Backreference,
    Dotted,
    Form,
    Literal,
    Term,
    dotted,
    rebuild,
    subterms,
)


def terms_of(text: str) -> tuple[Term, ...]:
    """The data or instructions that a text spells."""
    return tuple(node.term for node in read(Source("case", text)))


ATOMS = terms_of('0 1 2 3 -1 x y () #f #t 2.5 1/2 "ab" #\\c')
LISTS = terms_of("""
    (1) (1 . 2) (1 2) (1 2 3) (x y 1) (1 2 . 3) ((1) 2) ((1 2) (3) x) (x (1) 2 #f)
    ((1 . 2) (x . 3) ((1) . 4)) ((x 1) (2 y)) (("ab" . 1) (2.5)) (#0=(1) #0#) (#0=(1 2) . #0#)
    #0=(1 . #0#) #0=(1 2 . #0#) #0=(#0# . 1) (x . #0=((2) . #0#)) #(1 2)""")
#: The numbers at which rules go wrong: whole floats, the special ones, and the very large.
EDGES = terms_of("""
    0.0 -0.0 1.0 2.0 3.0 -3.0 0.1 0.5 -1.5 +nan.0 +inf.0 -inf.0 1e16 1e308 5e-324 9007199254740993
    4 5 7 10 -2 -7 255 256 300 1000003 2147483648 4611686018427387904 100000000000000000003
    -100000000000000000003 1/3 -7/2 1/10""")
TEXTS = terms_of(
    """"" "a" "A" "ab" "AB" "Ab" "abc" "b" "1" #\\a #\\A #\\b #\\1 #\\space a A |a b|"""
)
VECTORS = terms_of("#() #(0) #(1 2) #(x 7 2.5) #((1) 2)")
#: A rule's constant below this is also tried as the length of a list.
_LONGEST_LIST = 1100
#: Deeper than any room that a subroutine starts with.
_DEEP = terms_of("(" * 20 + "1" + " 2)" * 20)
#: What the constants of an instance are, and what shrinking tries in place of larger data.
CONSTANTS = terms_of('1 0 2 -1 x () #f #t 2.5 "ab"')
SIMPLEST = terms_of("1 2 #f () (1) (1 . 2)")
#: The input of a case that reads.
INPUT = "(1 (2)) x"


def tree(first: int) -> Term:
    """A tree of pairs four deep, whose leaves are the numbers from `first` up."""
    level = [atom(first + index) for index in range(16)]
    while len(level) > 1:
        level = [dotted([a], b) for a, b in zip(level[::2], level[1::2], strict=True)]
    return level[0]


def around(constants: Iterable[Term]) -> list[Term]:
    """The constants of a rule, the data next to them, and lists that are longer than they say."""
    found: list[Term] = []
    for term in constants:
        value: Value = term.value if type(term) is Literal else None
        found.append(term)
        if type(value) in NUMBERS and math.isfinite(to_float(value)):
            near = value + 1, value - 1, -value, 2 * value, 3 * value + 1, value * value + 1
            floats = to_float(value), to_float(value) + 0.5
            found += [atom(normal(each)) for each in (*near, *floats)]
        if type(value) is int and 1 < value < _LONGEST_LIST:
            found += [Form(map(atom, range(value + more))) for more in (-1, 0, 1, 2)]
        if type(value) is String:
            found += [atom(String(each)) for each in (value.text.swapcase(), value.text + "x")]
    return list(dict.fromkeys(found))


def draw(random: Random, others: Sequence[Term], special: Sequence[Term]) -> Term:
    """A random datum. Some resemble `others` in the same state, and some are the `special` ones."""
    chance = random.random()
    if chance < 0.3 and others:
        other = random.choice(others)
        changed = _with_one_item_changed(other, random)
        return random.choice([other, other, changed, *parts(other)[:3]])
    if chance < 0.4 and special:
        return random.choice(special)
    kinds = [ATOMS, LISTS] * 4 + [EDGES, EDGES, TEXTS, VECTORS]
    return _DEEP[0] if chance > 0.98 else random.choice(random.choice(kinds))


def _is_tangled(datum: Term) -> bool:
    """Whether it has datum labels, so that its parts mean nothing alone."""
    return any(type(term) is Backreference for term in subterms(datum))


def parts(datum: Term) -> list[Term]:
    """The car, the cdr and the other items of a list."""
    if not isinstance(datum, Form | Dotted) or not datum.items or _is_tangled(datum):
        return []
    first, *rest = datum.items
    return [first, rebuild(datum, rest), *rest]


def _with_one_item_changed(datum: Term, random: Random) -> Term:
    if not parts(datum):
        return datum
    items = list(datum.items)
    items[random.randrange(len(items))] = random.choice(ATOMS)
    return rebuild(datum, items)

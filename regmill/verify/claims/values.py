"""The data that generated states are made of.

Most are written here as terms. Strings that can be changed, labels and sealed values have no
spelling, so a state itself holds values.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from random import Random

from regmill.syntax.atoms import normal, to_float
from regmill.syntax.convert import atom, to_value
from regmill.syntax.data import (
    CONTAINERS,
    NUMBERS,
    Label,
    Pair,
    Sealed,
    String,
    Symbol,
    Value,
    Vector,
    cons,
    containers,
    copy_of,
    make_list,
    parts_of,
)
from regmill.syntax.reader import read
from regmill.syntax.source import Source
from regmill.syntax.terms import (
    Backreference,
    Dotted,
    Form,
    Literal,
    Term,
    VectorForm,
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
#: Text whose case, digits or spelling follow rules of their own.
_ODD_TEXTS = terms_of(r"""
    "ß" "İ" "ΑΣ" "a\"b" " 1" "-1.5" "(" #\ß #\ς #\é #\٣ #\newline #\Z #\0 |1| ||""")
VECTORS = terms_of('#() #(0) #(1 2) #(x 7 2.5) #((1) 2) #("ab" #(1)) (#(1) #())')
SPECIALS = terms_of("#!eof #!unspecific #!default *unassigned* (#!eof #!unspecific)")
_LONGER = [Form(map(atom, range(length))) for length in (5, 9, 17, 33, 70)]
_OTHER_LISTS = terms_of('("ab" "") (#\\a #\\b) (2.5 100000000000000000003) (#f) (())')
#: All these data, which the reader can spell.
WRITTEN = list(
    dict.fromkeys(
        [*ATOMS, *EDGES, *LISTS, *TEXTS, *VECTORS, *SPECIALS, *_OTHER_LISTS, *_ODD_TEXTS, *_LONGER]
    )
)
#: A label that is outside the code under test.
ELSEWHERE = Label("elsewhere")
#: A rule's constant below this is also tried as the length of a list.
_LONGEST_LIST = 1100
#: Deeper than any room that a subroutine starts with.
_DEEP = terms_of("(" * 20 + "1" + " 2)" * 20)
#: What the constants of an instance are, and what shrinking tries in place of larger data.
CONSTANTS = terms_of('1 0 2 -1 x () #f #t 2.5 "ab" #(1 2)')
SIMPLEST = terms_of("1 2 #f () (1) (1 . 2)")
_WITH_IDENTITY = CONTAINERS | {String}


def has_identity(value: Value) -> bool:
    """Whether `eq?` can tell a value from a copy of it."""
    return type(value) in _WITH_IDENTITY


def within(*roots: Value) -> Iterator[Value]:
    """The roots, and each part of each container that they reach."""
    yield from roots
    for container in containers(*roots):
        yield from parts_of(container)


def rebuilt(value: Value) -> Value:
    """An equal value as a program builds it at run time: all new, down to its strings."""

    def new(part: Value) -> Value:
        return String(part.text) if type(part) is String else part

    copy = copy_of(value)
    for each in containers(copy):
        if type(each) is Pair:
            each.car, each.cdr = new(each.car), new(each.cdr)
        elif type(each) is Vector:
            each.items[:] = map(new, each.items)
        else:
            each.contents = new(each.contents)
    return new(copy)


def each_way(data: Iterable[Term]) -> list[Value]:
    """The values of the data. Each that has a string also comes as it is when built at run time."""
    found = []
    for value in map(to_value, data):
        has_string = String in map(type, within(value))
        found += [value, rebuilt(value)] if has_string else [value]
    return found


def _unwritten() -> list[Value]:
    """Values that only a running program can make, by themselves and inside other data."""
    closure = Sealed(Symbol("procedure"), make_list([ELSEWHERE, 1]))
    record = Sealed(Symbol("record:point#1"), make_list([1, 2]))
    struct = Sealed(Symbol("struct:point#1"), make_list([1, String("ab")]))
    alone = [closure, record, struct, Sealed(Symbol("promise"), 1), ELSEWHERE]
    lists = make_list([closure, ELSEWHERE]), cons(1, record), make_list([cons(struct, 1), struct])
    return [*alone, *lists, Vector([closure, cons(1, 2)]), String("ab", fixed=True)]


UNWRITTEN = _unwritten()
#: A value of each kind that takes a cell of lowered memory without being a pair.
OTHER_CELLS = Sealed(Symbol("procedure"), cons(ELSEWHERE, 1)), Vector([cons(1, 2), 3])
#: The values that states are made of, and the plainest of them. None is ever to be changed.
COMMON, SMALL = [*each_way(WRITTEN), *UNWRITTEN], list(map(to_value, ATOMS))


def random_float(random: Random) -> Value:
    """A float of ordinary size. Most have all their digits, and the rest are short decimals."""
    size = random.random() * 10 ** random.choice((0, 0, 1, 1, 2, 4))
    return random.choice((1, 1, 1, -1)) * (size if random.random() < 0.8 else round(size, 2))


def _big_integer(random: Random) -> Value:
    bits = random.choice((31, 53, 54, 63, 64, 100))
    return random.choice((1, 1, -1)) * (2**bits + random.getrandbits(bits))


def _small_integer(random: Random) -> Value:
    return random.randint(-40, 300)


def _ratio(random: Random) -> Value:
    above = random.choice((_small_integer, _small_integer, _big_integer))(random)
    return normal(Fraction(above, random.randint(2, 99)))


def _any_number(random: Random) -> Value:
    return random.choice((random_float, _big_integer, _small_integer, _ratio))(random)


def number_maker(random: Random) -> Callable[[Random], Value]:
    """A function that makes random numbers: all of one kind, most often floats, or of any kind."""
    return random.choice([random_float] * 5 + [_big_integer, _small_integer, _ratio, _any_number])


def lookalikes(value: Value) -> list[Value]:
    """An equal copy of a value: by itself, in a list, and as the key of an association list."""
    copy = rebuilt(value)
    return [copy, make_list([0, copy]), make_list([cons(0, 1), cons(copy, 2)])]


def related(value: Value, random: Random) -> Value:
    """The value, a part of it, or data that hold it. Half of the time it is an equal copy."""
    chance = random.random()
    if chance < 0.3 and type(value) in CONTAINERS:
        value = random.choice(list(within(value)))
    elif chance < 0.4 and type(value) is Pair:
        value = cons(random.choice(SMALL), value.cdr)
    elif chance > 0.7:
        holders = [value], [0, value], [cons(0, 1), cons(value, 2)], [value, copy_of(value)]
        value = make_list(random.choice(holders))
    return random.choice((value, value, copy_of(value), rebuilt(value)))


def draw(random: Random, others: Sequence[Value], special: Sequence[Term]) -> Value:
    """A new random value. Some resemble `others` in the same state, and some are `special` data."""
    chance = random.random()
    if chance < 0.3 and others:
        return related(random.choice(others), random)
    if chance > 0.93:
        return copy_of(random.choice(UNWRITTEN))
    if chance > 0.88:
        return number_maker(random)(random)
    kinds = [ATOMS, LISTS] * 5 + [EDGES, EDGES, TEXTS, VECTORS, SPECIALS]
    data = special if chance < 0.4 and special else _DEEP if chance > 0.86 else random.choice(kinds)
    value = to_value(random.choice(data))
    return rebuilt(value) if random.random() < 0.4 else value


def tree(first: int, depth: int) -> Term:
    """A full tree of pairs, whose leaves are the numbers from `first` up."""
    level = [atom(first + index) for index in range(2**depth)]
    while len(level) > 1:
        level = [dotted([a], b) for a, b in zip(level[::2], level[1::2], strict=True)]
    return level[0]


def around(constants: Iterable[Term]) -> list[Term]:
    """The constants of a rule, the data next to them, and data about as long as they say."""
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
            for length in value - 1, value, value + 1:
                found += (
                    VectorForm(map(atom, range(length))),
                    atom(String("a" * (length - 1) + "b")),
                )
        if type(value) is String:
            found += [atom(String(each)) for each in (value.text.swapcase(), value.text + "x")]
    return list(dict.fromkeys(found))


def with_parts(data: Sequence[Term]) -> list[Term]:
    """The data, the first parts of each, and the first parts of those."""
    inner = [part for datum in data for part in parts(datum)[:4]]
    return list(dict.fromkeys([*data, *inner, *(p for each in inner for p in parts(each)[:1])]))


def _is_tangled(datum: Term) -> bool:
    """Whether it has datum labels, so that its parts mean nothing alone."""
    return any(type(term) is Backreference for term in subterms(datum))


def parts(datum: Term) -> list[Term]:
    """The car, the cdr and the other items of a list."""
    if not isinstance(datum, Form | Dotted) or not datum.items or _is_tangled(datum):
        return []
    first, *rest = datum.items
    return [first, rebuild(datum, rest), *rest]

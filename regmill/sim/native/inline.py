"""WebAssembly for the usual cases of common operations. Guards leave other cases to the host."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from regmill.sim.native.floats import ON_FLOATS, Floats
from regmill.sim.native.layout import MARK_MASK, TAG_BITS, Tag
from regmill.sim.native.path import ALWAYS, NEVER, Path, Word, const
from regmill.sim.native.space import Space
from regmill.sim.operations.memory import LARGEST_MEMORY
from regmill.sim.pointers import mark_of
from regmill.syntax.data import BROKEN_HEART, EOF, NIL, UNSPECIFIED, Value
from regmill.syntax.instructions import Instruction

_BOXED_NUMBERS = (Tag.BIG_INTEGER, Tag.OTHER_NUMBER)
#: The predicates that the tag decides, each with the tags for which it holds.
_KINDS = {
    "boolean?": (Tag.BOOLEAN,),
    "label?": (Tag.LABEL,),
    "symbol?": (Tag.SYMBOL,),
    "char?": (Tag.CHAR,),
    "string?": (Tag.STRING,),
    "vector?": (Tag.VECTOR, Tag.MEMORY),
    "pair?": (Tag.POINTER, Tag.PAIR),
    "pointer-to-pair?": (Tag.POINTER,),
    "exact-integer?": (Tag.INTEGER, Tag.BIG_INTEGER),
    **dict.fromkeys(["number?", "real?", "complex?"], (Tag.INTEGER, Tag.FLOAT, *_BOXED_NUMBERS)),
}
#: The predicates that hold of only one value, each with that value.
_ONE_VALUE = {
    "not": False,
    "false?": False,
    "null?": NIL,
    "eof-object?": EOF,
    "broken-heart?": BROKEN_HEART,
}
#: The equalities that hold of equal words. If the words differ but both have one of these tags,
#: the host must decide.
_EQUALITIES = {
    "eq?": _BOXED_NUMBERS,
    "eqv?": _BOXED_NUMBERS,
    "host-equal?": (*_BOXED_NUMBERS, Tag.STRING, Tag.VECTOR, Tag.PAIR, Tag.POINTER),
}
#: The operations that look no further into an operand than its kind and identity.
ON_ANY_WORD = frozenset({*_KINDS, *_ONE_VALUE, "eq?", "eqv?"})

#: The operations whose first operand may be a memory that they index.
ON_MEMORIES = frozenset(
    {"vector-ref", "vector-set!", "pair-cell?", "sealed-cell?", "expect-pair", "expect-sealed"}
)
_ON_VECTORS = ("vector-ref", "vector-set!", "vector-length")
#: The operations whose code depends on the tags that they have met.
BY_TAGS = frozenset({*ON_FLOATS, *_ON_VECTORS})

_ORDERS = {"=": "eq", "<": "lt_s", ">": "gt_s", "<=": "le_s", ">=": "ge_s"}
#: The predicates on one integer, each with its condition.
_TESTS = {
    "zero?": "(i64.eqz {0})",
    "positive?": "(i64.gt_s {0} (i64.const 0))",
    "negative?": "(i64.lt_s {0} (i64.const 0))",
    "even?": "(i64.eqz (i64.and {0} (i64.const 1)))",
    "odd?": "(i32.wrap_i64 (i64.and {0} (i64.const 1)))",
    **dict.fromkeys(["integer?", "rational?", "exact?"], ALWAYS),
}
_OUT_OF_RANGE = f"(i64.gt_u {{}} {const(LARGEST_MEMORY)})"
_BY_ZERO = "(i64.eqz {1})"
_TOO_LARGE = (
    "(f64.ge (f64.abs (f64.mul (f64.convert_i64_s {0}) (f64.convert_i64_s {%d})))"
    " (f64.const 0x1p62))"
)
_FLOORED = (
    "(select (i64.add (i64.rem_s {0} {1}) {1}) (i64.rem_s {0} {1}) (i32.and"
    " (i64.ne (i64.rem_s {0} {1}) (i64.const 0)) (i64.lt_s (i64.xor {0} {1}) (i64.const 0))))"
)
#: Arithmetic on integers, by name and number of operands: the result, and the condition under
#: which the host must compute it. An integer has 60 bits, so a sum cannot overflow an i64.
_ARITHMETIC = {
    (name, count): (result, unless)
    for names, count, result, unless in [
        ("+ *", 1, "{0}", NEVER),
        ("+", 3, "(i64.add (i64.add {0} {1}) {2})", NEVER),
        ("-", 1, "(i64.sub (i64.const 0) {0})", NEVER),
        ("*", 2, "(i64.mul {0} {1})", _TOO_LARGE % 1),
        ("square", 1, "(i64.mul {0} {0})", _TOO_LARGE % 0),
        ("quotient truncate-quotient", 2, "(i64.div_s {0} {1})", _BY_ZERO),
        ("remainder rem truncate-remainder", 2, "(i64.rem_s {0} {1})", _BY_ZERO),
        ("modulo floor-remainder", 2, _FLOORED, _BY_ZERO),
        ("abs", 1, "(select {0} (i64.sub (i64.const 0) {0}) (i64.ge_s {0} (i64.const 0)))", NEVER),
        ("as-index", 1, "{0}", "(i64.lt_s {0} (i64.const 0))"),
    ]
    for name in names.split()
}


class Inliner:
    """A writer of operations into one path. `_WRITERS` says which method writes which operation."""

    def __init__(self, path: Path, space: Space) -> None:
        self.path, self._space = path, space

    def apply(self, name: str, operands: list[Word], tags: Sequence[set[int]] | None) -> Word:
        """Writes an operation that `is_inlined`, and gives its result.

        All guards come before any effect. `tags` are those that the host has seen for each operand,
        if it has seen a float or a vector.
        """
        if tags and len(operands) in ON_FLOATS.get(name, ()):
            return Floats(self.path).apply(name, operands, tags)
        if tags and name in _ON_VECTORS and Tag.VECTOR in tags[0]:
            return self._on_vector(name, *operands)
        if (name, len(operands)) not in _WRITERS:
            self.path.stop_if(ALWAYS)
            return self._constant(UNSPECIFIED)
        return _WRITERS[name, len(operands)](self, *operands)

    def _constant(self, value: Value) -> Word:
        return Word.of(self._space.constant(value))

    def _has_tag(self, word: Word, tags: tuple[Tag, ...]) -> str:
        """The condition that the word has one of the tags."""
        if (known := self.path.tag_of(word)) is not None:
            return ALWAYS if known in tags else NEVER
        if len(tags) == 1:
            return f"(i64.eq {word.tag_code} {const(tags[0])})"
        mask = sum(1 << tag for tag in tags) * 0x10001  # Twice, as a shift looks at five bits.
        return f"(i32.and (i32.shr_u (i32.const {mask}) (i32.wrap_i64 {word.code})) (i32.const 1))"

    def is_of_kind(self, word: Word, tags: tuple[Tag, ...]) -> Word:
        return self.path.boolean(self._has_tag(word, tags))

    def is_value(self, word: Word, value: Value) -> Word:
        if word.truth and value is False:
            return self.path.boolean(f"(i32.eqz {word.truth})")
        return self._compare("eq", word, self._constant(value))

    def is_same(self, a: Word, b: Word, doubtful: tuple[Tag, ...]) -> Word:
        """Compares two words. If they differ and both have a `doubtful` tag, the host decides."""
        differ = f"(i64.ne {a.code} {b.code})"
        self.path.stop_if(self._has_tag(a, doubtful), self._has_tag(b, doubtful), differ)
        return self._compare("eq", a, b)

    def _compare(self, order: str, a: Word, b: Word) -> Word:
        if order == "eq" and a.bits is not None and b.bits is not None:
            return self.path.boolean(ALWAYS if a.bits == b.bits else NEVER)
        return self.path.boolean(f"(i64.{order} {self._code_to_reuse(a)} {self._code_to_reuse(b)})")

    def _code_to_reuse(self, word: Word) -> str:
        """The word's code, in a local if it is a test's result, to keep chains of tests short."""
        return self.path.let(word.code) if word.truth else word.code

    # Integers

    def _integer(self, word: Word) -> str:
        """The value of a word, after a guard that it is an integer."""
        return self.path.integer_in(self.path.require(word, Tag.INTEGER))

    def is_ordered(self, a: Word, b: Word, order: str, tag: Tag) -> Word:
        return self._compare(order, self.path.require(a, tag), self.path.require(b, tag))

    def test_integer(self, word: Word, template: str) -> Word:
        return self.path.boolean(template.format(self._integer(word)))

    def arithmetic(self, *operands: Word, template: str, unless: str) -> Word:
        """Fills in the template, after guards against `unless` and against too large a result."""
        path = self.path
        fields = [self._integer(each) for each in operands]
        path.stop_if(unless.format(*fields))
        field = path.let(template.format(*fields))
        spare = const(TAG_BITS)
        path.stop_if(f"(i64.ne {field} (i64.shr_s (i64.shl {field} {spare}) {spare}))")
        return path.tagged(field, Tag.INTEGER)

    def add(self, a: Word, b: Word, sign: int = 1) -> Word:
        """Writes a + b, or a - b if `sign` is -1, on the words as they are.

        The sum of the words overflows an i64 exactly when that of the integers is too large.
        """
        path, how = self.path, "add" if sign > 0 else "sub"
        first, second = (path.require(each, Tag.INTEGER).code for each in (a, b))
        step = f"(i64.sub {second} {const(Tag.INTEGER)})"
        result = path.let(f"(i64.{how} {first} {step})")
        if b.bits is not None and b.tag == Tag.INTEGER:
            rises = sign * self._space.decode(b.bits) > 0
            path.stop_if(f"(i64.{'lt_s' if rises else 'gt_s'} {result} {first})")
        else:
            other = result if sign > 0 else first
            flipped = f"(i64.and (i64.xor {first} {result}) (i64.xor {step} {other}))"
            path.stop_if(f"(i64.lt_s {flipped} {const(0)})")
        return Word(result, Tag.INTEGER)

    def add_one(self, word: Word, sign: int) -> Word:
        return self.add(word, self._constant(1), sign)

    def extreme(self, a: Word, b: Word, order: str) -> Word:
        """Writes `max` or `min`: `a` if it is in that order to `b`, and else `b`."""
        first = self.is_ordered(a, b, order, Tag.INTEGER).truth
        return Word(self.path.let(f"(select {a.code} {b.code} {first})"), Tag.INTEGER)

    # Pointers and memories

    def _untagged(self, word: Word, tag: Tag) -> str:
        """The address in a pointer, or the index in an integer.

        A word with another tag gives a number too large for any memory, so the check of bounds also
        checks the tag.
        """
        if word.tag == tag and word.field:
            return word.field
        return self.path.let(f"(i64.rotr (i64.sub {word.code} {const(tag)}) {const(TAG_BITS)})")

    def _address(self, word: Word) -> str:
        return self._untagged(word, Tag.POINTER)

    def to_pointer(self, word: Word) -> Word:
        address = self._integer(word)
        self.path.stop_if(_OUT_OF_RANGE.format(address))
        return self.path.tagged(address, Tag.POINTER)

    def add_to_pointer(self, base: Word, words: Word) -> Word:
        """Writes `ptr+`. A small step forwards from inside a memory needs no guard."""
        count = self._integer(words)
        address = self.path.let(f"(i64.add {self._address(base)} {count})")
        small = words.bits is not None and words.bits >> TAG_BITS < LARGEST_MEMORY // 2
        if not (small and base.code in self.path.in_memory):
            self.path.require(base, Tag.POINTER)
            self.path.stop_if(_OUT_OF_RANGE.format(address))
        step = f"(i64.shl {count} {const(TAG_BITS)})"
        return Word(self.path.let(f"(i64.add {base.code} {step})"), Tag.POINTER, field=address)

    def increment(self, base: Word) -> Word:
        return self.add_to_pointer(base, self._constant(1))

    def distance(self, a: Word, b: Word) -> Word:
        high, low = (self._address(self.path.require(each, Tag.POINTER)) for each in (a, b))
        return self.path.tagged(self.path.let(f"(i64.sub {high} {low})"), Tag.INTEGER)

    def is_within(self, word: Word, low: Word, high: Word, inside: bool) -> Word:
        low, high = (self.path.require(each, Tag.POINTER) for each in (low, high))
        code = self._code_to_reuse(word)
        between = f"(i32.and (i64.ge_u {code} {low.code}) (i64.lt_u {code} {high.code}))"
        pointer = f"(i64.eq {Word(code).tag_code} {const(Tag.POINTER)})"
        wanted = between if inside else f"(i32.eqz {between})"
        return self.path.boolean(f"(i32.and {pointer} {wanted})")

    def _place(self, memory: Word, at: Word) -> str:
        """The address in linear memory of the word that `at` points to, after its guards."""
        place = self.path.byte_of(self.path.extent_of(memory, Tag.MEMORY), self._address(at))
        self.path.assume(at, Tag.POINTER)
        self.path.in_memory.add(at.code)
        return place

    def read(self, memory: Word, at: Word) -> Word:
        return Word(self.path.fresh(f"(i64.load {self._place(memory, at)})"))

    def _on_vector(self, name: str, vector: Word, *operands: Word) -> Word:
        """Writes `vector-length`, `vector-ref` or `vector-set!`, for a program's own vector."""
        path = self.path
        extent = path.extent_of(vector, Tag.VECTOR)
        if name == "vector-length":
            return path.tagged(extent[1], Tag.INTEGER)
        place = path.byte_of(extent, self._untagged(operands[0], Tag.INTEGER))
        path.assume(operands[0], Tag.INTEGER)
        if name == "vector-ref":
            return Word(path.fresh(f"(i64.load {place})"))
        path.stop_if(self._has_tag(operands[1], (Tag.POINTER, Tag.PAIR, Tag.MEMORY)))
        path.lines.append(f"(i64.store {place} {operands[1].code})")
        return self._constant(UNSPECIFIED)

    def _car_if_cell(self, memory: Word, word: Word) -> tuple[str, Word]:
        """The condition that the word is a pointer, and its car if it is, or else any word."""
        is_cell = self._has_tag(word, (Tag.POINTER,))
        cell = self.path.let(f"(select {self._code_to_reuse(word)} {const(Tag.POINTER)} {is_cell})")
        return is_cell, self.read(memory, Word(cell, Tag.POINTER))

    def is_pair_cell(self, memory: Word, word: Word) -> Word:
        is_cell, car = self._car_if_cell(memory, word)
        return self.path.boolean(f"(i32.and {is_cell} (i64.ne {car.tag_code} {const(Tag.MARK)}))")

    def is_sealed_cell(self, memory: Word, kind: Word, word: Word) -> Word:
        mark = self.seal_mark(kind)
        is_cell, car = self._car_if_cell(memory, word)
        return self.path.boolean(f"(i32.and {is_cell} (i64.eq {car.code} {mark.code}))")

    def seal_mark(self, kind: Word) -> Word:
        if kind.bits is None or kind.tag != Tag.SYMBOL:
            self.path.stop_if(ALWAYS)
            return kind
        return self._constant(mark_of(self._space.decode(kind.bits)))

    def expect_cell(self, memory: Word, word: Word, marked: bool) -> Word:
        """Writes a guard that the cell is a sealed one if `marked`, and a pair otherwise."""
        car = self.read(memory, word)
        if marked:  # A vector's mark has its own bit.
            self.path.stop_if(f"(i64.ne (i64.and {car.code} {const(MARK_MASK)}) {const(Tag.MARK)})")
        else:
            self.path.stop_if(f"(i64.eq {car.tag_code} {const(Tag.MARK)})")
        return self._constant(UNSPECIFIED)

    def write(self, memory: Word, at: Word, word: Word) -> Word:
        self.path.lines.append(f"(i64.store {self._place(memory, at)} {word.code})")
        return self._constant(UNSPECIFIED)


#: The method that writes each operation, by its name and number of operands.
_WRITERS: dict[tuple[str, int], Callable[..., Word]] = {
    **{(name, 1): partial(Inliner.is_of_kind, tags=tags) for name, tags in _KINDS.items()},
    **{(name, 1): partial(Inliner.is_value, value=value) for name, value in _ONE_VALUE.items()},
    **{(name, 2): partial(Inliner.is_same, doubtful=tags) for name, tags in _EQUALITIES.items()},
    **{(n, 2): partial(Inliner.is_ordered, order=o, tag=Tag.INTEGER) for n, o in _ORDERS.items()},
    **{
        (name, 1): partial(Inliner.test_integer, template=template)
        for name, template in _TESTS.items()
    },
    **{k: partial(Inliner.arithmetic, template=t, unless=u) for k, (t, u) in _ARITHMETIC.items()},
    ("+", 2): Inliner.add,
    ("-", 2): partial(Inliner.add, sign=-1),
    **{(name, 1): partial(Inliner.add_one, sign=1) for name in ("1+", "add1")},
    **{(name, 1): partial(Inliner.add_one, sign=-1) for name in ("-1+", "1-", "sub1")},
    ("max", 2): partial(Inliner.extreme, order="gt_s"),
    ("min", 2): partial(Inliner.extreme, order="lt_s"),
    ("to-ptr", 1): Inliner.to_pointer,
    ("ptr+", 2): Inliner.add_to_pointer,
    ("ptr-inc", 1): Inliner.increment,
    ("ptr-", 2): Inliner.distance,
    ("ptr=?", 2): partial(Inliner.is_ordered, order="eq", tag=Tag.POINTER),
    ("ptr<?", 2): partial(Inliner.is_ordered, order="lt_u", tag=Tag.POINTER),
    ("ptr-within?", 3): partial(Inliner.is_within, inside=True),
    ("ptr-outside?", 3): partial(Inliner.is_within, inside=False),
    ("pair-cell?", 2): Inliner.is_pair_cell,
    ("sealed-cell?", 3): Inliner.is_sealed_cell,
    ("seal-mark", 1): Inliner.seal_mark,
    ("expect-pair", 2): partial(Inliner.expect_cell, marked=False),
    ("expect-sealed", 2): partial(Inliner.expect_cell, marked=True),
    ("vector-ref", 2): Inliner.read,
    ("vector-set!", 3): Inliner.write,
}


def is_inlined(instruction: Instruction) -> bool:
    """Whether compiled code can run the usual case of the instruction without the host."""
    kind, _, name, operands = instruction
    known = name is None or (name, len(operands)) in _WRITERS or name in BY_TAGS
    return known and kind not in ("save", "restore")

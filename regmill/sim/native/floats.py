"""WebAssembly for arithmetic at the instructions where the host has met floats."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

from regmill.sim.native.layout import FLOAT_BIAS, TAG_BITS, Tag
from regmill.sim.native.path import ALWAYS, NEVER, Path, Word, both, const

_INFIX = {"+": "add", "-": "sub", "*": "mul", "/": "div"}
_ORDERS = {"=": "eq", "<": "lt", ">": "gt", "<=": "le", ">=": "ge"}
#: Each of these compares its operand with 0, and each of `_STEPS` adds or subtracts 1.
_SIGNS = {"zero?": "=", "positive?": ">", "negative?": "<"}
_STEPS = {"1+": "+", "add1": "+", "-1+": "-", "1-": "-", "sub1": "-"}
_UNARY = {"-": "neg", "abs": "abs", "sqrt": "sqrt"}
_INEXACT = ("exact->inexact", "inexact")
#: The condition that a float is too large to be sure to hold an integer exactly.
_BEYOND_PRECISION = "(f64.ge (f64.abs {}) (f64.const 0x1p53))"
#: The operations that `Floats` can write, each with the numbers of operands that it can take.
ON_FLOATS: dict[str, Sequence[int]] = {
    **dict.fromkeys([*_SIGNS, *_STEPS, *_UNARY, *_INEXACT, "square"], (1,)),
    **dict.fromkeys([*_ORDERS, "average"], (2,)),
    **dict.fromkeys(_INFIX, (2, 3, 4)),
    "-": (1, 2, 3, 4),
}


class _Number(NamedTuple):
    """A number in generated code, which at run time may be an integer or a float."""

    #: The condition that it is an integer.
    exact: str
    #: Its value as an i64, if it is an integer.
    whole: str
    #: Its value as an f64, in either case.
    real: str


def _exactly(number: int) -> _Number:
    return _Number(ALWAYS, const(number), f"(f64.const {number})")


def _either(test: str, yes: Callable[[], str], no: Callable[[], str]) -> str:
    """The code that chooses by the test. A side that cannot be chosen is not written."""
    if test == ALWAYS:
        return yes()
    return no() if test == NEVER else f"(select {yes()} {no()} {test})"


class Floats:
    """A writer of arithmetic on floats and integers into one path."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def apply(self, name: str, operands: Sequence[Word], tags: Sequence[set[int]]) -> Word:
        """Writes an operation of `ON_FLOATS`, for operands that have been seen with `tags`."""
        numbers = [self._number(*each) for each in zip(operands, tags, strict=True)]
        first = numbers[0]
        if name in _ORDERS:
            return self._compared(name, *numbers)
        if name in _SIGNS:
            return self._compared(_SIGNS[name], first, _exactly(0))
        if name in _INEXACT:
            result = first._replace(exact=NEVER)
        elif name in _STEPS:
            result = self._combined(_STEPS[name], first, _exactly(1))
        elif name == "square":
            result = self._combined("*", first, first)
        elif name == "average":
            result = self._combined("/", self._combined("+", *numbers), _exactly(2))
        elif len(numbers) == 1:
            self._path.stop_if(first.exact)
            result = _Number(NEVER, "", self._real(f"(f64.{_UNARY[name]} {first.real})"))
        else:
            result = reduce(lambda a, b: self._combined(name, a, b), numbers)
        return self._word(result)

    def _real(self, code: str) -> str:
        return self._path.let(code, "f64")

    def _number(self, word: Word, tags: set[int]) -> _Number:
        """Unpacks a word, after a guard that it has one of those tags."""
        path, known = self._path, self._path.tag_of(word)
        tags = {known} if known in (Tag.INTEGER, Tag.FLOAT) else tags
        if Tag.INTEGER in tags and Tag.FLOAT in tags:
            exact = f"(i64.eq {word.tag_code} {const(Tag.INTEGER)})"
            path.stop_if(f"(i32.and (i32.eqz {exact}) (i64.ne {word.tag_code} {const(Tag.FLOAT)}))")
        else:
            exact = ALWAYS if Tag.INTEGER in tags else NEVER
            path.require(word, Tag.INTEGER if exact == ALWAYS else Tag.FLOAT)
        whole = "" if exact == NEVER else path.integer_in(word)
        real = _either(exact, lambda: f"(f64.convert_i64_s {whole})", lambda: self._unpacked(word))
        return _Number(exact, whole, self._real(real))

    def _unpacked(self, word: Word) -> str:
        """The f64 in the word of a float."""
        if word.code in self._path.reals:
            return self._path.reals[word.code]
        field = self._path.let(f"(i64.shr_u {word.code} {const(TAG_BITS)})")
        turned = (
            f"(select {field} (i64.add {field} {const(FLOAT_BIAS)}) (i64.le_u {field} {const(1)}))"
        )
        return f"(f64.reinterpret_i64 (i64.rotr {turned} {const(1)}))"

    def _combined(self, name: str, a: _Number, b: _Number) -> _Number:
        """The result of + - * or /. Dividing two integers is left to the host."""
        exact, whole = both(a.exact, b.exact), ""
        real = self._real(f"(f64.{_INFIX[name]} {a.real} {b.real})")
        if name == "/":
            self._path.stop_if(exact)
            self._path.stop_if(f"(i64.eqz {b.whole})", b.exact)
            return _Number(NEVER, "", real)
        if exact != NEVER:
            for each in a.real, b.real, real:
                self._path.stop_if(_BEYOND_PRECISION.format(each), exact)
            whole = self._path.let(f"(i64.{_INFIX[name]} {a.whole} {b.whole})")
            real = self._real(_either(exact, lambda: f"(f64.convert_i64_s {whole})", lambda: real))
        return _Number(exact, whole, real)

    def _compared(self, name: str, a: _Number, b: _Number) -> Word:
        for each in a, b:
            self._path.stop_if(_BEYOND_PRECISION.format(each.real), each.exact)
        return self._path.boolean(f"(f64.{_ORDERS[name]} {a.real} {b.real})")

    def _word(self, number: _Number) -> Word:
        """Packs a number into a word, after a guard that it fits."""
        path, exact = self._path, number.exact
        if exact == ALWAYS:
            return path.tagged(number.whole, Tag.INTEGER)
        turned = path.let(f"(i64.rotl (i64.reinterpret_f64 {number.real}) {const(1)})")
        biased = path.let(f"(i64.sub {turned} {const(FLOAT_BIAS)})")
        is_zero = f"(i64.le_u {turned} {const(1)})"
        beyond = f"(i64.ge_u (i64.sub {biased} {const(2)}) {const(2**60 - 2)})"
        self._path.stop_if(beyond, f"(i32.eqz {is_zero})")
        word = path.tagged(path.let(f"(select {turned} {biased} {is_zero})"), Tag.FLOAT)
        if exact == NEVER:
            path.reals[word.code] = number.real
            return Word(word.code, Tag.FLOAT)
        integer = path.tagged(number.whole, Tag.INTEGER)
        return Word(path.let(f"(select {integer.code} {word.code} {exact})"))

"""Arithmetic where floats have been met. Each operand may have the tags that the host saw there."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

from regmill.sim.native.layout import FLOAT_BIAS, TAG_BITS, Tag
from regmill.sim.native.path import Path, Word, const

_NO, _YES = "(i32.const 0)", "(i32.const 1)"
_INFIX = {"+": "add", "-": "sub", "*": "mul", "/": "div"}
_ORDERS = {"=": "eq", "<": "lt", ">": "gt", "<=": "le", ">=": "ge"}
_SIGNS = {"zero?": "=", "positive?": ">", "negative?": "<"}
_STEPS = {"1+": "+", "add1": "+", "-1+": "-", "1-": "-", "sub1": "-"}
_UNARY = {"-": "neg", "abs": "abs", "sqrt": "sqrt"}
_INEXACT = ("exact->inexact", "inexact")
#: Each with the numbers of operands that are done here.
ON_FLOATS: dict[str, Sequence[int]] = {
    **dict.fromkeys([*_SIGNS, *_STEPS, *_UNARY, *_INEXACT, "square"], (1,)),
    **dict.fromkeys([*_ORDERS, "average"], (2,)),
    **dict.fromkeys(_INFIX, (2, 3, 4)),
    "-": (1, 2, 3, 4),
}


class _Number(NamedTuple):
    """`exact` says whether it is an integer, which `whole` then is. `real` is always its f64."""

    exact: str
    whole: str
    real: str


def _exactly(number: int) -> _Number:
    return _Number(_YES, const(number), f"(f64.const {number})")


def _both(a: str, b: str) -> str:
    return _NO if _NO in (a, b) else a if b == _YES else b if a == _YES else f"(i32.and {a} {b})"


def _either(test: str, yes: Callable[[], str], no: Callable[[], str]) -> str:
    return yes() if test == _YES else no() if test == _NO else f"(select {yes()} {no()} {test})"


class Floats:
    """Writes into a path."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._reals: dict[str, str] = {}

    def apply(self, name: str, operands: Sequence[Word], tags: Sequence[set[int]]) -> Word:
        numbers = [self._number(*each) for each in zip(operands, tags, strict=True)]
        first = numbers[0]
        if name in _ORDERS or name in _SIGNS:
            return self._compared(_SIGNS.get(name, name), *[*numbers, _exactly(0)][:2])
        if name in _INEXACT:
            result = first._replace(exact=_NO)
        elif name in _STEPS or name == "square":
            other = _exactly(1) if name in _STEPS else first
            result = self._combined(_STEPS.get(name, "*"), first, other)
        elif name == "average":
            result = self._combined("/", self._combined("+", *numbers), _exactly(2))
        elif len(numbers) == 1:
            self._stop_if(first.exact)
            result = _Number(_NO, "", self._real(f"(f64.{_UNARY[name]} {first.real})"))
        else:
            result = reduce(lambda a, b: self._combined(name, a, b), numbers)
        return self._word(result)

    def _stop_if(self, *conditions: str) -> None:
        if (condition := reduce(_both, conditions)) != _NO:
            self._path.stop_if(condition)

    def _real(self, code: str) -> str:
        return self._path.let(code, "f64")

    def _number(self, word: Word, tags: set[int]) -> _Number:
        path, known = self._path, self._path.tag_of(word)
        tags = {known} if known in (Tag.INTEGER, Tag.FLOAT) else tags
        if Tag.INTEGER in tags and Tag.FLOAT in tags:
            exact = f"(i64.eq {word.tag_code} {const(Tag.INTEGER)})"
            path.stop_if(f"(i32.and (i32.eqz {exact}) (i64.ne {word.tag_code} {const(Tag.FLOAT)}))")
        else:
            exact = _YES if Tag.INTEGER in tags else _NO
            path.require(word, Tag.INTEGER if exact == _YES else Tag.FLOAT)
        whole = (
            ""
            if exact == _NO
            else word.field or path.let(f"(i64.shr_s {word.code} {const(TAG_BITS)})")
        )
        real = _either(exact, lambda: f"(f64.convert_i64_s {whole})", lambda: self._unpacked(word))
        return _Number(exact, whole, self._real(real))

    def _unpacked(self, word: Word) -> str:
        if word.code in self._reals:
            return self._reals[word.code]
        field = self._path.let(f"(i64.shr_u {word.code} {const(TAG_BITS)})")
        turned = (
            f"(select {field} (i64.add {field} {const(FLOAT_BIAS)}) (i64.le_u {field} {const(1)}))"
        )
        return f"(f64.reinterpret_i64 (i64.rotr {turned} {const(1)}))"

    def _combined(self, name: str, a: _Number, b: _Number) -> _Number:
        exact, whole = _both(a.exact, b.exact), ""
        real = self._real(f"(f64.{_INFIX[name]} {a.real} {b.real})")
        if name == "/":
            self._stop_if(exact)
            self._stop_if(b.exact, f"(i64.eqz {b.whole})")
            return _Number(_NO, "", real)
        if exact != _NO:
            # Below this, integers are floats too, so `real` is the exact result as well.
            for each in a.real, b.real, real:
                self._stop_if(exact, f"(f64.ge (f64.abs {each}) (f64.const 0x1p53))")
            whole = self._path.let(f"(i64.{_INFIX[name]} {a.whole} {b.whole})")
            real = self._real(_either(exact, lambda: f"(f64.convert_i64_s {whole})", lambda: real))
        return _Number(exact, whole, real)

    def _compared(self, name: str, a: _Number, b: _Number) -> Word:
        for each in a, b:
            self._stop_if(each.exact, f"(f64.ge (f64.abs {each.real}) (f64.const 0x1p53))")
        return self._path.boolean(f"(f64.{_ORDERS[name]} {a.real} {b.real})")

    def _word(self, number: _Number) -> Word:
        path, exact = self._path, number.exact
        if exact == _YES:
            return path.tagged(number.whole, Tag.INTEGER)
        turned = path.let(f"(i64.rotl (i64.reinterpret_f64 {number.real}) {const(1)})")
        biased = path.let(f"(i64.sub {turned} {const(FLOAT_BIAS)})")
        is_zero = f"(i64.le_u {turned} {const(1)})"
        beyond = f"(i64.ge_u (i64.sub {biased} {const(2)}) {const(2**60 - 2)})"
        self._stop_if(beyond, f"(i32.eqz {is_zero})")
        word = path.tagged(path.let(f"(select {turned} {biased} {is_zero})"), Tag.FLOAT)
        if exact == _NO:
            self._reals[word.code] = number.real
            return Word(word.code, Tag.FLOAT)
        integer = path.tagged(number.whole, Tag.INTEGER)
        return Word(path.let(f"(select {integer.code} {word.code} {exact})"))

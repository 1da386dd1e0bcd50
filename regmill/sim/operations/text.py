"""Symbols, characters and strings."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from itertools import pairwise

from regmill.sim.faults import OperationError, OutOfMemoryError, WrongTypeError
from regmill.sim.operations.lists import elements, new_list
from regmill.sim.operations.numbers import ORDERS, index, number
from regmill.sim.operations.table import operation
from regmill.syntax.atoms import parse_number
from regmill.syntax.convert import to_value
from regmill.syntax.data import EOF, NUMBERS, UNSPECIFIED, Char, String, Symbol, Value
from regmill.syntax.printer import display, number_text
from regmill.syntax.reader import Node, read_each
from regmill.syntax.source import RegmillError, Source

_LONGEST = 2**27
_HASHES, _HASHED = 2**24 - 3, 64
_FORMATS = {2: "b", 8: "o", 16: "x"}


def text(value: Value) -> str:
    if type(value) is not String:
        raise WrongTypeError(value, "a string")
    return value.text


def _char(value: Value) -> str:
    if type(value) is not Char:
        raise WrongTypeError(value, "a character")
    return value.text


def _name(value: Value) -> str:
    if type(value) is not Symbol:
        raise WrongTypeError(value, "a symbol")
    return value.name


def _check_length(length: int) -> int:
    if length > _LONGEST:
        raise OutOfMemoryError(f"out of memory: a string would have over {_LONGEST} characters")
    return length


def _joined(parts: list[str]) -> str:
    _check_length(sum(map(len, parts)))
    return "".join(parts)


def position(value: Value, count: int) -> int:
    """An index below `count`."""
    if index(value) >= count:
        raise OperationError(f"with index {number_text(value)}, which is out of range")
    return int(value)


def _ordering(name: str, key: Callable[[Value], str], compare: Callable[[str, str], bool]) -> None:
    @operation(name)
    def ordered(first: Value, *rest: Value) -> bool:
        return all(compare(a, b) for a, b in pairwise([key(first), *map(key, rest)]))


for _sign, _compare in ORDERS.items():
    _ordering(f"string{_sign}?", text, _compare)
    _ordering(f"char{_sign}?", _char, _compare)
    _ordering(f"string-ci{_sign}?", lambda value: text(value).casefold(), _compare)
_ordering("symbol=?", _name, ORDERS["="])
_ordering("symbol<?", _name, ORDERS["<"])

operation("symbol?")(lambda value: type(value) is Symbol)
operation("symbol->string")(lambda symbol: String(_name(symbol), fixed=True))
operation("string->symbol")(lambda string: Symbol(text(string)))
operation("symbol-append")(lambda *symbols: Symbol(_joined(list(map(_name, symbols)))))


def _recased(char: str, changed: str) -> Char:
    return Char(changed if len(changed) == 1 else char)


def _is_alphabetic(char: str) -> bool:
    """Unicode's Alphabetic property, which also has letter-like numbers and vowel signs."""
    kind = unicodedata.category(char)
    signs = kind in ("Mc", "Mn") and "VOWEL" in unicodedata.name(char, "")
    return char.isalpha() or char.islower() or char.isupper() or kind == "Nl" or signs


operation("char?")(lambda value: type(value) is Char)
operation("char->integer")(lambda char: ord(_char(char)))
operation("char-upcase")(lambda char: _recased(_char(char), char.text.upper()))
operation("char-downcase")(lambda char: _recased(_char(char), char.text.lower()))
operation("char-alphabetic?")(lambda char: _is_alphabetic(_char(char)))
operation("char-numeric?")(lambda char: _char(char).isdecimal())
operation("digit-value")(lambda char: unicodedata.decimal(_char(char), False))
operation("char-whitespace?")(lambda c: _char(c).isspace() and c.text not in "\x1c\x1d\x1e\x1f")
operation("char-upper-case?")(lambda char: _char(char).isupper())
operation("char-lower-case?")(lambda char: _char(char).islower())


@operation("integer->char")
def integer_to_char(code: Value) -> Char:
    if index(code) > 0x10FFFF or 0xD800 <= code <= 0xDFFF:
        raise WrongTypeError(code, "the code of a character")
    return Char(chr(code))


operation("string?")(lambda value: type(value) is String)
operation("string")(lambda *chars: String("".join(map(_char, chars))))
operation("string-length")(lambda string: len(text(string)))
operation("string-null?")(lambda string: not text(string))
operation("string-append")(lambda *strings: String(_joined(list(map(text, strings)))))
operation("string-upcase")(lambda string: String(text(string).upper()))
operation("string-downcase")(lambda string: String(text(string).lower()))
operation("string-foldcase")(lambda string: String(text(string).casefold()))
operation("string-ref")(lambda string, at: Char(text(string)[position(at, len(string.text))]))
operation("list->string", reads_lists=True)(lambda cs: String("".join(map(_char, elements(cs)))))


def characters(string: Value) -> list[Value]:
    return list(map(Char, text(string)))


operation("string->list", high_level=True, makes_pairs=True)(
    lambda machine, s: new_list(machine, characters(s))
)


@operation("string-set!")
def string_set(string: Value, at: Value, char: Value) -> Value:
    whole, at = text(string), position(at, len(string.text))
    if string.fixed:
        raise WrongTypeError(string, "a string that can be changed, since it is a constant")
    string.text = whole[:at] + _char(char) + whole[at + 1 :]
    return UNSPECIFIED


@operation("atom-hash")
def atom_hash(value: Value) -> int:
    """The same for atoms that are `equal?`, and 0 for whatever a collector may move."""
    if type(value) is int:
        return abs(value) % _HASHES
    code = 0
    for char in display(value)[:_HASHED] if type(value) in (*NUMBERS, Symbol, String, Char) else "":
        code = (31 * code + ord(char)) % _HASHES
    return code


def _first_node(string: Value) -> Node | None:
    folds = bool(re.match(r"\s*#!fold-case(?!\s*#!no-)", text(string)))
    try:
        return next(read_each(Source("string", string.text), fold_case=folds), None)
    except RegmillError as bad:
        raise OperationError(f"failed: {bad.diagnostics[0].message}") from None


def first_datum(string: Value) -> Value:
    return to_value(node.term) if (node := _first_node(string)) else EOF


operation("string->datum", high_level=True, makes_pairs=True)(first_datum)
operation("datum-end")(lambda s: node.end if (node := _first_node(s)) else len(s.text))


@operation("make-string")
def make_string(count: Value, char: Value = None) -> String:
    return String((" " if char is None else _char(char)) * _check_length(index(count)))


@operation("substring", "string-copy")
def substring(string: Value, start: Value = 0, end: Value = None) -> String:
    whole = text(string)
    stop = len(whole) if end is None else position(end, len(whole) + 1)
    return String(whole[position(start, stop + 1) : stop])


def _radix(value: Value) -> int:
    if type(value) is not int or value not in (10, *_FORMATS):
        raise WrongTypeError(value, "2, 8, 10 or 16")
    return value


@operation("number->string")
def number_to_string(value: Value, radix: Value = 10) -> String:
    if _radix(radix) == 10:
        digits, _, exponent = number_text(number(value)).partition("e")
        point = ".0" * ("." not in digits)  # R7RS wants one here, though not of `write`.
        return String(f"{digits}{point}e{int(exponent):+}" if exponent else digits)
    if type(number(value)) is float:
        raise WrongTypeError(value, "an exact number")
    parts = [value] if type(value) is int else [value.numerator, value.denominator]
    return String("/".join(format(part, _FORMATS[radix]) for part in parts))


@operation("string->number")
def string_to_number(string: Value, radix: Value = 10) -> Value:
    parsed = parse_number(text(string), _radix(radix))
    return False if parsed is None else parsed

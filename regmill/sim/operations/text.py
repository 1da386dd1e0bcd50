"""Symbols, characters and strings."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise

from regmill.sim.faults import OperationError, OutOfMemoryError, WrongTypeError, checker
from regmill.sim.operations.lists import elements, making, new_list
from regmill.sim.operations.numbers import ORDERS, comparison, index, number
from regmill.sim.operations.table import FromList, Inline, Spread, State, operation, predicate
from regmill.syntax.atoms import parse_number
from regmill.syntax.convert import to_value
from regmill.syntax.data import EOF, NUMBERS, UNSPECIFIED, Char, String, Symbol, Value
from regmill.syntax.printer import display, number_text
from regmill.syntax.reader import Node, read_each
from regmill.syntax.source import RegmillError, Source

_LONGEST = 2**27
_HASH_MODULUS = 2**24 - 3
_CHARACTERS_HASHED = 64
_FORMATS = {2: "b", 8: "o", 16: "x"}
#: Gives back a value, after checking that it is a symbol.
symbol = checker(Symbol, "a symbol", "symbol?")
_on_strings = partial(operation, reads=State.STRINGS)
_new_string = partial(operation, writes=State.NEW, makes_string=True)
_string_from_strings = partial(_new_string, reads=State.STRINGS)


def text(value: Value) -> str:
    """The characters of a value, after checking that it is a string."""
    if type(value) is not String:
        raise WrongTypeError(value, "a string", "string?")
    return value.text


def _char(value: Value) -> str:
    if type(value) is not Char:
        raise WrongTypeError(value, "a character", "char?")
    return value.text


def _name(value: Value) -> str:
    return symbol(value).name


def _check_length(length: int) -> int:
    if length > _LONGEST:
        raise OutOfMemoryError(f"out of memory: a string would have over {_LONGEST} characters")
    return length


def _joined(spell: Callable[[Value], str], values: Iterable[Value]) -> str:
    parts = list(map(spell, values))
    _check_length(sum(map(len, parts)))
    return "".join(parts)


def position(value: Value, count: int) -> int:
    """The value, after checking that it is an index below `count`."""
    if index(value) >= count:
        raise OperationError(f"with index {number_text(value)}, which is out of range")
    return int(value)


def _enter_order(name: str, sign: str, key: Callable[[Value], str], reads: State) -> None:
    compare = ORDERS[sign]

    @comparison(f"{name}{sign}?", reads=reads)
    def ordered(first: Value, *rest: Value) -> bool:
        return all(compare(a, b) for a, b in pairwise([key(first), *map(key, rest)]))


for _sign in ORDERS:
    _enter_order("string", _sign, text, State.STRINGS)
    _enter_order("char", _sign, _char, State.NONE)
    _enter_order("string-ci", _sign, lambda value: text(value).casefold(), State.STRINGS)
_enter_order("symbol", "=", _name, State.NONE)
_enter_order("symbol", "<", _name, State.NONE)

predicate("symbol?", inline=Inline("type({0}) is Symbol", bool))(lambda v: type(v) is Symbol)
_new_string("symbol->string")(lambda value: String(_name(value), fixed=True))
_on_strings("string->symbol")(lambda string: Symbol(text(string)))
operation("symbol-append", spread=Spread.FOLD)(lambda *symbols: Symbol(_joined(_name, symbols)))


def _recased(char: str, changed: str) -> Char:
    """The character in its other case, unless that takes several characters."""
    return Char(changed if len(changed) == 1 else char)


def _is_alphabetic(char: str) -> bool:
    """Whether a character has Unicode's Alphabetic property, as vowel signs also do."""
    kind = unicodedata.category(char)
    signs = kind in ("Mc", "Mn") and "VOWEL" in unicodedata.name(char, "")
    return char.isalpha() or char.islower() or char.isupper() or kind == "Nl" or signs


predicate("char?")(lambda value: type(value) is Char)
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


predicate("string?")(lambda value: type(value) is String)
operation("string-length")(lambda string: len(text(string)))
operation("string-null?")(lambda string: not text(string))
_string_from_strings("string-append", spread=Spread.FOLD)(lambda *ss: String(_joined(text, ss)))
_string_from_strings("string-upcase")(lambda string: String(text(string).upper()))
_string_from_strings("string-downcase")(lambda string: String(text(string).lower()))
_string_from_strings("string-foldcase")(lambda string: String(text(string).casefold()))
_on_strings("string-ref")(lambda string, at: Char(text(string)[position(at, len(string.text))]))


@_new_string("string", spread=FromList("(list->string more)"))
def string_of(*chars: Value) -> String:
    return String("".join(map(_char, chars)))


_new_string("list->string", reads=State.PAIRS, reads_lists=True)(lambda c: string_of(*elements(c)))


def characters(string: Value) -> list[Value]:
    """The characters of a string, each as a value."""
    return list(map(Char, text(string)))


making("string->list", reads=State.STRINGS)(lambda machine, s: new_list(machine, characters(s)))


@operation("string-set!", writes=State.STRINGS)
def string_set(string: Value, at: Value, char: Value) -> Value:
    whole = text(string)
    at = position(at, len(whole))
    if string.fixed:
        raise WrongTypeError(string, "a string that can be changed, since it is a constant")
    string.text = whole[:at] + _char(char) + whole[at + 1 :]
    return UNSPECIFIED


@_on_strings("atom-hash", in_scheme=False)
def atom_hash(value: Value) -> int:
    """A number that is the same for `equal?` atoms, and 0 for whatever a collector may move."""
    if type(value) is int:
        return abs(value) % _HASH_MODULUS
    code = 0
    if type(value) in (*NUMBERS, Symbol, String, Char):
        for char in display(value)[:_CHARACTERS_HASHED]:
            code = (31 * code + ord(char)) % _HASH_MODULUS
    return code


def _first_node(string: Value) -> Node | None:
    folds = bool(re.match(r"\s*#!fold-case(?!\s*#!no-)", text(string)))
    try:
        return next(read_each(Source("string", string.text), fold_case=folds), None)
    except RegmillError as bad:
        raise OperationError(f"failed: {bad.diagnostics[0].message}") from None


@making("string->datum", reads=State.STRINGS, in_scheme=False)
def first_datum(string: Value) -> Value:
    """The first datum that a string spells, or the end-of-file object if it has none."""
    return to_value(node.term) if (node := _first_node(string)) else EOF


@_on_strings("datum-end", in_scheme=False, portable=False)
def datum_end(string: Value) -> int:
    """The index just past the first datum that a string spells, or else the string's length."""
    return node.end if (node := _first_node(string)) else len(string.text)


@_new_string("make-string")
def make_string(count: Value, char: Value = None) -> String:
    return String((" " if char is None else _char(char)) * _check_length(index(count)))


@_string_from_strings("substring string-copy")
def substring(string: Value, start: Value = 0, end: Value = None) -> String:
    whole = text(string)
    stop = len(whole) if end is None else position(end, len(whole) + 1)
    return String(whole[position(start, stop + 1) : stop])


def _radix(value: Value) -> int:
    if type(value) is not int or value not in (10, *_FORMATS):
        raise WrongTypeError(value, "2, 8, 10 or 16")
    return value


@_new_string("number->string")
def number_to_string(value: Value, radix: Value = 10) -> String:
    if _radix(radix) == 10:
        digits, _, exponent = number_text(number(value)).partition("e")
        point = "" if "." in digits else ".0"  # R7RS wants one here, though not of `write`.
        return String(f"{digits}{point}e{int(exponent):+}" if exponent else digits)
    if type(number(value)) is float:
        raise WrongTypeError(value, "an exact number")
    parts = [value] if type(value) is int else [value.numerator, value.denominator]
    return String("/".join(format(part, _FORMATS[radix]) for part in parts))


@_on_strings("string->number")
def string_to_number(string: Value, radix: Value = 10) -> Value:
    parsed = parse_number(text(string), _radix(radix))
    return False if parsed is None else parsed

"""The grammar of atoms: numbers, booleans, characters, strings and symbols.

The pyparsing grammar decides what kind of atom a text is. `parse_atom` passes it by for the
commonest atoms, because importing pyparsing would be a fifth of a short run. A property test holds
that short cut to `parse_by_grammar`.
"""

from __future__ import annotations

import math
import re
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import TYPE_CHECKING

from regmill.syntax import limits
from regmill.syntax.data import DEFAULT, EOF, PROCEDURE, UNSPECIFIED, Char, String, Symbol, Value

if TYPE_CHECKING:
    from pyparsing import ParserElement

#: The names of characters that the printer writes. The reader takes some others too.
CHAR_NAMES = {
    "null": "\0",
    "alarm": "\a",
    "backspace": "\b",
    "tab": "\t",
    "newline": "\n",
    "return": "\r",
    "escape": "\x1b",
    "space": " ",
    "delete": "\x7f",
}
_OTHER_CHAR_NAMES = {
    **{"nul": "\0", "cr": "\r", "ht": "\t", "sp": " ", "page": "\f", "vtab": "\v"},
    **dict.fromkeys(("linefeed", "nl", "lf"), "\n"),
    **dict.fromkeys(("altmode", "esc"), "\x1b"),
    **dict.fromkeys(("rubout", "del"), "\x7f"),
}
#: What a letter after a backslash stands for, in the strings that the printer writes.
ESCAPES = {"a": "\a", "b": "\b", "t": "\t", "n": "\n", "r": "\r", "\\": "\\"}
_OTHER_ESCAPES = {"f": "\f", "v": "\v", "e": "\x1b", "0": "\0", '"': '"', "'": "'", "|": "|"}
_CONSTANTS = {"#t": True, "#true": True, "#f": False, "#false": False} | {
    special.spelling: special for special in (UNSPECIFIED, EOF, DEFAULT, PROCEDURE)
}
_RADIXES = {"b": 2, "o": 8, "d": 10, "x": 16}
_LARGEST_EXACT_EXPONENT = 100_000

_DECIMAL = r"(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[esfdl][+-]?[0-9]++)?"
_UNSIGNED = rf"(?:[0-9]++/[0-9]++|{_DECIMAL})"
_REAL = rf"(?:[+-]?{_UNSIGNED}|[+-](?:inf|nan)\.0)"
_PREFIXED = r"(?:#[bodx](?:#[ei])?|#[ei](?:#[bodx])?)\S+"
_COMPLEX = rf"{_REAL}?[+-](?:{_UNSIGNED}|inf\.0|nan\.0)?i|{_REAL}@{_REAL}"
#: The atoms whose kind shows in their first characters. Each group is named for a kind.
_PLAIN = re.compile(
    r'(?P<symbol>[$=<>*/%].*|#:.*|[+-]|\.\.\.)|(?P<string>".*")|(?P<constant>#[tf]|#!.*)', re.DOTALL
)
_NUMERIC = re.compile(rf"{_REAL}|{_COMPLEX}", re.IGNORECASE)


class BadAtomError(Exception):
    """The text is no atom; the message says why."""


def to_float(number: Value) -> float:
    """The nearest float, which is an infinity for a number that is too large."""
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def normal(number: Value) -> Value:
    """The number in its one representation, in which a whole fraction is an `int`."""
    return number.numerator if type(number) is Fraction and number.denominator == 1 else number


def _integer(digits: str, radix: int) -> int:
    # Python refuses to convert long decimal strings, but not Decimals.
    return int(Decimal(digits)) if radix == 10 and len(digits) > 4000 else int(digits, radix)


def parse_number(text: str, radix: int = 10) -> Value:
    """The real number that the text spells, or None."""
    text, exactness = text.lower(), ""
    while text[:1] == "#" and text[1:2] in (*_RADIXES, "e", "i"):
        if text[1] in _RADIXES:
            radix = _RADIXES[text[1]]
        else:
            exactness = text[1]
        text = text[2:]
    if len(text) > limits.NUMBER_LENGTH:
        return None
    digits = "[" + "0123456789abcdef"[:radix] + "]+"
    number: Value
    if match := re.fullmatch(rf"([+-]?{digits})(?:/({digits}))?", text):
        number = _integer(match[1], radix)
        if match[2]:
            denominator = _integer(match[2], radix)
            if not denominator:
                return None
            number = normal(Fraction(number, denominator))
        return to_float(number) if exactness == "i" else number
    if re.fullmatch(r"[+-](inf|nan)\.0", text):
        return None if exactness == "e" else float(text[:4])
    if radix != 10 or not re.fullmatch(rf"[+-]?{_DECIMAL}", text):
        return None
    text = re.sub("[sfdl]", "e", text)
    if exactness != "e":
        return float(text)
    if abs(_integer(text.partition("e")[2] or "0", 10)) > _LARGEST_EXACT_EXPONENT:
        return None
    return normal(Fraction(Decimal(text)))


def _number(text: str) -> Value:
    number = parse_number(text)
    if number is None and len(text) > limits.NUMBER_LENGTH:
        raise BadAtomError(f"this number is over the limit of {limits.NUMBER_LENGTH:,} characters")
    if number is None:
        raise BadAtomError(f"{text[:60]} is not a number")
    return number


def _refuse_complex(text: str) -> Value:
    raise BadAtomError(f"{text} is a complex number, and only real numbers are supported")


def _code_point(digits: str) -> str:
    code = int(digits, 16)
    if code > 0x10FFFF or 0xD800 <= code <= 0xDFFF:
        raise BadAtomError(f"there is no character with the code x{digits}")
    return chr(code)


def _character(text: str) -> Char:
    name = text[2:]
    if len(name) == 1:
        return Char(name)
    if re.fullmatch("[xXuU][0-9a-fA-F]+", name):
        return Char(_code_point(name[1:]))
    named = (CHAR_NAMES | _OTHER_CHAR_NAMES).get(name.lower())
    if named is None:
        raise BadAtomError(f"there is no character named {name}")
    return Char(named)


def _unescape(text: str) -> str:
    """The text with each backslash escape replaced by the character that it stands for."""

    def replace(match: re.Match[str]) -> str:
        if digits := match[1] or match[2]:
            return _code_point(digits)
        if match[3] is None:
            return ""
        meaning = (ESCAPES | _OTHER_ESCAPES).get(match[3])
        if meaning is None:
            raise BadAtomError(f"unknown escape \\{match[3]}; write \\\\ for a backslash")
        return meaning

    return re.sub(r"\\(?:x([0-9a-fA-F]+);|u([0-9a-fA-F]{4})|[ \t]*\n[ \t]*|(.))", replace, text)


def _constant(text: str) -> Value:
    """The value of an atom such as `#t` or `#!default`."""
    if text in ("#!optional", "#!rest"):
        return Symbol(text)
    if text.lower() in ("#u8", "#vu8"):
        raise BadAtomError("bytevectors are not supported")
    if text.lower() not in _CONSTANTS:
        raise BadAtomError(f"unknown syntax {text}")
    return _CONSTANTS[text.lower()]


def _symbol(text: str) -> Symbol:
    if "|" in text:
        text = re.sub(r"\|((?:[^|\\]|\\.)*)\|", lambda m: _unescape(m[1]), text, flags=re.DOTALL)
    return Symbol(text)


_PARSER_OF_KIND = {
    "symbol": _symbol,
    "number": _number,
    "complex": _refuse_complex,
    "string": lambda text: String(_unescape(text[1:-1])),
    "character": _character,
    "constant": _constant,
}


@cache
def _grammar() -> ParserElement:
    """The grammar of one atom. Its result has one name, which is a key of `_PARSER_OF_KIND`."""
    import pyparsing as pp

    def kind(name: str, pattern: str) -> ParserElement:
        return pp.Regex(rf"(?:{pattern})\Z", re.IGNORECASE | re.DOTALL)(name).leave_whitespace()

    return pp.MatchFirst(
        [
            kind("number", f"{_REAL}|{_PREFIXED}"),
            kind("complex", _COMPLEX),
            kind("string", '".*"'),
            kind("character", r"#\\.+"),
            kind("symbol", "(?:[^#]|#[:%]).*"),
            kind("constant", "#.*"),
        ]
    ).parse_with_tabs()


def parse_by_grammar(text: str) -> Value:
    """The value of an atom, whose kind the grammar decides. Raises `BadAtomError`."""
    (kind,) = _grammar().parse_string(text).as_dict()
    return _PARSER_OF_KIND[kind](text)


def parse_atom(text: str) -> Value:
    """The same as `parse_by_grammar`, but quick for names, strings and small integers."""
    if text[0].isalpha():
        return _symbol(text)
    if len(text) < 20 and text.isascii() and text.removeprefix("-").isdigit():
        return int(text)
    if plain := _PLAIN.fullmatch(text):
        return _PARSER_OF_KIND[plain.lastgroup or ""](text)
    return parse_by_grammar(text)


def looks_numeric(text: str) -> bool:
    """Whether some Scheme may read the text as a number, so that such a symbol needs bars."""
    return _NUMERIC.fullmatch(text) is not None or text.lower()[1:].startswith(("inf.0", "nan.0"))

"""Writes values and terms as text that the reader reads back."""

from __future__ import annotations

import math
import re
import sys
from decimal import MAX_EMAX, MAX_PREC, Decimal, localcontext
from fractions import Fraction
from functools import lru_cache
from itertools import zip_longest

from regmill.syntax.atoms import CHAR_NAMES, ESCAPES, looks_numeric
from regmill.syntax.data import (
    NIL,
    PROCEDURE,
    PROCEDURE_LABEL,
    Char,
    Label,
    Pair,
    Sealed,
    Special,
    String,
    Value,
    Vector,
    containers,
    parts_of,
)
from regmill.syntax.terms import (
    Backreference,
    Compound,
    Dotted,
    Form,
    Literal,
    Symbol,
    Tagged,
    Term,
    VectorForm,
)

_NAME_OF_CHAR = {char: name for name, char in CHAR_NAMES.items()}
_ESCAPE_OF = {char: "\\" + letter for letter, char in ESCAPES.items()}
_PLAIN_SYMBOL = re.compile(r"""(?!['#]|\.\Z)[^\s()\[\]{}";`,|\\]+|#[:%][^\s()\[\]{}";`,|]*""")
#: The text of a term up to this size is cached, and is made by recursion.
_CACHED_SIZE = 40
_MOST_FIELDS = 10_000
_LIMB_BITS = 2048
_MOST_REPEATED = 1_000_000


class _Text(str):
    """Punctuation among the things still to print."""


_SPACE, _CLOSE, _DOT = _Text(" "), _Text(")"), _Text(" . ")


def write(value: Value, limit: int | None = None) -> str:
    """A value as Scheme's `write` shows it, cut off after `limit` characters.

    Cycles get labels such as `#0=`. So does all that is shared, if writing it out in full would
    repeat more than `_MOST_REPEATED` parts.
    """
    return _print(value, True, limit)


def display(value: Value) -> str:
    """A value as Scheme's `display` shows it: strings, characters and symbols are bare."""
    return _print(value, False, None)


def _print(value: Value, quoting: bool, limit: int | None) -> str:
    if not _has_parts(value):
        return cut(_atom_text(value, quoting, limit), limit)
    most = sys.maxsize if limit is None else limit
    text = _with_labels(value, quoting, limit, _cycle_entries(value, most))
    if text is None:
        shared = {each for each, count in containers(value).items() if count > 1}
        text = _with_labels(value, quoting, limit, shared)
    return cut(text or "", limit)


def _with_labels(
    value: Value, quoting: bool, limit: int | None, labelled: set[Value]
) -> str | None:
    """The text of a value, with a label on each of the `labelled` parts.

    Returns None if the sharing that has no labels would make the text far larger than the value.
    """
    most = sys.maxsize if limit is None else limit
    whole = value
    enough, measured = _MOST_REPEATED, False
    numbers: dict[Value, int] = {}
    pieces: list[str] = []
    todo: list[Value] = [value]
    while todo and len(pieces) <= most:
        if len(pieces) > enough:
            if measured:
                return None
            enough += 4 * sum(len(parts_of(each)) for each in containers(whole))
            measured = True
        value = todo.pop()
        if type(value) is _Text:
            pieces.append(value)
        elif not _has_parts(value):
            pieces.append(_atom_text(value, quoting, limit))
        elif value in numbers:
            pieces.append(f"#{numbers[value]}#")
        else:
            if value in labelled:
                pieces.append(f"#{numbers.setdefault(value, len(numbers))}=")
            pieces.append("(" if type(value) is Pair else "#(")
            todo.append(_CLOSE)
            if type(value) is Pair:
                parts, rest = [value.car], value.cdr
                while (
                    type(rest) is Pair
                    and rest not in labelled
                    and rest.car is not PROCEDURE
                    and len(parts) < most
                ):
                    parts.append(rest.car)
                    rest = rest.cdr
                if rest is not NIL:
                    todo += rest, _DOT
            else:
                parts = _items(value)[:most]
            todo += _spaced(parts)
    return "".join(pieces)


def cut(text: str, limit: int | None) -> str:
    """The text, shortened to end in `...` if it is over the limit."""
    return text if limit is None or len(text) <= limit else text[: limit - 3] + "..."


def _spaced(parts: list[Value] | tuple[Value, ...]) -> list[Value]:
    """The parts, last first, with spaces between."""
    spaced = [_SPACE] * max(0, 2 * len(parts) - 1)
    spaced[::2] = parts[::-1]
    return spaced


def _items(value: Value) -> list[Value]:
    """What stands inside `#( )`: a vector's items, or a transparent structure's name and fields."""
    if type(value) is Vector:
        return value.items
    items: list[Value] = [_Text(value.type_name)]
    rest = value.contents
    while type(rest) is Pair and len(items) < _MOST_FIELDS:
        items.append(rest.car)
        rest = rest.cdr
    return items


def _has_parts(value: Value) -> bool:
    """Whether a value is printed with other values inside it."""
    if type(value) is Sealed:
        return value.is_transparent
    return type(value) is Vector or (type(value) is Pair and value.car is not PROCEDURE)


def _cycle_entries(root: Value, most: int) -> set[Value]:
    """The pairs and vectors that a depth-first walk meets again while still inside them.

    The walk goes in the order of printing, and visits no more than `most` containers.
    """
    entries: set[Value] = set()
    inside: dict[Value, bool] = {}
    todo = [(root, True)] if _has_parts(root) else []
    while todo and len(inside) <= most:
        value, entering = todo.pop()
        if not entering:
            inside[value] = False
        elif value not in inside:
            inside[value] = True
            todo.append((value, False))
            parts = (value.cdr, value.car) if type(value) is Pair else _items(value)[:most][::-1]
            todo += [(part, True) for part in parts if _has_parts(part)]
        elif inside[value]:
            entries.add(value)
    return entries


def _atom_text(value: Value, quoting: bool, limit: int | None = None) -> str:
    """The text of a value that is printed without parts: as by `write` if `quoting`."""
    kind = type(value)
    if kind is Symbol:
        return _symbol(value.name) if quoting else str(value.name)
    if kind is bool:
        return "#t" if value else "#f"
    if kind in (int, Fraction, float):
        return number_text(value)
    if kind is String:
        return _quoted(value.text[:limit], '"') if quoting else str(value.text)
    if kind is Char:
        return _character(value.text) if quoting else str(value.text)
    if kind is Special:
        return str(value.spelling)
    if kind is Label:
        if value.name.startswith(PROCEDURE_LABEL):
            return f"#<procedure {value.name.removeprefix(PROCEDURE_LABEL)}>"
        return f"#<label {value.name}>"
    if kind is Sealed:
        return f"#<{value.type_name}>"
    if kind is Pair:
        return "#<procedure>"
    return f"#<memory of {len(value)} words>" if kind is list else str(value)


def number_text(number: Value) -> str:
    """A number as Scheme writes it, in decimal."""
    if type(number) is int:
        return str(number) if number.bit_length() < _LIMB_BITS else _long_integer(number)
    if type(number) is Fraction:
        return f"{number_text(number.numerator)}/{number_text(number.denominator)}"
    if not math.isfinite(number):
        return "+nan.0" if math.isnan(number) else "+inf.0" if number > 0 else "-inf.0"
    mantissa, _, exponent = repr(number).partition("e")
    if not exponent:
        return mantissa
    if not -7 < int(exponent) < 21:
        return f"{mantissa}e{int(exponent)}"
    text = format(Decimal(repr(number)), "f")
    return text if "." in text else text + ".0"


def _long_integer(number: int) -> str:
    """The digits of a huge integer.

    Python's own conversion takes quadratic time, and so refuses. This one joins limbs in pairs, as
    Decimals, which multiply faster.
    """
    size = _LIMB_BITS // 8
    content = abs(number).to_bytes(number.bit_length() // 8 + 1, "little")
    chunks = (content[at : at + size] for at in range(0, len(content), size))
    with localcontext(prec=MAX_PREC, Emax=MAX_EMAX):
        limbs = [Decimal(int.from_bytes(chunk, "little")) for chunk in chunks]
        weight = Decimal(2**_LIMB_BITS)
        while len(limbs) > 1:
            pairs = zip_longest(limbs[::2], limbs[1::2], fillvalue=Decimal(0))
            limbs = [low + high * weight for low, high in pairs]
            weight *= weight
    return ("-" if number < 0 else "") + format(limbs[0], "f")


@lru_cache(maxsize=4096)
def _symbol(name: str) -> str:
    if _PLAIN_SYMBOL.fullmatch(name) and name.isprintable() and not looks_numeric(name):
        return name
    return _quoted(name, "|")


def _quoted(text: str, quote: str) -> str:
    """The text between two of the `quote` character, with the escapes that the reader needs."""

    def escaped(char: str) -> str:
        if char == quote:
            return "\\" + char
        return _ESCAPE_OF.get(char) or (char if char.isprintable() else f"\\x{ord(char):x};")

    return quote + text.translate({ord(char): escaped(char) for char in set(text)}) + quote


def _character(char: str) -> str:
    return "#\\" + (_NAME_OF_CHAR.get(char) or (char if char.isprintable() else f"x{ord(char):x}"))


def show(term: Term, limit: int | None = None) -> str:
    """A term on one line, cut off after `limit` characters."""
    if term.size <= _CACHED_SIZE:
        return cut(_show_small(term), limit)
    pieces: list[str] = []
    todo: list[Value] = [term]
    while todo and (limit is None or len(pieces) <= limit):
        top = todo.pop()
        if type(top) is _Text:
            pieces.append(top)
        elif top.size <= _CACHED_SIZE:
            pieces.append(_show_small(top))
        else:
            todo += _layout(top)
    return cut("".join(pieces), limit)


@lru_cache(maxsize=4096)
def _show_small(term: Term) -> str:
    if type(term) is Form:
        return f"({' '.join(map(_show_small, term.items))})"
    if isinstance(term, Compound):
        return "".join([p if type(p) is _Text else _show_small(p) for p in _layout(term)[::-1]])
    if type(term) is Literal:
        return _atom_text(term.value, True)
    return _symbol(term.name) if type(term) is Symbol else str(term)


def _layout(term: Compound) -> list[Value]:
    """A term's items with its parentheses and spaces, reversed for the printer's stack."""
    items = term.items
    if type(term) is Tagged:
        return [items[1], _Text("="), items[0], _Text("#")]
    if type(term) is Backreference:
        return [_Text("#"), items[0], _Text("#")]
    if type(term) is Dotted:
        return [_CLOSE, items[-1], _DOT, *_spaced(items[:-1]), _Text("(")]
    if suffix := getattr(term, "suffix", None):  # A pattern's `Repeat`, from the layer above.
        return [_Text(suffix), *_spaced(items)]
    return [_CLOSE, *_spaced(items), _Text("#(" if type(term) is VectorForm else "(")]

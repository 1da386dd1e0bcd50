"""Terms: S-expressions as immutable syntax.

Equal terms are one object. So `is` compares them, hashing takes constant time whatever their
depth, and work done on a term can be cached by it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, ClassVar, Self, TypeVar
from weakref import WeakValueDictionary, ref

T = TypeVar("T")


class Term:
    """An immutable S-expression. An atom has no `items`."""

    __slots__ = ()
    items: tuple[Term, ...] = ()
    #: The number of terms in this one, itself included.
    size: int = 1
    #: Whether it is free of pattern variables.
    ground: bool = True

    def __repr__(self) -> str:
        """For debugging. `printer.show` gives the text that the reader reads back."""

        def sketch(term: Term, parts: list[str]) -> str:
            if isinstance(term, Compound):
                return f"({' '.join(parts)})"
            return str(getattr(term, "name", None) or getattr(term, "value", ""))

        return fold(self, sketch)


class Symbol(Term):
    """A symbol, both as syntax and as a value."""

    __slots__ = ("name",)
    _table: ClassVar[dict[str, Any]] = {}
    name: str

    def __new__(cls, name: str) -> Self:
        known: Self | None = cls._table.get(name)
        if known is not None:
            return known
        fresh = object.__new__(cls)
        fresh.name = name
        first: Self = cls._table.setdefault(name, fresh)
        return first

    def __reduce__(self) -> tuple[type[Symbol], tuple[str]]:
        return Symbol, (self.name,)


class Literal(Term):
    """A number, boolean, character, string or special value as syntax. Made by `convert.atom`."""

    __slots__ = ("__weakref__", "value")
    _table: ClassVar[WeakValueDictionary[object, Any]] = WeakValueDictionary()
    value: Any

    def __new__(cls, value: Any, key: object) -> Self:
        fresh = object.__new__(cls)
        fresh.value = value
        known: Self = cls._table.setdefault((type(value), key), fresh)
        return known


class _Entry(ref[Any]):
    """A weak reference to a compound term, which knows its key in the table of such terms."""

    __slots__ = ("key",)
    key: tuple[Term, ...]


class Compound(Term):
    """A term made of terms. `type(term)(items)` makes another of the same kind."""

    __slots__ = ("__weakref__", "ground", "items", "size")
    # Not a WeakValueDictionary, which would take a tenth of the time of a lowering.
    _table: ClassVar[dict[tuple[Term, ...], _Entry]]
    _forget: ClassVar[Callable[[_Entry], None]]

    def __init_subclass__(cls) -> None:
        table = cls._table = {}

        def forget(entry: _Entry) -> None:
            if table.get(entry.key) is entry:
                del table[entry.key]

        cls._forget = forget

    def __new__(cls, items: Iterable[Term]) -> Self:
        items = tuple(items)
        entry = cls._table.get(items)
        known: Self | None = entry() if entry else None
        if known is None:
            size, ground = 1, True
            for item in items:
                size += item.size
                ground = ground and item.ground
            known = object.__new__(cls)
            known.items, known.size, known.ground = items, size, ground
            entry = cls._table[items] = _Entry(known, cls._forget)
            entry.key = items
        return known


class Form(Compound):
    """A proper list."""

    __slots__ = ("meaning",)
    #: The list as an `Instruction`. It is unset until `parse_instruction` has succeeded on it.
    meaning: Any


class Dotted(Compound):
    """An improper list; the last item is its tail. Made by `dotted`."""

    __slots__ = ()


class VectorForm(Compound):
    """A vector as it is written: `#(item ...)`."""

    __slots__ = ()


class Tagged(Compound):
    """A datum with a label for sharing, `#0=datum`. The items are the number and the datum."""

    __slots__ = ()


class Backreference(Compound):
    """A use of a `Tagged` datum, `#0#`. The one item is the number."""

    __slots__ = ()


EMPTY = Form(())


def form(*items: Term | str) -> Form:
    """The list of these items, in which a string stands for the symbol of that name."""
    return Form([Symbol(item) if isinstance(item, str) else item for item in items])


def dotted(items: Iterable[Term], tail: Term) -> Term:
    """`(items ... . tail)` in its normal form."""
    items = tuple(items)
    if not items:
        return tail
    if isinstance(tail, Form | Dotted):
        return type(tail)(items + tail.items)
    return Dotted((*items, tail))


def head(term: Term) -> str | None:
    """The name of the symbol that a proper list starts with, or None for any other term."""
    if type(term) is Form and term.items and type(first := term.items[0]) is Symbol:
        return first.name
    return None


def subterms(*terms: Term) -> Iterator[Term]:
    """The given terms and all the terms within them, each once, in the order of the text."""
    seen: set[Term] = set()
    todo = list(reversed(terms))
    while todo:
        term = todo.pop()
        if term not in seen:
            seen.add(term)
            yield term
            todo += term.items[::-1]


def fold(term: Term, combine: Callable[[Term, list[T]], T]) -> T:
    """Computes `combine(term, the results for its items)` from the leaves up."""
    done: dict[Term, T] = {}
    todo = [term]
    while todo:
        top = todo[-1]
        missing = [item for item in top.items if item not in done]
        if missing:
            todo += missing
        elif todo.pop() not in done:
            done[top] = combine(top, [done[item] for item in top.items])
    return done[term]


def rebuild(term: Term, items: list[Term]) -> Term:
    """A term of the same kind with other items. An atom is returned as it is."""
    if type(term) is Dotted:
        return dotted(items[:-1], items[-1])
    return type(term)(items) if isinstance(term, Compound) else term

"""Typed pointers into vector memory.

A memory is a plain Python list. Only a pointer can index one, which is what makes `car` of a
number an error in lowered code.
"""

from __future__ import annotations

from functools import cache
from itertools import pairwise

from regmill.syntax.data import Symbol, Vector

_PAGE = 256


class Pointer:
    """An address in vector memory. `pointer` makes one for each address, so `is` compares them."""

    __slots__ = ("address", "next", "previous")
    #: The neighbours. At the edge of a page one is missing until the neighbouring page is made.
    next: Pointer
    previous: Pointer

    def __init__(self, address: int) -> None:
        self.address = address

    def __str__(self) -> str:
        return f"p{self.address}"


_pages: dict[int, list[Pointer]] = {}


def pointer(address: int) -> Pointer:
    """The one pointer to an address. Pointers are made a page at a time."""
    number, offset = divmod(address, _PAGE)
    if number not in _pages:
        page = _pages.setdefault(number, [Pointer(number * _PAGE + i) for i in range(_PAGE)])
        chain = _pages.get(number - 1, [])[-1:] + page + _pages.get(number + 1, [])[:1]
        for before, after in pairwise(chain):
            before.next, after.previous = after, before
    return _pages[number][offset]


class Mark:
    """The car of a cell that holds a sealed value or a vector. No program has one as a value."""

    __slots__ = ("kind", "slots")

    def __init__(self, kind: Symbol | None, slots: Vector | None = None) -> None:
        #: A sealed value's kind. The cell's cdr is then its contents.
        self.kind = kind
        #: A vector's items. A broken heart here says that the item is in the tree in the cdr.
        self.slots = slots

    def __str__(self) -> str:
        return f"#<{self.kind.name if self.kind else 'vector'}>"


@cache
def mark_of(kind: Symbol) -> Mark:
    """The one mark for sealed values of a kind."""
    return Mark(kind)

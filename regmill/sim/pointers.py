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
    """There is one for each address, so `is` compares them. Made by `pointer`.

    `next` and `previous` are the neighbours. At the edge of a page they are missing until the
    neighbouring page is made.
    """

    __slots__ = ("address", "next", "previous")
    next: Pointer
    previous: Pointer

    def __init__(self, address: int) -> None:
        self.address = address

    def __str__(self) -> str:
        return f"p{self.address}"


_pages: dict[int, list[Pointer]] = {}


def pointer(address: int) -> Pointer:
    number, offset = divmod(address, _PAGE)
    if number not in _pages:
        page = _pages.setdefault(number, [Pointer(number * _PAGE + i) for i in range(_PAGE)])
        chain = _pages.get(number - 1, [])[-1:] + page + _pages.get(number + 1, [])[:1]
        for before, after in pairwise(chain):
            before.next, after.previous = after, before
    return _pages[number][offset]


class Mark:
    """The car of a cell that is no pair. No program can have one as a value.

    A sealed value's has its `kind`, and the cdr is its contents. A vector's has `slots`, where a
    broken heart says that the item is a leaf of the tree in the cdr.
    """

    __slots__ = ("kind", "slots")

    def __init__(self, kind: Symbol | None, slots: Vector | None = None) -> None:
        self.kind, self.slots = kind, slots

    def __str__(self) -> str:
        return f"#<{self.kind.name if self.kind else 'vector'}>"


@cache
def mark_of(kind: Symbol) -> Mark:
    return Mark(kind)

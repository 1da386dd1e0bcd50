"""Typed pointers into vector memory.

A memory is a plain Python list. Only a pointer can index one, which is what makes `car` of a
number an error in lowered code.
"""

from __future__ import annotations

from itertools import pairwise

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

"""A stand-in for the compiled library `rpds`, with as much of it as `jsonschema` uses.

With it, the site checks requests and JSON files by the same validator as the server. Each change
gives a new collection, which here is a copy, since they hold only a few schemas.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any


class HashTrieMap(Mapping[Any, Any]):
    """A mapping that never changes."""

    def __init__(self, entries: Mapping[Any, Any] | Iterable[tuple[Any, Any]] = ()) -> None:
        self._entries = dict(entries)

    def __getitem__(self, key: Any) -> Any:
        return self._entries[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    @classmethod
    def convert(cls, entries: Mapping[Any, Any]) -> HashTrieMap:
        return entries if isinstance(entries, cls) else cls(entries)

    def insert(self, key: Any, value: Any) -> HashTrieMap:
        return self.update({key: value})

    def update(self, entries: Mapping[Any, Any]) -> HashTrieMap:
        return HashTrieMap({**self._entries, **entries})

    def remove(self, key: Any) -> HashTrieMap:
        rest = dict(self._entries)
        del rest[key]
        return HashTrieMap(rest)


class HashTrieSet(frozenset[Any]):
    """A set that never changes."""

    def insert(self, member: Any) -> HashTrieSet:
        return self.update([member])

    def update(self, members: Iterable[Any]) -> HashTrieSet:
        return HashTrieSet(self.union(members))

    def discard(self, member: Any) -> HashTrieSet:
        return HashTrieSet(self - {member})


class List(tuple[Any, ...]):
    """A list that never changes."""

    def push_front(self, item: Any) -> List:
        return List((item, *self))

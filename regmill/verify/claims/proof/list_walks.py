"""The list operations that need a loop, as formulas for lists of up to some length.

Each gives one way for each length. The way on which a list is longer still is cut.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeAlias

from regmill.syntax.data import Pair
from regmill.verify.claims.proof import solver
from regmill.verify.claims.proof.heap import NOT_A_PAIR, Heap
from regmill.verify.claims.proof.solver import TRUE, Formula, Not, V
from regmill.verify.claims.proof.state import Outcome, Place, State
from regmill.verify.claims.proof.values import NO, UnprovableError, is_a, is_index

#: The ways in which an operation can succeed, each with the state after it and its value.
Ways: TypeAlias = Iterator[tuple[State, Formula]]
NOT_AN_INDEX = "not an index"
#: The operations that `ListWalks` has, under their first names.
WALKING = (
    *("length", "list?", "last-pair", "list-tail", "list-ref", "reverse", "list-copy"),
    *("append", "append!", "memq", "member", "assq", "assoc"),
)


class ListWalks:
    """The `WALKING` operations, on lists of up to `turns` pairs."""

    def __init__(
        self, heap: Heap, turns: int, equal: Callable[[State, Formula, Formula], Formula]
    ) -> None:
        """`equal` gives the condition that two values are `equal?`."""
        self._heap, self._turns, self._equal = heap, turns, equal

    def apply(self, state: State, name: str, values: Sequence[Formula]) -> Ways:
        if name in ("append", "append!"):
            return self._joined(state, values, self._append if name == "append" else self._splice)
        walks: dict[str, Callable[..., Ways]] = {
            "length": self._length,
            "list?": self._is_list,
            "last-pair": self._last_pair,
            "list-tail": self._tail,
            "list-ref": self._item,
            "reverse": self._reverse,
            "list-copy": self._copy,
            "memq": partial(self._search, by_key=False, by_identity=True),
            "member": partial(self._search, by_key=False, by_identity=False),
            "assq": partial(self._search, by_key=True, by_identity=True),
            "assoc": partial(self._search, by_key=True, by_identity=False),
        }
        return walks[name](state, *values)

    def _spines(
        self, state: State, rest: Formula
    ) -> Iterator[tuple[State, list[Formula], Formula]]:
        """For each length: the state, the pairs down the cdrs, and what ends them."""
        pairs: list[Formula] = []
        for _ in range(self._turns + 1):
            if not solver.is_false(Not(is_a(rest, Pair))):
                yield state.when(Not(is_a(rest, Pair))), list(pairs), rest
            if solver.is_false(is_a(rest, Pair)):
                return
            state = state.when(is_a(rest, Pair))
            pairs.append(rest)
            rest = self._heap.field_of_pair(state, "cdr", rest)
        state.end(Outcome.CUT, TRUE)

    def _lists(self, state: State, value: Formula) -> Iterator[tuple[State, list[Formula]]]:
        """For each length: the state, and the elements. A list that is not proper is an error."""
        for way, pairs, end in self._spines(state, value):
            way.fail(end != V.nil, NOT_A_PAIR, end)
            yield way, [self._heap.read(way, "car", pair) for pair in pairs]

    def _length(self, state: State, value: Formula) -> Ways:
        return ((way, V.integer(len(items))) for way, items in self._lists(state, value))

    def _is_list(self, state: State, value: Formula) -> Ways:
        return ((way, V.boolean(end == V.nil)) for way, _, end in self._spines(state, value))

    def _last_pair(self, state: State, value: Formula) -> Ways:
        self._heap.expect_pair(state, value)
        return ((way, pairs[-1]) for way, pairs, _ in self._spines(state, value) if pairs)

    def _tail(self, state: State, value: Formula, count: Formula) -> Ways:
        state.fail(Not(is_index(count)), NOT_AN_INDEX, count)
        for taken in range(max(self._turns, min(solver.literal_integer(count) or 0, 16)) + 1):
            if not solver.is_false(count == V.integer(taken)):
                yield state.when(count == V.integer(taken)), value
            if solver.is_false(count != V.integer(taken)):
                return
            state = state.when(count != V.integer(taken))
            value = self._heap.field_of_pair(state, "cdr", value)
        state.end(Outcome.CUT, TRUE)

    def _item(self, state: State, value: Formula, index: Formula) -> Ways:
        for way, tail in self._tail(state, value, index):
            yield way, self._heap.field_of_pair(way, "car", tail)

    def _reverse(self, state: State, value: Formula) -> Ways:
        for way, items in self._lists(state, value):
            yield way, self._heap.make_list(way, items[::-1], V.nil)

    def _copy(self, state: State, value: Formula) -> Ways:
        for way, pairs, end in self._spines(state, value):
            items = [self._heap.read(way, "car", pair) for pair in pairs]
            yield way, self._heap.make_list(way, items, end)

    def _joined(
        self,
        state: State,
        lists: Sequence[Formula],
        join: Callable[[State, Formula, Formula], Ways],
    ) -> Ways:
        if lists[2:]:
            raise UnprovableError("it joins more than two lists at once")
        return join(state, *lists) if lists[1:] else iter([(state, lists[0] if lists else V.nil)])

    def _append(self, state: State, front: Formula, back: Formula) -> Ways:
        for way, items in self._lists(state, front):
            yield way, self._heap.make_list(way, items, back)

    def _splice(self, state: State, front: Formula, back: Formula) -> Ways:
        yield state.when(front == V.nil), back
        for way, last in self._last_pair(state.when(front != V.nil), front):
            self._heap.write(way, Place("cdr", last), back)
            yield way, front

    def _search(
        self, state: State, sought: Formula, rest: Formula, by_key: bool, by_identity: bool
    ) -> Ways:
        """The first tail that starts with `sought`, or `by_key` the first element that does."""
        heap = self._heap
        for _ in range(self._turns):
            yield state.when(rest == V.nil), NO
            state = state.when(rest != V.nil)
            answer = heap.field_of_pair(state, "car", rest) if by_key else rest
            key = heap.field_of_pair(state, "car", answer)
            found = sought == key if by_identity else self._equal(state, sought, key)
            yield state.when(found), answer
            state = state.when(Not(found))
            rest = heap.read(state, "cdr", rest)
        yield state.when(rest == V.nil), NO
        state = state.when(rest != V.nil)
        heap.expect_pair(state, rest)
        state.end(Outcome.CUT, TRUE)

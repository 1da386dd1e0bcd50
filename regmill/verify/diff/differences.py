"""Puts a failed comparison into words: which way into the data, and what each side has there."""

from __future__ import annotations

from collections import deque
from itertools import groupby
from typing import NamedTuple

from regmill.sim.pointers import Pointer
from regmill.sim.results import brief
from regmill.syntax.data import CONTAINERS, Pair, Sealed, Special, Value, Vector, make_list
from regmill.syntax.instructions import FLAG
from regmill.syntax.printer import show, write
from regmill.syntax.terms import Term
from regmill.verify.diff.correspondence import STACK, Correspondence

_SHOWN_ENTRIES = 8
_SHOWN_TURNS = 8


PROMISE = "the collector's promise"


class Difference(NamedTuple):
    what: str
    original: str
    lowered: str


def describe(pairs: Correspondence, root: Term) -> Difference:
    """What `rebuild` has just found under that root."""
    original, lowered = pairs.original, pairs.lowered
    if root is not STACK:
        ours, theirs = pairs.registers[root]
        starts = [(show(root), ours.cell_contents, theirs.cell_contents)]
    else:
        words = pairs.heap.stack_words(len(original.stack) + 1)
        if len(words) != len(original.stack) or pairs.difference[0] is STACK:
            values = original.stack[: -_SHOWN_ENTRIES - 2 : -1]
            copies = [pairs.heap.export(word, 20) for word in words[: _SHOWN_ENTRIES + 1]]
            top = write(pairs.heap.register("the-stack"), 40)
            same = _stack_text(values) == _stack_text(copies)
            note = f", but not as a stack of that depth: the-stack is {top}" if same else ""
            return Difference("the stack", _stack_text(values), _stack_text(copies) + note)
        entries = zip(reversed(original.stack), words, strict=True)
        starts = [(f"stack entry {n} from the top", *entry) for n, entry in enumerate(entries, 1)]
    value, word = pairs.difference
    start, fields = _way_to(pairs, starts)
    if fields:
        what = _path_text(start, fields)
    else:
        what = start if root is STACK else "the flag" if root is FLAG else f"register {start}"
    texts = brief(original, value), brief(lowered, word)
    if type(value) in CONTAINERS and value in pairs.address_of:
        return Difference(
            what, texts[0] + ", which is shared", texts[1] + ", which is not that one"
        )
    if type(word) in (Pointer, Vector) and word in pairs.owner:
        where = f" at {word}" if type(word) is Pointer else ""
        return Difference(what, texts[0], f"{texts[1]}{where}, which stands for another too")
    return Difference(what, *texts)


def _stack_text(values: list[Value]) -> str:
    shown = values[:_SHOWN_ENTRIES] + [Special("...")] * (len(values) > _SHOWN_ENTRIES)
    return write(make_list(shown), 120)


def _way_to(pairs: Correspondence, starts: list[tuple[str, Value, Value]]) -> tuple[str, list[str]]:
    """The shortest way to the difference, through the pairs that were found to correspond."""
    wanted, found = pairs.difference
    # A way is its last turn and the way before it.
    queue: deque[tuple[Value, Value, Value]] = deque((v, w, (name, None)) for name, v, w in starts)
    seen = set()
    way: Value = starts[0][0], None
    while queue:
        value, word, here = queue.popleft()
        word = pairs.heap.follow(word)
        if value is wanted and word is found:
            way = here
            break
        if (
            type(value) in CONTAINERS
            and value not in seen
            and word is pairs.address_of.get(value, STACK)
        ):
            seen.add(value)
            names = {Pair: ["car", "cdr"], Sealed: ["contents"]}.get(type(value))
            parts = [
                (names[at] if names else f"slot {at}", *part)
                for at, part in enumerate(pairs.parts(value, word))
            ]
            queue += [(part, other, (turn, here)) for turn, part, other in parts]
    turns = []
    while way:
        turn, way = way
        turns.append(turn)
    return turns.pop(), turns[::-1]


def _path_text(start: str, fields: list[str]) -> str:
    if len(fields) <= 4 and set(fields) <= {"car", "cdr"}:
        return f"the c{''.join(field[1] for field in reversed(fields))}r of {start}"
    runs = [(field, len(list(run))) for field, run in groupby(fields)]
    turns = [field if count == 1 else f"{field} {count} times" for field, count in runs]
    if len(turns) > _SHOWN_TURNS:
        turns[_SHOWN_TURNS // 2 : -_SHOWN_TURNS // 2] = ["..."]
    return ", then ".join([start, *turns])

"""Puts a failed comparison into words: what differs, and what each side has there."""

from __future__ import annotations

from collections import deque
from itertools import groupby, takewhile
from typing import NamedTuple

from regmill.sim.faults import StopError
from regmill.sim.machine import Machine
from regmill.sim.pointers import Pointer
from regmill.sim.results import brief, diagnose
from regmill.syntax.data import CONTAINERS, Pair, Sealed, Special, String, Value, Vector, make_list
from regmill.syntax.instructions import FLAG
from regmill.syntax.printer import show, write
from regmill.syntax.terms import Term
from regmill.verify.diff.correspondence import STACK, Correspondence

_SHOWN_ENTRIES = 8
_SHOWN_TURNS = 8
_FIELD_NAMES = {Pair: ("car", "cdr"), Sealed: ("contents",)}
#: Where a walk into the data begins: the name of a register or stack entry, its value and its word.
_Root = tuple[str, Value, Value]


class Difference(NamedTuple):
    """The part of a `Divergence` that says how the sides differ. The fields are the same."""

    what: str
    original: str
    lowered: str
    kind: str = "state"


def outcome_difference(
    pairs: Correspondence, stop: StopError | None, lowered_stop: StopError | None
) -> Difference:
    """The sides did not both go on, both halt, or both fail."""
    outcomes = _outcome_text(pairs.original, stop), _outcome_text(pairs.lowered, lowered_stop)
    return Difference("the outcome", *outcomes, kind="outcome")


def _outcome_text(machine: Machine, stop: StopError | None) -> str:
    if stop is None:
        return "goes on"
    return "halts" if stop.status == "halted" else f"stops: {diagnose(machine, stop).message}"


def text_difference(what: str, ours: str, theirs: str) -> Difference:
    """The difference between two texts, each quoted from a little before they part."""
    alike = sum(takewhile(bool, map(str.__eq__, ours, theirs)))
    start = max(0, alike - 40)
    shown = write(String(ours[start:]), 120), write(String(theirs[start:]), 120)
    return Difference(what, *shown)


def data_difference(pairs: Correspondence, root: Term) -> Difference:
    """The difference that `pairs.compare` has just found under a register, or the stack."""
    if root is STACK:
        stack = pairs.original.stack
        words = pairs.heap.stack_words(len(stack) + 1)
        if len(words) != len(stack) or pairs.difference[0] is STACK:
            return _stack_difference(pairs, words)
        entries = enumerate(zip(reversed(stack), words, strict=True), 1)
        roots = [(f"stack entry {n} from the top", *entry) for n, entry in entries]
    else:
        ours, theirs = pairs.registers[root]
        roots = [(show(root), ours.cell_contents, theirs.cell_contents)]
    what, fields = _way_to_difference(pairs, roots)
    if fields:
        what = _path_text(what, fields)
    elif root is not STACK:
        what = "the flag" if root is FLAG else f"register {what}"
    value, word = pairs.difference
    original, lowered = brief(pairs.original, value), brief(pairs.lowered, word)
    if type(value) in CONTAINERS and value in pairs.address_of:
        original += ", which is shared"
        lowered += ", which is not that one"
    elif type(word) in (Pointer, Vector) and word in pairs.owner:
        where = f" at {word}" if type(word) is Pointer else ""
        lowered += f"{where}, which stands for another too"
    return Difference(what, original, lowered)


def _stack_difference(pairs: Correspondence, words: list[Value]) -> Difference:
    """The stacks differ in depth or in shape. `words` are the lowered one's, from the top down."""
    original = _stack_text(pairs.original.stack[: -_SHOWN_ENTRIES - 2 : -1])
    lowered = _stack_text([pairs.heap.export(word, 20) for word in words[: _SHOWN_ENTRIES + 1]])
    if original == lowered:
        top = write(pairs.heap.register("the-stack"), 40)
        lowered += f", but not as a stack of that depth: the-stack is {top}"
    return Difference("the stack", original, lowered)


def _stack_text(values: list[Value]) -> str:
    if len(values) > _SHOWN_ENTRIES:
        values = [*values[:_SHOWN_ENTRIES], Special("...")]
    return write(make_list(values), 120)


def _way_to_difference(pairs: Correspondence, roots: list[_Root]) -> tuple[str, list[str]]:
    """The root and the fields of the shortest way there, through objects that correspond."""
    wanted, found = pairs.difference
    # A way is its last turn and the way before it.
    queue: deque[tuple[Value, Value, Value]] = deque((v, w, (name, None)) for name, v, w in roots)
    seen = set()
    way: Value = roots[0][0], None
    while queue:
        value, word, here = queue.popleft()
        word = pairs.heap.follow(word)
        if value is wanted and word is found:
            way = here
            break
        is_new = type(value) in CONTAINERS and value not in seen
        if is_new and word is pairs.address_of.get(value, STACK):
            seen.add(value)
            names = _FIELD_NAMES.get(type(value))
            for at, (part, part_word) in enumerate(pairs.parts(value, word)):
                queue.append((part, part_word, (names[at] if names else f"slot {at}", here)))
    turns = []
    while way:
        turn, way = way
        turns.append(turn)
    return turns.pop(), turns[::-1]


def _path_text(start: str, fields: list[str]) -> str:
    """Such as "the cadr of x", or "x, then cdr 5 times, then car"."""
    if len(fields) <= 4 and set(fields) <= {"car", "cdr"}:
        return f"the c{''.join(field[1] for field in reversed(fields))}r of {start}"
    runs = [(field, len(list(run))) for field, run in groupby(fields)]
    turns = [field if count == 1 else f"{field} {count} times" for field, count in runs]
    if len(turns) > _SHOWN_TURNS:
        turns[_SHOWN_TURNS // 2 : -_SHOWN_TURNS // 2] = ["..."]
    return ", then ".join([start, *turns])

"""Keeps apart the listings of a file, which are runs of instructions with nothing around them.

A listing can end only where no jump crosses from it to what follows, or back. It ends there if
Scheme comes next. It also ends if what follows defines its labels again, as a second version of it
does. Then the cut is at the widest gap between two lines that will do, and where what follows
begins most like the listing. One label that is defined again, with neither sign, is just a slip.
"""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence

from regmill.syntax.reader import Node
from regmill.syntax.terms import Symbol, Term, head

_MOST_ALIKE = 8


def labels_named(item: Term) -> list[Term]:
    """The labels among the operands of an instruction, which may be misspelt in other ways."""
    return [part.items[-1] for part in item.items if head(part) == "label"]


def is_closed(items: Sequence[Term]) -> bool:
    """Whether the items have every label that they name, and so are no mere part of a machine."""
    return {*items}.issuperset(label for item in items for label in labels_named(item))


def separate_listings(nodes: Sequence[Node], scheme: Container[Node]) -> list[list[Node]]:
    """The listings among the nodes, of which some are `scheme`.

    Such a node stays in a listing that cannot end there, and is then a fault of that listing's.
    """
    labels = [node.term for node in nodes if type(node.term) is Symbol]
    if len(labels) == len({*labels}) and not any(node in scheme for node in nodes):
        return [list(nodes)]
    listings, rest = [], list(nodes)
    while rest:
        end = 1 if rest[0] in scheme else _end_of_first(rest, scheme)
        if rest[0] not in scheme:
            listings.append(rest[:end])
        rest = rest[end:]
    return listings


def _end_of_first(nodes: Sequence[Node], scheme: Container[Node]) -> int:
    """The index at which the first listing ends."""
    first_places: dict[Term, int] = {}
    #: Each label that is defined again, with the index at which it first is so.
    repeats: dict[Term, int] = {}
    for at, node in enumerate(nodes):
        if type(node.term) is Symbol and first_places.setdefault(node.term, at) != at:
            repeats.setdefault(node.term, at)
    named = {label for node in nodes for label in labels_named(node.term)}
    clash = min((at for label, at in repeats.items() if label in named), default=len(nodes))
    ends = [at for at in _possible_ends(nodes) if at <= clash]
    if before_scheme := [at for at in ends if nodes[at] in scheme]:
        return before_scheme[0]
    clashing = [first_places[label] for label in named.intersection(repeats)]
    last_own = max((at for at in clashing if at < clash), default=len(nodes))
    signs = {
        at: (_lines_between(nodes[at - 1], nodes[at]), _likeness(nodes, at))
        for at in reversed(ends)
        if at > last_own
    }
    if not signs:
        return len(nodes)
    end = max(signs, key=signs.__getitem__)
    gap, likeness = signs[end]
    return end if gap or likeness > 1 or len(clashing) > 1 else len(nodes)


def _likeness(nodes: Sequence[Node], at: int) -> int:
    """How many items from that index on begin as the first items do, up to a few."""
    pairs = zip(nodes[:_MOST_ALIKE], nodes[at : at + _MOST_ALIKE], strict=False)
    starts = [[node.term.items[:2] or node.term for node in pair] for pair in pairs]
    return next((n for n, (first, later) in enumerate(starts) if first != later), len(starts))


def _possible_ends(nodes: Sequence[Node]) -> Iterator[int]:
    """Each index before which there is an instruction, and which no jump would have to cross."""
    last_places = {node.term: at for at, node in enumerate(nodes) if type(node.term) is Symbol}
    last_uses = {label: at for at, node in enumerate(nodes) for label in labels_named(node.term)}
    defined, awaited = set[Term](), set[Term]()
    needed_until, has_instruction = -1, False
    for at, node in enumerate(nodes):
        if has_instruction and not awaited and at > needed_until:
            yield at
        if type(node.term) is Symbol:
            defined.add(node.term)
            awaited.discard(node.term)
            if last_places[node.term] == at:
                needed_until = max(needed_until, last_uses.get(node.term, -1))
        else:
            has_instruction = True
            labels = labels_named(node.term)
            awaited.update(each for each in labels if each in last_places and each not in defined)


def _lines_between(first: Node, second: Node) -> int:
    """How many lines, blank or of comment, stand between two nodes of one file."""
    return max(0, second.span.line - first.source.line_at(first.end - 1) - 1)

"""Finds a collector that is written as a plain controller, by itself or in a Scheme file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from regmill.syntax.documents import read_document
from regmill.syntax.instructions import any_instruction
from regmill.syntax.program import Item, Origin, registers_of
from regmill.syntax.reader import Node
from regmill.syntax.source import Source, error
from regmill.syntax.terms import Form, Symbol, Term, fold, form, head, rebuild
from regmill.transform.lowered import Section

_ENTRY = Symbol("begin-garbage-collection")
_UNQUOTES = ("unquote", "unquote-splicing")
_MOST_ITEMS = 100_000


def collector_hint(items: Sequence[Item]) -> str | None:
    """The advice to use `--gc`, if a controller moves pairs between the book's two memories."""
    is_lowered = any(item.term is Section.PROGRAM.value for item in items)
    if is_lowered or not {"the-cars", "new-cars"} <= {*registers_of(items)}:
        return None
    return "this looks like a collector: try it on a program, by regmill diff PROGRAM --gc FILE"


def book_items(source: Source) -> tuple[Item, ...]:
    """The collector in a file, whose instructions are bare or in a list.

    If the book's label `begin-garbage-collection` is not the first item, a jump to it is put first.
    """
    nodes = read_document(source).whole()
    data = dict(filter(None, map(_named_datum, nodes)))
    if any_instruction(node.term for node in nodes):
        nodes = [node for node in nodes if head(node.term) not in ("define", "load")]
    else:
        lists = [n for top in nodes for n in top.walk() if type(n.term) is Form]
        lists = [node for node in lists if any_instruction(node.term.items)]
        if not lists:
            raise error(f"{source.name} holds neither rules nor a controller")
        chosen = next((node for node in lists if _ENTRY in node.term.items), lists[0])
        nodes = list(chosen.children[1:] if head(chosen.term) == "controller" else chosen.children)
    items = _spliced(nodes, data)
    if any(item.term is _ENTRY for item in items[1:]):
        return (Item(form("goto", form("label", _ENTRY))), *items)
    return items


def _named_datum(node: Node) -> tuple[Term, Node] | None:
    """The name and datum of a definition whose value is quoted or a literal, or else None."""
    if head(node.term) != "define" or len(node.children) != 3:
        return None
    _, name, value = node.children
    if head(value.term) in ("quote", "quasiquote") and value.children[1:]:
        return name.term, value.children[1]
    return None if value.children or type(value.term) is Symbol else (name.term, value)


def _spliced(nodes: Sequence[Node], data: Mapping[Term, Node]) -> tuple[Item, ...]:
    """The items of the nodes, with each `,NAME` and `,@NAME` replaced by the datum of that name."""

    def unquoted(term: Term, node: Node) -> Node:
        if term.items[-1] not in data:
            hint = "here only a name can be unquoted, which the file defines as a quoted datum"
            message = "this collector computes some of its code"
            raise error(message, node.find(term), hint, kind="unsupported")
        return data[term.items[-1]]

    def filled(node: Node) -> Term:
        return fold(
            node.term,
            lambda t, parts: unquoted(t, node).term if head(t) == "unquote" else rebuild(t, parts),
        )

    items: list[Item] = []
    todo = list(reversed(nodes))
    for _ in range(_MOST_ITEMS):
        if not todo:
            return tuple(items)
        node = todo.pop()
        kind = head(node.term)
        if kind in _UNQUOTES:
            found = unquoted(node.term, node)
            todo += [found] if kind == "unquote" else reversed(found.children)
        else:
            items.append(Item(filled(node), Origin(node)))
    raise error("this collector is spliced into itself, or is too long", todo[-1].span)

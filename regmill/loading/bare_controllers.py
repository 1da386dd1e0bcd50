"""Controllers that are written out as they are, with no Scheme around them."""

from __future__ import annotations

from collections.abc import Collection, Container, Sequence

from regmill.syntax.instructions import SHAPES
from regmill.syntax.reader import Node
from regmill.syntax.terms import Form, Symbol, Term, head, subterms

_OPERANDS = ("reg", "const", "label", "op", "fetch")
_SCHEME = (
    *("define", "define-machine", "define-syntax", "module", "import"),
    *("load", "require", "#%require", "include"),
)


def is_instruction(term: Term, procedures: Container[str] = ()) -> bool:
    """Whether a form is meant as an instruction, be it ever so misspelt, and not as a call."""
    name = head(term)
    has_operands = any(
        kind and kind in _OPERANDS and kind not in procedures for kind in map(head, term.items)
    )
    return name is not None and (has_operands or (name in SHAPES and name != "test"))


def controller_in(node: Node) -> Sequence[Node] | None:
    """The items of `(controller ...)` or of a list of instructions, either of them quoted."""
    if head(node.term) == "quote":
        node = node.children[-1]
    if head(node.term) == "controller":
        return node.children[1:]
    if type(node.term) is Form and any(head(item) in SHAPES for item in node.term.items):
        first = node.term.items[0]
        if type(first) is not Symbol or all(
            type(item) is Symbol or is_instruction(item) for item in node.term.items
        ):
            return node.children
    return None


def is_controller_text(node: Node, procedures: Container[str]) -> bool:
    """Whether a top-level form is a controller, or part of one, and not Scheme."""
    whole = head(node.term) == "define-machine" or controller_in(node) is not None
    return whole or is_instruction(node.term, procedures)


def bare_controller(nodes: Sequence[Node], defined: Collection[str]) -> Sequence[Node] | None:
    """The items of a file that is one controller, or None if it is a Scheme program.

    `defined` are the names of the instructions that rules define.
    """
    heads = [head(node.term) for node in nodes]
    if not nodes or not {*heads}.difference(defined).isdisjoint(_SCHEME):
        return None
    calls = [node.term for node in nodes if node.children and head(node.term) not in SHAPES]
    if Symbol("make-machine") in subterms(*calls):
        return None
    if len(nodes) == 1:
        items = None if heads[0] in defined else controller_in(nodes[0])
        return nodes if items is None else items
    wrapped = (node for node in nodes if head(node.term) in (None, "controller", "quote"))
    return None if any(controller_in(node) is not None for node in wrapped) else nodes


def in_lecture_notation(terms: Sequence[Term]) -> bool:
    """Whether some instruction reads a register by `fetch`."""
    todo = list(dict.fromkeys(terms))
    while todo:
        name = head(term := todo.pop())
        if name == "fetch":
            return True
        if name not in ("const", "quote", "reg", "label", "op"):
            todo += term.items
    return False

"""The aliases that keep macros hygienic, and helpers that take text apart and build it."""

from __future__ import annotations

from collections.abc import Sequence

from regmill.scheme.namespaces import Binding, Namespace
from regmill.syntax.reader import Node
from regmill.syntax.terms import Dotted, Form, Symbol, Term, VectorForm, fold, rebuild


class Alias(Term):
    """A name from a macro's own text, made afresh for each use of the macro.

    If that use binds it, nothing else sees the binding. If not, it means what `original` meant
    where the macro was defined: in that namespace, inside that many scopes.
    """

    __slots__ = ("binding", "depth", "name", "namespace", "original")
    ground = False

    def __init__(self, original: Term, namespace: Namespace, depth: int) -> None:
        self.original, self.namespace, self.depth = original, namespace, depth
        self.name: str = name_in(original) or ""
        #: The global variable that a definition of this very alias made.
        self.binding: Binding | None = None

    def __str__(self) -> str:
        return self.name


def name_in(term: Term) -> str | None:
    """The name of an identifier, a symbol or an alias, or None for any other term."""
    return term.name if isinstance(term, Symbol | Alias) else None


def plain(term: Term) -> Term:
    """The term as a datum, with each alias the symbol that it was."""
    if term.ground:
        return term
    return fold(term, lambda t, parts: Symbol(t.name) if type(t) is Alias else rebuild(t, parts))


def leaf(term: Term, at: Node) -> Node:
    """The node of an atom, which has the place of `at`."""
    return Node(term, at.source, at.start, at.end)


def list_node(
    items: Sequence[Node], at: Node, tail: Node | None = None, vector: bool = False
) -> Node:
    """A list that has the place of `at`. With a `tail`, it is `(items ... . tail)`."""
    shape: type[Form | Dotted | VectorForm] = VectorForm if vector else Form
    if tail is not None and not items:
        return tail
    if tail is not None and isinstance(tail.term, Form | Dotted):
        shape, items = type(tail.term), [*items, *tail.children]
    elif tail is not None:
        shape, items = Dotted, [*items, tail]
    return Node(shape([each.term for each in items]), at.source, at.start, at.end, tuple(items))


def spine(node: Node) -> tuple[Sequence[Node], Node | None]:
    """The items of a list, and its tail if that is not `()`. An atom is a tail with no items."""
    if type(node.term) is Form:
        return node.children, None
    return (node.children[:-1], node.children[-1]) if type(node.term) is Dotted else ((), node)

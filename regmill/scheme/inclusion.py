"""`include` inside another form, where it stands for the forms of its files."""

from __future__ import annotations

from regmill.scheme.directives import INCLUDES, path_in
from regmill.scheme.expander.core import Expander, Macro, keyword_of, operands_of
from regmill.scheme.expander.identifiers import list_node
from regmill.scheme.sources import Sources
from regmill.syntax.reader import Node
from regmill.syntax.source import error


class Inclusion(Macro):
    """The macro `include`, which the top level knows by this class."""


def included_paths(node: Node) -> list[str]:
    """The paths that are the operands of an `include`. Raises if one is no string."""
    paths = []
    for operand in operands_of(node, 1):
        if (path := path_in(operand)) is None:
            message = f"{keyword_of(node)} takes only strings"
            raise error(message, operand.span, kind="unsupported")
        paths.append(path)
    return paths


def included(sources: Sources, expander: Expander, node: Node) -> Node:
    """A `begin` of all the forms in the files of an `include`."""
    forms = []
    for path in included_paths(node):
        document = sources.open(path, node.span, INCLUDES.get(keyword_of(node), False))
        if document is None:
            raise error(f"cannot read {path}", node.span, kind="file")
        expander.spend(sum(each.term.size for each in document.nodes), node)
        forms += document.whole()
    return list_node([expander.shipped("begin", node), *forms], node)

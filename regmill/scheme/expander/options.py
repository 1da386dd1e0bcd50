"""Racket's keywords, such as `#:key`, as the names of options in calls and in parameters.

A call passes a keyword and its value as two ordinary operands, and the procedure picks them out.
"""

from __future__ import annotations

from collections.abc import Iterable

from regmill.scheme.expander.identifiers import leaf, list_node, name_in, spine
from regmill.syntax.reader import Node
from regmill.syntax.source import RegmillError, error
from regmill.syntax.terms import Symbol


def options_in(nodes: Iterable[Node]) -> list[Node]:
    """Those of the nodes that are keywords."""
    return [each for each in nodes if (name_in(each.term) or "").startswith("#:")]


def refused_option(owner: str, option: Node) -> RegmillError:
    """The error for an option that a procedure or a macro lacks, for the caller to raise."""
    message = f"{owner} is not supported with {name_in(option.term)}"
    return error(message, option.span, kind="unsupported")


def with_options_grouped(formals: Node, operands: Node) -> Node:
    """The parameters, with each `KEYWORD PARAMETER` as `(#:option OPERANDS KEYWORD PARAMETER)`.

    That is how the library's `%let-optionals` takes them. `operands` names the list of them all.
    """
    parameters, rest = spine(formals)
    grouped, todo = [], [*reversed(parameters)]
    while todo:
        first = todo.pop()
        if options_in([first]) and todo:
            first = list_node([leaf(Symbol("#:option"), first), operands, first, todo.pop()], first)
        grouped.append(first)
    return list_node(grouped, formals, rest)

"""Macros that are procedures of syntax, as Racket's modules have them.

`library/macros.scm` defines `syntax-case` and the rest in terms of the forms here. A piece of
syntax is its node. What the pattern variables have matched is in a hidden variable.
"""

from __future__ import annotations

from functools import cache

from regmill.scheme.expander.core import Expander, Macro, Special, at_once, operands_of
from regmill.scheme.expander.identifiers import leaf, list_node, name_in, plain, spine
from regmill.scheme.expander.procedural import Exchange
from regmill.scheme.expander.syntax_rules import MacroUse, Matches
from regmill.scheme.tree import Constant, Expression, Variable
from regmill.syntax.convert import to_value
from regmill.syntax.data import NIL, Symbol, Value, make_list
from regmill.syntax.reader import Node
from regmill.syntax.tasks import Task, finish

_MATCHES = Symbol(" matches")


class _Found:
    """The matches, as a value that Scheme code hands on and cannot look into."""

    def __init__(self, matches: Matches) -> None:
        self.matches = matches


def _transformer(expander: Expander, text: Node) -> Macro:
    """The macro of a procedure from syntax to syntax, which is given its primitives at each use."""
    host, alias = expander.host, expander.alias_maker()
    inner = Expander(host, expander.namespace)
    expression = inner.whole(lambda: inner.expression(text))

    def transform(expander: Expander, use: Node) -> Node:
        this = MacroUse(expander, use, cache(alias))
        exchange = Exchange(expander, use, "er", lambda name: name)

        def as_syntax(value: Value) -> Node:
            return finish(exchange.node(value))

        def match(pattern: Node, literals: Node, value: Value, outer: Value) -> Value:
            this.literals = set(literals.term.items)
            found = dict(outer.matches) if outer else {}
            return _Found(found) if finish(this.match(pattern, as_syntax(value), found)) else False

        def fill(template: Node, found: Value) -> Node:
            return finish(this.fill(template, found.matches if found else {}))

        def unwrapped(value: Value) -> Value:
            node = as_syntax(value)
            items, tail = spine(node)
            return make_list(list(items), tail or NIL) if items else to_value(plain(node.term))

        host.provide("%syntax-match", match)
        host.provide("%syntax-fill", fill)
        host.provide("%as-syntax", as_syntax)
        host.provide("%syntax-e", unwrapped)
        host.provide("%syntax-datum", lambda value: to_value(plain(as_syntax(value).term)))
        host.provide("%identifier?", lambda v: type(v) is Node and name_in(v.term) is not None)
        return as_syntax(host.apply(host.evaluate(expression, text), [use], use))

    return Macro(transform)


def _with_matches(expander: Expander, node: Node) -> Task[Expression]:
    """`(%with-matches FOUND BODY ...)` binds the hidden variable around the body."""
    found, *body = operands_of(node, 2)
    header = list_node([list_node([leaf(_MATCHES, node), found], node)], node)
    return expander.expression(list_node([expander.shipped("let", node), header, *body], node))


def _matches(expander: Expander, node: Node) -> Expression:
    """`(%matches)` is the value of the hidden variable, or `#f` where there is none."""
    variable = expander.resolve(_MATCHES)
    return expander.use(variable, node) if isinstance(variable, Variable) else Constant(False)


RACKET_MACROS = {
    "%syntax-procedure": Special(_with_matches, _transformer),
    "%with-matches": Special(_with_matches),
    "%matches": at_once(_matches),
    "%text": at_once(lambda _, node: Constant(operands_of(node, 1, 1)[0])),
}

"""Macros that are procedures: `define-macro`, and those that rename explicitly or implicitly.

Such a procedure gets the form as data. An identifier that is no plain symbol is a symbol of the
same name that is `eq?` to no other.
"""

from __future__ import annotations

from collections.abc import Callable

from regmill.scheme.expander.core import Expander, Macro, operands_of
from regmill.scheme.expander.identifiers import Alias, leaf, list_node, name_in, plain, spine
from regmill.scheme.tasks import Task, finish
from regmill.syntax.convert import atom, to_value
from regmill.syntax.data import NIL, Label, Pair, Sealed, Symbol, Value, Vector, make_list
from regmill.syntax.reader import Node
from regmill.syntax.source import error
from regmill.syntax.terms import Dotted, Form, Term, VectorForm


def transformer(style: str) -> Callable[[Expander, Node], Macro]:
    """`style` says whose the plain symbols are that go in and come out:

    er and rsc: the user's, both. ir: the macro's, both. sc: the user's go in, the macro's come out.
    """

    def make(expander: Expander, node: Node) -> Macro:
        (text,) = operands_of(node, 1, 1)
        host, namespace, depth = expander.host, expander.namespace, expander.depth
        inner = Expander(host, namespace)
        expression = inner.whole(lambda: inner.expression(text))
        procedures: list[Value] = []

        def transform(expander: Expander, use: Node) -> Node:
            procedures[:] = procedures or [host.evaluate(expression, text)]
            exchange = Exchange(expander, use, style, lambda name: Alias(name, namespace, depth))
            helpers = [exchange.rename] + [exchange.compare] * (style in ("er", "ir"))
            form = finish(exchange.value(use))
            operands = [form, *(host.host_function(each.__name__, each) for each in helpers)]
            return finish(exchange.node(host.apply(procedures[0], operands, use)))

        return Macro(transform)

    return make


class Exchange:
    """Turns one use of a macro into data, and the procedure's answer back into text."""

    def __init__(
        self, expander: Expander, use: Node, style: str, alias: Callable[[Term], Term]
    ) -> None:
        self._expander, self._use, self._style, self._new_alias = expander, use, style, alias
        self._symbols: dict[Term, Symbol] = {}
        self._terms: dict[Value, Term] = {}
        self._aliases: dict[Term, Term] = {}
        self._places: dict[Value, Node] = {}

    def _symbol(self, term: Term) -> Symbol:
        if term not in self._symbols:
            symbol = self._symbols[term] = object.__new__(Symbol)
            symbol.name, self._terms[symbol] = name_in(term) or "", term
        return self._symbols[term]

    def _alias(self, name: Term) -> Term:
        if name not in self._aliases:
            self._aliases[name] = self._new_alias(name)
        return self._aliases[name]

    def _term(self, symbol: Value) -> Term:
        if symbol in self._terms:
            return self._terms[symbol]
        return self._alias(symbol) if self._style in ("ir", "sc") else atom(symbol)

    def rename(self, symbol: Value) -> Value:
        """The symbol as the other party means it."""
        if type(symbol) is not Symbol or symbol in self._terms:
            return symbol
        return self._symbol(symbol if self._style in ("ir", "sc") else self._alias(symbol))

    def compare(self, one: Value, other: Value) -> bool:
        both = type(one) is Symbol and type(other) is Symbol
        return both and self._expander.same(self._term(one), self._term(other))

    def value(self, node: Node) -> Task[Value]:
        term = node.term
        if name_in(term) is not None:
            return term if type(term) is Symbol and self._style != "ir" else self._symbol(term)
        if not isinstance(term, Form | Dotted | VectorForm):
            return to_value(plain(term))
        parts = []
        for child in node.children:
            parts.append((yield self.value(child)))
        if type(term) is VectorForm:
            return Vector(parts)
        value = make_list(parts[:-1], parts[-1]) if spine(node)[1] else make_list(parts)
        self._places[value] = node
        return value

    def node(self, value: Value) -> Task[Node]:
        self._expander.spend(1, self._use)
        if type(value) is Node:
            return value
        if type(value) is Symbol:
            return leaf(self._term(value), self._use)
        if type(value) in (Label, Sealed):
            raise error(
                "a macro gave a procedure or a record as text", self._use.span, kind="unsupported"
            )
        if type(value) not in (Pair, Vector):
            return leaf(atom(value), self._use)
        place, parts = self._places.get(value, self._use), []
        for item in value.items if type(value) is Vector else ():
            parts.append((yield self.node(item)))
        if type(value) is Vector:
            return list_node(parts, place, vector=True)
        while type(value) is Pair:
            parts.append((yield self.node(value.car)))
            value = value.cdr
        return list_node(parts, place, None if value is NIL else (yield self.node(value)))

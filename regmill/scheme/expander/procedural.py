"""Macros that are procedures: `define-macro`, and those that rename explicitly or implicitly.

Such a procedure gets the form as data. An identifier that is no plain symbol is a symbol of the
same name that is `eq?` to no other.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from regmill.scheme.expander.core import Expander, Macro, operands_of
from regmill.scheme.expander.identifiers import leaf, list_node, name_in, plain, spine
from regmill.syntax.convert import atom, to_value
from regmill.syntax.data import NIL, Label, Pair, Sealed, Symbol, Value, Vector, make_list
from regmill.syntax.reader import Node
from regmill.syntax.source import error
from regmill.syntax.tasks import Task, finish, results_of
from regmill.syntax.terms import Dotted, Form, Term, VectorForm


def transformer(style: str) -> Callable[[Expander, Node], Macro]:
    """How one of `er-`, `ir-`, `sc-` and `rsc-macro-transformer` makes its macro.

    The `style` says whose the plain symbols are that go into the procedure and come out of it. In
    `er` and `rsc` both are the user's, and in `ir` both are the macro's. In `sc` the user's go in,
    and the macro's come out.
    """

    def make(expander: Expander, node: Node) -> Macro:
        (text,) = operands_of(node, 1, 1)
        host, alias = expander.host, expander.alias_maker()
        inner = Expander(host, expander.namespace)
        expression = inner.whole(lambda: inner.expression(text))
        procedure_once = cache(lambda: host.evaluate(expression, text))

        def transform(expander: Expander, use: Node) -> Node:
            procedure = procedure_once()
            exchange = Exchange(expander, use, style, alias)
            operands = [finish(exchange.value(use)), host.host_function("rename", exchange.rename)]
            if style in ("er", "ir"):
                operands.append(host.host_function("compare", exchange.compare))
            return finish(exchange.node(host.apply(procedure, operands, use)))

        return Macro(transform)

    return make


class Exchange:
    """Turns one use of a macro into data, and the procedure's answer back into text."""

    def __init__(
        self, expander: Expander, use: Node, style: str, alias: Callable[[Term], Term]
    ) -> None:
        self._expander, self._use, self._style = expander, use, style
        #: The alias of a name of the macro's, which is the same throughout this use.
        self._alias = cache(alias)
        #: The uninterned symbol that stands for each identifier in the data, and the way back.
        self._symbols: dict[Term, Symbol] = {}
        self._terms: dict[Value, Term] = {}
        #: The node that each list of the data was made from, so that it can keep its place.
        self._places: dict[Value, Node] = {}

    def _symbol(self, term: Term) -> Symbol:
        if term not in self._symbols:
            symbol = self._symbols[term] = object.__new__(Symbol)
            symbol.name = name_in(term) or ""
            self._terms[symbol] = term
        return self._symbols[term]

    def _term(self, symbol: Value) -> Term:
        """The identifier that a symbol in the procedure's answer stands for."""
        if symbol in self._terms:
            return self._terms[symbol]
        return self._alias(symbol) if self._style in ("ir", "sc") else atom(symbol)

    def rename(self, symbol: Value) -> Value:
        """The symbol as the macro means it, or as the user does if plain ones are the macro's."""
        if type(symbol) is not Symbol or symbol in self._terms:
            return symbol
        return self._symbol(symbol if self._style in ("ir", "sc") else self._alias(symbol))

    def compare(self, one: Value, other: Value) -> bool:
        """Whether two symbols are identifiers with one binding at the macro's use."""
        both = type(one) is Symbol and type(other) is Symbol
        return both and self._expander.same(self._term(one), self._term(other))

    def value(self, node: Node) -> Task[Value]:
        """The data that some text is given to the procedure as."""
        term = node.term
        if name_in(term) is not None:
            return term if type(term) is Symbol and self._style != "ir" else self._symbol(term)
        if not isinstance(term, Form | Dotted | VectorForm):
            return to_value(plain(term))
        parts = yield from results_of(map(self.value, node.children))
        if type(term) is VectorForm:
            return Vector(parts)
        value = make_list(parts[:-1], parts[-1]) if spine(node)[1] else make_list(parts)
        self._places[value] = node
        return value

    def node(self, value: Value) -> Task[Node]:
        """The text that some of the procedure's data stand for."""
        self._expander.spend(1, self._use)
        if type(value) is Node:
            return value
        if type(value) is Symbol:
            return leaf(self._term(value), self._use)
        if type(value) in (Label, Sealed):
            message = "a macro gave a procedure or a record as text"
            raise error(message, self._use.span, kind="unsupported")
        if type(value) not in (Pair, Vector):
            return leaf(atom(value), self._use)
        place = self._places.get(value, self._use)
        if type(value) is Vector:
            return list_node((yield results_of(map(self.node, value.items))), place, vector=True)
        parts = []
        while type(value) is Pair:
            parts.append((yield self.node(value.car)))
            value = value.cdr
        return list_node(parts, place, None if value is NIL else (yield self.node(value)))

"""`eval` and `load` as procedures, and what is left of `eval` in a program with no interpreter."""

from __future__ import annotations

from collections.abc import Iterable

from regmill.scheme.expander.identifiers import Alias, leaf, list_node
from regmill.scheme.namespaces import Binding
from regmill.scheme.sources import LOADS, Sources
from regmill.scheme.system import Scheme
from regmill.scheme.toplevel import TopForm, TopLevel
from regmill.scheme.tree import Lambda
from regmill.scheme.values import TailCall
from regmill.sim.operations.text import text
from regmill.syntax.convert import is_datum, to_term
from regmill.syntax.data import UNSPECIFIED, Symbol, Value
from regmill.syntax.reader import Node
from regmill.syntax.source import Span, error
from regmill.syntax.terms import Term, fold, head, subterms

#: What a compiled `eval` knows besides the names that the program has.
_USUAL_NAMES = """+ - * / = < > <= >= eq? eqv? equal? not zero? even? odd? positive? negative?
    number? symbol? string? pair? null? string=? string<? string>? symbol<?"""
_DEFINING = ("define", "define-syntax", "define-record-type", "define-values", "begin")


def provide_evaluation(scheme: Scheme, top: TopLevel, sources: Sources) -> None:
    start = Node(Symbol("eval"), sources.main.source, 0, 0)

    def text_of(term: Term) -> Node:
        return fold(term, lambda part, parts: Node(part, start.source, 0, 0, tuple(parts)))

    def in_turn(forms: Iterable[TopForm]) -> Value:
        value = UNSPECIFIED
        for form in forms:
            value = form.evaluate(scheme)
            if form.binding:
                form.binding.define(value)
                value = UNSPECIFIED
        return value

    def evaluate(datum: Value, *_: Value) -> Value:
        if not is_datum(datum):
            raise error("eval of a form that has a procedure or record in it", kind="unsupported")
        node = text_of(to_term(datum))
        if head(node.term) in _DEFINING:
            return in_turn(top.of_form(node, scheme.main))
        thunk = Lambda("", start, None, False, body=scheme.expand(node, scheme.main))
        return TailCall(scheme.interpreter.entry(thunk), ())

    def load(name: Value, *_: Value) -> Value:
        document = sources.open(text(name), Span(start.source, 0, 0))
        if document is None:
            raise error(f"cannot read {name.text}", kind="file")
        return in_turn(top.of_file(document, scheme.main))

    def value_of_name(binding: Binding) -> Value | None:
        """`%global`: a procedure from each name that may be handed to `eval` to its value."""
        if binding is not scheme.library.lookup("%global"):
            return fallback(binding)
        written = (node.term for each in sources.documents.values() for node in each.nodes)
        names = dict.fromkeys([*subterms(*written), *map(Symbol, _USUAL_NAMES.split())])
        known = [
            leaf(name, start)
            for name in names
            if type(name) is Symbol
            and name.name != "eval"
            and not (found := scheme.main.lookup(name.name)).keyword
            if found.own
            or (
                name.name in scheme.operations
                and scheme.has(name.name)
                and name.name not in ("read", "eof-object?")
            )
        ]
        table = list_node(
            [leaf(Alias(Symbol("%globals"), scheme.library, 0), start), *known], start
        )
        return scheme.evaluate(scheme.expand(table, scheme.main), start)

    fallback, scheme.fallback = scheme.fallback, value_of_name
    scheme.provide("eval", evaluate, "%eval-calls")
    for word in LOADS:
        scheme.provide(word, load)

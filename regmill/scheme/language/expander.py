"""Expands Scheme text to a tree: scopes, the core forms, and bodies. `derived` has the rest."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping, Sequence
from typing import NamedTuple

from regmill.scheme.language.closures import analyse
from regmill.scheme.language.tasks import Task, finish
from regmill.scheme.language.tree import (
    Assignment,
    Block,
    Broken,
    Call,
    Constant,
    Expression,
    Global,
    If,
    Lambda,
    Local,
    Variable,
)
from regmill.syntax.convert import to_value
from regmill.syntax.data import NIL, UNSPECIFIED
from regmill.syntax.printer import show
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, RegmillError, error
from regmill.syntax.terms import EMPTY, Dotted, Form, Symbol, head

Keyword = Callable[["Expander", Node], Task[Expression]]
NOTHING = Constant(UNSPECIFIED)


class Dialect(NamedTuple):
    """`keywords` expand the special forms. In shipped code, only `own` names are the user's."""

    keywords: Mapping[str, Keyword]
    own: Container[str] | None = None


def expand(node: Node, dialect: Dialect) -> Expression:
    """A top-level expression, or the value of a top-level definition."""
    expander = Expander(dialect)
    try:
        expression = finish(expander.top_level(node))
    except RegmillError as bad:
        return Broken(bad.diagnostics[0])
    analyse(expression)
    return expression


def malformed(node: Node) -> RegmillError:
    return error(f"malformed {head(node.term) or 'form'}", node.span)


def operands_of(node: Node, fewest: int = 0, most: int | None = None) -> Sequence[Node]:
    operands = node.children[1:]
    if (
        type(node.term) is not Form
        or len(operands) < fewest
        or len(operands[:most]) < len(operands)
    ):
        raise malformed(node)
    return operands


def defined_name(node: Node) -> Node | None:
    """The name in `(define name ...)`, `(define (name ...) ...)` and the curried forms."""
    if head(node.term) not in ("define", "define-integrable") or len(node.children) < 2:
        return None
    target = node.children[1]
    while target.children:
        target = target.children[0]
    return target if type(target.term) is Symbol else None


class Expander:
    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self._scopes: dict[str, list[Variable]] = {}
        self._owner: Lambda | None = None
        self._count = 0

    def top_level(self, node: Node) -> Task[Expression]:
        return self.definition(node) if defined_name(node) else self.expression(node)

    def variable(self, node: Node) -> Variable:
        """A new variable, which is not in scope until `enter`."""
        if type(node.term) is not Symbol:
            raise error(f"{show(node.term, 40)} is not supported as a variable", node.span)
        return self.temporary(node.term.name)

    def temporary(self, name: str = "") -> Variable:
        self._count += 1
        return Variable(name, self._owner, self._count)

    def enter(self, variables: Sequence[Variable]) -> None:
        for variable in variables:
            self._scopes.setdefault(variable.name, []).append(variable)

    def leave(self, variables: Sequence[Variable]) -> None:
        for variable in variables:
            self._scopes[variable.name].pop()

    def use(self, variable: Variable, node: Node, operands: int | None = None) -> Local:
        variable.callers.append((self._owner, operands))
        return Local(variable, node)

    def is_keyword(self, node: Node, name: str) -> bool:
        return node.term is Symbol(name) and not self._scopes.get(name)

    def _name(self, node: Node, operands: int | None = None) -> Local | Global:
        assert type(node.term) is Symbol
        name, own = node.term.name, self._dialect.own
        if scope := self._scopes.get(name):
            return self.use(scope[-1], node, operands)
        return Global(name, node, own is not None and name not in own)

    def expression(self, node: Node) -> Task[Expression]:
        term = node.term
        if type(term) is Symbol:
            return self._name(node)
        if type(term) is Dotted:
            raise error("a dotted list is no expression", node.span)
        if type(term) is not Form or term is EMPTY:
            return Constant(NIL if term is EMPTY else to_value(term))
        name = head(term)
        if name in self._dialect.keywords and name and not self._scopes.get(name):
            result: Expression = yield self._dialect.keywords[name](self, node)
            return result
        first, *rest = node.children
        operator = self._name(first, len(rest)) if name else (yield self.expression(first))
        return Call(operator, (yield self.each(rest)), node)

    def each(self, nodes: Sequence[Node]) -> Task[list[Expression]]:
        expressions = []
        for node in nodes:
            expressions.append((yield self.expression(node)))
        return expressions

    def sequence(self, nodes: Sequence[Node]) -> Task[Expression]:
        *effects, result = (yield self.each(nodes)) or [NOTHING]
        last: Expression = result
        return Block([(None, effect) for effect in effects], last) if effects else last

    def body(self, nodes: Sequence[Node]) -> Task[Expression]:
        """Definitions may come anywhere in it, and all are in scope throughout."""
        forms, todo = [], list(reversed(nodes))
        while todo:
            node = todo.pop()
            if head(node.term) == "begin" and self.is_keyword(node.children[0], "begin"):
                todo += node.children[:0:-1]
            else:
                forms.append((node, defined_name(node)))
        variables = {name.term: self.variable(name) for _, name in forms if name}
        if not variables:
            result: Expression = yield self.sequence([node for node, _ in forms])
            return result
        self.enter(list(variables.values()))
        steps: list[tuple[Variable | None, Expression]] = []
        undefined = dict(variables)
        for node, name in forms:
            if not name:
                steps.append((None, (yield self.expression(node))))
            elif name.term in undefined:
                steps.append((undefined.pop(name.term), (yield self.definition(node))))
            else:
                steps.append((None, self.assign(name, (yield self.definition(node)))))
        self.leave(list(variables.values()))
        result = NOTHING if steps[-1][0] else steps.pop()[1]
        return Block(steps, result, recursive=True)

    def definition(self, node: Node) -> Task[Expression]:
        """The value that a definition gives its name."""
        target, *body = operands_of(node, 1)
        name = defined_name(node)
        assert name
        if not target.children:
            operands_of(node, 1, 2)
            value: Expression = (yield self.expression(body[0])) if body else NOTHING
            return named(value, show(name.term))
        if not body:
            raise malformed(node)
        inside: Callable[[], Task[Expression]] = lambda: self.body(body)  # noqa: E731
        while target.children:
            inside = self._procedure_for(show(name.term), node, target, inside)
            target = target.children[0]
        procedure: Expression = yield inside()
        return procedure

    def _procedure_for(
        self, name: str, node: Node, header: Node, body: Callable[[], Task[Expression]]
    ) -> Callable[[], Task[Expression]]:
        rest = type(header.term) is Dotted
        return lambda: self.procedure(name, node, header.children[1:], rest, body)

    def procedure(
        self,
        name: str,
        node: Node,
        parameters: Sequence[Node],
        rest: bool,
        body: Callable[[], Task[Expression]],
    ) -> Task[Expression]:
        procedure = Lambda(name, node, self._owner, self._dialect.own is not None, rest=rest)
        self._owner = procedure
        procedure.parameters = [self.variable(each) for each in parameters]
        if len({each.term for each in parameters}) < len(parameters):
            raise error("two parameters have the same name", node.span)
        self.enter(procedure.parameters)
        procedure.body = yield body()
        self.leave(procedure.parameters)
        self._owner = procedure.parent
        procedure.__post_init__()
        return procedure

    def assign(self, name: Node, value: Expression) -> Expression:
        if type(name.term) is not Symbol:
            raise error("only a variable can be set", name.span)
        place = self._name(name)
        if isinstance(place, Local):
            place.variable.assigned = place.variable.boxed = True
        return Assignment(place, value)

    def anonymous(self) -> str:
        return f"a lambda in {self._owner.name.removeprefix('a lambda in ')}" if self._owner else ""


def named(value: Expression, name: str) -> Expression:
    if isinstance(value, Lambda):
        value.name = name
    return value


def _quote(expander: Expander, node: Node) -> Task[Expression]:
    yield from ()
    (datum,) = operands_of(node, 1, 1)
    return Constant(to_value(datum.term), datum)


def _if(expander: Expander, node: Node) -> Task[Expression]:
    test, yes, *no = yield expander.each(operands_of(node, 2, 3))
    return If(test, yes, no[0] if no else NOTHING)


def _set(expander: Expander, node: Node) -> Task[Expression]:
    name, value = operands_of(node, 2, 2)
    return expander.assign(name, (yield expander.expression(value)))


def _lambda(expander: Expander, node: Node) -> Task[Expression]:
    header, *body = operands_of(node, 2)
    parameters = header.children if isinstance(header.term, Form | Dotted) else (header,)
    name = expander.anonymous() or "lambda"
    if head(node.term) == "named-lambda" and header.children:
        name, parameters = show(parameters[0].term), parameters[1:]
    rest = type(header.term) is not Form
    return expander.procedure(name, node, parameters, rest, lambda: expander.body(body))


def _misplaced_definition(expander: Expander, node: Node) -> Task[Expression]:
    if not defined_name(node):
        raise malformed(node)
    raise error("a definition is supported only at the top level or in a body", node.span)


def refusal(message: str, hint: str | None = None) -> Keyword:
    """A keyword that is an error only where its value is needed."""

    def refuse(expander: Expander, node: Node) -> Task[Expression]:
        yield from ()
        return Broken(Diagnostic(message, node.span, hint))

    return refuse


CORE: dict[str, Keyword] = {
    "quote": _quote,
    "if": _if,
    "set!": _set,
    "lambda": _lambda,
    "λ": _lambda,
    "named-lambda": _lambda,
    "begin": lambda expander, node: expander.sequence(operands_of(node)),
    "define": _misplaced_definition,
}

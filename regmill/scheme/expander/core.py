"""Expands Scheme text to a tree: scopes, calls and bodies. The special forms stand beside it."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from regmill.scheme.closures import analyse
from regmill.scheme.expander.identifiers import Alias, leaf, list_node, name_in, plain, spine
from regmill.scheme.namespaces import Binding, Namespace
from regmill.scheme.tasks import Task, finish
from regmill.scheme.tree import (
    Assignment,
    Block,
    Broken,
    Call,
    Constant,
    Expression,
    Global,
    Lambda,
    Local,
    Variable,
)
from regmill.syntax.convert import to_value
from regmill.syntax.data import NIL, UNSPECIFIED, Value
from regmill.syntax.printer import show
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, RegmillError, error
from regmill.syntax.terms import EMPTY, Dotted, Form, Symbol, Term

NOTHING = Constant(UNSPECIFIED)
#: The pieces of text that macros may make for one top-level form.
MOST_PIECES = 400_000


@dataclass(frozen=True, eq=False)
class Special:
    """A special form. One that `makes` a macro stands on the right of `define-syntax`."""

    expand: Callable[[Expander, Node], Task[Expression]]
    makes: Callable[[Expander, Node], Macro] | None = None


@dataclass(frozen=True, eq=False)
class Macro:
    transform: Callable[[Expander, Node], Node]


Meaning = Variable | Binding | Special | Macro


class Host(Protocol):
    """The Scheme that the expander works for. `quoted` has each quoted datum with its text."""

    library: Namespace
    quoted: list[tuple[Value, Node]]

    def serial(self) -> int: ...
    def evaluate(self, expression: Expression, node: Node) -> Value: ...
    def apply(self, procedure: Value, operands: Sequence[Value], node: Node) -> Value: ...
    def provide(self, name: str, function: Callable[..., Value]) -> None: ...
    def host_function(self, name: str, function: Callable[..., Value]) -> Value: ...


def keyword_of(node: Node) -> str:
    return (node.children and name_in(node.children[0].term)) or "form"


def malformed(node: Node) -> RegmillError:
    return error(f"malformed {keyword_of(node)}", node.span, kind="malformed")


def operands_of(node: Node, fewest: int = 0, most: int = sys.maxsize) -> Sequence[Node]:
    if type(node.term) is not Form or not fewest <= len(node.children) - 1 <= most:
        raise malformed(node)
    return node.children[1:]


def defined_name(node: Node) -> Node:
    """The name in `(define name ...)`, `(define (name ...) ...)` and the curried forms."""
    target = operands_of(node, 1)[0]
    while target.children:
        target = target.children[0]
    if name_in(target.term) is None:
        raise malformed(node)
    return target


class Expander:
    """Expands one top-level form."""

    def __init__(self, host: Host, namespace: Namespace) -> None:
        self.host, self.namespace = host, namespace
        #: The number of scopes that are open.
        self.depth = 0
        self._bound: dict[Term, list[tuple[int, Meaning]]] = {}
        self._scopes: list[list[Term]] = []
        self._owner: Lambda | None = None
        self._count = self._pieces = 0

    def whole(self, task: Callable[[], Task[Expression]]) -> Expression:
        """The result of a task. A fault in the text is an error only when the value is needed."""
        try:
            expression = finish(task())
        except RegmillError as bad:
            return Broken(bad.diagnostics[0])
        analyse(expression)
        return expression

    # Scopes

    def variable(self, node: Node) -> Variable:
        """A new variable, which is not in scope until it is bound."""
        if (name := name_in(node.term)) is None or name.startswith("#"):
            message = f"{show(plain(node.term), 40)} is not supported as a variable"
            raise error(message, node.span, kind="unsupported")
        return self.temporary(name)

    def temporary(self, name: str = "") -> Variable:
        self._count += 1
        return Variable(name, self._owner, self._count)

    def enter(self, names: Iterable[Node] = (), meanings: Iterable[Meaning] = ()) -> None:
        self.depth += 1
        self._scopes.append([])
        for name, meaning in zip(names, meanings, strict=True):
            self.bind(name, meaning)

    def bind(self, name: Node, meaning: Meaning) -> None:
        self._scopes[-1].append(name.term)
        self._bound.setdefault(name.term, []).append((self.depth, meaning))

    def leave(self, to_depth: int) -> None:
        while self.depth > to_depth:
            self.depth -= 1
            for term in self._scopes.pop():
                self._bound[term].pop()

    def resolve(self, term: Term) -> Meaning:
        """What an identifier is bound to here."""
        depth, namespace = self.depth, self.namespace
        while True:
            for level, meaning in reversed(self._bound.get(term, ())):
                if level <= depth:
                    return meaning
            if not isinstance(term, Alias):
                return namespace.lookup(name_in(term) or "")
            if term.binding:
                return term.binding
            depth, namespace, term = min(depth, term.depth), term.namespace, term.original

    def meaning(self, term: Term) -> Meaning | None:
        """The same, but a global keyword is its special form or macro."""
        found = None if name_in(term) is None else self.resolve(term)
        keyword: Special | Macro | None = found.keyword if isinstance(found, Binding) else None
        return keyword or found

    def same(self, one: Term, other: Term) -> bool:
        """Whether two identifiers have one binding. Global ones go by their names."""
        if name_in(one) is None or name_in(other) is None:
            return False
        a, b = self.resolve(one), self.resolve(other)
        return a is b or (isinstance(a, Binding) and isinstance(b, Binding) and a.name == b.name)

    def is_word(self, node: Node, name: str) -> bool:
        """Whether it is a word such as `else`, and no local variable of that name."""
        return name_in(node.term) == name and isinstance(self.resolve(node.term), Binding)

    def shipped(self, name: str, at: Node) -> Node:
        """An identifier that means what the library means by the name."""
        return leaf(Alias(Symbol(name), self.host.library, 0), at)

    def standard(self, name: str, node: Node, *operands: Expression) -> Expression:
        return Call(Global(self.host.library.lookup(name), node), operands, node)

    def use(self, variable: Variable, node: Node, operands: int | None = None) -> Local:
        variable.callers.append((self._owner, operands))
        return Local(variable, node)

    def _name(self, node: Node, operands: int | None = None) -> Local | Global:
        meaning = self.meaning(node.term)
        if isinstance(meaning, Variable):
            return self.use(meaning, node, operands)
        if not isinstance(meaning, Binding):
            message = f"{name_in(node.term)} is a keyword, and has no value"
            raise error(message, node.span, kind="malformed")
        return Global(meaning, node)

    # Expressions

    def spend(self, pieces: int, node: Node) -> None:
        self._pieces += pieces
        if self._pieces > MOST_PIECES:
            message = f"the expansion of {keyword_of(node)} does not end, or is too large"
            raise error(message, node.span, kind="loop")

    def uncover(self, node: Node) -> tuple[Node, Meaning | None]:
        """The form once it is no macro's use, and what its first word means."""
        while True:
            first = (
                node.children[0].term
                if isinstance(node.term, Form | Dotted) and node.children
                else EMPTY
            )
            meaning = self.meaning(first)
            if not isinstance(meaning, Macro):
                return node, meaning
            self.spend(10, node)
            node = meaning.transform(self, node)

    def expression(self, node: Node) -> Task[Expression]:
        node, meaning = self.uncover(node)
        term = node.term
        if (name := name_in(term)) is not None:
            return Constant(Symbol(name)) if name.startswith("#:") else self._name(node)
        if isinstance(meaning, Special):
            result: Expression = yield meaning.expand(self, node)
            return result
        if type(term) is Dotted:
            raise error("a dotted list is no expression", node.span, kind="malformed")
        if type(term) is not Form or term is EMPTY:
            return Constant(NIL) if term is EMPTY else self.datum(node)
        first, *rest = node.children
        operator = self._name(first, len(rest)) if meaning else (yield self.expression(first))
        return Call(operator, (yield self.each(rest)), node)

    def datum(self, node: Node) -> Constant:
        value = to_value(plain(node.term))
        if node.children:
            self.host.quoted.append((value, node))
        return Constant(value)

    def each(self, nodes: Sequence[Node]) -> Task[list[Expression]]:
        expressions = []
        for node in nodes:
            expressions.append((yield self.expression(node)))
        return expressions

    def sequence(self, nodes: Sequence[Node]) -> Task[Expression]:
        return _in_turn((yield self.each(nodes)))

    def body(self, nodes: Sequence[Node]) -> Task[Expression]:
        """Definitions may come anywhere in it, and all are in scope throughout."""
        outside, todo = self.depth, list(reversed(nodes))
        forms: list[tuple[Node, Node | None]] = []
        variables: dict[Term, Variable] = {}
        self.enter()
        while todo:
            node, meaning = self.uncover(todo.pop())
            if meaning is BEGIN:
                todo += reversed(operands_of(node))
            elif meaning is DEFINE_SYNTAX:
                self.bind(*self.macro_definition(node))
            else:
                forms.append((node, name := defined_name(node) if meaning is DEFINE else None))
                if name and name.term not in variables:
                    variables[name.term] = self.variable(name)
                    self.bind(name, variables[name.term])
        steps: list[tuple[Variable | None, Expression]] = []
        undefined = dict(variables)
        for node, name in forms:
            if not name:
                steps.append((None, (yield self.expression(node))))
            elif name.term in undefined:
                steps.append((undefined.pop(name.term), (yield self.definition(node))))
            else:
                steps.append((None, self.assign(name, (yield self.definition(node)))))
        self.leave(outside)
        if not variables:
            return _in_turn([value for _, value in steps])
        result = NOTHING if steps[-1][0] else steps.pop()[1]
        return Block(steps, result, recursive=True)

    def macro(self, node: Node) -> Macro | Special:
        """What stands on the right of `define-syntax`."""
        node, meaning = self.uncover(node)
        if isinstance(meaning, Special) and meaning.makes:
            return meaning.makes(self, node)
        if isinstance(other := self.meaning(node.term), Macro | Special):
            return other
        racket = self.meaning(self.shipped("%syntax-procedure", node).term)
        if self.namespace.dialect == "racket" and isinstance(racket, Special) and racket.makes:
            return racket.makes(self, node)
        message = "syntax-case, and macros written as procedures of syntax, are not supported"
        return refusal(f"{message} outside Racket's modules", "write it with syntax-rules")

    def macro_definition(self, node: Node) -> tuple[Node, Macro | Special]:
        """The keyword that a `define-syntax` defines, and its meaning."""
        keyword, *body = operands_of(node, 2)
        if not keyword.children:
            return keyword, self.macro(operands_of(node, 2, 2)[1])
        keyword, *parameters = keyword.children
        parts = [self.shipped("lambda", node), list_node(parameters, node), *body]
        return keyword, self.macro(list_node(parts, node))

    def definition(self, node: Node) -> Task[Expression]:
        """The value that a definition gives its name."""
        target, *body = operands_of(node, 1)
        name = name_in(defined_name(node).term) or ""
        if not target.children:
            operands_of(node, 1, 2)
            value: Expression = (yield self.expression(body[0])) if body else NOTHING
            return named(value, name)
        if not body:
            raise malformed(node)
        while True:
            (first, *parameters), rest = spine(target)
            formals = list_node(parameters, target, rest)
            if not first.children:
                procedure: Expression = yield self.lambda_(name, node, formals, body)
                return procedure
            target, body = first, [list_node([self.shipped("lambda", node), formals, *body], node)]

    def lambda_(
        self, name: str, node: Node, formals: Node, body: Sequence[Node]
    ) -> Task[Expression]:
        parameters, rest = spine(formals)
        if any(
            each.children or name_in(each.term) in ("#!optional", "#!rest") for each in parameters
        ):
            rest = leaf(Alias(Symbol("operands"), self.host.library, 0), formals)
            unpack = self.shipped("%let-optionals", node)
            parameters, body = (), [list_node([unpack, rest, formals, *body], node)]
        every = [*parameters, *filter(None, [rest])]
        return self.procedure(name, node, every, rest is not None, lambda: self.body(body))

    def procedure(
        self,
        name: str,
        node: Node,
        parameters: Sequence[Node],
        rest: bool,
        body: Callable[[], Task[Expression]],
    ) -> Task[Expression]:
        procedure = Lambda(name, node, self._owner, self.namespace.shipped, rest=rest)
        self._owner, outside = procedure, self.depth
        procedure.parameters = [self.variable(each) for each in parameters]
        if len({each.term for each in parameters}) < len(parameters):
            raise error("two parameters have the same name", node.span, kind="malformed")
        self.enter(parameters, procedure.parameters)
        procedure.body = yield body()
        self.leave(outside)
        self._owner = procedure.parent
        procedure.__post_init__()
        return procedure

    def assign(self, name: Node, value: Expression) -> Expression:
        if name_in(name.term) is None:
            raise error("only a variable can be set", name.span, kind="malformed")
        place = self._name(name)
        if isinstance(place, Local):
            place.variable.assigned = place.variable.boxed = True
        else:
            place.binding.mark_assigned()
        return Assignment(place, value)

    def anonymous(self) -> str:
        return f"a lambda in {self._owner.name.removeprefix('a lambda in ')}" if self._owner else ""


def _in_turn(expressions: Sequence[Expression]) -> Expression:
    *effects, result = expressions or [NOTHING]
    return Block([(None, effect) for effect in effects], result) if effects else result


def named(value: Expression, name: str) -> Expression:
    if isinstance(value, Lambda):
        value.name = name
    return value


def at_once(expand: Callable[[Expander, Node], Expression]) -> Special:
    """A special form that has no expression inside it."""

    def task(expander: Expander, node: Node) -> Task[Expression]:
        yield from ()
        return expand(expander, node)

    return Special(task)


def refusal(message: str, hint: str | None = None) -> Special:
    """A keyword that is an error only where its value is needed."""
    return at_once(lambda _, node: Broken(Diagnostic(message, node.span, hint, kind="unsupported")))


def _misplaced(expander: Expander, node: Node) -> Any:
    defined_name(node)
    message = "a definition is supported only at the top level or in a body"
    raise error(message, node.span, kind="unsupported")


BEGIN = Special(lambda expander, node: expander.sequence(operands_of(node)))
DEFINE, DEFINE_SYNTAX = Special(_misplaced), Special(_misplaced)

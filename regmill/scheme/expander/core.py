"""The expander's scopes, and its expansion of names, calls, procedures and bodies."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

from regmill.scheme.closures import analyse
from regmill.scheme.expander.identifiers import Alias, leaf, list_node, name_in, plain, spine
from regmill.scheme.expander.options import options_in, refused_option, with_options_grouped
from regmill.scheme.namespaces import Binding, Namespace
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
from regmill.syntax.tasks import Task, finish, results_of
from regmill.syntax.terms import EMPTY, Dotted, Form, Symbol, Term

#: The expression whose value is unspecified.
NOTHING = Constant(UNSPECIFIED)
#: The pieces of text that macros may make for one top-level form.
_MOST_PIECES = 400_000
_OPTIONAL_MARKS = ("#!optional", "#!rest")


@dataclass(frozen=True, eq=False)
class Special:
    """A special form: a keyword whose uses Python code expands straight to the tree."""

    expand: Callable[[Expander, Node], Task[Expression]]
    #: For a form that stands on the right of `define-syntax`: how it makes its macro.
    makes: Callable[[Expander, Node], Macro] | None = None


@dataclass(frozen=True, eq=False)
class Macro:
    """A keyword whose uses are turned into other text, which is then expanded in their place."""

    transform: Callable[[Expander, Node], Node]


#: What an identifier can stand for: a local variable, a global one, or a keyword.
Meaning = Variable | Binding | Special | Macro


class Host(Protocol):
    """The Scheme system that the expander works for, which runs the procedures of macros."""

    #: The namespace of the shipped procedures and macros.
    library: Namespace
    #: Each quoted list or vector with its text. The expander appends to this.
    quoted: list[tuple[Value, Node]]

    def evaluate(self, expression: Expression, node: Node) -> Value: ...
    def apply(self, procedure: Value, operands: Sequence[Value], node: Node) -> Value: ...
    def lacks_options(self, binding: Binding) -> bool: ...
    def provide(self, name: str, function: Callable[..., Value]) -> None: ...
    def host_function(self, name: str, function: Callable[..., Value]) -> Value: ...


def keyword_of(node: Node) -> str:
    """The name that a form starts with, for messages, or else the word "form"."""
    name = name_in(node.children[0].term) if node.children else None
    return name or "form"


def malformed(node: Node) -> RegmillError:
    """The error for a special form of the wrong shape, for the caller to raise."""
    return error(f"malformed {keyword_of(node)}", node.span, kind="malformed")


def operands_of(node: Node, fewest: int = 0, most: int = sys.maxsize) -> Sequence[Node]:
    """The nodes after a form's keyword. Raises unless it is a proper list with so many."""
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
    """Expands one top-level form, and knows which scopes are open at each point within it."""

    def __init__(self, host: Host, namespace: Namespace) -> None:
        self.host, self.namespace = host, namespace
        #: The number of scopes that are open.
        self.depth = 0
        #: For each identifier, its local meanings with the depth of each, the innermost last.
        self._bound: dict[Term, list[tuple[int, Meaning]]] = {}
        #: For each open scope, the identifiers that it binds.
        self._scopes: list[list[Term]] = []
        #: The procedure whose body is being expanded.
        self._owner: Lambda | None = None
        self._variables_made = self._pieces = 0

    def whole(self, task: Callable[[], Task[Expression]]) -> Expression:
        """Runs a task that expands a top-level form, and analyses the closures of the result.

        A fault in the text gives a `Broken` expression, which is an error only when it is
        evaluated.
        """
        try:
            expression = finish(task())
        except RegmillError as bad:
            return Broken(bad.diagnostics[0])
        analyse(expression)
        return expression

    # Scopes

    def variable(self, node: Node) -> Variable:
        """A new variable, which is not in scope until it is bound."""
        name = name_in(node.term)
        if name is None or name.startswith("#"):
            message = f"{show(plain(node.term), 40)} is not supported as a variable"
            raise error(message, node.span, kind="unsupported")
        return self.temporary(name)

    def temporary(self, name: str = "") -> Variable:
        """A new variable of the current procedure, which no text can name."""
        self._variables_made += 1
        return Variable(name, self._owner, self._variables_made)

    def enter(self, names: Iterable[Node] = (), meanings: Iterable[Meaning] = ()) -> None:
        """Opens a scope, and binds the names to the meanings in it."""
        self.depth += 1
        self._scopes.append([])
        for name, meaning in zip(names, meanings, strict=True):
            self.bind(name, meaning)

    def bind(self, name: Node, meaning: Meaning) -> None:
        """Gives a name its meaning in the innermost scope."""
        self._scopes[-1].append(name.term)
        self._bound.setdefault(name.term, []).append((self.depth, meaning))

    def leave(self, to_depth: int) -> None:
        """Closes scopes until only `to_depth` of them are open."""
        while self.depth > to_depth:
            self.depth -= 1
            for term in self._scopes.pop():
                self._bound[term].pop()

    def resolve(self, term: Term) -> Meaning:
        """What an identifier is bound to here. A global one gives its `Binding`.

        An alias that nothing here binds is looked up where its macro was defined.
        """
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
        """As `resolve`, but a global keyword gives its form or macro, and a non-name gives None."""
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
        """Whether a node is a word such as `else`, and no local variable of that name."""
        return name_in(node.term) == name and isinstance(self.resolve(node.term), Binding)

    def shipped(self, name: str, at: Node) -> Node:
        """An identifier that means what the library means by the name."""
        return leaf(Alias(Symbol(name), self.host.library, 0), at)

    def alias_maker(self) -> Callable[[Term], Term]:
        """A function that makes a new alias of a name, for a macro that is defined here."""
        return partial(Alias, namespace=self.namespace, depth=self.depth)

    def standard(self, name: str, node: Node, *operands: Expression) -> Expression:
        """A call of the library's procedure of that name, whatever the user has defined."""
        return Call(Global(self.host.library.lookup(name), node), operands, node)

    def use(self, variable: Variable, node: Node, operands: int | None = None) -> Local:
        """A reference to a local variable. If it is called, `operands` is how many it is given."""
        variable.callers.append((self._owner, operands))
        return Local(variable, node)

    def _reference(self, node: Node, operands: int | None = None) -> Local | Global:
        """A reference to the variable that an identifier names. A keyword is an error."""
        meaning = self.meaning(node.term)
        if isinstance(meaning, Variable):
            return self.use(meaning, node, operands)
        if not isinstance(meaning, Binding):
            message = f"{name_in(node.term)} is a keyword, and has no value"
            raise error(message, node.span, kind="malformed")
        return Global(meaning, node)

    # Expressions

    def spend(self, pieces: int, node: Node) -> None:
        """Counts the work of a macro, and raises once this form has had too much."""
        self._pieces += pieces
        if self._pieces > _MOST_PIECES:
            message = f"the expansion of {keyword_of(node)} does not end, or is too large"
            raise error(message, node.span, kind="loop")

    def uncover(self, node: Node) -> tuple[Node, Meaning | None]:
        """Expands a form until it is no macro's use. Returns it with the meaning of its head."""
        while isinstance(node.term, Form | Dotted) and node.children:
            meaning = self.meaning(node.children[0].term)
            if not isinstance(meaning, Macro):
                return node, meaning
            self.spend(10, node)
            node = meaning.transform(self, node)
        return node, None

    def expression(self, node: Node) -> Task[Expression]:
        """The tree of one expression."""
        node, meaning = self.uncover(node)
        term = node.term
        if (name := name_in(term)) is not None:
            return Constant(Symbol(name)) if name.startswith("#:") else self._reference(node)
        if isinstance(meaning, Special):
            result: Expression = yield meaning.expand(self, node)
            return result
        if type(term) is Dotted:
            raise error("a dotted list is no expression", node.span, kind="malformed")
        if type(term) is not Form or term is EMPTY:
            return Constant(NIL) if term is EMPTY else self.datum(node)
        first, *rest = node.children
        if isinstance(meaning, Binding) and meaning.namespace.language:
            options = options_in(rest)
            if options and self.host.lacks_options(meaning):
                return Broken(refused_option(meaning.name, options[0]).diagnostics[0])
        operator = self._reference(first, len(rest)) if meaning else (yield self.expression(first))
        return Call(operator, (yield self.each(rest)), node)

    def datum(self, node: Node) -> Constant:
        """The constant that a node spells when it is quoted."""
        value = to_value(plain(node.term))
        if node.children:
            self.host.quoted.append((value, node))
        return Constant(value)

    def each(self, nodes: Sequence[Node]) -> Task[list[Expression]]:
        """The trees of several expressions."""
        return results_of(map(self.expression, nodes))

    def sequence(self, nodes: Sequence[Node]) -> Task[Expression]:
        """The tree that evaluates some expressions in turn, for the value of the last."""
        return _in_turn((yield self.each(nodes)))

    def body(self, nodes: Sequence[Node]) -> Task[Expression]:
        """The tree of a body. Definitions may come anywhere in it, and are in scope throughout."""
        outside = self.depth
        self.enter()
        forms, variables = self._bind_definitions(nodes)
        for node, _ in forms[:-1]:
            if (word := name_in(node.term) or "").startswith("#:"):
                raise error(f"{word} is not supported here", node.span, kind="unsupported")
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

    def _bind_definitions(
        self, nodes: Sequence[Node]
    ) -> tuple[list[tuple[Node, Node | None]], dict[Term, Variable]]:
        """Binds all that a body defines, looking through macros and `begin`.

        Returns the body's forms, each with the name that it defines if any, and the new variables.
        """
        forms = []
        variables: dict[Term, Variable] = {}
        todo = list(reversed(nodes))
        while todo:
            node, meaning = self.uncover(todo.pop())
            if meaning is BEGIN:
                todo += reversed(operands_of(node))
            elif meaning is DEFINE_SYNTAX:
                self.bind(*self.macro_definition(node))
            else:
                name = defined_name(node) if meaning is DEFINE else None
                forms.append((node, name))
                if name and name.term not in variables:
                    variables[name.term] = self.variable(name)
                    self.bind(name, variables[name.term])
        return forms, variables

    def macro(self, node: Node) -> Macro | Special:
        """The meaning that the right side of a `define-syntax` gives its keyword."""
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
        """The tree of the value that a `define` gives its name, in any of its forms."""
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
        """The task for a `lambda`. The library's `%let-optionals` unpacks optional parameters."""
        parameters, rest = spine(formals)
        if self.namespace.language and (options := options_in(parameters)):
            rest, unpack = self.shipped("operands", formals), self.shipped("%let-options", node)
            header = [unpack, rest, list_node(options, node), with_options_grouped(formals, rest)]
            parameters, body = (), [list_node([*header, *body], node)]
        elif any(each.children or name_in(each.term) in _OPTIONAL_MARKS for each in parameters):
            rest = self.shipped("operands", formals)
            unpack = self.shipped("%let-optionals", node)
            parameters, body = (), [list_node([unpack, rest, formals, *body], node)]
        every = [*parameters, rest] if rest else parameters
        return self.procedure(name, node, every, rest is not None, lambda: self.body(body))

    def procedure(
        self,
        name: str,
        node: Node,
        parameters: Sequence[Node],
        rest: bool,
        body: Callable[[], Task[Expression]],
    ) -> Task[Expression]:
        """The tree of a procedure. With `rest`, the last parameter takes the other operands."""
        procedure = Lambda(name, node, self._owner, self.namespace.shipped, rest=rest)
        self._owner = procedure
        outside = self.depth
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
        """The tree of `(set! name value)`. The variable is marked as one that changes."""
        if name_in(name.term) is None:
            raise error("only a variable can be set", name.span, kind="malformed")
        place = self._reference(name)
        if isinstance(place, Local):
            place.variable.assigned = place.variable.boxed = True
        else:
            place.binding.mark_assigned()
        return Assignment(place, value)

    def anonymous(self, what: str) -> str | None:
        """The name for a procedure that has none, such as "a loop in f". None at the top level."""
        if self._owner is None:
            return None
        return f"a {what} in {self._owner.name.removeprefix('a lambda in ')}"


def _in_turn(expressions: Sequence[Expression]) -> Expression:
    *effects, result = expressions or [NOTHING]
    return Block([(None, effect) for effect in effects], result) if effects else result


def named(value: Expression, name: str) -> Expression:
    """The value of a variable. If it is a `lambda`, it takes the variable's name."""
    if isinstance(value, Lambda):
        value.name = name
    return value


def at_once(expand: Callable[[Expander, Node], Expression]) -> Special:
    """A special form from a plain function, for one that has no expression inside it."""

    def task(expander: Expander, node: Node) -> Task[Expression]:
        yield from ()
        return expand(expander, node)

    return Special(task)


def refusal(message: str, hint: str | None = None) -> Special:
    """A keyword that is not supported. Its use is an error only when it is evaluated."""
    return at_once(lambda _, node: Broken(Diagnostic(message, node.span, hint, kind="unsupported")))


def _misplaced_definition(expander: Expander, node: Node) -> Any:
    defined_name(node)  # This reports a malformed one as such.
    message = "a definition is supported only at the top level or in a body"
    raise error(message, node.span, kind="unsupported")


BEGIN = Special(lambda expander, node: expander.sequence(operands_of(node)))
#: A body and the top level know these two by identity. Anywhere else they are errors.
DEFINE, DEFINE_SYNTAX = Special(_misplaced_definition), Special(_misplaced_definition)

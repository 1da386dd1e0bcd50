"""The derived forms, such as `let`, `cond` and `quasiquote`, and the table of all special forms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NoReturn

from regmill.scheme.expander.core import (
    NOTHING,
    Expander,
    Special,
    keyword_of,
    malformed,
    named,
    operands_of,
    refusal,
)
from regmill.scheme.expander.core_forms import CORE
from regmill.scheme.expander.identifiers import name_in
from regmill.scheme.expander.procedural import transformer
from regmill.scheme.expander.racket_macros import RACKET_MACROS
from regmill.scheme.expander.syntax_rules import syntax_rules
from regmill.scheme.tree import Block, Call, Constant, Expression, If, Variable
from regmill.syntax.data import NIL
from regmill.syntax.reader import Node
from regmill.syntax.source import error
from regmill.syntax.tasks import Task
from regmill.syntax.terms import Dotted, Form, Term, VectorForm, subterms

_UNSUPPORTED = """syntax-case with-syntax syntax quasisyntax define-library define-class
    define-generic define-method define-condition-type"""
_UNQUOTES = ("unquote", "unquote-splicing")


def _lists(
    form: Node, nodes: Sequence[Node], fewest: int, most: int = 2**62
) -> list[Sequence[Node]]:
    """The parts of each clause or binding of a form. Each must be a list of so many."""
    for node in nodes:
        if type(node.term) is not Form or not fewest <= len(node.children) <= most:
            raise error(f"malformed part of a {keyword_of(form)}", node.span, kind="malformed")
    return [node.children for node in nodes]


def _bindings(form: Node, bindings: Node, most: int = 2) -> list[Sequence[Node]]:
    if type(bindings.term) is not Form:
        raise malformed(form)
    return _lists(form, bindings.children, 2, most)


def _let(kind: str) -> Special:
    """The special form of one kind of binding: `let`, `let*` or `letrec`."""

    def expand(expander: Expander, node: Node) -> Task[Expression]:
        first, *body = operands_of(node, 2)
        if kind == "let" and name_in(first.term) is not None:
            result: Expression = yield _named_let(expander, node)
            return result
        bindings, outside = _bindings(node, first), expander.depth
        names = [name for name, _ in bindings]
        variables = [expander.variable(name) for name in names]
        if kind == "letrec":
            expander.enter(names, variables)
        steps = []
        for variable, (name, value) in zip(variables, bindings, strict=True):
            steps.append((variable, named((yield expander.expression(value)), variable.name)))
            if kind == "let*":
                expander.enter([name], [variable])
        if kind == "let":
            expander.enter(names, variables)
        result = yield expander.body(body)
        expander.leave(outside)
        return Block(steps, result, kind == "letrec")

    return Special(expand)


def _named_let(expander: Expander, node: Node) -> Task[Expression]:
    name, header, *body = operands_of(node, 3)
    bindings, outside = _bindings(node, header), expander.depth
    values = yield expander.each([value for _, value in bindings])
    loop, names = expander.variable(name), [name for name, _ in bindings]
    expander.enter([name], [loop])
    procedure = yield expander.procedure(loop.name, node, names, False, lambda: expander.body(body))
    expander.leave(outside)
    return _loop(expander, node, loop, procedure, values)


def _loop(
    expander: Expander, node: Node, loop: Variable, procedure: Expression, values: list[Expression]
) -> Expression:
    """The tree that binds a loop's procedure, and calls it on the first values."""
    start = Call(expander.use(loop, node, len(values)), values, node)
    return Block([(loop, procedure)], start, recursive=True)


def _do(expander: Expander, node: Node) -> Task[Expression]:
    """Expands `do` to a local procedure that calls itself for each round."""
    header, ending, *commands = operands_of(node, 2)
    bindings = _bindings(node, header, 3)
    loop = expander.temporary()
    ((test, *results),) = _lists(node, [ending], 1)

    def one_round() -> Task[Expression]:
        done, result = (yield expander.expression(test)), (yield expander.sequence(results))
        effect = yield expander.sequence(commands)
        steps = yield expander.each([each[2] if each[2:] else each[0] for each in bindings])
        again = Call(expander.use(loop, node, len(steps)), steps, node)
        return If(done, result, Block([(None, effect)], again))

    values = yield expander.each([each[1] for each in bindings])
    name = expander.anonymous("loop") or "do"
    procedure = yield expander.procedure(name, node, [b[0] for b in bindings], False, one_round)
    return _loop(expander, node, loop, procedure, values)


def _and(expander: Expander, node: Node) -> Task[Expression]:
    *tests, last = (yield expander.each(operands_of(node))) or [Constant(True)]
    result: Expression = last
    for test in reversed(tests):
        result = If(test, result, Constant(False))
    return result


def _any(tests: list[Expression]) -> Expression:
    """The tree of `or`. An `If` with no consequent has the value of its test."""
    *others, result = tests or [Constant(False)]
    for test in reversed(others):
        result = If(test, None, result)
    return result


def _or(expander: Expander, node: Node) -> Task[Expression]:
    return _any((yield expander.each(operands_of(node))))


def _when(holds: bool) -> Special:
    def expand(expander: Expander, node: Node) -> Task[Expression]:
        first, *rest = operands_of(node, 1)
        test, body = (yield expander.expression(first)), (yield expander.body(rest))
        return If(test, body, NOTHING) if holds else If(test, NOTHING, body)

    return Special(expand)


def _consequent(expander: Expander, rest: Sequence[Node], value: Variable) -> Task[Expression]:
    """The tree of what follows a clause's test: a body, or `=>` and a procedure for `value`."""
    if len(rest) == 2 and expander.is_word(rest[0], "=>"):
        receiver = yield expander.expression(rest[1])
        return Call(receiver, [expander.use(value, rest[1])], rest[1])
    body: Expression = yield expander.body(rest)
    return body


def _clauses(expander: Expander, form: Node, nodes: Sequence[Node]) -> list[Sequence[Node]]:
    """The parts of each clause of a `cond` or a `case`. Only the last may be for `else`."""
    clauses = _lists(form, nodes, 1)
    for first, *_ in clauses[:-1]:
        if expander.is_word(first, "else"):
            message = f"else must be the last clause of a {keyword_of(form)}"
            raise error(message, first.span, kind="malformed")
    return clauses


def _cond(expander: Expander, node: Node) -> Task[Expression]:
    """Expands `cond` to nested `If`s. A clause with `=>` keeps its test's value in a variable."""
    result: Expression = NOTHING
    for first, *rest in reversed(_clauses(expander, node, operands_of(node))):
        value = expander.temporary()
        body = (yield _consequent(expander, rest, value)) if rest else None
        if expander.is_word(first, "else"):
            if value.callers:
                raise malformed(node)
            result = body or NOTHING
        elif value.callers:
            step = value, (yield expander.expression(first))
            result = Block([step], If(expander.use(value, first), body, result))
        else:
            result = If((yield expander.expression(first)), body, result)
    return result


def _case(expander: Expander, node: Node) -> Task[Expression]:
    """Expands `case` to nested `If`s that compare the key by `eqv?`."""
    subject, *clauses = operands_of(node, 1)
    key = expander.temporary()
    result: Expression = NOTHING
    for first, *rest in reversed(_clauses(expander, node, clauses)):
        body = yield _consequent(expander, rest, key)
        if expander.is_word(first, "else"):
            result = body
        else:
            data = [expander.datum(each) for each in _lists(node, [first], 0)[0]]
            tests = [
                expander.standard("eqv?", first, expander.use(key, first), each) for each in data
            ]
            result = If(_any(tests), body, result)
    return Block([(key, (yield expander.expression(subject)))], result)


def _quasiquote(expander: Expander, node: Node) -> Task[Expression]:
    (template,) = operands_of(node, 1, 1)
    active = {term for term in subterms(template.term) if name_in(term) in _UNQUOTES}
    # Small terms first, so that each comes after its parts.
    for term in sorted(subterms(template.term), key=lambda term: term.size):
        if not active.isdisjoint(term.items):
            active.add(term)
    return _template(expander, template, 1, active)


def _quote_word(expander: Expander, node: Node) -> str | None:
    """The node's name if it is `unquote`, `unquote-splicing` or `quasiquote`, or else None."""
    return next((word for word in (*_UNQUOTES, "quasiquote") if expander.is_word(node, word)), None)


def _template(expander: Expander, node: Node, depth: int, active: set[Term]) -> Task[Expression]:
    """The tree that builds part of a template, within `depth` quasiquotes.

    The `active` terms have an unquote somewhere in them. Any other is a constant.
    """
    if not node.children or node.term not in active:
        return expander.datum(node)
    parts = list(node.children)
    empty = Constant(NIL)
    rest: Expression = empty
    may_be_marked = len(parts) > 1 and type(node.term) is Form
    marker = _quote_word(expander, parts[-2]) if may_be_marked else None
    if marker:
        # `(a . ,b)` reads as `(a unquote b)`.
        inner = depth + (1 if marker == "quasiquote" else -1)
        if inner:
            operand = yield _template(expander, parts[-1], inner, active)
            rest = expander.standard("list", node, expander.datum(parts[-2]), operand)
        elif marker == "unquote":
            rest = yield expander.expression(parts[-1])
        else:
            raise error(",@ must be an element of a list", parts[-2].span, kind="malformed")
        del parts[-2:]
    elif type(node.term) is Dotted:
        rest = yield _template(expander, parts.pop(), depth, active)
    for part in reversed(parts):
        splices = len(part.children) == 2 and expander.is_word(part.children[0], "unquote-splicing")
        if depth == 1 and splices and type(part.term) is Form:
            spliced = yield expander.expression(part.children[1])
            rest = spliced if rest is empty else expander.standard("append", node, spliced, rest)
        else:
            element = yield _template(expander, part, depth, active)
            rest = expander.standard("cons", node, element, rest)
    return expander.standard("list->vector", node, rest) if type(node.term) is VectorForm else rest


def _out_of_place(expander: Expander, node: Node) -> NoReturn:
    raise error(f"{keyword_of(node)} is out of place here", node.span, kind="malformed")


#: The special forms. Other keywords are macros of the library.
KEYWORDS: dict[str, Special] = {
    **CORE,
    **RACKET_MACROS,
    **{kind: _let(kind) for kind in ("let", "let*", "letrec")},
    "letrec*": _let("letrec"),
    "when": _when(True),
    "unless": _when(False),
    "do": Special(_do),
    "and": Special(_and),
    "or": Special(_or),
    "cond": Special(_cond),
    "case": Special(_case),
    "quasiquote": Special(_quasiquote),
    **dict.fromkeys(_UNQUOTES, Special(_out_of_place)),
    "syntax-rules": Special(_out_of_place, syntax_rules),
    **{
        f"{style}-macro-transformer": Special(_out_of_place, transformer(style))
        for style in ("er", "ir", "sc", "rsc")
    },
    **{name: refusal(f"{name} is not supported") for name in _UNSUPPORTED.split()},
}

"""The derived forms, each in terms of the core."""

from __future__ import annotations

from collections.abc import Sequence

from regmill.scheme.language.expander import (
    CORE,
    NOTHING,
    Expander,
    Keyword,
    malformed,
    named,
    operands_of,
    refusal,
)
from regmill.scheme.language.tasks import Task
from regmill.scheme.language.tree import Block, Call, Constant, Expression, Global, If, Variable
from regmill.syntax.convert import to_value
from regmill.syntax.data import NIL
from regmill.syntax.reader import Node
from regmill.syntax.source import error
from regmill.syntax.terms import Dotted, Form, Symbol, Term, VectorForm, head, subterms

_UNSUPPORTED = """define-syntax let-syntax letrec-syntax syntax-rules define-macro defmacro
    define-syntax-rule define-record-type define-structure define-struct struct define-values
    let-values let*-values receive case-lambda parameterize guard match let/cc let/ec
    the-environment unquote unquote-splicing syntax"""
_UNQUOTES = ("unquote", "unquote-splicing")


def _standard(name: str, node: Node, *operands: Expression) -> Expression:
    return Call(Global(name, node, standard=True), operands, node)


def _lists(
    form: Node, nodes: Sequence[Node], fewest: int, most: int = 2**62
) -> list[Sequence[Node]]:
    """The parts of each clause or binding."""
    for node in nodes:
        if type(node.term) is not Form or not fewest <= len(node.children) <= most:
            raise error(f"malformed part of a {head(form.term)}", node.span)
    return [node.children for node in nodes]


def _bindings(form: Node, bindings: Node, most: int = 2) -> list[Sequence[Node]]:
    if type(bindings.term) is not Form:
        raise malformed(form)
    return _lists(form, bindings.children, 2, most)


def _let(expander: Expander, node: Node) -> Task[Expression]:
    first, *body = operands_of(node, 2)
    kind = head(node.term)
    if kind == "let" and type(first.term) is Symbol:
        result: Expression = yield _named_let(expander, node)
        return result
    bindings = _bindings(node, first)
    variables = [expander.variable(name) for name, _ in bindings]
    recursive = kind in ("letrec", "letrec*")
    expander.enter(variables if recursive else ())
    steps = []
    for variable, (_, value) in zip(variables, bindings, strict=True):
        steps.append((variable, named((yield expander.expression(value)), variable.name)))
        expander.enter([variable] if kind == "let*" else ())
    expander.enter(variables if kind == "let" else ())
    result = yield expander.body(body)
    expander.leave(variables)
    return Block(steps, result, recursive)


def _named_let(expander: Expander, node: Node) -> Task[Expression]:
    name, header, *body = operands_of(node, 3)
    bindings = _bindings(node, header)
    values = yield expander.each([value for _, value in bindings])
    loop, names = expander.variable(name), [name for name, _ in bindings]
    expander.enter([loop])
    procedure = yield expander.procedure(loop.name, node, names, False, lambda: expander.body(body))
    expander.leave([loop])
    return _loop(expander, node, loop, procedure, values)


def _loop(
    expander: Expander, node: Node, loop: Variable, procedure: Expression, values: list[Expression]
) -> Expression:
    start = Call(expander.use(loop, node, len(values)), values, node)
    return Block([(loop, procedure)], start, recursive=True)


def _do(expander: Expander, node: Node) -> Task[Expression]:
    header, ending, *commands = operands_of(node, 2)
    bindings, loop = _bindings(node, header, 3), expander.temporary()
    ((test, *results),) = _lists(node, [ending], 1)

    def one_round() -> Task[Expression]:
        done, result = (yield expander.expression(test)), (yield expander.sequence(results))
        effect = yield expander.sequence(commands)
        steps = yield expander.each([each[2] if each[2:] else each[0] for each in bindings])
        again = Call(expander.use(loop, node, len(steps)), steps, node)
        return If(done, result, Block([(None, effect)], again))

    values = yield expander.each([each[1] for each in bindings])
    name, names = expander.anonymous().replace("lambda", "loop"), [each[0] for each in bindings]
    procedure = yield expander.procedure(name or "do", node, names, False, one_round)
    return _loop(expander, node, loop, procedure, values)


def _fluid_let(expander: Expander, node: Node) -> Task[Expression]:
    header, *body = operands_of(node, 2)
    saves: list[tuple[Variable | None, Expression]] = []
    swaps, restores = [], []
    for name, value in _bindings(node, header):
        new, old = expander.temporary(), expander.temporary()
        saves += (new, (yield expander.expression(value))), (old, (yield expander.expression(name)))
        swaps.append((None, expander.assign(name, expander.use(new, node))))
        restores.append((None, expander.assign(name, expander.use(old, node))))
    result = expander.temporary()
    steps = [*saves, *swaps, (result, (yield expander.body(body))), *restores]
    return Block(steps, expander.use(result, node))


def _and(expander: Expander, node: Node) -> Task[Expression]:
    *tests, last = (yield expander.each(operands_of(node))) or [Constant(True)]
    result: Expression = last
    for test in reversed(tests):
        result = If(test, result, Constant(False))
    return result


def _any(tests: list[Expression]) -> Expression:
    *others, result = tests or [Constant(False)]
    for test in reversed(others):
        result = If(test, None, result)
    return result


def _or(expander: Expander, node: Node) -> Task[Expression]:
    return _any((yield expander.each(operands_of(node))))


def _when(expander: Expander, node: Node) -> Task[Expression]:
    first, *rest = operands_of(node, 1)
    test, body = (yield expander.expression(first)), (yield expander.body(rest))
    return If(test, body, NOTHING) if head(node.term) == "when" else If(test, NOTHING, body)


def _consequent(expander: Expander, rest: Sequence[Node], value: Variable) -> Task[Expression]:
    """What follows the test of a clause: a body, or `=>` and a procedure for the value."""
    if len(rest) == 2 and expander.is_keyword(rest[0], "=>"):
        receiver = yield expander.expression(rest[1])
        return Call(receiver, [expander.use(value, rest[1])], rest[1])
    body: Expression = yield expander.body(rest)
    return body


def _cond(expander: Expander, node: Node) -> Task[Expression]:
    result: Expression = NOTHING
    for first, *rest in reversed(_lists(node, operands_of(node), 1)):
        value = expander.temporary()
        body = (yield _consequent(expander, rest, value)) if rest else None
        if expander.is_keyword(first, "else"):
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
    subject, *clauses = operands_of(node, 1)
    key = expander.temporary()
    result: Expression = NOTHING
    for first, *rest in reversed(_lists(node, clauses, 1)):
        body = yield _consequent(expander, rest, key)
        if expander.is_keyword(first, "else"):
            result = body
        else:
            data = [Constant(to_value(each.term)) for each in _lists(node, [first], 0)[0]]
            tests = [_standard("eqv?", first, expander.use(key, first), each) for each in data]
            result = If(_any(tests), body, result)
    return Block([(key, (yield expander.expression(subject)))], result)


def _delay(expander: Expander, node: Node) -> Task[Expression]:
    """Also `cons-stream`, whose second operand is delayed."""
    count = 1 if head(node.term) == "delay" else 2
    *first, later = operands_of(node, count, count)
    name = expander.anonymous() or "lambda"
    thunk = yield expander.procedure(name, node, (), False, lambda: expander.expression(later))
    promise = _standard("make-delayed", node, thunk)
    return _standard("cons", node, *(yield expander.each(first)), promise) if first else promise


def _quasiquote(expander: Expander, node: Node) -> Task[Expression]:
    (template,) = operands_of(node, 1, 1)
    active: set[Term] = set(map(Symbol, _UNQUOTES))
    # Small terms first, so that each comes after its parts.
    for term in sorted(subterms(template.term), key=lambda term: term.size):
        if not active.isdisjoint(term.items):
            active.add(term)
    return _template(expander, template, 1, active)


def _template(expander: Expander, node: Node, depth: int, active: set[Term]) -> Task[Expression]:
    """`active` are the terms that have an unquote somewhere in them."""
    if not node.children or node.term not in active:
        return Constant(to_value(node.term), node)
    parts, result = list(node.children), Constant(NIL)
    rest: Expression = result
    marker = parts[-2].term if len(parts) > 1 and type(node.term) is Form else None
    if type(marker) is Symbol and marker.name in (*_UNQUOTES, "quasiquote"):
        # `(a . ,b)` reads as `(a unquote b)`.
        inner = depth + (1 if marker.name == "quasiquote" else -1)
        if inner:
            operand = yield _template(expander, parts[-1], inner, active)
            rest = _standard("list", node, Constant(marker), operand)
        elif marker.name == "unquote":
            rest = yield expander.expression(parts[-1])
        else:
            raise error(",@ must be an element of a list", parts[-2].span)
        del parts[-2:]
    elif type(node.term) is Dotted:
        rest = yield _template(expander, parts.pop(), depth, active)
    for part in reversed(parts):
        if depth == 1 and head(part.term) == "unquote-splicing" and len(part.children) == 2:
            spliced = yield expander.expression(part.children[1])
            rest = spliced if rest is result else _standard("append", node, spliced, rest)
        else:
            rest = _standard("cons", node, (yield _template(expander, part, depth, active)), rest)
    return _standard("list->vector", node, rest) if type(node.term) is VectorForm else rest


KEYWORDS: dict[str, Keyword] = {
    **CORE,
    **dict.fromkeys(("let", "let*", "letrec", "letrec*"), _let),
    **dict.fromkeys(("when", "unless"), _when),
    **dict.fromkeys(("delay", "cons-stream"), _delay),
    "do": _do,
    "fluid-let": _fluid_let,
    "and": _and,
    "or": _or,
    "cond": _cond,
    "case": _case,
    "quasiquote": _quasiquote,
    **{name: refusal(f"the form {name} is not supported") for name in _UNSUPPORTED.split()},
}

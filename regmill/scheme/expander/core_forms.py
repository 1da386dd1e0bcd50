"""The primitive special forms, such as `if` and `lambda`. `derived` has the rest."""

from __future__ import annotations

from regmill.scheme.expander.core import (
    BEGIN,
    DEFINE,
    DEFINE_SYNTAX,
    NOTHING,
    Expander,
    Special,
    at_once,
    malformed,
    operands_of,
)
from regmill.scheme.expander.identifiers import plain
from regmill.scheme.tree import Constant, Expression, If
from regmill.syntax.convert import to_value
from regmill.syntax.printer import show
from regmill.syntax.reader import Node
from regmill.syntax.source import error
from regmill.syntax.tasks import Task
from regmill.syntax.terms import Form


def _if(expander: Expander, node: Node) -> Task[Expression]:
    test, yes, *no = yield expander.each(operands_of(node, 2, 3))
    return If(test, yes, no[0] if no else NOTHING)


def _set(expander: Expander, node: Node) -> Task[Expression]:
    name, value = operands_of(node, 2, 2)
    return expander.assign(name, (yield expander.expression(value)))


def _lambda(expander: Expander, node: Node) -> Task[Expression]:
    formals, *body = operands_of(node, 2)
    return expander.lambda_(expander.anonymous("lambda") or "lambda", node, formals, body)


def _named_lambda(expander: Expander, node: Node) -> Task[Expression]:
    if not operands_of(node, 2)[0].children:
        raise malformed(node)
    return expander.definition(node)


def _let_syntax(recursive: bool) -> Special:
    """`let-syntax`, or if `recursive` `letrec-syntax`, whose macros can see each other."""

    def expand(expander: Expander, node: Node) -> Task[Expression]:
        header, *body = operands_of(node, 1)
        outside = expander.depth
        if type(header.term) is not Form or any(len(e.children) != 2 for e in header.children):
            raise malformed(node)
        if recursive:
            expander.enter()
        macros = [expander.macro(each.children[1]) for each in header.children]
        if not recursive:
            expander.enter()
        for each, macro in zip(header.children, macros, strict=True):
            expander.bind(each.children[0], macro)
        result: Expression = yield expander.body(body)
        expander.leave(outside)
        return result

    return Special(expand)


def _complaint(node: Node) -> str:
    """The message that a form's operands make: a string, and then the text that it is about."""
    first, *others = (plain(each.term) for each in operands_of(node, 1))
    words = [getattr(to_value(first), "text", show(first)), *(show(each, 80) for each in others)]
    return " ".join(words)


def _syntax_error(expander: Expander, node: Node) -> Expression:
    raise error(_complaint(node), node.span, kind="malformed")


def _refuse(expander: Expander, node: Node) -> Expression:
    """`%refuse` is the library's `syntax-error` for what is right in some Scheme, but not here."""
    raise error(_complaint(node), node.span, kind="unsupported")


def _the_environment(expander: Expander, node: Node) -> Expression:
    operands_of(node, 0, 0)
    if expander.depth:
        message = "the-environment is supported only at the top level"
        raise error(message, node.span, kind="unsupported")
    return expander.standard("interaction-environment", node)


CORE: dict[str, Special] = {
    "quote": at_once(lambda expander, node: expander.datum(operands_of(node, 1, 1)[0])),
    "if": Special(_if),
    "set!": Special(_set),
    **dict.fromkeys(("lambda", "λ"), Special(_lambda)),
    "named-lambda": Special(_named_lambda),
    "begin": BEGIN,
    **dict.fromkeys(
        ("define", "define-integrable", "define-inline", "define-constant", "define*"), DEFINE
    ),
    "define-syntax": DEFINE_SYNTAX,
    "let-syntax": _let_syntax(recursive=False),
    "letrec-syntax": _let_syntax(recursive=True),
    "syntax-error": at_once(_syntax_error),
    "%refuse": at_once(_refuse),
    "the-environment": at_once(_the_environment),
    "%here": at_once(lambda _, node: Constant(node)),
}

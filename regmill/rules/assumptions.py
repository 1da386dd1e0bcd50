"""A rule's `#:assume` clause, which says what the rule takes for granted of run-time values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from regmill.rules.template import instantiate
from regmill.rules.unify import Bindings, Var, variables
from regmill.syntax.instructions import OPERAND_KINDS
from regmill.syntax.reader import Node
from regmill.syntax.source import RegmillError, Span, did_you_mean, error
from regmill.syntax.tasks import Task, finish, results_of
from regmill.syntax.terms import Symbol, Term, form, head, subterms

#: The assumption that the matched instructions end in no error.
SUCCEEDS = form("succeeds")
LOGIC = ("and", "or")
_UNARY = """not null? pair? list? symbol? string? char? boolean? vector?
    number? real? rational? integer? exact-integer? exact? inexact? nan?
    zero? positive? negative? even? odd? abs
    car cdr caar cadr cdar cddr length vector-length string-length"""
_BINARY = "eq? eqv? equal? quotient remainder modulo memq memv"
_VARIADIC = "= < > <= >= + - * /"
#: The operations that an assumption may call, with the number of operands, or None for any.
OPERATIONS = {
    **dict.fromkeys(_UNARY.split(), 1),
    **dict.fromkeys(_BINARY.split(), 2),
    **dict.fromkeys(_VARIADIC.split(), None),
}


class Assumption(NamedTuple):
    """One conjunct of an `#:assume`, such as `(integer? $x)`."""

    #: The condition, with a variable for a datum or a label inside its operand: `(const $n)`.
    term: Term
    #: The condition as it stands in the rule file.
    written: Node

    def under(self, bindings: Bindings) -> Term:
        """The condition for one match, as nested calls whose leaves are all operands."""
        values: Bindings = {v: bindings[v] for v in variables(self.term)}
        (term,) = instantiate([self.term], values)
        return with_operands(term)


def malformed_rule(message: str, span: Span, hint: str | None = None) -> RegmillError:
    """The error for a fault in the text of a rule, for the caller to raise."""
    return error(message, span, hint, kind="malformed-rule")


def wrong_count(name: str | None, wanted: int, call: Node) -> RegmillError:
    """The error for a call in a rule's clause that lacks the `wanted` number of operands."""
    return malformed_rule(f"{name} takes {wanted} operand{'' if wanted == 1 else 's'}", call.span)


def with_operands(whole: Term) -> Term:
    """A condition with each leaf made an operand: `x` is `(reg x)`, and `1` is `(const 1)`."""
    return finish(_with_operands(whole))


def _with_operands(term: Term) -> Task[Term]:
    if head(term) in OPERATIONS or head(term) in LOGIC:
        return form(term.items[0], *(yield from results_of(map(_with_operands, term.items[1:]))))
    if term is SUCCEEDS or head(term) in OPERAND_KINDS:
        return term
    datum = term.items[1] if head(term) == "quote" else term
    return form("reg" if type(term) is Symbol else "const", datum)


def conjuncts(clause: Node) -> list[Node]:
    """The conditions of an `#:assume`, with each outer `and` taken apart. Raises any fault."""
    found, todo = [], [clause]
    while todo:
        node = todo.pop()
        if head(node.term) == "and":
            todo += node.children[:0:-1]
        else:
            found.append(node)
    todo = [node for node in found if node.term is not SUCCEEDS]
    while todo:
        node = todo.pop()
        name, operands = head(node.term), node.children[1:]
        if not node.children or (name in (*OPERAND_KINDS, "quote") and len(operands) == 1):
            continue
        if node.term is SUCCEEDS:
            raise malformed_rule("(succeeds) can stand only by itself, or in and", node.span)
        if name not in (*OPERATIONS, *LOGIC):
            hint = did_you_mean(name or "", [*OPERATIONS, "succeeds"])
            message = f"an assumption cannot use {name or 'this'}"
            raise malformed_rule(message, node.children[0].span, hint)
        wanted = OPERATIONS.get(name or "") or max(len(operands), 1)
        if len(operands) != wanted:
            raise wrong_count(name, wanted, node)
        todo += operands
    return found


def as_operands(pattern: Sequence[Term], computed: Sequence[Var]) -> Bindings:
    """The operand, `(const $n)` or `(label $l)`, of each variable for a datum or a label.

    The `computed` variables, those of `#:let`, stand for data.
    """
    found: Bindings = {var: form("const", var) for var in computed}
    for term in subterms(*pattern):
        if head(term) in ("const", "label"):
            found |= {var: form(term.items[0], var) for var in variables(term)}
    return found

"""`#:assume`: what a rule takes for granted of the values at run time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from regmill.rules.template import instantiate
from regmill.rules.unify import Bindings, Var, variables
from regmill.syntax.reader import Node
from regmill.syntax.source import did_you_mean, error
from regmill.syntax.terms import Symbol, Term, form, head, subterms

SUCCEEDS = form("succeeds")
LOGIC = ("and", "or")
#: The simulator's operations that an assumption may call, with the operands that each takes.
OPERATIONS = {
    **dict.fromkeys(
        [
            "not",
            "null?",
            "pair?",
            "list?",
            "symbol?",
            "string?",
            "char?",
            "boolean?",
            "vector?",
            "number?",
            "real?",
            "rational?",
            "integer?",
            "exact-integer?",
            "exact?",
            "inexact?",
            "nan?",
            "zero?",
            "positive?",
            "negative?",
            "even?",
            "odd?",
            "abs",
            "car",
            "cdr",
            "caar",
            "cadr",
            "cdar",
            "cddr",
            "length",
            "vector-length",
            "string-length",
        ],
        1,
    ),
    **dict.fromkeys(
        ["eq?", "eqv?", "equal?", "quotient", "remainder", "modulo", "memq", "memv"], 2
    ),
    **dict.fromkeys(["=", "<", ">", "<=", ">=", "+", "-", "*", "/"]),
}
_OPERANDS = ("reg", "const", "label")


class Assumption(NamedTuple):
    """One conjunct. In the `term`, a variable for a datum or a label stands inside its operand."""

    term: Term
    written: Node

    def under(self, bindings: Bindings) -> Term:
        """Calls whose leaves are all operands."""
        values: Bindings = {v: bindings[v] for v in variables(self.term)}
        (term,) = instantiate([self.term], values)
        return with_operands(term)


def with_operands(whole: Term) -> Term:
    """A name by itself is a register's."""
    done: list[Term] = []
    todo: list[tuple[Term, int]] = [(whole, -1)]
    while todo:
        term, start = todo.pop()
        if start >= 0:
            done[start:] = [form(term.items[0], *done[start:])]
        elif head(term) in OPERATIONS or head(term) in LOGIC:
            todo += [(term, len(done)), *((part, -1) for part in term.items[:0:-1])]
        elif term is SUCCEEDS or head(term) in _OPERANDS:
            done.append(term)
        else:
            datum = term.items[1] if head(term) == "quote" else term
            done.append(form("reg" if type(term) is Symbol else "const", datum))
    return done[0]


def conjuncts(clause: Node) -> list[Node]:
    """The parts of an `#:assume`, which must be well-formed."""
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
        if not node.children or (name in (*_OPERANDS, "quote") and len(operands) == 1):
            continue
        if node.term is SUCCEEDS:
            raise error(
                "(succeeds) can stand only by itself, or in and", node.span, kind="malformed-rule"
            )
        if name not in (*OPERATIONS, *LOGIC):
            hint = did_you_mean(name or "", [*OPERATIONS, "succeeds"])
            message = f"an assumption cannot use {name or 'this'}"
            raise error(message, node.children[0].span, hint, kind="malformed-rule")
        if len(operands) != (wanted := OPERATIONS.get(name or "") or len(operands) or 1):
            message = f"{name} takes {wanted} operand{'s' * (wanted != 1)}"
            raise error(message, node.span, kind="malformed-rule")
        todo += operands
    return found


def as_operands(pattern: Sequence[Term], computed: Sequence[Var]) -> Bindings:
    """What to put for each variable that is neither an operand nor the name of a register."""
    found: Bindings = {var: form("const", var) for var in computed}
    for term in subterms(*pattern):
        if (kind := head(term)) in ("const", "label"):
            found |= {var: form(kind or "", var) for var in variables(term)}
    return found

"""What a claim leaves open: its variables, and the state before it. Its guard narrows them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from regmill.rules.guards import DEAD, EQUALITIES, GUARDS, MEMBERSHIPS, evaluate
from regmill.rules.unify import Var, resolve
from regmill.sim.operations import OPERATIONS
from regmill.syntax.convert import atom, to_value
from regmill.syntax.instructions import FLAG
from regmill.syntax.terms import Form, Symbol, Term, fold, head, subterms
from regmill.verify.claims.proof import solver
from regmill.verify.claims.proof.claims import DATUM, LABEL, OPERAND, REGISTER, Claim
from regmill.verify.claims.proof.semantics import NO, Semantics, is_datum, is_float, is_number
from regmill.verify.claims.proof.solver import (
    FALSE,
    INTEGER,
    TRUE,
    And,
    Formula,
    If,
    Not,
    Or,
    V,
    unknown,
)

_SHAPES = {"reg": REGISTER, "label": LABEL, "const": DATUM}
#: The procedures of guards that are operations too, on data; each with the operation's name.
_AS_OPERATIONS = {
    name: "exact-integer?" if name == "integer?" else name
    for name in [
        "symbol?",
        "number?",
        "integer?",
        "exact-integer?",
        "exact?",
        "inexact?",
        "boolean?",
        "string?",
        "char?",
        "null?",
        "pair?",
        "zero?",
        "positive?",
        "negative?",
        "even?",
        "odd?",
        "+",
        "-",
        "*",
        "/",
        "abs",
        "=",
        "<",
        ">",
        "<=",
        ">=",
        "quotient",
        "remainder",
        "modulo",
    ]
}


class Piece(NamedTuple):
    """A piece of syntax, in one of the roles of a variable, or as a `list` or a ground `term`.

    `name` numbers a register or label. An operand is that register if `is_register`, and else has
    the `value`. A computed datum may be `unanswered`.
    """

    role: str
    name: Formula = None
    value: Formula = None
    is_register: Formula = FALSE
    parts: Sequence[Piece] = ()
    term: Term | None = None
    unanswered: Formula = FALSE


class Unknowns(Semantics):
    """The stack has `depth` entries, and its top is the first. Registers and labels are numbers."""

    def __init__(self, claim: Claim) -> None:
        super().__init__()
        self.claim, self.names = claim, dict[Term, int]({FLAG: 0})
        self.registers, self.stack = (unknown(solver.table_of(INTEGER, V)) for _ in range(2))
        self.cars, self.cdrs = (unknown(solver.table_of(V, V)) for _ in range(2))
        self.depth, self.world = unknown(INTEGER), unknown(INTEGER)
        self.dead = unknown(solver.table_of(INTEGER, solver.BOOLEAN))
        self.facts.append(self.depth >= 0)
        #: The values that the code, or the state before it, is found to hold.
        self.data: list[Formula] = []
        self.pieces = {var: self._open(role) for var, role in claim.roles.items()}
        self._fresh = {label: -1 - at for at, label in enumerate(claim.fresh_labels)}
        for var, expression in claim.rule.lets:
            piece = self._as(DATUM, self._computed(expression)) or self._open(DATUM)
            self.facts.append(Not(piece.unanswered))
            self.pieces[var] = piece
        if claim.rule.guard:
            self.facts.append(self._truth(self._computed(claim.rule.guard)))

    def datum(self, value: Formula) -> Formula:
        """The value, which is known to be one that a program can have."""
        self.facts.append(is_datum(value))
        self.data.append(value)
        return value

    def _open(self, role: str) -> Piece:
        piece = Piece(role, unknown(INTEGER), self.datum(unknown(V)), unknown(solver.BOOLEAN))
        self.facts.append(Not(V.is_label(piece.value)) if role == DATUM else piece.name >= 0)
        return piece

    def name(self, term: Term) -> Formula:
        """The number of a register or label. A fresh label's is one that no other can have."""
        if term in self.pieces:
            return self.pieces[term].name
        number = self._fresh.get(term)
        return solver.integer(number or self.names.setdefault(term, len(self.names)))

    def operand(self, term: Term) -> Piece:
        if type(term) is Var:
            return self.pieces[term]
        role, inner = _SHAPES[head(term) or ""], term.items[1]
        if role == DATUM:
            known = self.pieces.get(inner)
            return Piece(
                OPERAND, self.name(FLAG), known.value if known else self.constant(to_value(inner))
            )
        return Piece(
            OPERAND,
            self.name(inner),
            V.label(self.name(inner)),
            TRUE if role == REGISTER else FALSE,
        )

    # Guards. Whatever is not understood of one is left open, which only asks more of the rule.

    def _computed(self, expression: Term) -> Piece:
        return fold(resolve(expression, self.claim.chosen), self._piece)

    def _piece(self, term: Term, parts: list[Piece]) -> Piece:
        name = head(term) or ""
        if type(term) is Var:
            return self.pieces.get(term) or Piece("open")
        if name == "quote" and parts[1:]:
            return self._quoted(term.items[1])
        if term.ground and DEAD not in map(head, subterms(term)):
            known = self._ground(term, parts)
            if known is not None:
                return Piece("term", term=known)
        return self._call(name, parts[1:])

    def _ground(self, term: Term, parts: list[Piece]) -> Term | None:
        """An operation that was chosen for a variable is data, though it looks like a call."""
        if not term.items or head(term) == "op":
            return term
        if head(term) in GUARDS and all(each.term for each in parts):
            quoted = (Form([Symbol("quote"), each.term]) for each in parts[1:] if each.term)
            return evaluate(Form([term.items[0], *quoted]), {}) or atom(False)
        return None

    def _quoted(self, term: Term) -> Piece:
        if term.ground:
            return Piece("term", term=term)
        inside = [
            self.pieces.get(each)
            or Piece("term" if each.ground else "open", term=each if each.ground else None)
            for each in term.items
        ]
        return self.pieces.get(term) or Piece(
            "list" if type(term) is Form else "open", parts=inside
        )

    def _call(self, name: str, operands: list[Piece]) -> Piece:
        truth = self._test(name, operands)
        if truth is not None:
            return Piece(DATUM, value=V.boolean(truth))
        if name == "list":
            return Piece("list", parts=operands)
        data = [piece for each in operands if (piece := self._as(DATUM, each))]
        if name == "if" and len(data) == 3:
            test, (_, yes, no) = self._truth(operands[0]), data
            return Piece(
                DATUM,
                value=If(test, yes.value, no.value),
                unanswered=If(test, yes.unanswered, no.unanswered),
            )
        if (
            name not in _AS_OPERATIONS
            or len(data) < len(operands)
            or OPERATIONS[name].refuse(len(data))
        ):
            return Piece("open")
        value, fails = self.apply(_AS_OPERATIONS[name], [each.value for each in data])
        # On floats a guard's arithmetic may have no answer where the machine's has one.
        shy = And(
            Or(*(is_float(each.value) for each in data)), is_number(value), unknown(solver.BOOLEAN)
        )
        fails = Or(fails, shy)
        return Piece(DATUM, value=If(fails, NO, value), unanswered=And(fails, is_number(value)))

    def _test(self, name: str, operands: list[Piece]) -> Formula | None:
        if name in ("and", "or", "not"):
            return {"and": And, "or": Or, "not": Not}[name](*map(self._truth, operands))
        if name in EQUALITIES and len(operands) == 2:
            return self._same(*operands)
        if name in MEMBERSHIPS and len(operands) == 2 and (items := self._items(operands[1])):
            return Or(*(self._same(operands[0], each) for each in items))
        if (
            name == "mentions?"
            and len(operands) == 2
            and (sought := self._as(REGISTER, operands[1]))
        ):
            parts = [operands[0], *self._items(operands[0])]
            plain = [p.name == sought.name for p in parts if p.role == REGISTER]
            plain += [And(p.is_register, p.name == sought.name) for p in parts if p.role == OPERAND]
            return Or(*plain, unknown(solver.BOOLEAN))
        if name == DEAD and operands and (register := self._as(REGISTER, operands[0])):
            return self.dead[register.name]
        if name[:-1] in _SHAPES and operands and (operand := self._as(OPERAND, operands[0])):
            is_label = V.is_label(operand.value)
            other = And(Not(operand.is_register), is_label if name == "label?" else Not(is_label))
            return operand.is_register if name == "reg?" else other
        return None

    def _items(self, piece: Piece) -> Sequence[Piece]:
        items = piece.term.items if type(piece.term) is Form else ()
        return piece.parts or [Piece("term", term=each) for each in items]

    def _as(self, role: str, piece: Piece) -> Piece | None:
        """The piece in that role, if it can have it."""
        term, items = piece.term, self._items(piece)
        if piece.role == role:
            return piece
        if role == DATUM and term and not term.items:
            return Piece(DATUM, value=self.constant(to_value(term)))
        if role in (REGISTER, LABEL) and type(term) is Symbol:
            return Piece(role, self.name(term))
        kind = items[0].term if role == OPERAND and len(items) == 2 else None
        wanted = _SHAPES.get(kind.name) if type(kind) is Symbol else None
        if wanted and (inner := self._as(wanted, items[1])):
            value = inner.value if wanted == DATUM else V.label(inner.name)
            name = self.name(FLAG) if wanted == DATUM else inner.name
            return Piece(OPERAND, name, value, TRUE if wanted == REGISTER else FALSE)
        return None

    def _same(self, first: Piece, second: Piece) -> Formula:
        for role in (first.role, second.role):
            if (
                role in (REGISTER, LABEL, DATUM, OPERAND)
                and (a := self._as(role, first))
                and (b := self._as(role, second))
            ):
                if role != OPERAND:
                    return a.value == b.value if role == DATUM else a.name == b.name
                alike = If(a.is_register, a.name == b.name, a.value == b.value)
                return And(a.is_register == b.is_register, alike)
        return unknown(solver.BOOLEAN)

    def _truth(self, piece: Piece) -> Formula:
        datum = self._as(DATUM, piece)
        return datum.value != NO if datum else unknown(solver.BOOLEAN)

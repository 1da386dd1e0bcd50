"""The unknowns of a claim, and what the rule's guard says about them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from regmill.rules.guards import DEAD, EQUALITIES, GUARDS, MEMBERSHIPS, evaluate
from regmill.rules.unify import Var, resolve
from regmill.sim.operations import OPERATIONS
from regmill.syntax.convert import atom, to_value
from regmill.syntax.data import Pair, Sealed, Vector
from regmill.syntax.instructions import FLAG
from regmill.syntax.tasks import Task, finish, results_of
from regmill.syntax.terms import Form, Symbol, Term, form, head
from regmill.transform.conditions.copies import has_identity
from regmill.verify.claims.proof import solver
from regmill.verify.claims.proof.claims import Claim
from regmill.verify.claims.proof.roles import DATUM, INSIDE_OPERAND, LABEL, OPERAND, REGISTER
from regmill.verify.claims.proof.semantics import on_atoms
from regmill.verify.claims.proof.solver import FALSE, TRUE, And, Formula, If, Not, Or, V, unknown
from regmill.verify.claims.proof.state import TABLES, WORLD
from regmill.verify.claims.proof.values import NO, Facts, is_a, is_datum, is_float, is_number

#: The procedures of guards that mean on a constant what an operation means on its value.
_SHARED = """symbol? number? exact-integer? exact? inexact? boolean? string? char? null? pair? zero?
    positive? negative? even? odd? + - * / abs = < > <= >= quotient remainder modulo"""
#: The operation for each such procedure. A guard's `integer?` holds only of exact integers.
_AS_OPERATIONS = {name: name for name in _SHARED.split()} | {"integer?": "exact-integer?"}
_OPERAND_TESTS = ("reg?", "label?", "const?")
#: The roles that only the parts of a guard have: a list of pieces, a known term, and anything.
_LIST, _TERM, _OPEN = "list", "term", "open"


class Piece(NamedTuple):
    """A piece of syntax that may be unknown: what a variable stands for, or a value in a guard."""

    #: A variable's role, or `_LIST`, `_TERM` or `_OPEN`. It says which other fields have a meaning.
    role: str
    #: The number of a register or label.
    name: Formula = None
    #: The value of a datum, or of an operand that is not a register.
    value: Formula = None
    #: The condition that an operand is the register `name`.
    is_register: Formula = FALSE
    #: The elements of a list.
    parts: Sequence[Piece] = ()
    term: Term | None = None
    #: The condition that computing the datum has no answer, so that a `#:let` does not match.
    unanswered: Formula = FALSE


class Unknowns(Facts):
    """What one claim leaves open: its variables, and the state of the machine before it.

    Registers and labels are represented by numbers. `facts` includes the rule's guard.
    """

    def __init__(self, claim: Claim) -> None:
        super().__init__()
        self.claim = claim
        #: The number of each register and label that the claim mentions by name.
        self.names: dict[Term, int] = {FLAG: 0}
        #: The value of each register, by its number.
        self.registers = unknown(solver.table_of(solver.INTEGER, V))
        #: The entries of the stack, of which there are `depth`. The top one has index 0.
        self.stack = unknown(solver.table_of(solver.INTEGER, V))
        self.depth = unknown(solver.INTEGER)
        #: The fields of all objects, and the rest of the machine. `State` has the same.
        sorts = {field: sort for fields in TABLES.values() for field, sort in fields.items()}
        self.tables = {field: unknown(solver.table_of(V, sort)) for field, sort in sorts.items()}
        self.world = {part: unknown(solver.INTEGER) for part in WORLD}
        #: Whether each register is dead after the code, by its number.
        self.dead = unknown(solver.table_of(solver.INTEGER, solver.BOOLEAN))
        self.add(self.depth >= 0)
        #: The values that the code, or the state before it, is found to hold.
        self.data: list[Formula] = []
        self._known_data: dict[int, Formula] = {}
        #: What each of the claim's variables stands for.
        self.pieces = {var: self._unknown_piece(role) for var, role in claim.roles.items()}
        self._fresh = {label: -1 - at for at, label in enumerate(claim.fresh_labels)}
        for var, expression in claim.rule.lets:
            if var not in claim.chosen:
                self.pieces[var] = self._let(self.pieces[var], expression)
        if claim.rule.guard:
            self.add(self._truth(self._computed(claim.rule.guard)))

    def datum(self, value: Formula) -> Formula:
        """Notes that the value is one that a program can have, and gives it back."""
        if value.get_id() not in self._known_data:
            self._known_data[value.get_id()] = value
            self.add(is_datum(value))
            self.data.append(value)
        return value

    def _unknown_piece(self, role: str) -> Piece:
        name, value = unknown(solver.INTEGER), self.datum(unknown(V))
        piece = Piece(role, name, value, unknown(solver.BOOLEAN))
        self.add(Not(V.is_label(value)) if role == DATUM else name >= 0, Not(is_a(value, Sealed)))
        return piece

    def _let(self, some_datum: Piece, expression: Term) -> Piece:
        """The datum that a `#:let` computes. If it is a list or a vector, it is a new constant."""
        if not (piece := self._in_role(DATUM, self._computed(expression))):
            return some_datum
        self.add(Not(piece.unanswered))
        return Piece(
            DATUM, value=If(is_a(piece.value, Pair, Vector), some_datum.value, piece.value)
        )

    def entry(self, depth: Formula) -> Formula:
        """The value at that depth of the first stack."""
        return self.datum(self.stack[depth])

    def frame(self, depth: Formula) -> Formula:
        """The cell of the first list stack at that depth, or the empty list below its last cell."""
        return If(depth < self.depth, V.frame(depth), V.nil)

    def name(self, term: Term) -> Formula:
        """The number of a register or label. Only fresh labels have negative numbers."""
        if term in self.pieces:
            return self.pieces[term].name
        number = self._fresh.get(term)
        return solver.integer(number or self.names.setdefault(term, len(self.names)))

    def operand(self, term: Term) -> Piece:
        """The piece for an instruction's operand, which may be a variable or hold one."""
        if type(term) is Var:
            return self.pieces[term]
        role, inner = INSIDE_OPERAND[head(term) or ""], term.items[1]
        if role != DATUM:
            return self._operand_of(Piece(role, self.name(inner)))
        known = self.pieces.get(inner)
        value = known.value if known else self.constant(to_value(inner))
        return self._operand_of(Piece(DATUM, value=value))

    def _operand_of(self, inner: Piece) -> Piece:
        """The operand `(const ...)`, `(reg ...)` or `(label ...)` around a piece."""
        if inner.role == DATUM:
            return Piece(OPERAND, self.name(FLAG), inner.value)
        is_register = TRUE if inner.role == REGISTER else FALSE
        return Piece(OPERAND, inner.name, V.label(inner.name), is_register)

    # The rest evaluates guards. What is not understood is left open, which asks more of the rule.

    def _computed(self, expression: Term) -> Piece:
        """The value of an expression in the language of guards."""
        return finish(self._piece(expression))

    def _piece(self, term: Term) -> Task[Piece]:
        """The value of one term of a guard. It is computed at once if its operands are known."""
        name = head(term) or ""
        if name not in GUARDS:
            datum = term.items[-1] if name == "quote" else term
            return self._quoted(resolve(datum, self.claim.chosen))
        operands = yield from results_of(map(self._piece, term.items[1:]))
        known = [form("quote", each.term) for each in operands if each.term]
        if name != DEAD and len(known) == len(operands):
            return Piece(_TERM, term=evaluate(form(name, *known), {}) or atom(False))
        return self._call(name, operands)

    def _quoted(self, term: Term) -> Piece:
        if term.ground:
            return Piece(_TERM, term=term)
        if term in self.pieces:
            return self.pieces[term]
        inside = [
            Piece(_TERM, term=each) if each.ground else self.pieces.get(each, Piece(_OPEN))
            for each in term.items
        ]
        return Piece(_LIST if type(term) is Form else _OPEN, parts=inside)

    def _call(self, name: str, operands: list[Piece]) -> Piece:
        """The value of a call of a procedure of guards."""
        truth = self._test(name, operands)
        if truth is not None:
            return Piece(DATUM, value=V.boolean(truth))
        if name == "list":
            return Piece(_LIST, parts=operands)
        found = [self._in_role(DATUM, each) for each in operands]
        data = [piece for piece in found if piece]
        if name == "if" and len(data) == 3:
            test, yes, no = self._truth(operands[0]), data[1], data[2]
            unanswered = If(test, yes.unanswered, no.unanswered)
            return Piece(DATUM, value=If(test, yes.value, no.value), unanswered=unanswered)
        if name in _AS_OPERATIONS and all(found) and not OPERATIONS[name].refuse(len(data)):
            return self._operation(_AS_OPERATIONS[name], [each.value for each in data])
        self.leave_open(f"{name} in a guard")
        return Piece(_OPEN)

    def _operation(self, name: str, values: list[Formula]) -> Piece:
        """The result of a procedure of guards that is that operation too. An error gives #f."""
        value, fails = on_atoms(self, name, values)
        # On floats a guard's arithmetic may have no answer where the machine's has one.
        gives_up = And(Or(*map(is_float, values)), is_number(value), unknown(solver.BOOLEAN))
        fails = Or(fails, gives_up)
        return Piece(DATUM, value=If(fails, NO, value), unanswered=And(fails, is_number(value)))

    def _test(self, name: str, operands: list[Piece]) -> Formula | None:
        """The condition for a predicate on syntax, or None if this call is not modelled."""
        if name in ("and", "or", "not"):
            return {"and": And, "or": Or, "not": Not}[name](*map(self._truth, operands))
        if name in EQUALITIES and len(operands) == 2:
            return self._same(*operands)
        if name in MEMBERSHIPS and len(operands) == 2 and (items := self._items(operands[1])):
            return Or(*(self._same(operands[0], each) for each in items))
        if name == "mentions?" and len(operands) == 2:
            return self._mentions(*operands)
        if name == DEAD and operands and (register := self._in_role(REGISTER, operands[0])):
            return self.dead[register.name]
        if name in _OPERAND_TESTS and operands and (operand := self._in_role(OPERAND, operands[0])):
            is_label = V.is_label(operand.value)
            other = And(Not(operand.is_register), is_label if name == "label?" else Not(is_label))
            return operand.is_register if name == "reg?" else other
        return None

    def _mentions(self, whole: Piece, part: Piece) -> Formula | None:
        """A condition that is true if `whole` plainly names the register, and otherwise open."""
        sought = self._in_role(REGISTER, part)
        if not sought:
            return None
        parts = [whole, *self._items(whole)]
        plain = [p.name == sought.name for p in parts if p.role == REGISTER]
        plain += [And(p.is_register, p.name == sought.name) for p in parts if p.role == OPERAND]
        return Or(*plain, unknown(solver.BOOLEAN))

    def _items(self, piece: Piece) -> Sequence[Piece]:
        """The elements of a piece that is a list."""
        items = piece.term.items if type(piece.term) is Form else ()
        return piece.parts or [Piece(_TERM, term=each) for each in items]

    def _in_role(self, role: str, piece: Piece) -> Piece | None:
        """The piece as one with that role, or None if it cannot have the role."""
        term, items = piece.term, self._items(piece)
        if piece.role == role:
            return piece
        if role == DATUM and term and not has_identity(term):
            return Piece(DATUM, value=self.constant(to_value(term)))
        if role in (REGISTER, LABEL) and type(term) is Symbol:
            return Piece(role, self.name(term))
        kind = items[0].term if role == OPERAND and len(items) == 2 else None
        wanted = INSIDE_OPERAND.get(kind.name) if type(kind) is Symbol else None
        inner = self._in_role(wanted, items[1]) if wanted else None
        return self._operand_of(inner) if inner else None

    def _same(self, first: Piece, second: Piece) -> Formula:
        """The condition that two pieces are the same syntax. It is open if their roles differ."""
        for role in (first.role, second.role):
            a = self._in_role(role, first) if role in (REGISTER, LABEL, DATUM, OPERAND) else None
            b = self._in_role(role, second) if a else None
            if a and b:
                if role != OPERAND:
                    return _read_alike(a.value, b.value) if role == DATUM else a.name == b.name
                alike = If(a.is_register, a.name == b.name, _read_alike(a.value, b.value))
                return And(a.is_register == b.is_register, alike)
        return unknown(solver.BOOLEAN)

    def _truth(self, piece: Piece) -> Formula:
        """The condition that a piece is not #f. It is open unless the piece is a datum."""
        datum = self._in_role(DATUM, piece)
        return datum.value != NO if datum else unknown(solver.BOOLEAN)


def _read_alike(a: Formula, b: Formula) -> Formula:
    """The condition that two constants are written alike. Two lists may be, and yet be two."""
    are_compound = And(is_a(a, Pair, Vector), is_a(b, Pair, Vector))
    return If(are_compound, unknown(solver.BOOLEAN), a == b)

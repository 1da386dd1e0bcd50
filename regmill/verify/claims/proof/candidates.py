"""Reads the solver's model back as a piece of code and a machine's state.

The result is only a candidate for a counterexample, until the simulator confirms the difference.
"""

from __future__ import annotations

import math
from itertools import count

from regmill.rules.unify import resolve
from regmill.syntax.atoms import normal, to_float
from regmill.syntax.convert import atom, is_datum, to_term
from regmill.syntax.data import (
    NIL,
    UNSPECIFIED,
    Char,
    Label,
    Pair,
    Sealed,
    String,
    Value,
    Vector,
    cons,
)
from regmill.syntax.instructions import FLAG, try_instruction
from regmill.syntax.program import name_of
from regmill.syntax.terms import Symbol, Term, form, subterms
from regmill.verify.claims.proof import solver
from regmill.verify.claims.proof.roles import DATUM, LABEL, REGISTER
from regmill.verify.claims.proof.solver import Formula, Model, V
from regmill.verify.claims.proof.unknowns import Piece, Unknowns
from regmill.verify.claims.proof.values import KINDS
from regmill.verify.claims.states import Start

_MOST_OBJECTS, _DEEPEST_STACK, _LONGEST_VECTOR = 24, 12, 300
_NAME_STEMS = {REGISTER: "a b c d e f", LABEL: "here there yonder"}
#: The values of the constructors that have no fields.
_CONSTANTS = {"nil": NIL, "nan": math.nan, "minus_zero": -0.0}


def candidate(unknowns: Unknowns, model: Model, entry: Term | None) -> Start:
    """The code and the state that a model describes. `entry` is the label to start at, if any."""
    reader, claim = _Reader(unknowns, model), unknowns.claim
    bindings = claim.chosen | {var: reader.term(piece) for var, piece in unknowns.pieces.items()}
    bindings |= {ours.items[1]: written.items[1] for written, ours in claim.constants.items()}
    code = tuple(resolve(item, bindings) for item in claim.rule.pattern)
    both = [try_instruction(resolve(item, bindings)) for item in claim.pattern + claim.template]
    used = {FLAG, *(register for each in both if each for register in each.registers)}
    numbers = {name: number for (number, role), name in reader.names.items() if role == REGISTER}
    registers = {
        name: reader.value(unknowns.registers[number])
        for name, number in (unknowns.names | numbers).items()
        if name in used
    }
    depth = min(model.of(unknowns.depth), _DEEPEST_STACK)
    stack = [reader.value(unknowns.stack[at]) for at in reversed(range(depth))]
    return Start(code, registers, stack, entry and resolve(entry, bindings))


def _as_constant(value: Value) -> Term:
    return to_term(value) if is_datum(value) else atom(0)


class _Reader:
    """A translator of one model's numbers and values into names and Scheme values."""

    def __init__(self, unknowns: Unknowns, model: Model) -> None:
        self._unknowns, self._model = unknowns, model
        self._known = {number: name for name, number in unknowns.names.items()}
        self._taken = set(subterms(*unknowns.claim.pattern, *unknowns.claim.template))
        #: The names that were made up, by their number in the model and their role.
        self.names: dict[tuple[int, str], Term] = {}
        #: The pairs and atoms made so far, so that one value of the model is one object.
        self._objects: dict[object, Value] = {}

    def term(self, piece: Piece) -> Term:
        """The text that a variable stands for."""
        if piece.role in (REGISTER, LABEL):
            return self.name(self._model.of(piece.name), piece.role)
        if piece.role == DATUM:
            return _as_constant(self.value(piece.value))
        if self._model.of(piece.is_register):
            return form("reg", self.name(self._model.of(piece.name), REGISTER))
        value = self.value(piece.value)
        return (
            form("label", value.name)
            if type(value) is Label
            else form("const", _as_constant(value))
        )

    def name(self, number: int, role: str) -> Term:
        """The name of the register or label with that number, made up if the rule has none."""
        if number not in self._known and (number, role) not in self.names:
            stems = _NAME_STEMS[role].split()
            names = (Symbol(f"{stem}{n or ''}") for n in count() for stem in stems)
            self.names[number, role] = next(name for name in names if name not in self._taken)
            self._taken.add(self.names[number, role])
        return self._known.get(number) or self.names[number, role]

    def value(self, formula: Formula) -> Value:
        """The Scheme value of a formula, with all the objects that it leads to."""
        unfilled: list[tuple[Value, Formula]] = []
        value, tables = self._shallow(formula, unfilled), self._unknowns.tables
        while unfilled:
            each, holder = unfilled.pop()
            if type(each) is Vector:
                indices = range(min(self._model.of(tables["length"][holder]), _LONGEST_VECTOR))
                each.items += [
                    self._shallow(tables["items"][holder][at], unfilled) for at in indices
                ]
                continue
            car, cdr = (self._shallow(tables[field][holder], unfilled) for field in ("car", "cdr"))
            if type(each) is Pair:
                each.car, each.cdr = car, cdr
            else:
                each.kind = car if type(car) is Symbol else each.kind
                each.contents = 0 if type(cdr) is Sealed else cdr  # No closure is in itself.
        return value

    def _shallow(self, formula: Formula, unfilled: list[tuple[Value, Formula]]) -> Value:
        """The Scheme value of a formula. An object that has yet to get its parts is `unfilled`."""
        kind, *fields = found = self._model.of(formula)
        if kind in ("integer", "boolean", "ratio"):
            return normal(fields[0])
        if kind == "finite":
            return to_float(fields[0])
        if kind == "infinite":
            return math.inf if fields[0] else -math.inf
        if kind == "label":
            return Label(name_of(self.name(fields[0], LABEL)))
        if kind == "old" and found not in self._objects and len(self._objects) < _MOST_OBJECTS:
            holder = V.old(*map(solver.integer, fields))
            made = self._objects[found] = self._object(holder, *fields)
            if type(made) in (Pair, Vector, Sealed):
                unfilled.append((made, holder))
        return self._objects.get(found, _CONSTANTS.get(kind, 0))

    def _object(self, holder: Formula, kind: int, identity: int) -> Value:
        """The rule's own constant with that identity, or else some new value of that kind."""
        wanted: type | None = KINDS[kind] if 0 <= kind < len(KINDS) else None
        atoms = self._unknowns.atoms
        if 0 <= identity < len(atoms) and self._model.of(
            self._unknowns.constant(atoms[identity]) == holder
        ):
            return atoms[identity]
        if wanted is String:
            return String(self._text(holder))
        letter = chr(ord("p") + len(self._objects) % 10)
        made = {Symbol: Symbol(letter), Char: Char(letter), Vector: Vector([]), Pair: cons(0, 0)}
        return (
            Sealed(Symbol(letter), 0)
            if wanted is Sealed
            else made.get(wanted or object, UNSPECIFIED)
        )

    def _text(self, string: Formula) -> str:
        """Some characters for a string, which are the same for strings that the model has alike."""
        texts = self._unknowns.tables["text"]
        for each in self._unknowns.atoms:
            if type(each) is String and self._model.of(
                texts[self._unknowns.constant(each)] == texts[string]
            ):
                return each.text
        return f"s{self._model.of(texts[string])}"

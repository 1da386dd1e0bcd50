"""Reads the solver's model back as a piece of code and a machine's state.

The result is only a candidate for a counterexample, until the simulator confirms the difference.
"""

from __future__ import annotations

import math
from itertools import count
from typing import Any

from regmill.rules.unify import resolve
from regmill.syntax.atoms import normal, to_float
from regmill.syntax.convert import to_term
from regmill.syntax.data import NIL, UNSPECIFIED, Label, Value, Vector, cons
from regmill.syntax.instructions import FLAG, try_instruction
from regmill.syntax.program import name_of
from regmill.syntax.terms import Symbol, Term, form, subterms
from regmill.verify.claims.proof import solver
from regmill.verify.claims.proof.claims import DATUM, LABEL, REGISTER
from regmill.verify.claims.proof.semantics import KINDS
from regmill.verify.claims.proof.solver import Formula, Model, V
from regmill.verify.claims.proof.unknowns import Piece, Unknowns
from regmill.verify.claims.states import Start

_MOST_CELLS, _DEEPEST_STACK = 12, 12
_NAME_STEMS = {REGISTER: "a b c d e f", LABEL: "here there yonder"}
#: The values of the constructors that have no fields.
_CONSTANTS = {"nil": NIL, "nan": math.nan, "minus_zero": -0.0}


def candidate(unknowns: Unknowns, model: Model, entry: Term | None) -> Start:
    """The code and the state that a model describes. `entry` is the label to start at, if any."""
    reader, claim = _Reader(unknowns, model), unknowns.claim
    bindings = claim.chosen | {var: reader.term(piece) for var, piece in unknowns.pieces.items()}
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
            return to_term(self.value(piece.value))
        if self._model.of(piece.is_register):
            return form("reg", self.name(self._model.of(piece.name), REGISTER))
        value = self.value(piece.value)
        return form("label", value.name) if type(value) is Label else form("const", to_term(value))

    def name(self, number: int, role: str) -> Term:
        """The name of the register or label with that number, made up if the rule has none."""
        if number not in self._known and (number, role) not in self.names:
            stems = _NAME_STEMS[role].split()
            names = (Symbol(f"{stem}{n or ''}") for n in count() for stem in stems)
            self.names[number, role] = next(name for name in names if name not in self._taken)
            self._taken.add(self.names[number, role])
        return self._known.get(number) or self.names[number, role]

    def value(self, formula: Formula) -> Value:
        """The Scheme value of a formula, with all the pairs that it leads to."""
        unfilled: list[tuple[Value, int]] = []
        value = self._shallow(self._model.of(formula), unfilled)
        while unfilled:
            pair, address = unfilled.pop()
            cell = V.old(solver.integer(address))
            pair.car = self._shallow(self._model.of(self._unknowns.heap["car"][cell]), unfilled)
            pair.cdr = self._shallow(self._model.of(self._unknowns.heap["cdr"][cell]), unfilled)
        return value

    def _shallow(self, found: tuple[Any, ...], unfilled: list[tuple[Value, int]]) -> Value:
        """The Scheme value for one of the model's. A new pair is added to `unfilled`."""
        kind, *fields = found
        if kind in ("integer", "boolean", "ratio"):
            return normal(fields[0])
        if kind == "finite":
            return to_float(fields[0])
        if kind == "infinite":
            return math.inf if fields[0] else -math.inf
        if kind == "label":
            return Label(name_of(self.name(fields[0], LABEL)))
        if kind == "old" and found not in self._objects and len(self._objects) < _MOST_CELLS:
            self._objects[found] = cons(0, 0)
            unfilled.append((self._objects[found], fields[0]))
        if kind == "atom" and found not in self._objects:
            self._objects[found] = self._atom(*fields)
        return self._objects.get(found, _CONSTANTS.get(kind, 0))

    def _atom(self, kind: int, identity: int) -> Value:
        """The rule's own constant with that identity, or else some new atom of that kind."""
        wanted: type | None = KINDS[kind] if 0 <= kind < len(KINDS) else None
        atoms = self._unknowns.atoms
        if 0 <= identity < len(atoms) and (type(atoms[identity]) is wanted or not wanted):
            return atoms[identity]
        letter = chr(ord("p") + len(self._objects) % 10)
        if wanted is Vector:
            return Vector([0, 1])
        return wanted(letter) if wanted else UNSPECIFIED

"""From a model to an instance and a state. It is only a candidate, until the simulator agrees."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import count
from typing import Any

from regmill.rules.unify import Bindings, resolve
from regmill.syntax.atoms import to_float
from regmill.syntax.convert import to_term
from regmill.syntax.data import NIL, UNSPECIFIED, Char, Label, String, Value, Vector, cons
from regmill.syntax.instructions import try_instruction
from regmill.syntax.program import name_of
from regmill.syntax.terms import Symbol, Term, form, subterms
from regmill.verify.claims.proof import solver
from regmill.verify.claims.proof.claims import DATUM, LABEL, REGISTER
from regmill.verify.claims.proof.semantics import KINDS
from regmill.verify.claims.proof.solver import Formula, Model, V
from regmill.verify.claims.proof.unknowns import Unknowns
from regmill.verify.claims.states import Start

_MOST_CELLS, _DEEPEST_STACK = 12, 12


def candidate(unknowns: Unknowns, model: Model, entry: Term | None) -> Start:
    reader, claim = _Reader(unknowns, model), unknowns.claim
    bindings: Bindings = dict(claim.chosen)
    for var, piece in unknowns.pieces.items():
        if piece.role in (REGISTER, LABEL):
            bindings[var] = reader.name(model.of(piece.name), piece.role)
        elif piece.role == DATUM:
            bindings[var] = to_term(reader.value(piece.value))
        elif model.of(piece.is_register):
            bindings[var] = form("reg", reader.name(model.of(piece.name), REGISTER))
        elif type(value := reader.value(piece.value)) is Label:
            bindings[var] = form("label", value.name)
        else:
            bindings[var] = form("const", to_term(value))
    code = tuple(resolve(item, bindings) for item in claim.rule.pattern)
    instructions = filter(
        None, (try_instruction(resolve(item, bindings)) for item in claim.pattern + claim.template)
    )
    used = {register for each in instructions for register in each.registers} | {Symbol("flag")}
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
    def __init__(self, unknowns: Unknowns, model: Model) -> None:
        self._unknowns, self._model = unknowns, model
        self._known = {number: name for name, number in unknowns.names.items()}
        self._taken = set(subterms(*unknowns.claim.pattern, *unknowns.claim.template))
        self.names: dict[tuple[int, str], Term] = {}
        self._objects: dict[object, Value] = {}

    def name(self, number: int, role: str) -> Term:
        if number not in self._known and (number, role) not in self.names:
            stems = "a b c d e f" if role == REGISTER else "here there yonder"
            names: Iterator[Term] = (
                Symbol(f"{s}{n or ''}") for n in count() for s in stems.split()
            )
            self.names[number, role] = next(name for name in names if name not in self._taken)
            self._taken.add(self.names[number, role])
        return self._known.get(number) or self.names[number, role]

    def value(self, formula: Formula) -> Value:
        """With all the pairs that it leads to."""
        unfilled: list[tuple[Value, int]] = []
        value = self._shallow(self._model.of(formula), unfilled)
        while unfilled:
            pair, address = unfilled.pop()
            cell = V.old(solver.integer(address))
            fields = (
                self._model.of(each[cell]) for each in (self._unknowns.cars, self._unknowns.cdrs)
            )
            pair.car, pair.cdr = (self._shallow(each, unfilled) for each in fields)
        return value

    def _shallow(self, found: tuple[Any, ...], unfilled: list[tuple[Value, int]]) -> Value:
        kind, *fields = found
        if kind in ("integer", "boolean", "ratio"):
            return int(fields[0]) if kind == "ratio" and fields[0].denominator == 1 else fields[0]
        if kind in ("finite", "infinite"):
            return to_float(fields[0]) if kind == "finite" else math.inf if fields[0] else -math.inf
        if kind == "label":
            return Label(name_of(self.name(fields[0], LABEL)))
        if kind == "old" and found not in self._objects and len(self._objects) < _MOST_CELLS:
            self._objects[found] = cons(0, 0)
            unfilled.append((self._objects[found], fields[0]))
        if kind == "atom" and found not in self._objects:
            self._objects[found] = self._atom(*fields)
        return self._objects.get(
            found, {"nil": NIL, "nan": math.nan, "minus_zero": -0.0}.get(kind, 0)
        )

    def _atom(self, kind: int, identity: int) -> Value:
        wanted, atoms = KINDS[kind] if 0 <= kind < len(KINDS) else None, self._unknowns.atoms
        if 0 <= identity < len(atoms) and (type(atoms[identity]) is wanted or not wanted):
            return atoms[identity]
        letter = chr(ord("p") + len(self._objects) % 10)
        others = {
            Symbol: Symbol(letter),
            String: String(letter),
            Char: Char(letter),
            Vector: Vector([0, 1]),
        }
        return others.get(wanted, UNSPECIFIED) if wanted else UNSPECIFIED

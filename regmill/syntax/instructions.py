"""The seven instructions, taken apart."""

from __future__ import annotations

from typing import NamedTuple

from regmill.syntax.printer import show
from regmill.syntax.source import did_you_mean
from regmill.syntax.terms import Form, Symbol, Term, form, head

SHAPES = {
    "assign": "(assign REGISTER OPERAND) or (assign REGISTER (op NAME) OPERAND ...)",
    "test": "(test (op NAME) OPERAND ...)",
    "branch": "(branch (label NAME))",
    "goto": "(goto (label NAME)) or (goto (reg NAME))",
    "save": "(save REGISTER)",
    "restore": "(restore REGISTER)",
    "perform": "(perform (op NAME) OPERAND ...)",
}
FLAG = Symbol("flag")


class Operand(NamedTuple):
    kind: str  # reg, const or label
    term: Term


class Instruction(NamedTuple):
    """`target` is the register written: `flag` for a test. `operands` are all that is read."""

    kind: str
    target: Term | None
    operation: str | None
    operands: tuple[Operand, ...]

    def names(self, kind: str) -> list[Term]:
        """The registers (`reg`) or labels (`label`) among the operands."""
        return [operand.term for operand in self.operands if operand.kind == kind]

    @property
    def registers(self) -> list[Term]:
        return ([self.target] if self.target else []) + self.names("reg")

    def to_term(self) -> Term:
        if self.kind == "save":
            return form("save", self.operands[0].term)
        parts: list[Term] = [self.target] if self.target and self.kind != "test" else []
        if self.operation is not None:
            parts.append(form("op", self.operation))
        return form(self.kind, *parts, *(form(*operand) for operand in self.operands))


class MalformedError(Exception):
    """A term is no instruction; `culprit` is the part at fault."""

    def __init__(self, message: str, culprit: Term, hint: str | None = None) -> None:
        super().__init__(message)
        self.culprit = culprit
        self.hint = hint


def parse_instruction(term: Term) -> Instruction:
    known: Instruction | None = getattr(term, "meaning", None)
    if known:
        return known
    kind = head(term)
    if kind is None or not isinstance(term, Form):
        raise MalformedError(f"{show(term, 60)} is neither an instruction nor a label", term)
    if kind not in SHAPES:
        hint = did_you_mean(kind, SHAPES) or "if a rule defines it, name its file with --rules"
        raise MalformedError(f"unknown instruction {kind}", term.items[0], hint)
    term.meaning = instruction = _take_apart(kind, term)
    return instruction


def _take_apart(kind: str, term: Term) -> Instruction:
    parts, target = term.items[1:], FLAG if kind == "test" else None
    if kind in ("assign", "save", "restore"):
        if not parts or type(parts[0]) is not Symbol or (kind != "assign" and len(parts) > 1):
            raise _malformed(kind, term)
        if kind == "save":
            return Instruction(kind, None, None, (Operand("reg", parts[0]),))
        if kind == "restore":
            return Instruction(kind, parts[0], None, ())
        target, parts = parts[0], parts[1:]
    if parts and head(parts[0]) == "op" and kind in ("assign", "test", "perform"):
        name = parts[0].items[-1]
        if len(parts[0].items) != 2 or type(name) is not Symbol:
            raise MalformedError("an operation is written (op NAME)", parts[0])
        return Instruction(kind, target, name.name, tuple(map(_operand, parts[1:])))
    if kind in ("test", "perform") or len(parts) != 1:
        raise _malformed(kind, term)
    if kind != "assign" and head(parts[0]) not in ("label", "reg" if kind == "goto" else "label"):
        raise _malformed(kind, term)
    return Instruction(kind, target, None, (_operand(parts[0]),))


def _malformed(kind: str, term: Term) -> MalformedError:
    return MalformedError(f"malformed {kind}", term, f"write {SHAPES[kind]}")


def _operand(term: Term) -> Operand:
    kind = head(term)
    if len(term.items) == 2 and (
        kind == "const" or (kind in ("reg", "label") and type(term.items[1]) is Symbol)
    ):
        return Operand(kind, term.items[1])
    hint = "write (reg NAME), (const DATUM) or (label NAME)"
    if type(term) is Form and term.items and head(term.items[0]) == "op":
        hint = "operations do not nest: assign this one to a register first"
    raise MalformedError(f"{show(term, 60)} is not an operand", term, hint)


def try_instruction(term: Term) -> Instruction | None:
    """The instruction, or None for a label or anything else."""
    known: Instruction | None = getattr(term, "meaning", None)
    if known or head(term) not in SHAPES:
        return known
    try:
        return parse_instruction(term)
    except MalformedError:
        return None

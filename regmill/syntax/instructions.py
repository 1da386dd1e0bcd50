"""The book's seven instructions: how each is written, and the parts that it is parsed into."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from regmill.syntax.printer import show
from regmill.syntax.source import did_you_mean
from regmill.syntax.terms import Form, Symbol, Term, form, head

#: How each kind of instruction is written, in the words of a hint.
SHAPES = {
    "assign": "(assign REGISTER OPERAND) or (assign REGISTER (op NAME) OPERAND ...)",
    "test": "(test (op NAME) OPERAND ...)",
    "branch": "(branch (label NAME))",
    "goto": "(goto (label NAME)) or (goto (reg NAME))",
    "save": "(save REGISTER)",
    "restore": "(restore REGISTER)",
    "perform": "(perform (op NAME) OPERAND ...)",
}
JUMPS = ("goto", "branch")
OPERAND_KINDS = ("reg", "const", "label")
#: The words that begin the parts of an instruction, in the book or, with `fetch`, in the lectures.
PART_KINDS = (*OPERAND_KINDS, "op", "fetch")
OPERAND_HINT = "write (reg NAME), (const DATUM) or (label NAME)"
#: The operations in which a machine may halt without coming to the end of its controller.
HALTING = ("read", "exit")
#: The operation that makes the next error jump to a label.
ON_ERROR = "on-error"
#: The operation by whose use a program asks to be told of the end of its input.
EOF_TEST = "eof-object?"
#: The register that `test` sets and `branch` reads.
FLAG = Symbol("flag")


class Operand(NamedTuple):
    """An input of an instruction, such as `(reg n)` or `(const 1)`."""

    #: One of `OPERAND_KINDS`.
    kind: str
    #: The name of the register or label, or the constant.
    term: Term


class Instruction(NamedTuple):
    """An instruction in parts, which are the same for all seven kinds."""

    #: A key of `SHAPES`.
    kind: str
    #: The register that is set, if any. For a `test` it is the flag.
    target: Term | None
    #: The name in `(op NAME)`, if there is one.
    operation: str | None
    #: The inputs. The register of a `save` is one, but the flag that a `branch` reads is not.
    operands: tuple[Operand, ...]

    def names(self, kind: str) -> list[Term]:
        """The terms of the operands of one kind: `reg`, `label` or `const`."""
        return [operand.term for operand in self.operands if operand.kind == kind]

    @property
    def registers(self) -> list[Term]:
        """The register that is set, if any, and then those among the operands."""
        return ([self.target] if self.target else []) + self.names("reg")

    @property
    def may_fail(self) -> bool:
        """Whether its kind can fail: it has an operation, restores, or jumps by a register."""
        by_register = self.kind == "goto" and self.operands[0].kind == "reg"
        return self.operation is not None or self.kind == "restore" or by_register

    def to_term(self) -> Term:
        """The instruction as it is written."""
        if self.kind == "save":
            return form("save", self.operands[0].term)
        parts: list[Term] = [self.target] if self.target and self.kind != "test" else []
        if self.operation is not None:
            parts.append(form("op", self.operation))
        return form(self.kind, *parts, *(form(*operand) for operand in self.operands))


class MalformedError(Exception):
    """Raised for a term that is no instruction. `culprit` is the part at fault."""

    def __init__(self, message: str, culprit: Term, hint: str | None = None) -> None:
        super().__init__(message)
        self.culprit = culprit
        self.hint = hint


def parse_instruction(term: Term) -> Instruction:
    """The instruction that a term spells, which is cached on the term. Raises `MalformedError`."""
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
    """The parts of a list that starts with the name of an instruction, if it has its shape."""
    parts = term.items[1:]
    target: Term | None = FLAG if kind == "test" else None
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
    destinations = ("label", "reg") if kind == "goto" else ("label",)
    if kind in JUMPS and head(parts[0]) not in destinations:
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
    hint = OPERAND_HINT
    if type(term) is Form and term.items and head(term.items[0]) == "op":
        hint = "operations do not nest: assign this one to a register first"
    raise MalformedError(f"{show(term, 60)} is not an operand", term, hint)


def try_instruction(term: Term) -> Instruction | None:
    """The instruction that a term spells, or None for a label or anything else."""
    known: Instruction | None = getattr(term, "meaning", None)
    if known or head(term) not in SHAPES:
        return known
    try:
        return parse_instruction(term)
    except MalformedError:
        return None


def any_instruction(terms: Iterable[Term]) -> bool:
    """Whether one of the terms starts with the name of an instruction, well formed or not."""
    return any(head(term) in SHAPES for term in terms)

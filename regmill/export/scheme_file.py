"""A lowered program as a Scheme file, for any simulator with the book's interface."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from pathlib import Path

from regmill.scheme.toplevel import name_defined
from regmill.sim.operations import OPERATIONS
from regmill.sim.operations.system import MOST_ENDS
from regmill.syntax.convert import to_value
from regmill.syntax.data import (
    DEFAULT,
    EOF,
    NIL,
    NUMBERS,
    PROCEDURE,
    UNSPECIFIED,
    Char,
    Label,
    Pair,
    String,
    Value,
    Vector,
    containers,
)
from regmill.syntax.instructions import Operand, parse_instruction
from regmill.syntax.printer import show, write
from regmill.syntax.program import Item, Names, name_of, operation_uses, registers_of
from regmill.syntax.reader import read
from regmill.syntax.source import RegmillError, Source
from regmill.syntax.terms import Symbol, Term, subterms
from regmill.transform.lowered import Lowered

_PORTABLE_NAME = re.compile(r"[a-z!$%&*/<=>?^_~][a-z0-9!$%&*/<=>?^_~+.:-]*(?<!:)|[+-]")
_PORTABLE_TEXT = re.compile(r"[ -~\n]*")
_SPECIALS = {UNSPECIFIED: "unspecific", EOF: "eof", DEFAULT: "default", PROCEDURE: "closure-mark"}
_SIMULATORS_OWN = ("pc", "jump-target")
_HEADER = """\
;;; A controller lowered by regmill, with all that it needs but a simulator. Load it after one that
;;; has make-machine, start, get-register-contents and set-register-contents!, as in SICP 5.2.
"""


def scheme_text(lowered: Lowered, annotate: bool = False) -> str:
    operations = operation_uses(lowered.items)
    for name, item in operations.items():
        if name not in OPERATIONS or not OPERATIONS[name].portable:
            message = f"{name} cannot be written in portable Scheme"
            raise RegmillError(item.complaint(message, Symbol(name)))
    writer = _Writer(lowered)
    text = list(writer.controller(annotate))
    library = _definitions()
    rows = [
        f"(list '{writer.name(name)} {'op:' * (f'op:{name}' in library)}{name})"
        for name in [*operations, "tie!", "place-of"]
    ]
    users = {name: writer.name(lowered.renamed.get(name, name)) for name in lowered.registers}
    registers = dict.fromkeys([*users.values(), *map(writer.name, registers_of(lowered.items))])
    inputs = [f"(cons '{users[n]} {_datum(to_value(term))})" for n, term in lowered.inputs.items()]
    reported = [
        f"(cons {_string(name)} '{ours})"
        for name, ours in users.items()
        if name not in lowered.discarded
    ]
    flat = lowered.model.layout == "flat"
    main = [
        f"(define car-words '{'the-memory' if flat else 'the-cars'})",
        f"(define cdr-words '{'the-memory' if flat else 'the-cdrs'})",
        f"(define cdr-offset {int(flat)})",
        f"(define forwarding {write('forwarding' in lowered.model.promises)})",
        f"(define ends-to-give {MOST_ENDS * ('eof-object?' in operations)})",
        "(run",
        f" '({' '.join(registers)})",
        _call(" ", "list", rows),
        " (prepared",
        "  controller",
        _call("  ", "vector", writer.data),
        _call("  ", "list", writer.labels.values()) + ")",
        _call(" ", "list", inputs),
        _call(" ", "list", reported) + "))",
    ]
    # The last line of `main` also closes the `let` that is around everything.
    (program,) = read(Source("main", "\n".join(["(let ()", *main])))
    needed = _reached(library, list(_symbols_in(program.term)))
    parts = [_HEADER, "(let ()", "", "(define controller '(", *text, "))", "", *needed, "", *main]
    return "\n".join([*parts, ""])


def _call(indent: str, operator: str, operands: Iterable[str]) -> str:
    return f"{indent}({operator}" + "".join(f"\n{indent} {each}" for each in operands) + ")"


def _definitions() -> dict[str, tuple[str, set[str]]]:
    """The text of each of the library's definitions, and the symbols in it."""
    source = Source(
        "export/runtime.scm", Path(__file__).with_name("runtime.scm").read_text("utf-8")
    )
    return {
        name: (source.text[node.start : node.end], _symbols_in(node.term))
        for node in read(source)
        if (name := name_defined(node))
    }


def _symbols_in(term: Term) -> set[str]:
    return {each.name for each in subterms(term) if type(each) is Symbol}


def _reached(library: dict[str, tuple[str, set[str]]], names: list[str]) -> list[str]:
    reached: set[str] = set()
    while names:
        if (name := names.pop()) in library and name not in reached:
            reached.add(name)
            names += library[name][1]
    return [text for name, (text, _) in library.items() if name in reached]


class _Writer:
    """Writes the controller in what every Scheme reads alike. Any other constant goes in `data`,
    and any other name gives way to a new one."""

    def __init__(self, lowered: Lowered) -> None:
        self._lowered = lowered
        self._fresh = Names(
            [*(item.term for item in lowered.items), *map(Symbol, lowered.registers)]
        )
        self._names: dict[str, str] = {}
        self._users = {new: old for old, new in lowered.renamed.items()}
        self._numbers: dict[Term, int] = {}
        self.data: list[str] = []
        self.labels: dict[Term, str] = {}

    def name(self, name: str) -> str:
        if name not in self._names:
            portable = _PORTABLE_NAME.fullmatch(name) and name not in _SIMULATORS_OWN
            stem = "-".join(["n", *re.findall("[a-z0-9]+", name.lower())])
            self._names[name] = name if portable else self._fresh.fresh(stem).name
        return self._names[name]

    def controller(self, annotate: bool) -> Iterable[str]:
        shown = None
        for item in self._lowered.items:
            node = item.origin.node
            if annotate and node and node is not shown and node.children:
                comment = re.sub("[^ -~]", "?", show((shown := node).term, 120))
                yield f"  ;; {node.span.line}: {comment}"
            yield self.name(item.term.name) if type(item.term) is Symbol else self._line(item)

    def _line(self, item: Item) -> str:
        kind, target, operation, operands = parse_instruction(item.term)
        words = [kind, *([self.name(name_of(target))] if target and kind == "assign" else [])]
        words += [f"(op {self.name(operation)})"] if operation else []
        words += [self._operand(each, kind in ("goto", "branch")) for each in operands]
        return f"  ({' '.join(words)})"

    def _operand(self, operand: Operand, jumps: bool) -> str:
        kind, term = operand
        if kind != "const":
            name = name_of(term)
            if kind == "label" and not jumps:
                spelling = _string(write(Label(self._users.get(name, name))))
                self.labels[term] = f"(label '{self.name(name)} {spelling})"
            return f"({kind} {self.name(name)})"
        value = to_value(term)
        if _is_read_alike(value):
            return f"(const {show(term)})"
        # Equal strings are one object, and equal vectors are not.
        if type(value) is Vector or term not in self._numbers:
            self._numbers[term] = len(self.data)
            self.data.append(_datum(value))
        return f"(datum {self._numbers[term]})"


def _is_read_alike(value: Value) -> bool:
    """Whether the value is an atom that every Scheme reads from its usual spelling."""
    if type(value) is Symbol:
        return bool(_PORTABLE_NAME.fullmatch(value.name))
    return value is NIL or type(value) is bool or (type(value) in NUMBERS and value == value)


def _string(text: str) -> str:
    if _PORTABLE_TEXT.fullmatch(text):
        return write(String(text))
    return f"(list->string (map integer->char '({' '.join(str(ord(char)) for char in text)})))"


def _atom(value: Value) -> str:
    kind = type(value)
    if kind is Symbol:
        portable = _PORTABLE_NAME.fullmatch(value.name)
        return f"'{value.name}" if portable else f"(string->symbol {_string(value.name)})"
    if kind is String:
        return _string(value.text)
    if kind is Char:
        return f"(integer->char {ord(value.text)})"
    if kind is float and math.isnan(value):
        return "(- +inf.0 +inf.0)"
    if kind is bool or kind in NUMBERS:
        return write(value)
    return "'()" if value is NIL else _SPECIALS[value]


def _datum(value: Value) -> str:
    """An expression that makes the value anew, with its sharing. It has no deep nesting."""
    numbers = {each: number for number, each in enumerate(containers(value))}
    if not numbers:
        return _atom(value)

    def field(part: Value) -> str:
        return f"(row {numbers[part]})" if type(part) in (Pair, Vector) else _atom(part)

    rows = [
        f"(cons {field(each.car)} {field(each.cdr)})"
        if type(each) is Pair
        else f"(vector {' '.join(map(field, each.items))})"
        for each in numbers
    ]
    return f"(assembled {' '.join(rows)})"

"""Writes a lowered program as a Scheme file, for any simulator with the book's interface."""

from __future__ import annotations

import math
import re
from collections.abc import Container, Iterable
from pathlib import Path
from typing import NamedTuple

from regmill.scheme.toplevel import name_defined
from regmill.sim.heap import Heap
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
from regmill.syntax.instructions import JUMPS, Operand, parse_instruction
from regmill.syntax.printer import show, write
from regmill.syntax.program import Item, Names, name_of, operation_uses, registers_of
from regmill.syntax.reader import read
from regmill.syntax.source import RegmillError, Source
from regmill.syntax.terms import Symbol, Term, subterms
from regmill.transform.lowered import Lowered

#: The names and the strings that every Scheme reads alike.
_PORTABLE_NAME = re.compile(r"[a-z!$%&*/<=>?^_~][a-z0-9!$%&*/<=>?^_~+.:-]*(?<!:)|[+-]")
_PORTABLE_TEXT = re.compile(r"[ -~\n]*")
#: What `runtime.scm` calls each of these values.
_SPECIALS = {UNSPECIFIED: "unspecific", EOF: "eof", DEFAULT: "default", PROCEDURE: "closure-mark"}
#: The registers of the book's simulator and of `runtime.scm`, which the program may not use.
_TAKEN_NAMES = ("pc", "jump-target")
_HEADER = """\
;;; A controller lowered by regmill, with all that it needs but a simulator. Load it after one that
;;; has make-machine, start, get-register-contents and set-register-contents!, as in SICP 5.2.
"""


class _Definition(NamedTuple):
    """One definition of `runtime.scm`."""

    text: str
    #: The symbols in it, among which are the names of the definitions that it needs.
    symbols: set[str]


def scheme_text(lowered: Lowered, annotate: bool = False) -> str:
    """The text of the Scheme file. A program with an operation that is not portable is refused."""
    for name, item in operation_uses(lowered.items).items():
        if name not in OPERATIONS or not OPERATIONS[name].portable:
            message = f"{name} cannot be written in portable Scheme"
            raise RegmillError(item.complaint(message, Symbol(name)))
    writer, library = _Writer(lowered), _definitions()
    controller = ["(define controller '(", *writer.controller(annotate), "))"]
    main = [*_settings(lowered), *_call_of_run(lowered, writer, library)]
    # The last line of `main` also closes the `let` that is around everything.
    (program,) = read(Source("main", "\n".join(["(let ()", *main])))
    needed = _reached(library, list(_symbols_in(program.term)))
    return "\n".join([_HEADER, "(let ()", "", *controller, "", *needed, "", *main, ""])


def _settings(lowered: Lowered) -> list[str]:
    """The definitions that `runtime.scm` leaves to each file: how memory and input are read."""
    heap = Heap(lambda register: None, lowered.model)
    return [
        f"(define car-words '{heap.cars})",
        f"(define cdr-words '{heap.cdrs})",
        f"(define cdr-offset {heap.cdr_offset})",
        f"(define forwarding {write(heap.forwarding)})",
        f"(define ends-to-give {MOST_ENDS if lowered.tests_for_eof else 0})",
    ]


def _call_of_run(lowered: Lowered, writer: _Writer, library: Container[str]) -> list[str]:
    """The lines that make the machine and run it. The writer must have written the controller."""
    operations = []
    for name in [*operation_uses(lowered.items), "tie!", "place-of"]:
        procedure = f"op:{name}" if f"op:{name}" in library else name
        operations.append(f"(list '{writer.name(name)} {procedure})")
    users = {name: writer.name(lowered.renamed.get(name, name)) for name in lowered.registers}
    registers = dict.fromkeys([*users.values(), *map(writer.name, registers_of(lowered.items))])
    given = {users.get(n) or writer.name(n): term for n, term in lowered.inputs.items()}
    inputs = [f"(cons '{name} {_datum(to_value(term))})" for name, term in given.items()]
    reported = [name for name in users if name not in lowered.discarded]
    return [
        "(run",
        f" '({' '.join(registers)})",
        _call(" ", "list", operations),
        " (prepared",
        "  controller",
        _call("  ", "vector", writer.data),
        _call("  ", "list", writer.labels.values()) + ")",
        _call(" ", "list", inputs),
        _call(" ", "list", [f"(cons {_string(name)} '{users[name]})" for name in reported]) + "))",
    ]


def _call(indent: str, operator: str, operands: Iterable[str]) -> str:
    """The text of a call, with each operand on a line of its own."""
    return f"{indent}({operator}" + "".join(f"\n{indent} {each}" for each in operands) + ")"


def _definitions() -> dict[str, _Definition]:
    """The definitions of `runtime.scm`, by name."""
    text = Path(__file__).with_name("runtime.scm").read_text("utf-8")
    source = Source("export/runtime.scm", text)
    return {
        name: _Definition(source.text[node.start : node.end], _symbols_in(node.term))
        for node in read(source)
        if (name := name_defined(node))
    }


def _symbols_in(term: Term) -> set[str]:
    return {each.name for each in subterms(term) if type(each) is Symbol}


def _reached(library: dict[str, _Definition], names: list[str]) -> list[str]:
    """The texts of the definitions that those names need, in the library's order."""
    reached: set[str] = set()
    while names:
        name = names.pop()
        if name in library and name not in reached:
            reached.add(name)
            names += library[name].symbols
    return [each.text for name, each in library.items() if name in reached]


class _Writer:
    """A writer of one controller, in only the names and constants that every Scheme reads alike."""

    def __init__(self, lowered: Lowered) -> None:
        self._lowered = lowered
        terms = [item.term for item in lowered.items]
        self._fresh = Names([*terms, *map(Symbol, lowered.registers)])
        self._names: dict[str, str] = {}
        #: The user's name for each name that the lowering changed.
        self._users = {new: old for old, new in lowered.renamed.items()}
        #: The index in `data` of each constant there.
        self._numbers: dict[Term, int] = {}
        #: An expression for each constant that the controller has as `(datum INDEX)`.
        self.data: list[str] = []
        #: An expression for each label that the controller uses as a value.
        self.labels: dict[Term, str] = {}

    def name(self, name: str) -> str:
        """The name itself if it is portable, or else the new name that the file has for it."""
        if name not in self._names:
            portable = _PORTABLE_NAME.fullmatch(name) and name not in _TAKEN_NAMES
            stem = "-".join(["n", *re.findall("[a-z0-9]+", name.lower())])
            self._names[name] = name if portable else self._fresh.fresh(stem).name
        return self._names[name]

    def controller(self, annotate: bool) -> Iterable[str]:
        """The lines of the controller. `annotate` puts each source line above what it became."""
        shown = None
        for item in self._lowered.items:
            node = item.origin.node
            if annotate and node and node is not shown and node.children:
                shown = node
                comment = re.sub("[^ -~]", "?", show(node.term, 120))
                yield f"  ;; {node.span.line}: {comment}"
            yield self.name(item.term.name) if type(item.term) is Symbol else self._line(item)

    def _line(self, item: Item) -> str:
        kind, target, operation, operands = parse_instruction(item.term)
        words = [kind, self.name(name_of(target))] if target and kind == "assign" else [kind]
        words += [f"(op {self.name(operation)})"] if operation else []
        words += [self._operand(each, kind in JUMPS) for each in operands]
        return f"  ({' '.join(words)})"

    def _operand(self, operand: Operand, jumps: bool) -> str:
        """The text of an operand. `jumps` says whether its instruction is a goto or a branch."""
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
    """A portable expression for a string."""
    if _PORTABLE_TEXT.fullmatch(text):
        return write(String(text))
    return f"(list->string (map integer->char '({' '.join(str(ord(char)) for char in text)})))"


def _atom(value: Value) -> str:
    """A portable expression for a value that has no parts."""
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
    """A portable expression that makes the value anew, with its sharing and no deep nesting."""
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

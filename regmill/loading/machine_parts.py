"""A machine as its file gives it: controller, registers, operations and inputs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from regmill.loading.bare_controllers import controller_in
from regmill.loading.file_state import Built, FileState
from regmill.loading.finder import Candidate
from regmill.scheme.interpreter import Interpreter, present
from regmill.scheme.language.values import Closure, Missing, Primitive
from regmill.scheme.script import Script
from regmill.sim.faults import StopError
from regmill.sim.operations.lists import elements
from regmill.syntax.convert import to_term
from regmill.syntax.data import NIL, Pair, Symbol, Value, Vector, containers, make_list
from regmill.syntax.instructions import SHAPES
from regmill.syntax.printer import write
from regmill.syntax.program import Item, Origin, items_of
from regmill.syntax.reader import Node
from regmill.syntax.source import RegmillError, error
from regmill.syntax.terms import Term, form, head


@dataclass
class MachineParts:
    """`objects` are the constants that are more than text, by the operands that stand for them."""

    state: FileState
    items: Sequence[Item] = ()
    registers: list[str] = field(default_factory=list)
    table: dict[str, Value] = field(default_factory=dict)
    inputs: Mapping[str, Value] = field(default_factory=dict)
    objects: dict[Term, Value] = field(default_factory=dict)
    lecture: bool = False


def parts_of(
    script: Script,
    candidate: Candidate,
    callables: Mapping[str, Callable[..., Any]],
    names: Iterable[str] = (),
) -> MachineParts:
    """`names` are operations that the table does not have, which the file may define."""
    if text := candidate.text:
        if fault := script.main.fault_in(text) if text.source is script.main.source else None:
            raise RegmillError(fault)
        parts = MachineParts(FileState(script, callables, None, names))
        if head(text.term) == "define-machine":
            _read_lecture_machine(parts, text)
        else:
            parts.items = items_of(controller_in(text) or ())
        return parts
    state = FileState(script, callables, candidate.form, names)
    parts, node = MachineParts(state), candidate.node
    built = state.result if isinstance(state.result, Built) else next(iter(state.machines), None)
    if built is not state.result and len(state.machines) > 1:
        raise error("this makes several machines", node.span, "give each a definition of its own")
    controller = state.result
    if built:
        if not built.operands:
            raise error("make-machine needs a controller", built.node.span)
        node, parts.inputs = built.node, built.inputs
        *others, controller = sorted(built.operands, key=_has_instructions)
        for row in (row for other in others for row in _list(other, node)):
            _enter(parts, row, node)
    values = _list(controller, node)
    if not built and len(values) == 3 and _has_instructions(values[2]):
        values = _list(values[2], node)  # The book's compiler gives (NEEDS MODIFIES STATEMENTS).
    parts.items = _ItemReader(state.interpreter, parts, node).items(values)
    return parts


def _read_lecture_machine(parts: MachineParts, node: Node) -> None:
    parts.lecture = True
    for part in node.children[2:]:
        names = [each.name for each in part.term.items[1:] if type(each) is Symbol]
        if head(part.term) == "registers" and len(names) == len(part.children) - 1:
            parts.registers += names
        elif head(part.term) == "controller" and not parts.items:
            parts.items = items_of(part.children[1:])
        else:
            raise error("expected (registers NAME ...) or one (controller ...)", part.span)


def _list(value: Value, node: Node) -> list[Value]:
    try:
        return elements(present(value))
    except StopError as stop:
        present(getattr(stop, "value", None))  # What a list was appended to may be missing.
        raise error(
            f"a machine is made of lists, and {write(value, 60)} is none", node.span
        ) from None


def _has_instructions(value: Value) -> bool:
    try:
        rows = [each for each in elements(value) if type(each) is Pair and type(each.car) is Symbol]
    except StopError:
        return False
    return any(
        row.car.name in SHAPES and not (type(row.cdr) is Pair and _is_live(row.cdr.car))
        for row in rows
    )


def _is_live(value: Value) -> bool:
    return isinstance(value, Closure | Primitive | Missing)


def is_datum(value: Value) -> bool:
    """Whether a value can be written as text."""
    parts = [value]
    for each in containers(value):
        parts += (each.car, each.cdr) if type(each) is Pair else each.items
    return not any(map(_is_live, parts))


def _enter(parts: MachineParts, row: Value, node: Node) -> None:
    """A row is a register's name, or an operation's name with its procedure. The first wins."""
    if type(row) is Symbol:
        parts.registers.append(row.name)
    elif type(present(row)) is Pair and type(row.car) is Symbol and row.cdr is not NIL:
        parts.table.setdefault(row.car.name, row.cdr.car if type(row.cdr) is Pair else row.cdr)
    else:
        message = f"{write(row, 60)} is neither a register's name nor (NAME PROCEDURE)"
        raise error(message, parts.state.interpreter.places.get(row, node).span)


class _ItemReader:
    """Turns values back into items, each with the place of the text that made it."""

    def __init__(self, interpreter: Interpreter, parts: MachineParts, node: Node) -> None:
        self._interpreter, self._parts, self._node = interpreter, parts, node
        self._labels: dict[Term, list[Node]] = {}
        for text in reversed(dict.fromkeys(interpreter.places.values())):
            if any(head(item) in SHAPES for item in text.term.items):
                for child in reversed(text.children):
                    self._labels.setdefault(child.term, []).append(child)

    def items(self, values: list[Value]) -> list[Item]:
        nodes = [self._interpreter.places.get(v) if type(v) is Pair else None for v in values]
        # A label is looked for from the instruction before it on.
        items, last = [], next(filter(None, nodes), self._node)
        for at, (value, node) in enumerate(zip(values, nodes, strict=True)):
            last = node or last
            if type(value) is Symbol:
                node = self._label_near(value, last, after=at > 0 and any(nodes[at - 1 : at]))
            items.append(Item(self._term(present(value), node or last), Origin(node or last)))
        return items

    def _label_near(self, name: Term, near: Node, after: bool) -> Node | None:
        places = [each for each in self._labels.get(name, ()) if each.source is near.source]
        anchor = near.end if after else near.start
        return min(places, key=lambda each: abs(each.start - anchor), default=None)

    def _term(self, value: Value, node: Node) -> Term:
        if type(value) is Pair and value not in self._interpreter.quoted:
            value = make_list([self._operand(present(part)) for part in _list(value, node)])
        if not is_datum(value):
            raise error(f"{write(value, 60)} has a procedure where text must be", node.span)
        return to_term(value)

    def _operand(self, part: Value) -> Value:
        """A constant that was put in by unquote is that very object."""
        made = type(part) is Pair and part not in self._interpreter.quoted
        if not made or part.car is not Symbol("const") or type(part.cdr) is not Pair:
            return part
        value = present(part.cdr.car)
        if type(value) not in (Pair, Vector) and not _is_live(value):
            return part
        name = Symbol(f"#<object {len(self._parts.objects) + 1}>")
        self._parts.objects[form("const", name)] = value
        return make_list([Symbol("const"), name])

"""What `make-machine` is given, as a controller with places, registers and a table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from regmill.loading.bare_controllers import controller_in
from regmill.scheme.sources import Sources
from regmill.scheme.system import Scheme
from regmill.scheme.values import Missing, procedure_of
from regmill.sim.faults import StopError
from regmill.sim.operations.lists import elements, is_list
from regmill.syntax.convert import is_datum, to_term
from regmill.syntax.data import NIL, Pair, Symbol, Value, Vector, make_list
from regmill.syntax.instructions import SHAPES, any_instruction
from regmill.syntax.printer import write
from regmill.syntax.program import Item, Origin, items_of
from regmill.syntax.reader import Node
from regmill.syntax.source import RegmillError, error
from regmill.syntax.terms import Term, form, head


@dataclass
class Text:
    """A controller as a file gave it, with the objects that its constants are."""

    items: Sequence[Item] = ()
    #: The very value of each constant that has an identity, by its item's index and its operand.
    #: One that cannot be written as text, such as a procedure, has a name in the operand.
    objects: dict[tuple[int, Term], Value] = field(default_factory=dict)
    #: The keys of those `objects` that came from a plain quotation.
    quoted: set[tuple[int, Term]] = field(default_factory=set)
    #: Whether it is in the notation of the lectures.
    lecture: bool = False


@dataclass
class MachineParts:
    """The controller, the names of the registers and the table of operations of one machine."""

    text: Text
    registers: list[str] = field(default_factory=list)
    table: dict[str, Value] = field(default_factory=dict)


def parts_as_written(node: Node) -> MachineParts:
    """The parts of a controller, or of a `define-machine`, that stands in a file as it is."""
    if head(node.term) != "define-machine":
        return MachineParts(Text(items_of(controller_in(node) or ())))
    parts = MachineParts(Text(lecture=True))
    for part in node.children[2:]:
        names = [each.name for each in part.term.items[1:] if type(each) is Symbol]
        if head(part.term) == "registers" and len(names) == len(part.children) - 1:
            parts.registers += names
        elif head(part.term) == "controller" and not parts.text.items:
            parts.text.items = items_of(part.children[1:])
        else:
            raise error(
                "expected (registers NAME ...) or one (controller ...)", part.span, kind="malformed"
            )
    return parts


def present(value: Value) -> Value:
    """The value, unless it stands for one that is undefined. Then that error is raised."""
    if isinstance(missing := procedure_of(value), Missing):
        raise RegmillError(missing.diagnostic)
    return value


def has_instructions(value: Value) -> bool:
    """Whether a value is a controller, and not the table of operations that goes with one.

    Unlike the tests of `bare_controllers`, this takes a value, which may have procedures in it.
    """
    try:
        rows = [each for each in elements(value) if type(each) is Pair and type(each.car) is Symbol]
    except StopError:
        return False
    return any(
        row.car.name in SHAPES and not (type(row.cdr) is Pair and procedure_of(row.cdr.car))
        for row in rows
    )


def table_in(value: Value) -> dict[str, Value]:
    """The operations in a value that is a list of `(NAME PROCEDURE)`. Any other value has none."""
    rows = (
        [elements(row) if is_list(row) else [] for row in elements(value)] if is_list(value) else []
    )
    if not all(len(row) == 2 and type(row[0]) is Symbol and procedure_of(row[1]) for row in rows):
        return {}
    return {name.name: procedure for name, procedure in reversed(rows)}


def _list(value: Value, node: Node) -> list[Value]:
    try:
        return elements(present(value))
    except StopError:
        message = f"a machine is made of lists, and {write(value, 60)} is none"
        raise error(message, node.span, kind="malformed") from None


class PartsReader:
    """Turns values back into items, each with the place of the text that made it."""

    def __init__(self, scheme: Scheme, sources: Sources) -> None:
        self._scheme, self._sources = scheme, sources
        self._places: dict[Pair, Node] = {}
        self._noted = 0

    def parts(self, operands: Sequence[Value], node: Node) -> MachineParts:
        """Reads the operands of `make-machine`: in any order, and with or without registers."""
        if not operands:
            raise error("make-machine needs a controller", node.span, kind="malformed")
        *others, controller = sorted(operands, key=has_instructions)
        parts = MachineParts(self.text(controller, node))
        for row in (row for other in others for row in _list(other, node)):
            if type(row) is Symbol:
                parts.registers.append(row.name)
            elif type(present(row)) is Pair and type(row.car) is Symbol and row.cdr is not NIL:
                parts.table.setdefault(
                    row.car.name, row.cdr.car if type(row.cdr) is Pair else row.cdr
                )
            elif row is not NIL:
                message = f"{write(row, 60)} is neither a register's name nor (NAME PROCEDURE)"
                raise error(message, self._places.get(row, node).span, kind="malformed")
        return parts

    def text(self, controller: Value, node: Node) -> Text:
        """Reads a controller. `node` is the place to give for what has none of its own."""
        self._note_places()
        values, text = _list(controller, node), Text()
        # The book's compiler gives (NEEDS MODIFIES STATEMENTS).
        if len(values) == 3 and has_instructions(values[2]):
            values = _list(values[2], node)
        terms = [self._term(text, at, present(value), node) for at, value in enumerate(values)]
        nodes = [
            (self._places.get(value) or self._template_of(term)) if type(value) is Pair else None
            for value, term in zip(values, terms, strict=True)
        ]
        # A label is looked for from the instruction before it on.
        items, last = [], next(filter(None, nodes), node)
        for at, (term, place) in enumerate(zip(terms, nodes, strict=True)):
            last = place or last
            if type(term) is Symbol:
                place = self._label_near(term, last, after=at > 0 and any(nodes[at - 1 : at]))
            items.append(Item(term, Origin(place or last)))
        text.items = items
        return text

    def _note_places(self) -> None:
        """Notes the place of each list in the quotations that were evaluated since last time."""
        todo, self._noted = self._scheme.quoted[self._noted :], len(self._scheme.quoted)
        while todo:
            value, node = todo.pop()
            if type(value) is Pair and value not in self._places:
                self._places[value] = node
                for child in node.children:
                    if type(value) is Pair:
                        todo.append((value.car, child))
                        value = value.cdr

    @cached_property
    def _written(self) -> list[Node]:
        """Every list in the files that has instructions in it."""
        tops = (top for each in self._sources.documents.values() for top in each.nodes)
        nodes = (node for top in tops for node in top.walk())
        return [node for node in nodes if any_instruction(node.term.items)]

    @cached_property
    def _templates(self) -> dict[object, list[Node]]:
        """The items of those lists: instructions by their first word, and labels by themselves."""
        templates: dict[object, list[Node]] = {}
        for child in (child for node in self._written for child in node.children):
            templates.setdefault(head(child.term) or child.term, []).append(child)
        return templates

    def _template_of(self, term: Term) -> Node | None:
        """The first instruction under a quasiquote that could have made this one."""
        return next(
            (each for each in self._templates.get(head(term), ()) if _fits(each.term, term)), None
        )

    def _label_near(self, name: Term, near: Node, after: bool) -> Node | None:
        """The place of the label of that name which is nearest to an instruction."""
        places = [each for each in self._templates.get(name, ()) if each.source is near.source]
        anchor = near.end if after else near.start
        return min(places, key=lambda each: abs(each.start - anchor), default=None)

    def _term(self, text: Text, at: int, value: Value, node: Node) -> Term:
        """The item with index `at` as a term. The objects among its constants go into `text`."""
        if type(value) is Pair and is_list(value):
            value = make_list([self._operand(text, at, present(part)) for part in elements(value)])
        if not is_datum(value):
            raise error(
                f"{write(value, 60)} has a procedure where text must be",
                node.span,
                kind="malformed",
            )
        return to_term(value)

    def _operand(self, text: Text, at: int, part: Value) -> Value:
        if type(part) is not Pair or part.car is not Symbol("const") or type(part.cdr) is not Pair:
            return part
        value = present(part.cdr.car)
        if not is_datum(value):
            name = write(value, 60)
            while (at, form("const", name)) in text.objects:  # Two values may print alike.
                name += "'"
            part = make_list([part.car, Symbol(name)])
        elif type(value) not in (Pair, Vector):
            return part
        key = at, to_term(part)
        text.objects[key] = value
        if part in self._places:
            text.quoted.add(key)
        return part


def _fits(template: Term, term: Term) -> bool:
    """Whether a term is the template, with anything in the place of each unquote."""
    todo = [(template, term)]
    while todo:
        template, term = todo.pop()
        if template is term or head(template) == "unquote":
            continue
        if not template.items or len(template.items) != len(term.items):
            return False
        todo += zip(template.items, term.items, strict=True)
    return True

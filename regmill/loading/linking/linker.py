"""Gives each operation of a machine its meaning, and has those written in Scheme compiled."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from regmill.loading.controller import Controller, translated
from regmill.loading.evaluator import evaluator_definitions
from regmill.loading.linking.live_unit import SharedUnits
from regmill.loading.linking.machine_parts import MachineParts, Text, present
from regmill.loading.linking.operation_calls import CallWriter
from regmill.rules.rule import RuleSet
from regmill.scheme.compiler.assembly import label
from regmill.scheme.compiler.unit import Unit
from regmill.scheme.namespaces import Namespace, UnboundError
from regmill.scheme.system import INTRINSICS, Scheme
from regmill.scheme.tree import Global, Lambda
from regmill.scheme.values import Missing, Primitive, procedure_of
from regmill.sim.operations import OPERATIONS
from regmill.sim.operations.callables import name_for
from regmill.syntax.convert import to_value
from regmill.syntax.data import Label, Symbol, Value
from regmill.syntax.instructions import try_instruction
from regmill.syntax.printer import write
from regmill.syntax.program import Arity, Item, Names, Origin, Written, name_of, operation_uses
from regmill.syntax.source import RegmillError
from regmill.syntax.terms import Term, form, head

#: Only the simulator has the stack, so as in the book no table can replace these.
SIMULATORS_OWN = ("initialize-stack", "print-stack-statistics")
#: Changes a controller to mean to us what it means to the file's own simulator.
Adapter = Callable[[Controller], Controller]


@dataclass(frozen=True)
class _Signature:
    """The numbers of operands that an operation takes, when it is a Scheme value."""

    name: str
    procedure: Value

    def refuse(self, count: int) -> str | None:
        procedure = procedure_of(self.procedure)
        if isinstance(procedure, Primitive):
            if not (fault := procedure.operation.refuse(count)) or not procedure.wider:
                return fault
            procedure = procedure.wider
        if procedure is None or isinstance(procedure, Missing):
            return None
        fault = procedure.refuse(count)
        return fault and self.name + fault.removeprefix(procedure.name)


@dataclass
class Piece:
    """The machine's controller, or code that was assembled into it and starts at `entry`."""

    text: Text
    controller: Controller
    entry: Label | None = None


class Linker:
    """Holds the code of one machine, and finds what each of its operations is.

    An operation is the first of these: a Python callable, the entry in the machine's table, the
    file's definition of the name, a built-in operation, what a rule defines, and the evaluator's.
    """

    def __init__(
        self,
        scheme: Scheme,
        namespace: Namespace,
        parts: MachineParts,
        rules: RuleSet,
        adapt: Adapter,
        units: SharedUnits,
    ) -> None:
        #: The compiled operations of the file's machines so far.
        self.units = units
        self.scheme, self._namespace, self.parts = scheme, namespace, parts
        self._rules, self._adapt = rules, adapt
        #: The Scheme procedure of each operation that has one.
        self.procedures: dict[str, Value] = {}
        #: The labels of all pieces, as values.
        self.labels: dict[Term, Label] = {}
        self.assembled: list[Piece] = []
        self._constants: dict[tuple[Origin, int], Value] = {}

    @cached_property
    def written(self) -> Controller:
        """The controller, before its operations have been looked up."""
        return self._translated(self.parts.text)

    @cached_property
    def main(self) -> Piece:
        """The machine's own controller, with its operations looked up."""
        controller = self._linked(self.written)
        self.labels |= {t: Label(t.name) for t, _ in controller.items if type(t) is Symbol}
        return Piece(self.parts.text, controller)

    @property
    def pieces(self) -> list[Piece]:
        return [self.main, *self.assembled]

    @property
    def registers(self) -> tuple[str, ...]:
        controllers = [self.written, *(piece.controller for piece in self.assembled)]
        return tuple(dict.fromkeys(name for each in controllers for name in each.registers))

    @property
    def own_names(self) -> set[Symbol]:
        """The machine's labels and registers."""
        labels = (t for each in self.pieces for t, _ in each.controller.items if type(t) is Symbol)
        return {*labels, *map(Symbol, self.registers)}

    def _translated(self, text: Text) -> Controller:
        own = [name for name, binding in self._namespace.bindings.items() if binding.own]
        known = {*self.parts.table, *own}
        controller = translated(text.items, self._rules, self.scheme.callables, known, text.lecture)
        return replace(
            controller, declared=tuple(self.parts.registers), unread=tuple(self.scheme.unread)
        )

    def _linked(self, controller: Controller) -> Controller:
        for name, item in operation_uses(controller.items).items():
            if name not in self.procedures and (value := self._procedure(name, item)):
                self.procedures[name] = value
        signatures: Mapping[str, Arity] = {n: _Signature(n, p) for n, p in self.procedures.items()}
        return self._adapt(replace(controller, operations={**controller.operations, **signatures}))

    def assemble(self, text: Text) -> Label:
        """Adds code to the machine. Its labels are its own, whatever other code has."""
        number = len(self.pieces)
        controller = self._linked(self._translated(text))
        controller.validate()
        own: dict[Term, Term] = {
            t: Symbol(f"{t.name}@{number}") for t, _ in controller.items if type(t) is Symbol
        }
        self.labels |= {new: Label(name_of(old)) for old, new in own.items()}
        name = Symbol(f"assembled@{number}")
        entry = self.labels[name] = Label(name.name)
        items = [Item(name)]
        items += [Item(_relabelled(term, own), origin) for term, origin in controller.items]
        self.assembled.append(Piece(text, replace(controller, items=tuple(items)), entry))
        return entry

    def _procedure(self, name: str, item: Item) -> Value | None:
        """The Scheme procedure that an operation is. None if it is built in, or unknown."""
        scheme, table, node = self.scheme, self.parts.table, item.origin.node
        assert node
        if name in map(name_for, scheme.callables) or name in SIMULATORS_OWN:
            return None
        value = table.get(name, Symbol(name))
        if type(value) is Symbol:  # A table that is merely quoted has names for procedures.
            binding = self._namespace.lookup(value.name)
            supplied = scheme.has(value.name) or value.name in evaluator_definitions()
            if name not in table and not binding.own and (name in OPERATIONS or not supplied):
                return scheme.library.lookup(name).get() if supplied else None
            try:
                value = binding.get()
            except UnboundError:
                raise RegmillError(scheme.undefined(Global(binding, node))) from None
        if not (procedure := procedure_of(present(value))):
            message = f"operation {name} is {write(value, 60)}, which is not a procedure"
            raise RegmillError(item.complaint(message, Symbol(name), kind="malformed"))
        if isinstance(procedure, Lambda) and procedure.name == "lambda":
            procedure.name = name
        return value

    def names(self) -> Names:
        """A maker of fresh names, which avoids all that the machine and the rules have."""
        terms = [term for piece in self.pieces for term, _ in piece.controller.items]
        names = Names([*terms, form("flag", *self.registers)])
        names.avoid(term for rule in self._rules for term in rule.template)
        return names

    def code(self, piece: Piece, writer: CallWriter, keeps_quotations: bool) -> list[Item]:
        """The code that runs for a piece, with calls in place of operations written in Scheme.

        With `keeps_quotations`, a quoted constant stays text, and is not the file's own object.
        """
        items = []
        for item in piece.controller.items:
            item = self._with_objects(item, piece.text, writer.unit, keeps_quotations)
            if piece is not self.main:
                item = Item(item.term, replace(item.origin, first=-1, last=-1))
            items += self._step(item, writer)
        return items

    def joined(self, pieces: Sequence[Sequence[Item]], end: Term) -> list[Item]:
        """The pieces in a row, each going on to the label `end`, where the machine halts."""
        origin = Origin(inner=True)
        leave = Item(form("goto", label(end)), origin)
        return [*[item for piece in pieces for item in (*piece, leave)][:-1], Item(end, origin)]

    def as_written(self, writer: CallWriter) -> Written:
        """The controller as the user wrote it, with a way to link any one of its items."""
        written = self.main.controller.written

        def expand(item: Item, names: Names) -> list[Item]:
            return [
                each for part in written.expand(item, names) for each in self._step(part, writer)
            ]

        scratch = written.scratch | writer.scratch
        return Written(written.items, expand, scratch, writer.flag_holder, writer.unit.calls_out)

    def _with_objects(self, item: Item, text: Text, unit: Unit, keeps_quotations: bool) -> Item:
        """The item with each constant that is an object of the file's as an operand that has it."""
        parts = list(item.term.items)
        for at, part in enumerate(parts):
            key = item.origin.first, part
            if key in text.objects and not (keeps_quotations and key in text.quoted):
                parts[at] = unit.image.operand(text.objects[key])
            elif head(part) == "const" and part.items[-1].items and not keeps_quotations:
                value = self._constants.setdefault((item.origin, at), to_value(part.items[-1]))
                parts[at] = unit.image.operand(value)
        if tuple(parts) == item.term.items:
            return item
        origin = replace(item.origin, stands_for=item.origin.stands_for or item.term)
        return Item(form(*parts), origin)

    def _step(self, item: Item, writer: CallWriter) -> list[Item]:
        """The code for one item: a call if its operation needs compiled code, or else one item."""
        instruction = try_instruction(item.term)
        if not instruction or (name := instruction.operation or "") not in self.procedures:
            return [item]
        primitive = procedure_of(self.procedures[name])
        if (
            not isinstance(primitive, Primitive)
            or primitive.name in INTRINSICS
            or primitive.feature in writer.unit.features
            or primitive.operation.refuse(len(instruction.operands))
        ):
            return writer.step(item, self.procedures[name])
        if name in OPERATIONS and OPERATIONS[name].function is primitive.operation.function:
            return [item]
        term = instruction._replace(operation=primitive.name).to_term()
        return [Item(term, replace(item.origin, stands_for=item.origin.stands_for or item.term))]


def _relabelled(term: Term, new: Mapping[Term, Term]) -> Term:
    if type(term) is Symbol:
        return new[term]
    return form(*(label(new[p.items[1]]) if head(p) == "label" else p for p in term.items))

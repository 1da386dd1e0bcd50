"""Gives each operation of a controller its meaning, and compiles those written in Scheme."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from regmill.loading.controller import Controller, translated
from regmill.loading.finder import CONTROLLER, Candidate, choose
from regmill.loading.machine_parts import is_datum, parts_of
from regmill.loading.operation_calls import READ, MachineWriter
from regmill.rules.rule import RuleSet
from regmill.scheme.compiler.unit import Unit
from regmill.scheme.interpreter import present
from regmill.scheme.language.standard import INTRINSICS, refusal, standard_value, wider
from regmill.scheme.language.tree import Global
from regmill.scheme.language.values import Closure, Primitive
from regmill.scheme.script import Script
from regmill.sim.operations import OPERATIONS, Operation
from regmill.sim.operations.callables import operations_with
from regmill.syntax.convert import to_term
from regmill.syntax.data import Symbol, Value, containers
from regmill.syntax.documents import as_controller
from regmill.syntax.instructions import try_instruction
from regmill.syntax.printer import write
from regmill.syntax.program import Arity, Item, Names, Program, Written, operation_uses
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.syntax.terms import form

#: Only the simulator has the stack, so as in the book no table can replace these.
_SIMULATORS_OWN = ("initialize-stack", "print-stack-statistics")
_GLOBAL = "the-global-environment"


@dataclass(frozen=True)
class _Signature:
    name: str
    procedure: Value
    operations: Mapping[str, Operation]

    def refuse(self, count: int) -> str | None:
        procedure = self.procedure
        if isinstance(procedure, Primitive):
            if not (fault := refusal(procedure.name, count, self.operations)):
                return None
            if not (procedure := wider(procedure.name)):
                return fault
        assert isinstance(procedure, Closure)
        fault = procedure.procedure.refuse(count)
        return fault and self.name + fault.removeprefix(procedure.procedure.name)


class Linker:
    """An operation is the first of: a Python callable, the table's, the file's definition of the
    name, a built-in operation, what a rule defines, and the evaluator's."""

    def __init__(
        self,
        script: Script,
        rules: RuleSet,
        callables: Mapping[str, Callable[..., Any]],
        machine: str | None,
        plain: Sequence[Node] | None,
    ) -> None:
        """`plain` are the items of the main file, if that is a controller and no more."""
        self._script, self._rules, self._callables = script, rules, callables
        self._operations = operations_with(callables)
        if plain and machine is None:
            chosen = Candidate(None, plain[0], CONTROLLER, None, as_controller(list(plain)))
        else:
            chosen = choose(script, machine, rules.heads)
        parts = parts_of(script, chosen, callables)
        known = {*parts.table, *script.definitions}
        controller = translated(parts.items, rules, callables, known, parts.lecture)
        uses = operation_uses(controller.items)
        more = [name for name in uses if name not in parts.table and script.forms_of(name)]
        needs_environment = chosen.kind == CONTROLLER and _is_compiled_code(controller, more)
        if more:
            parts = parts_of(script, chosen, callables, more + [_GLOBAL] * needs_environment)
        if needs_environment:
            parts.inputs = {"env": present(parts.state.value_of(Global(_GLOBAL, chosen.node)))}
        self._parts = parts
        self._procedures = {
            name: value for name, item in uses.items() if (value := self._procedure(name, item))
        }
        signatures: dict[str, Arity] = {
            name: _Signature(name, value, self._operations)
            for name, value in self._procedures.items()
        }
        self.controller = replace(
            controller,
            operations={**self._operations, **signatures},
            declared=tuple(parts.registers),
            inputs=tuple(parts.inputs),
            notes=tuple(script.unread),
        )

    def _procedure(self, name: str, item: Item) -> Value | None:
        """What an operation is, if it is anything but the built-in one of that name."""
        script, parts, node = self._script, self._parts, item.origin.node
        assert node
        if name.removeprefix("python:") in self._callables or name in _SIMULATORS_OWN:
            return None
        value = parts.table.get(name, Symbol(name))
        if type(value) is Symbol:  # A table that is merely quoted has names for procedures.
            defined = script.forms_of(value.name) or standard_value(value.name) is not None
            if not defined and name not in parts.table:
                return None
            value = parts.state.value_of(Global(value.name, node))
        if not isinstance(present(value), Closure | Primitive):
            message = f"operation {name} is {write(value, 60)}, which is not a procedure"
            raise RegmillError(item.complaint(message, Symbol(name)))
        if isinstance(value, Closure) and value.procedure.name == "lambda":
            value.procedure.name = name
        return value

    def program(self) -> Program:
        """The controller must be well-formed."""
        parts, script, controller = self._parts, self._script, self.controller
        items, compiled = list(controller.items), {}
        for at, item in enumerate(controller.items):
            if built_in := self._as_built_in(item):
                items[at] = built_in
            elif (name := _operation(item)) in self._procedures:
                compiled[at] = self._procedures[name]
        registers = controller.registers
        warnings = [*script.warnings, *parts.state.warnings, *controller.warnings]
        inputs = {}
        for name, value in parts.inputs.items():
            if name in (*registers, "flag"):
                inputs[name] = value
            else:
                message = f"the file sets a register {name}, which the machine does not have"
                warnings.append(Diagnostic(message, severity="warning"))
        names = Names([*(item.term for item in items), form("flag", *registers)])
        names.avoid(term for rule in self._rules for term in rule.template)
        unit = Unit(parts.state, self._operations, names, "scheme-")
        writer = MachineWriter(unit, parts.objects)
        data = self._plain_data(inputs)
        others = {name: value for name, value in inputs.items() if name not in data}
        needs_scheme = compiled or others or parts.objects
        if needs_scheme:
            items = writer.write(items, compiled, others)

        def expand(item: Item, names: Names) -> list[Item]:
            expanded = []
            for each in controller.written.expand(item, names):
                procedure = self._procedures.get(_operation(each))
                built_in = self._as_built_in(each) if procedure else each
                expanded += [built_in] if built_in else writer.step(each, procedure)
            return expanded

        scratch = controller.written.scratch | writer.scratch
        return Program(
            script.main.source.name,
            tuple(items),
            registers,
            {name: to_term(inputs[name]) for name in data},
            writer.link if needs_scheme else None,
            self._callables,
            (*warnings, *unit.warnings.values()),
            controller.rewrites,
            written=Written(controller.written.items, expand, scratch),
        )

    def _as_built_in(self, item: Item) -> Item | None:
        """The item as it runs, if its operation is a built-in one under whatever name."""
        instruction = try_instruction(item.term)
        name = _operation(item)
        value = self._procedures.get(name)
        if not instruction or not isinstance(value, Primitive) or value.name in INTRINSICS:
            return None
        operation = self._operations[value.name]
        if operation.refuse(len(instruction.operands)):
            return None
        if name in OPERATIONS and OPERATIONS[name].function is operation.function:
            return item
        term = instruction._replace(operation=value.name).to_term()
        return Item(term, replace(item.origin, stands_for=item.term))

    def _plain_data(self, inputs: Mapping[str, Value]) -> list[str]:
        """The inputs that are text and nothing more: they share no pair with anything in use."""
        data = [n for n, v in inputs.items() if n != "flag" and v is not READ and is_datum(v)]
        held = [*self._parts.objects.values(), *inputs.values()]
        if any(isinstance(value, Closure) for value in self._procedures.values()):
            held.append(self._parts.state.reachable(*self._procedures.values()))
        counts = Counter(each for value in held for each in containers(value))
        return [
            name for name in data if all(counts[each] == 1 for each in containers(inputs[name]))
        ]


def _is_compiled_code(controller: Controller, operations: list[str]) -> bool:
    """The book's compiler prints code that expects to find the global environment in `env`."""
    uses_one = {"lookup-variable-value", "define-variable!", "make-compiled-procedure"}
    finds_one = {"get-global-environment", "setup-environment"}
    wanting = not uses_one.isdisjoint(operations) and finds_one.isdisjoint(operations)
    return wanting and "env" in controller.registers


def _operation(item: Item) -> str:
    instruction = try_instruction(item.term)
    return (instruction and instruction.operation) or ""

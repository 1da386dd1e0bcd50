"""A simulator that the file brings along, and whether it does as the book's does.

That is found by trying it on tiny controllers, one for each kind of instruction.
"""

from __future__ import annotations

from collections.abc import Callable, Container
from dataclasses import replace
from typing import NamedTuple

from regmill.loading.controller import Controller
from regmill.loading.driver.machines import FileMachine
from regmill.loading.linking.linker import SIMULATORS_OWN
from regmill.loading.linking.machine_parts import has_instructions
from regmill.scheme.compiler.assembly import const, op, reg
from regmill.scheme.interpreter.runtime import StoppedError
from regmill.scheme.namespaces import Binding
from regmill.scheme.system import Scheme
from regmill.scheme.tree import Lambda, globals_in
from regmill.sim.operations.lists import elements, is_list
from regmill.sim.ports import Ports
from regmill.syntax.convert import to_value
from regmill.syntax.data import (
    CONTAINERS,
    NIL,
    Label,
    String,
    Symbol,
    Value,
    eqv,
    make_list,
    parts_of,
)
from regmill.syntax.instructions import try_instruction
from regmill.syntax.printer import show, write
from regmill.syntax.program import Item, operation_uses
from regmill.syntax.reader import Node, read_one
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.syntax.terms import Form, Term, fold, form, head, rebuild

INTERFACE = ("make-machine", "start", "get-register-contents", "set-register-contents!", "assemble")
_MOST_STEPS = 400_000
_STATISTICS = "\n(total-pushes = {} maximum-depth = 2)"


class NotTheBooksError(Exception):
    """Only the file's own simulator can say what the file prints. The argument says why."""


class _Trial(NamedTuple):
    """A controller over the registers P and Q, and what two starts of it come to in the book."""

    text: str
    values: str
    output: str = ""


_SET = "(assign P (const 1)) (assign Q (const 2))"
_PUSHES = f"{_SET} (save P) (save Q) (restore Q) (restore P)"
_TRIALS = {
    "assign": _Trial(
        "(assign P (const 3)) (assign Q (reg P)) (assign P (op +) (reg Q) (const 4))", "7 3"
    ),
    "perform": _Trial(f"{_SET} (perform (op display) (reg Q))", "1 2", "22"),
    "branch": _Trial(
        f"{_SET} (test (op =) (reg P) (reg Q)) (branch (label b)) (assign P (const 5))"
        " (test (op +) (reg P)) (branch (label b)) (assign Q (const 6)) b",
        "5 2",
    ),
    "goto": _Trial(
        f"{_SET} (assign P (label b)) (goto (label a)) (assign Q (const 6)) a "
        "(goto (reg P)) (assign Q (const 7)) b (assign P (const 1))",
        "1 2",
    ),
    "save": _Trial(
        f"{_SET} (save P) (save Q) (assign P (const 3)) (assign Q (const 4)) "
        "(restore Q) (restore P)",
        "1 2",
    ),
    "restore": _Trial(f"{_SET} (save P) (save Q) (restore P) (restore Q)", "2 1"),
    "initialize-stack": _Trial(f"(perform (op initialize-stack)) {_PUSHES}", "1 2"),
    "print-stack-statistics": _Trial(
        f"{_PUSHES} (perform (op print-stack-statistics))",
        "1 2",
        _STATISTICS.format(2) + _STATISTICS.format(4),
    ),
    "print-statistics": _Trial(_PUSHES, "1 2", _STATISTICS.format(4)),
}


class Outcome(NamedTuple):
    """`values` is None if the trial failed. `manners` is all else that the file could notice."""

    values: str | None
    manners: tuple[str, ...] = ()


class OwnSimulator:
    """`procedures` are the file's own, by the book's names. While `active`, those mean them."""

    def __init__(self, scheme: Scheme) -> None:
        self._scheme = scheme
        self.procedures: dict[str, Value] = {}
        self.active = False
        self._outcomes: dict[str, Outcome] = {}
        self._reached: tuple[set[Binding], dict[Value, list[Value]]] | None = None

    def __bool__(self) -> bool:
        return "make-machine" in self.procedures

    def define(self, name: str, procedure: Value) -> None:
        self.procedures[name] = procedure
        self._forget()

    def _forget(self) -> None:
        self._outcomes.clear()
        self._reached = None

    def quietly(self, action: Callable[[], Value]) -> tuple[Value, str]:
        """What comes of using the simulator, or None if that fails; and what it prints."""
        interpreter, handlers = self._scheme.interpreter, self._scheme.library.lookup("%*handlers*")
        machine = interpreter.machine
        held = machine.ports, interpreter.most_steps, handlers.get(), self.active
        ports = machine.ports = Ports(iter(()))
        interpreter.most_steps, handlers.value, self.active = (
            interpreter.steps + _MOST_STEPS,
            NIL,
            True,
        )
        try:
            return action(), "".join(ports.written)
        except (RegmillError, StoppedError):
            return None, "".join(ports.written)
        finally:
            machine.ports, interpreter.most_steps, handlers.value, self.active = held

    def call(self, name: str, node: Node, *operands: Value) -> Value:
        procedure = self.procedures.get(name) or self._scheme.library.lookup(name).get()
        return self._scheme.apply(procedure, operands, node)

    def twin(self, machine: FileMachine) -> Value:
        """None if the simulator refuses the machine."""
        if machine.twin is None:
            machine.twin, _ = self.quietly(
                lambda: self.call("make-machine", machine.form.written, *machine.operands)
            )
        return machine.twin

    def _try(self, machine: FileMachine, text: Term, asks_stack: bool = False) -> Outcome:
        """The trial is made as the machine was, with its registers, since a simulator may be
        written for just those."""
        node, library = machine.form.written, self._scheme.library
        p, q, *_ = names = [
            *dict.fromkeys(map(Symbol, [*machine.linker.parts.registers, "p", "q"]))
        ]
        new: dict[Term, Term] = {Symbol("P"): p, Symbol("Q"): q}
        controller = to_value(fold(text, lambda term, parts: new.get(term) or rebuild(term, parts)))
        table = [make_list([Symbol(n), library.lookup(n).get()]) for n in ("+", "=", "display")]
        *others, last = sorted(
            range(len(machine.operands)), key=lambda at: has_instructions(machine.operands[at])
        )
        operands = list(machine.operands)
        operands[last] = controller
        for at in others:
            rows = elements(operands[at]) if is_list(operands[at]) else []
            is_table = type(rows[0]) is not Symbol if rows else at == others[-1]
            operands[at] = make_list([*table, *rows] if is_table else names)

        def trial() -> Outcome:
            made = self.call("make-machine", node, *operands)
            unset = self.call("get-register-contents", node, made, q)
            answers = [unset, self.call("set-register-contents!", node, made, p, 0)]
            answers += [self.call("start", node, made) for _ in range(2)]
            if asks_stack:
                self.call(
                    "%send",
                    node,
                    made,
                    make_list([Symbol("stack")]),
                    make_list([Symbol("print-statistics")]),
                )
            values = [self.call("get-register-contents", node, made, name) for name in (p, q)]
            return Outcome(
                " ".join(write(each, 40) for each in values),
                tuple(write(each, 40) for each in answers),
            )

        outcome, output = self.quietly(trial)
        return outcome._replace(manners=(output, *outcome.manners)) if outcome else Outcome(None)

    def _outcome(self, kind: str, machine: FileMachine) -> Outcome:
        if kind not in self._outcomes:
            self.has_state()
            text = read_one(f"({_TRIALS[kind].text})", "trial").term
            self._outcomes[kind] = self._try(machine, text, asks_stack=kind == "print-statistics")
        return self._outcomes[kind]

    def works(self, machine: FileMachine) -> bool:
        """Whether there is one, and it can run the plainest controller here."""
        return bool(self) and self._outcome("assign", machine).values is not None

    def is_as_the_books(self, kind: str, machine: FileMachine) -> bool:
        trial = _TRIALS[kind]
        return self._outcome(kind, machine) == (
            trial.values,
            (trial.output, "*unassigned*", "done", "done", "done"),
        )

    def kinds_in(self, controller: Controller) -> dict[str, Item]:
        """The first item of each kind that there is a trial for."""
        kinds: dict[str, Item] = {}
        for item in controller.items:
            kinds.setdefault(head(item.term) or "", item)
        uses = {
            name: item
            for name, item in operation_uses(controller.items).items()
            if name in SIMULATORS_OWN
        }
        return {kind: item for kind, item in (kinds | uses).items() if kind in _TRIALS}

    def other_meanings(
        self, machine: FileMachine, controller: Controller
    ) -> dict[str, tuple[Item, str | None]]:
        """Each kind of instruction that leaves other values in the registers, or fails."""
        found = {
            kind: (item, self._outcome(kind, machine).values)
            for kind, item in self.kinds_in(controller).items()
        }
        return {
            kind: each
            for kind, each in found.items()
            if each[1] != _TRIALS[kind].values and kind not in SIMULATORS_OWN
        }

    def has_state(self) -> bool:
        """Whether it keeps anything in the file's global variables, where the file could see it:
        it uses one that is assigned, or data that have changed since it was first tried."""
        if self._reached is None:
            self._reached = self._survey()
        variables, data = self._reached
        return any(each.assigned for each in variables) or not all(
            all(map(eqv, parts, parts_of(each))) for each, parts in data.items()
        )

    def _survey(self) -> tuple[set[Binding], dict[Value, list[Value]]]:
        """The file's variables that its procedures reach, and the parts of all data in those."""
        variables, data, labels = set[Binding](), dict[Value, list[Value]](), set[Value]()
        todo = list(self.procedures.values())
        while todo:
            if type(value := todo.pop()) in CONTAINERS and value not in data:
                todo += data.setdefault(value, list(parts_of(value)))
            elif (
                type(value) is Label and isinstance(value.procedure, Lambda) and value not in labels
            ):
                labels.add(value)
                for binding in {
                    each for each in globals_in(value.procedure) if each.own
                } - variables:
                    variables.add(binding)
                    binding.on_change.append(self._forget)
                    todo += [binding.value] if binding.is_bound else []
        return variables, data

    def supplied_operations(self, machine: FileMachine, controller: Controller) -> dict[str, bool]:
        """The operations that are in no table and that the simulator has, each with whether it
        only traces or counts: it is only ever performed, and leaves the registers alone."""
        found = {}
        for name in operation_uses(each for each in controller.items if not each.origin.rewrite):
            if name in machine.linker.parts.table or name in SIMULATORS_OWN:
                continue
            setting = read_one(f"({_SET})", "trial").term.items
            uses = [
                each
                for term, _ in controller.items
                if (each := try_instruction(term)) and each.operation == name
            ]
            performed = uses[0]._replace(kind="perform", target=None).to_term()
            outcome = self._try(machine, Form([*setting, performed]))
            if outcome.values is not None:
                found[name] = outcome.values == "1 2" and all(
                    each.kind == "perform" for each in uses
                )
        return found


def defining_rule(term: Term) -> str:
    """The outline of a rule that would give an instruction a meaning."""
    names = iter(f"${letter}" for letter in "abcdefghijklmnopqrstuvwxyz")
    parts = [
        show(part) if not at or head(part) == "op" else next(names, "$_")
        for at, part in enumerate(term.items)
    ]
    known = " #:define" if try_instruction(term) and "(op " not in " ".join(parts) else ""
    return f"(rule own-{head(term)} ({' '.join(parts)}){known} => INSTRUCTION ...)"


def with_faults_put_off(
    controller: Controller, idle: Container[str | None], faults: dict[Term, Diagnostic]
) -> Controller:
    """Each faulty instruction stops the machine when it is reached, and each use of an `idle`
    operation is a step that does nothing."""
    items = []
    for item in controller.items:
        instruction, term = try_instruction(item.term), item.term
        if instruction and instruction.operation in idle:
            term = form("assign", "flag", reg(Symbol("flag")))
        elif term in faults:
            term = form(
                "perform",
                op("unsupported"),
                const(String(f"{faults[term].message}; {faults[term].hint}")),
            )
        items.append(
            item if term is item.term else Item(term, replace(item.origin, stands_for=item.term))
        )
    warnings = [replace(each, severity="warning") for each in faults.values()]
    return replace(controller, items=tuple(items), warnings=(*controller.warnings, *warnings))

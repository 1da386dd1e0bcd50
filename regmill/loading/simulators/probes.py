"""Finds out how a file's own simulator differs from the book's, by trying it on tiny controllers.

There is one such *probe* for each kind of instruction. A probe's controller is started twice, and
all that the file could see of that is compared with what the book's simulator gives.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from regmill.loading.controller import Controller
from regmill.loading.linking.linker import SIMULATORS_OWN
from regmill.loading.linking.machine_parts import has_instructions
from regmill.loading.simulators.footprints import Footprint
from regmill.loading.simulators.machines import LACKING, FileMachine
from regmill.loading.simulators.theirs import TheirSimulator
from regmill.scheme.system import Scheme
from regmill.sim.operations.lists import elements, is_list
from regmill.sim.operations.system import statistics_line
from regmill.syntax.convert import to_value
from regmill.syntax.data import Pair, Symbol, Value, cons, make_list
from regmill.syntax.instructions import try_instruction
from regmill.syntax.printer import write
from regmill.syntax.program import Item, operation_uses
from regmill.syntax.reader import read_one
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.syntax.terms import Form, Term, fold, head, rebuild


class _Outcome(NamedTuple):
    """All that a file could see of a probe."""

    #: The values of the two registers at the end. None if the simulator failed.
    values: str | None
    output: str = ""
    #: The value of a register that nothing has set, and what setting one and both starts return.
    answers: tuple[str, ...] = ("*unassigned*", "done", "done", "done")
    #: The error on which the simulator failed.
    fault: Diagnostic | None = None


_SET = "(assign P (const 1)) (assign Q (const 2))"
_JUMP = "(assign Q (const 0)) (goto (reg P))"
_PUSHES = f"{_SET} (save P) (save Q) (restore Q) (restore P)"
#: For each probe, a controller over the registers P and Q, and its outcome in the book.
_PROBES = {
    "assign": (
        "(assign P (const 3)) (assign Q (reg P)) (assign P (op -) (reg Q) (const 4))",
        _Outcome("-1 3"),
    ),
    "perform": (f"{_SET} (perform (op display) (reg Q))", _Outcome("1 2", "22")),
    "branch": (
        f"{_SET} (test (op =) (reg P) (reg Q)) (branch (label b)) (assign P (const 5))"
        " (test (op -) (reg P)) (branch (label b)) (assign Q (const 6))"
        " b (assign P (op -) (reg P))",
        _Outcome("-5 2"),
    ),
    "goto": (
        f"{_SET} (assign P (label b)) (goto (label a)) (assign Q (const 6)) a "
        "(goto (reg P)) (assign Q (const 7)) b (assign P (const 1))",
        _Outcome("1 2"),
    ),
    "save": (
        f"{_SET} (save P) (save Q) (assign P (const 3)) (assign Q (const 4)) "
        "(restore Q) (restore P)",
        _Outcome("1 2"),
    ),
    "restore": (f"{_SET} (save P) (save Q) (restore P) (restore Q)", _Outcome("2 1")),
    "initialize-stack": (f"(perform (op initialize-stack)) {_PUSHES}", _Outcome("1 2")),
    "print-stack-statistics": (
        f"{_PUSHES} (perform (op print-stack-statistics))",
        _Outcome("1 2", statistics_line(2, 2) + statistics_line(4, 2)),
    ),
    # This is no instruction, but the message that the machine's stack gets after the starts.
    "print-statistics": (_PUSHES, _Outcome("1 2", statistics_line(4, 2))),
}

#: The places in the value of `assemble` at which a simulator may have its code: each is a way down
#: by cars and cdrs. The book's has it in the first.
_PLACES = ("", "d", "a", "da")


class Findings(NamedTuple):
    """What the probes found of a file's own simulator, as far as one controller is concerned."""

    #: The kinds of instruction that differ from the book's at all, if only by what they print.
    unlike_the_book: list[str]
    #: The error for each of those kinds on which it fails.
    failures: dict[str, Diagnostic]
    #: The first instruction of each kind, but `restore`, that leaves other values.
    other_meanings: list[Item]
    #: `per-register` or `checked`, if its stack is one of those of exercise 5.11.
    other_stack: str | None
    #: The operations that it supplies itself, though the machine's table lacks them.
    operations: list[str]
    #: Those of the `operations` that only trace or count, and change no register.
    idle_operations: list[str]


class Probes:
    """Runs the probes on a file's own simulator, each once for as long as that stays the same."""

    def __init__(self, scheme: Scheme, theirs: TheirSimulator) -> None:
        self._scheme, self._theirs = scheme, theirs
        self._outcomes: dict[str, _Outcome] = {}
        self._places: dict[str, bool] = {}
        #: The design, registers and operations of each machine that it has agreed to make.
        self._accepted: set[object] = set()
        self._first_state: Footprint | None = None

    def forget(self) -> None:
        """Drops all that was found, since the file has redefined a part of its simulator."""
        self._outcomes.clear()
        self._places.clear()
        self._accepted.clear()
        self._first_state = None

    def failure(self, probe: str, machine: FileMachine) -> Diagnostic | None:
        """The error on which the simulator fails in a probe, if it does."""
        return self._outcome(probe, machine).fault

    def is_as_the_books(self, probe: str, machine: FileMachine) -> bool:
        return self._outcome(probe, machine) == _PROBES[probe][1]

    def accepts(self, machine: FileMachine) -> bool:
        """Whether the simulator makes this machine. Of those that are alike, one is tried."""
        if not machine.items:
            return self._theirs.twin(machine) is not None
        parts = machine.linker.parts
        key = machine.design, tuple(parts.registers), tuple(parts.table)
        if key not in self._accepted and self._theirs.twin(machine) is not None:
            self._accepted.add(key)
        return key in self._accepted

    def place_of_code(self, machine: FileMachine) -> str | None:
        """Where the code is in the value of its `assemble`. An "a" is a car, and a "d" a cdr.

        None if a machine can jump to no part that was tried.
        """
        for place in _PLACES:
            if place not in self._places:
                prepare = partial(self._assemble_into_p, machine, place)
                outcome = self._try(machine, _controller(_JUMP), prepare=prepare)
                self._places[place] = outcome.values == "1 2"
            if self._places[place]:
                return place
        return None

    def _assemble_into_p(
        self, machine: FileMachine, place: str, made: Value, p: Symbol, q: Symbol
    ) -> None:
        """Has code assembled for a probe's machine, and puts one part of the value into P."""
        node = machine.form.written
        part = self._theirs.call("assemble", node, _for_registers(_controller(_SET), p, q), made)
        for step in place:
            part = (part.car if step == "a" else part.cdr) if type(part) is Pair else False
        self._theirs.call("set-register-contents!", node, made, p, part)

    def findings(self, machine: FileMachine, controller: Controller) -> Findings:
        """Runs the probes for all that a controller uses."""
        if fault := self.failure("assign", machine):  # Every other probe has an assign in it.
            return Findings(["assign"], {"assign": fault}, [], None, [], [])
        firsts: dict[str, Item] = {}
        for item in sorted(controller.items, key=lambda item: not try_instruction(item.term)):
            firsts.setdefault(head(item.term) or "", item)
        firsts |= {n: i for n, i in operation_uses(controller.items).items() if n in SIMULATORS_OWN}
        kinds = [kind for kind in dict.fromkeys(["assign", *firsts]) if kind in _PROBES]
        unlike = [kind for kind in kinds if not self.is_as_the_books(kind, machine)]
        failures, other_meanings, other_stack = {}, [], None
        for kind in unlike:
            values, *_, fault = self._outcome(kind, machine)
            is_used = kind in firsts and try_instruction(firsts[kind].term)
            lacks_a_name = fault and fault.kind in LACKING
            if values == _PROBES[kind][1].values or (kind in SIMULATORS_OWN and not lacks_a_name):
                continue
            if kind == "restore" and not self.failure("save", machine):
                other_stack = "per-register" if values else "checked"
            elif fault:
                failures[kind] = fault
            elif is_used:
                other_meanings.append(firsts[kind])
        operations = self._operations(machine, controller)
        return Findings(unlike, failures, other_meanings, other_stack, *operations)

    def _operations(
        self, machine: FileMachine, controller: Controller
    ) -> tuple[list[str], list[str]]:
        """The operations that the simulator supplies, and those of them that are idle."""
        supplied, idle = [], []
        for name in operation_uses(each for each in controller.items if not each.origin.rewrite):
            if name in machine.linker.parts.table or name in SIMULATORS_OWN:
                continue
            instructions = (try_instruction(item.term) for item in controller.items)
            uses = [each for each in instructions if each and each.operation == name]
            performed = uses[0]._replace(kind="perform", target=None).to_term()
            values = self._try(machine, Form([*_controller(_SET).items, performed])).values
            if values is not None:
                supplied.append(name)
            if values == "1 2" and all(each.kind == "perform" for each in uses):
                idle.append(name)
        return supplied, idle

    def _outcome(self, probe: str, machine: FileMachine) -> _Outcome:
        if probe not in self._outcomes:
            self._state()
            text, asks_stack = _controller(_PROBES[probe][0]), probe == "print-statistics"
            self._outcomes[probe] = self._try(machine, text, asks_stack)
        return self._outcomes[probe]

    def _try(
        self,
        machine: FileMachine,
        text: Term,
        asks_stack: bool = False,
        prepare: Callable[[Value, Symbol, Symbol], None] = lambda *_: None,
    ) -> _Outcome:
        """Runs a controller over P and Q twice, after `prepare` has had the machine and those two.

        It gets the registers of one of the file's machines, since a simulator may be written for
        just those.
        """
        try:
            declared = machine.linker.parts.registers
        except RegmillError as failure:
            return _Outcome(None, fault=failure.diagnostics[0])
        registers = [*dict.fromkeys(map(Symbol, [*declared, "p", "q"]))]
        p, q = registers[:2]
        controller = _for_registers(text, p, q)

        def call(name: str, *operands: Value) -> Value:
            return self._theirs.call(name, machine.form.written, *operands)

        def probe() -> _Outcome:
            made = call("make-machine", *self._operands_like(machine, registers, controller))
            answers = [call("get-register-contents", made, q)]
            answers.append(call("set-register-contents!", made, p, 0))
            for _ in range(2):
                prepare(made, p, q)
                answers.append(call("start", made))
            if asks_stack:
                call("print-statistics", made)
            values = [write(call("get-register-contents", made, name), 40) for name in (p, q)]
            return _Outcome(" ".join(values), answers=tuple(write(each, 40) for each in answers))

        outcome, output, fault = self._theirs.on_trial(probe)
        return outcome._replace(output=output) if outcome else _Outcome(None, fault=fault)

    def _operands_like(
        self, machine: FileMachine, registers: list[Symbol], controller: Value
    ) -> list[Value]:
        """Operands for `make-machine`, in the order in which the file gave them for a machine."""
        library, operands = self._scheme.library, list(machine.operands)
        needed = [(Symbol(name), library.lookup(name).get()) for name in ("-", "=", "display")]
        *others, last = sorted(range(len(operands)), key=lambda at: has_instructions(operands[at]))
        operands[last] = controller
        for at in others:
            rows = elements(operands[at]) if is_list(operands[at]) else []
            is_table = type(rows[0]) is not Symbol if rows else at == others[-1]
            is_dotted = any(type(row) is Pair and not is_list(row) for row in rows)
            table = [cons(*each) if is_dotted else make_list(each) for each in needed]
            operands[at] = make_list([*table, *rows] if is_table else registers)
        return operands

    def has_state(self) -> bool:
        """Whether the simulator keeps anything in global variables, where the file could see it.

        It does if it uses one that is assigned, or data that have changed since the first probe.
        """
        state = self._state()
        return state.has_changed() or any(each.assigned for each in state.variables)

    def _state(self) -> Footprint:
        """All that the simulator reaches, as it was before the first probe."""
        if not self._first_state:
            self._first_state = Footprint(self._theirs.procedures.values())
            for variable in self._first_state.variables:
                variable.on_change.append(self.forget)
        return self._first_state


def _for_registers(text: Term, p: Symbol, q: Symbol) -> Value:
    """A probe's controller as data, with these registers for P and Q."""
    new: dict[Term, Term] = {Symbol("P"): p, Symbol("Q"): q}
    return to_value(fold(text, lambda term, parts: new.get(term) or rebuild(term, parts)))


def _controller(text: str) -> Term:
    return read_one(f"({text})", "probe").term

"""Carries out a call of a Scheme procedure in native code, on behalf of the interpreter."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from regmill.loading.linking.live import LiveProgram, Prologue
from regmill.loading.linking.live_unit import RunningUnit
from regmill.loading.linking.state import State
from regmill.loading.long_runs.attempt import Attempts, GivenUpError, PayingEngine
from regmill.scheme.compiler.assembly import Code, const, label, op, reg, tidied
from regmill.scheme.compiler.procedures import write_all
from regmill.scheme.interpreter.runtime import Interpreter, StoppedError
from regmill.scheme.system import Scheme
from regmill.scheme.tree import Global
from regmill.scheme.values import HostFunction, Missing, Primitive, Procedure, procedure_of
from regmill.sim import operations
from regmill.sim.faults import StopError
from regmill.sim.runner import Interrupted
from regmill.syntax.data import Label, String, Value, make_list
from regmill.syntax.instructions import FLAG
from regmill.syntax.program import Names, Origin, Program, name_of, operation_uses
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.syntax.terms import EMPTY, Symbol, Term

#: Compiled code has continuations of another kind, and words the errors for a handler differently.
_ONLY_INTERPRETED = ("%capture", "%resume", "%trap!")
#: Compiled code has the stack for itself, so a program's own operations must leave it alone.
_ON_THE_STACK = operations.State.STACK | operations.State.STATISTICS
#: About how many lowered instructions do the work of one step of the interpreter.
_TICKS_IN_A_STEP = 80


class _CallUnit(RunningUnit):
    """A unit whose code fails wherever it might not do just what the interpreter does."""

    def __init__(self, scheme: Scheme, definitions: Mapping[Procedure, Value]) -> None:
        # The interpreter always minds the current ports.
        super().__init__(scheme, Names([FLAG]), "", frozenset(["ports"]))
        self._definitions = definitions
        self._prologue = Prologue(self.names)
        self._begins, self._end = self.names.plain("call"), self.names.plain("end")
        self._program: LiveProgram | None = None
        #: How many procedures were values when the program was put together.
        self._size = -1

    def meaning(self, use: Global) -> Value:
        value = super().meaning(use)
        procedure = procedure_of(value)
        is_refused = isinstance(procedure, Primitive) and procedure.name in _ONLY_INTERPRETED
        return self.missing(use) if is_refused else value

    def write_outside_call(self, place: Term, procedure: HostFunction | Missing) -> None:
        code = self.support.code
        code.place(place)
        if procedure in self._definitions:
            code.assign(self.registers.procedure, self.image.held(self._definitions[procedure]))
            code.goto(self.support.apply)
        else:
            self.fail(code, Diagnostic(procedure.name), certain=False)

    def fail(self, code: Code, fault: Diagnostic, certain: bool) -> None:
        code.emit("perform", op("unsupported"), const(String(fault.message)))

    def program(self, *values: Value) -> LiveProgram | None:
        """The program for a call, with all that its values lead to. None if it cannot have one.

        It applies the procedure in the register `procedure` to the list in `arguments`.
        """
        # To ask the fallback for a variable may evaluate a later definition, as only a run may.
        fallback, self.scheme.fallback = self.scheme.fallback, lambda _: None
        try:
            self.compile_reached(values)
        except RegmillError:
            return None
        finally:
            self.scheme.fallback = fallback
        if self._size != len(self.places):
            self._program, self._size = self._assembled(), len(self.places)
        return self._program

    def _assembled(self) -> LiveProgram | None:
        registers, prologue, code = self.registers, self._prologue, Code(Origin())
        results = _names([registers.value, *(cell for cell, _ in self.cells.values())])
        given = _names([registers.procedure, registers.arguments, *self.image.kept.values()])
        carried, entries = (*results, *given, FLAG.name), (self._begins, *self.places.values())
        code.items += prologue.items(carried, counts_pushes=False)
        code.place(self._begins)
        code.assign(registers.back, label(self._end))
        code.goto(self.support.apply)
        code.items += write_all(self)
        code.place(self._end)
        items = tuple(tidied(code.items, entries))
        rows = [self.scheme.operations[name] for name in operation_uses(items)]
        if any((row.reads | row.writes) & _ON_THE_STACK for row in rows):
            return None
        handed, pinned = prologue.handed, prologue.pinned
        program = Program(
            "call", items, inputs={handed: EMPTY}, kept=results, watched=(pinned,), entries=entries
        )
        labels = {term: value for value, term in self.places.items()}
        labels[self._begins] = Label("call")
        return LiveProgram(program, labels, labels[self._begins], handed, carried, pinned, False)


class _CallEngine:
    """The engine of one call. Only the interpreter can word an error, so any ends the attempt."""

    def __init__(self, interpreter: Interpreter, engine: PayingEngine) -> None:
        self._interpreter, self._engine = interpreter, engine

    def advance(self, until: int) -> None:
        interpreter, engine = self._interpreter, self._engine
        try:
            engine.advance(until)
            if interpreter.progress:
                interpreter.progress(interpreter.steps + engine.machine.ticks // _TICKS_IN_A_STEP)
        except StopError as stop:
            if stop.status != "halted":
                raise GivenUpError from None
            raise

    def close(self) -> None:
        self._engine.close()


class NativeCalls:
    """Makes calls for one interpreter, and keeps the code that it has compiled for them.

    `definitions` has, for some functions of the host's, the procedure that each merely calls.
    """

    def __init__(
        self, scheme: Scheme, definitions: Mapping[Procedure, Value], must_pay: bool
    ) -> None:
        self._scheme, self._definitions = scheme, definitions
        self._attempts = Attempts(scheme.interpreter.machine, must_pay, optimize=True)
        self._unit = _CallUnit(scheme, definitions)
        self._last: LiveProgram | None = None
        #: The instructions of all the programs that the calls have needed.
        self.instructions = 0

    def call(self, procedure: Value, operands: Sequence[Value]) -> Value | None:
        """The value of a call, or None if the interpreter must make it.

        The interpreter's `steps` go up by about as many as it would have taken.
        """
        interpreter = self._scheme.interpreter
        if self._unit.stale:
            self._unit = _CallUnit(self._scheme, self._definitions)
        unit, registers = self._unit, self._unit.registers
        if not (live := unit.program(procedure, *operands)):
            return None
        if live is not self._last:
            self._last, self.instructions = live, self.instructions + len(live.program.items)
        known = {register: value for value, register in unit.image.kept.items()}
        known |= {cell: binding.get() for binding, (cell, _) in unit.cells.items()}
        known |= {registers.procedure: procedure, registers.arguments: make_list(list(operands))}
        carried = [reg(Symbol(name)) for name in live.carried]
        values = [known.get(register, False) for register in carried]
        make_engine = partial(_CallEngine, interpreter)
        try:
            ending = self._attempts.attempt(live, live.beginning, values, State(), make_engine)
        except Interrupted:  # Its steps and its place are those of the lowered code.
            raise KeyboardInterrupt from None
        if not ending:
            return None
        interpreter.steps += ending.machine.ticks // _TICKS_IN_A_STEP
        results = dict(zip(carried, ending.values, strict=True))
        for binding, (cell, _) in unit.cells.items():
            binding.value = results[cell]
        if ending.stop:
            raise StoppedError(ending.stop, None)
        return results[registers.value]


def _names(registers: Iterable[Term]) -> tuple[str, ...]:
    return tuple(name_of(each.items[1]) for each in registers)

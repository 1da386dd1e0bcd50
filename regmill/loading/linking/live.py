"""A machine as a program that shares its data with the file that starts it.

Such a program builds no data. It is handed one list, of the values of its registers and then its
stack, and it runs in *stretches*: to call what only the interpreter has, it puts the call in its
`request` register and halts, and the next stretch goes on from there with the answer.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from regmill.loading.linking.linker import Linker
from regmill.loading.linking.operation_calls import CallWriter
from regmill.scheme.compiler.assembly import Code, label, op, reg
from regmill.scheme.compiler.procedures import compile_all, write_all
from regmill.scheme.compiler.unit import Mutable, Unit, with_features
from regmill.scheme.namespaces import Binding
from regmill.scheme.system import Scheme
from regmill.scheme.tree import Global
from regmill.scheme.values import HostFunction, Missing
from regmill.syntax.data import Label, Value
from regmill.syntax.instructions import FLAG
from regmill.syntax.liveness import Liveness
from regmill.syntax.program import Item, Names, Origin, Program, name_of
from regmill.syntax.source import Diagnostic, error
from regmill.syntax.terms import EMPTY, Symbol, Term


@dataclass(frozen=True, eq=False)
class LiveProgram:
    """A machine's code, after a prologue that takes its state from one list.

    The list has the label to start at, the stack's two counts and its depth, the values of the
    `carried` registers, a value for `pinned`, and then the stack.
    """

    program: Program
    #: The value that each label of the code is to the file.
    labels: dict[Term, Label]
    #: The label of the controller's first instruction.
    beginning: Label
    #: The register that gets the list.
    handed: str
    #: The registers that keep their values from one stretch to the next, the flag last.
    carried: tuple[str, ...]
    #: A register that only keeps its value from being collected.
    pinned: str
    #: Whether the code keeps the stack statistics when it is lowered.
    counts_pushes: bool


class _LiveUnit(Unit):
    """A unit of compilation whose code leaves to the interpreter what it cannot do itself."""

    def __init__(self, scheme: Scheme, names: Names, features: frozenset[str]) -> None:
        self._outside: list[Term] = []
        self._calls_interpreter = False
        super().__init__(scheme, names, "scheme-", features)
        #: Whether a global variable has changed which the code takes for a constant.
        self.stale = False
        self.request, self.end = self.registers.named("request"), names.plain("scheme-end")

    def meaning(self, use: Global) -> Value:
        value = super().meaning(use)
        if not isinstance(value, Mutable) and use.binding.namespace is not self.scheme.library:
            use.binding.on_change.append(lambda: setattr(self, "stale", True))
        return value

    def write_outside_call(self, place: Term, procedure: HostFunction | Missing) -> None:
        self._outside.append(place)
        self._calls_interpreter |= isinstance(procedure, HostFunction)

    @property
    def calls_out(self) -> bool:
        return self._calls_interpreter or super().calls_out

    def fail(self, code: Code, fault: Diagnostic, certain: bool) -> None:
        """Writes a request that the interpreter raise the fault, as it would outside a machine."""
        place = self.place(self.scheme.interpreter.entry(Missing("missing", fault)))
        assert place
        code.assign(self.registers.arguments, op("list"))
        code.goto(place)

    def write_requests(self) -> None:
        """Writes the code for each procedure of the interpreter's: it makes a request and halts."""
        while self._outside:
            self.support.code.place(place := self._outside.pop())
            self.support.code.assign(
                self.request, op("cons"), label(place), self.registers.arguments
            )
            self.support.code.goto(self.end)


class LiveLinker:
    """Makes the `LiveProgram` for each stretch of one machine.

    It compiles only what a stretch needs beyond the one before, and keeps all labels as they were.
    """

    def __init__(self, name: str, linker: Linker, counts_pushes: bool) -> None:
        self._name, self._linker, self._counts_pushes = name, linker, counts_pushes
        self._program: LiveProgram | None = None
        self._begin(frozenset())

    def program(self, values: Sequence[Value], may_recompile: bool) -> LiveProgram:
        """The program for a stretch whose registers and stack have these values.

        Unless it `may_recompile`, some values are places in the code, which must stay as it is.
        """

        def attempt(features: frozenset[str]) -> LiveProgram:
            has = self._unit.features
            if (may_recompile or not self._program) and (self._unit.stale or features - has):
                self._begin(features | has)
            elif features - has:
                message = f"this machine cannot begin to use {min(features)} in the middle of a run"
                raise error(message, kind="unsupported")
            return self._extended(values)

        return with_features(attempt)

    def _begin(self, features: frozenset[str]) -> None:
        """Drops all that has been compiled, and begins again with these features."""
        linker = self._linker
        unit = self._unit = _LiveUnit(linker.scheme, linker.names(), features)
        self._writer = CallWriter(unit)
        #: The registers for a request, for the label to go on from after it, and for its answer.
        self.request = _name(unit.request)
        self.way_back, self.answer = _name(unit.registers.back), _name(unit.registers.value)
        self._pieces: list[list[Item]] = []
        #: How many pieces and procedures there were when the program was last assembled.
        self._size: tuple[int, int] | None = None
        self._labels: dict[Term, Label] = {}
        self._begins = unit.names.plain("scheme-controller")
        names = "handed", "entry", "word", "pinned", "pushes", "deepest", "depth"
        self._prologue_registers = [reg(unit.names.plain(f"scheme-{name}")) for name in names]

    @property
    def cells(self) -> dict[Binding, str]:
        """The registers that hold global variables while the machine runs."""
        return {binding: _name(cell) for binding, (cell, _) in self._unit.cells.items()}

    @property
    def constants(self) -> dict[str, Value]:
        """The registers that hold the file's data which the code uses as constants."""
        return {_name(register): value for value, register in self._unit.image.kept.items()}

    def _extended(self, values: Sequence[Value]) -> LiveProgram:
        """The program, with any new pieces and any procedures that the values reach compiled."""
        unit, linker = self._unit, self._linker
        unit.places |= {value: term for term, value in linker.labels.items()}
        for piece in linker.pieces[len(self._pieces) :]:
            self._pieces.append(linker.code(piece, self._writer, keeps_quotations=False))
        seen = -1
        while seen < len(unit.cells):
            seen = len(unit.cells)
            compile_all(unit, *values, *unit.image.kept, *(binding.get() for binding in unit.cells))
        size = len(self._pieces), len(unit.places)
        if self._program is None or size != self._size:
            self._program, self._size = self._assembled(), size
        return self._program

    def _keeps_flag(self) -> bool:
        """Whether a later start may branch on the flag that this one leaves."""
        items = self._linker.main.controller.items
        return Liveness(items).is_live_before(FLAG, 0)

    def _prologue(self, carried: Sequence[str]) -> list[Item]:
        """Code that takes the handed list apart, and jumps to the label that was first in it."""
        handed, entry, flag, pinned, *counts = self._prologue_registers
        names, code = self._unit.names, Code(Origin(inner=True))
        for register in (entry, *counts, *(reg(Symbol(n)) for n in carried[:-1]), flag, pinned):
            code.assign(register, op("car"), handed)
            code.assign(handed, op("cdr"), handed)
        if self._counts_pushes:
            code.emit("perform", op("set-stack-statistics"), *counts)
        again, done, word = names.fresh("scheme-push"), names.fresh("scheme-pushed"), counts[0]
        code.place(again)
        code.branch(done, "null?", handed)
        code.assign(word, op("car"), handed)
        code.emit("save", word.items[1])
        code.assign(handed, op("cdr"), handed)
        code.goto(again)
        code.place(done)
        code.assign(reg(FLAG), flag)
        code.emit("goto", entry)
        code.place(self._begins)
        return code.items

    def _assembled(self) -> LiveProgram:
        unit, linker = self._unit, self._linker
        handed, _, _, pinned, *_ = map(_name, self._prologue_registers)
        unit.write_requests()
        routines = write_all(unit)
        hidden = (*map(_name, unit.registers.all), *self.constants, *self.cells.values())
        carried = (*linker.registers, *hidden, "flag")
        assembled = {piece.entry for piece in linker.assembled}
        entries = [p for value, p in unit.places.items() if value.procedure or value in assembled]
        body = [*self._prologue(carried), *linker.joined(self._pieces, unit.end)]
        items = self._writer.behind(routines, body, entries)
        self._labels |= {term: value for value, term in unit.places.items()}
        for term, _ in items:
            if type(term) is Symbol:
                self._labels.setdefault(term, Label(term.name))
        program = Program(
            self._name,
            tuple(items),
            linker.registers,
            {handed: EMPTY},
            self._writer.link,
            linker.scheme.callables,
            rewrites=tuple(origin for each in linker.pieces for origin in each.controller.rewrites),
            written=linker.as_written(self._writer),
            kept=(*hidden, "flag") if self._keeps_flag() else hidden,
            watched=(pinned, *self.cells.values()),
            entries=(self._begins, *entries),
        )
        labels = dict(self._labels)
        return LiveProgram(
            program, labels, labels[self._begins], handed, carried, pinned, self._counts_pushes
        )


def _name(register: Term) -> str:
    return name_of(register.items[1])

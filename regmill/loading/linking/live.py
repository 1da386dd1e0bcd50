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
    """The list goes in the register `handed`. It has the label to start at, the stack's two counts
    and its depth, the values of the `carried` registers, a value for `pinned`, and the stack."""

    program: Program
    labels: dict[Term, Label]
    handed: str
    carried: tuple[str, ...]
    pinned: str
    counts_pushes: bool


class _LiveUnit(Unit):
    """It is `stale` once a global variable that it took for a constant has changed."""

    def __init__(self, scheme: Scheme, names: Names, features: frozenset[str]) -> None:
        self._outside: list[Term] = []
        super().__init__(scheme, names, "scheme-", features)
        self.stale = False
        self.request, self.end = self.registers.named("request"), names.plain("scheme-end")

    def meaning(self, use: Global) -> Value:
        value = super().meaning(use)
        if not isinstance(value, Mutable) and use.binding.namespace is not self.scheme.library:
            use.binding.on_change.append(lambda: setattr(self, "stale", True))
        return value

    def write_outside_call(self, place: Term, procedure: HostFunction | Missing) -> None:
        self._outside.append(place)

    def fail(self, code: Code, fault: Diagnostic, certain: bool) -> None:
        """The interpreter raises the error, so that it is the same as outside a machine."""
        place = self.place(self.scheme.interpreter.entry(Missing("missing", fault)))
        assert place
        code.assign(self.registers.arguments, op("list"))
        code.goto(place)

    def write_requests(self) -> None:
        while self._outside:
            self.support.code.place(place := self._outside.pop())
            self.support.code.assign(
                self.request, op("cons"), label(place), self.registers.arguments
            )
            self.support.code.goto(self.end)


class LiveLinker:
    """Compiles what each stretch needs beyond the one before, and keeps all labels as they were."""

    def __init__(self, name: str, linker: Linker, counts_pushes: bool) -> None:
        self._name, self._linker, self._counts_pushes = name, linker, counts_pushes
        self._unit: _LiveUnit | None = None
        self._program: LiveProgram | None = None
        self._size: object = None

    def program(self, values: Sequence[Value], may_recompile: bool) -> LiveProgram:
        """For a stretch whose registers and stack have these values."""

        def attempt(features: frozenset[str]) -> LiveProgram:
            if not self._unit or (
                may_recompile and (self._unit.stale or features - self._unit.features)
            ):
                self._begin(features.union(self._unit.features if self._unit else ()))
            elif features - self._unit.features:
                raise error(
                    f"this machine cannot begin to use {min(features)} in the middle of a run",
                    kind="unsupported",
                )
            return self._extended(values)

        return with_features(attempt)

    def _begin(self, features: frozenset[str]) -> None:
        linker = self._linker
        unit = self._unit = _LiveUnit(linker.scheme, linker.names(), features)
        self._writer, self._pieces, self._size = CallWriter(unit), list[list[Item]](), None
        self._labels: dict[Term, Label] = {}
        self._begins = unit.names.plain("scheme-controller")
        self._own = [
            reg(unit.names.plain(f"scheme-{n}")) for n in ("handed", "entry", "word", "pinned")
        ]
        self._own += [reg(unit.names.plain(f"scheme-{n}")) for n in ("pushes", "deepest", "depth")]

    @property
    def cells(self) -> dict[Binding, str]:
        """The registers that hold global variables while the machine runs."""
        assert self._unit
        return {binding: _name(cell) for binding, (cell, _) in self._unit.cells.items()}

    @property
    def constants(self) -> dict[str, Value]:
        assert self._unit
        return {_name(register): value for value, register in self._unit.image.kept.items()}

    @property
    def conventions(self) -> tuple[str, str, str]:
        """The registers for a request, for the way back from it, and for its answer."""
        assert self._unit
        return (
            _name(self._unit.request),
            _name(self._unit.registers.back),
            _name(self._unit.registers.value),
        )

    @property
    def beginning(self) -> Label:
        return self._labels[self._begins]

    def _extended(self, values: Sequence[Value]) -> LiveProgram:
        unit, linker = self._unit, self._linker
        assert unit
        unit.places |= {value: term for term, value in linker.labels.items()}
        for piece in linker.pieces[len(self._pieces) :]:
            self._pieces.append(linker.code(piece, self._writer, keeps_quotations=False))
        seen = -1
        while seen < len(unit.cells):
            seen = len(unit.cells)
            compile_all(unit, *values, *unit.image.kept, *(binding.get() for binding in unit.cells))
        size = len(self._pieces), len(unit.places)
        if self._program is None or size != self._size:
            self._program, self._size = self._assembled(unit), size
        return self._program

    def _keeps_flag(self) -> bool:
        """Whether a later start may branch on the flag that this one leaves."""
        items = self._linker.main.controller.items
        return Liveness(items).is_live_before(FLAG, 0)

    def _assembled(self, unit: _LiveUnit) -> LiveProgram:
        linker, (handed, entry, word, pinned, *counts) = self._linker, self._own
        unit.write_requests()
        routines = write_all(unit)
        others = [
            *unit.registers.all,
            *unit.image.kept.values(),
            *(c for c, _ in unit.cells.values()),
        ]
        carried = (*linker.registers, *map(_name, others), "flag")
        code = Code(Origin(inner=True))
        for register in (
            entry,
            *counts,
            *(reg(Symbol(name)) for name in carried[:-1]),
            word,
            pinned,
        ):
            code.assign(register, op("car"), handed)
            code.assign(handed, op("cdr"), handed)
        if self._counts_pushes:
            code.emit("perform", op("set-stack-statistics"), *counts)
        again, done = unit.names.fresh("scheme-push"), unit.names.fresh("scheme-pushed")
        code.place(again)
        code.branch(done, "null?", handed)
        code.assign(counts[0], op("car"), handed)
        code.emit("save", counts[0].items[1])
        code.assign(handed, op("cdr"), handed)
        code.goto(again)
        code.place(done)
        code.assign(reg(FLAG), word)
        code.emit("goto", entry)
        code.place(self._begins)
        assembled = {piece.entry for piece in linker.assembled}
        entries = [p for value, p in unit.places.items() if value.procedure or value in assembled]
        body = [*code.items, *linker.joined(self._pieces, unit.end)]
        items = self._writer.behind(routines, body, entries)
        self._labels |= {term: value for value, term in unit.places.items()}
        for term, _ in items:
            if type(term) is Symbol:
                self._labels.setdefault(term, Label(term.name))
        program = Program(
            self._name,
            tuple(items),
            linker.registers,
            {_name(handed): EMPTY},
            self._writer.link,
            linker.scheme.callables,
            rewrites=tuple(origin for each in linker.pieces for origin in each.controller.rewrites),
            written=linker.as_written(self._writer),
            kept=(*map(_name, others), *["flag"] * self._keeps_flag()),
            watched=(_name(pinned), *self.cells.values()),
            entries=(self._begins, *entries),
        )
        return LiveProgram(
            program, dict(self._labels), _name(handed), carried, _name(pinned), self._counts_pushes
        )


def _name(register: Term) -> str:
    return name_of(register.items[1])

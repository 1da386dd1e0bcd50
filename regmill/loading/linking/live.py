"""A machine as a program that shares its data with the file that starts it.

Such a program builds no data. It is handed one list, of the values of its registers and then its
stack, and it runs in *stretches*: to call what only the interpreter has, it puts the call in its
`request` register and halts, and the next stretch goes on from there with the answer.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from regmill.loading.linking.linker import Linker
from regmill.loading.linking.live_unit import LiveUnit
from regmill.scheme.compiler.assembly import Code, op, reg
from regmill.scheme.compiler.procedures import write_all
from regmill.scheme.compiler.unit import FeatureError, with_features
from regmill.scheme.namespaces import Binding
from regmill.syntax.data import Label, Value
from regmill.syntax.instructions import FLAG
from regmill.syntax.liveness import Liveness
from regmill.syntax.program import Item, Names, Origin, Program, distinct_instructions, name_of
from regmill.syntax.source import RegmillError, error
from regmill.syntax.terms import EMPTY, Symbol, Term


@dataclass(frozen=True, eq=False)
class LiveProgram:
    """A machine's code, after a prologue that takes its state from one list.

    The list has the label to start at, the stack's two counts and its depth, the values of the
    `carried` registers, a value for `pinned`, and then the stack with an operation's frames on it.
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


class Prologue:
    """The code that takes a `LiveProgram`'s list apart, and jumps to the first label in it."""

    def __init__(self, names: Names) -> None:
        self._names = names
        stems = "handed", "entry", "word", "pinned", "pushes", "deepest", "depth"
        self._registers = [reg(names.plain(f"scheme-{stem}")) for stem in stems]
        #: The registers that `LiveProgram` has under these names.
        self.handed, self.pinned = _name(self._registers[0]), _name(self._registers[3])

    def items(self, carried: Sequence[str], counts_pushes: bool) -> list[Item]:
        handed, entry, flag, pinned, *counts = self._registers
        names, code = self._names, Code(Origin(inner=True))
        for register in (entry, *counts, *(reg(Symbol(n)) for n in carried[:-1]), flag, pinned):
            code.assign(register, op("car"), handed)
            code.assign(handed, op("cdr"), handed)
        if counts_pushes:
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
        return code.items


class LiveLinker:
    """Makes the `LiveProgram` for each stretch of one machine.

    It compiles only what a stretch needs beyond the one before, and keeps all labels as they were.
    """

    def __init__(self, name: str, linker: Linker, counts_pushes: bool) -> None:
        self._name, self._linker, self._counts_pushes = name, linker, counts_pushes
        self._program: LiveProgram | None = None
        #: The registers that hold global variables while the machine runs.
        self.cells: dict[Binding, str] = {}
        #: The registers that hold the file's data which the code uses as constants.
        self.constants: dict[str, Value] = {}
        shared = linker.units.get(self._sharing_key)
        self._begin(
            shared if shared and shared.admit(linker.own_names) else self._new_unit(frozenset())
        )

    @property
    def _sharing_key(self) -> frozenset[str]:
        """What machines must have in common to share a unit: the names of their operations."""
        return frozenset(self._linker.parts.table)

    def program(self, values: Sequence[Value], may_recompile: bool) -> LiveProgram:
        """The program for a stretch whose registers and stack have these values.

        Unless it `may_recompile`, some values are places in the code, which must stay as it is.
        """

        def attempt(features: frozenset[str]) -> LiveProgram:
            has = self._unit.features
            if (may_recompile or not self._program) and (self._unit.stale or features - has):
                self._begin(self._new_unit(features | has))
            elif features - has:
                message = f"this machine cannot begin to use {min(features)} in the middle of a run"
                raise error(message, kind="unsupported")
            try:
                return self._extended(values)
            except (FeatureError, RegmillError):
                self._unit.stale = True
                raise

        return with_features(attempt)

    def _new_unit(self, features: frozenset[str]) -> LiveUnit:
        """A unit with nothing compiled, which later machines with the same table may share."""
        linker = self._linker
        unit = LiveUnit(linker.scheme, linker.names(), linker.own_names, features)
        linker.units[self._sharing_key] = unit
        return unit

    def _begin(self, unit: LiveUnit) -> None:
        """Drops the machine's code, and begins again with that unit."""
        self._unit = unit
        #: The registers for a request, for the label to go on from after it, and for its answer.
        self.request = _name(unit.request)
        self.way_back, self.answer = _name(unit.registers.back), _name(unit.registers.value)
        self._pieces: list[list[Item]] = []
        #: How many pieces and procedures there were when the program was last assembled.
        self._size: tuple[int, int] | None = None
        self._labels: dict[Term, Label] = {}
        self._begins = unit.names.plain("scheme-controller")
        self._prologue = Prologue(unit.names)

    def frames_in(self, stack: Sequence[Value]) -> int:
        """How many words at the top of a stack were saved by the operation that is under way."""
        bottom = self._labels.get(self._unit.support.bottom)
        depths = (depth for depth, word in enumerate(reversed(stack), 1) if word is bottom)
        return next(depths, 0) if bottom else 0

    def _extended(self, values: Sequence[Value]) -> LiveProgram:
        """The program, with any new pieces and any procedures that the values reach compiled."""
        unit, linker = self._unit, self._linker
        for piece in linker.pieces[len(self._pieces) :]:
            self._pieces.append(linker.code(piece, unit.writer, keeps_quotations=False))
        unit.compile_reached(values)
        size = len(self._pieces), len(unit.places)
        if self._program is None or size != self._size:
            self._program, self._size = self._assembled(), size
        return self._program

    def _keeps_flag(self) -> bool:
        """Whether a later start may branch on the flag that this one leaves."""
        items = self._linker.main.controller.items
        return Liveness(items).is_live_before(FLAG, 0)

    def _note_variables(self, items: Sequence[Item]) -> None:
        """Sets `cells` and `constants`. The constants of other machines' code are left out."""
        unit = self._unit
        used = {name for each in distinct_instructions(items) for name in each.names("reg")}
        self.cells = {binding: _name(cell) for binding, (cell, _) in unit.cells.items()}
        self.constants = {_name(r): v for v, r in unit.image.kept.items() if r.items[1] in used}

    def _assembled(self) -> LiveProgram:
        unit, linker = self._unit, self._linker
        handed, pinned = self._prologue.handed, self._prologue.pinned
        unit.write_requests()
        routines = write_all(unit)
        code = linker.joined(self._pieces, unit.end)
        self._note_variables([*routines, *code])
        hidden = (*map(_name, unit.registers.all), *self.constants, *self.cells.values())
        carried = (*linker.registers, *hidden, "flag")
        assembled = (piece.controller.items[0].term for piece in linker.assembled)
        entries = [*unit.places.values(), *assembled]
        prologue = self._prologue.items(carried, self._counts_pushes)
        body = [*prologue, Item(self._begins, Origin(inner=True)), *code]
        items = unit.writer.behind(routines, body, entries)
        self._labels |= {term: value for value, term in unit.places.items()} | linker.labels
        for term, _ in items:
            if type(term) is Symbol:
                self._labels.setdefault(term, Label(term.name))
        program = Program(
            self._name,
            tuple(items),
            linker.registers,
            {handed: EMPTY},
            unit.writer.link,
            linker.scheme.callables,
            rewrites=tuple(origin for each in linker.pieces for origin in each.controller.rewrites),
            written=linker.as_written(unit.writer),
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

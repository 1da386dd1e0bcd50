"""Windows of a lockstep, for stepping through it. Each is found by running again from the start.

A place in the run is a `step`, the original's steps completed, and a `tick`, the lowered
instructions completed.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

from regmill.inspection.snapshot import Snapshot, snapshot
from regmill.sim.code import Code
from regmill.sim.compiled.engine import PythonEngine
from regmill.sim.engines import engine_for
from regmill.sim.faults import StopError
from regmill.sim.machine import Machine
from regmill.sim.pointers import Pointer
from regmill.sim.ports import Ports, data_of
from regmill.sim.reference import step
from regmill.sim.results import brief, place_of
from regmill.sim.runner import execute, steps_left
from regmill.syntax.data import Value
from regmill.syntax.printer import write
from regmill.syntax.terms import Symbol
from regmill.transform.formats import layout
from regmill.transform.lowered import Lowered, Section
from regmill.verify.diff.lockstep import Lockstep

_BEFORE, _AFTER = 40, 80  # The frames around the one asked for.
_SLICE, _TICKS_PER_STEP = 2048, 10
_SHOWN, _STACK_WORDS = 70, 8
_POINTERS = ("free", "scan", "the-stack")


@dataclass(frozen=True)
class Side:
    """`line` is that of the next instruction: in the source, or in the lowered text. In the
    original, `place` has its file and line, whichever file that is."""

    line: int | None
    registers: dict[str, str]
    stack: list[str]
    depth: int | None
    output: int
    place: tuple[str, int] | None = None


@dataclass(frozen=True)
class Frame:
    """`between` says that the lowered side is part of the way through the next step."""

    step: int
    tick: int
    between: bool
    last: bool
    section: str
    collections: int
    original: Side
    lowered: Side
    pointers: dict[str, str]


@dataclass(frozen=True)
class Steps:
    """`current` is the index of the frame asked for, or None if the run does not get there."""

    frames: list[Frame]
    current: int | None


@dataclass(frozen=True)
class Replay:
    """A run that can be made again and again."""

    lowered: Lowered
    input: str
    max_steps: int | None
    max_heap: int
    max_output: int | None = None

    def ports(self) -> Ports:
        return Ports(
            islice(data_of(self.input), self.lowered.data_read, None), most=self.max_output
        )

    def lockstep(self, steps: int = 0) -> Lockstep:
        """Both sides after that many steps, or as far as they get."""
        both = Lockstep(
            self.lowered, self.ports(), max_steps=self.max_steps, max_heap=self.max_heap
        )
        original = both.original
        both.advance_to_step(steps)
        while both.result is None and not original.steps and place_of(original) is None:
            both.advance(original.ticks + 1)  # The start-up of operations written in Scheme.
        return both

    def around(self, steps: int, tick: int | None, by_instruction: bool) -> Steps:
        """The frames around a tick, or else around the end of a step."""
        if tick is not None and by_instruction:
            both = self.lockstep(max(0, steps - _BEFORE // 2))
            film = _Film(both, self.lowered, True, lambda: both.lowered.ticks >= tick - _BEFORE)
            return film.shoot(lambda frame: frame.tick >= tick)
        both = self.lockstep(max(0, steps - (0 if by_instruction else _BEFORE)))
        film = _Film(both, self.lowered, by_instruction, lambda: True)
        return film.shoot(lambda frame: frame.step >= steps)

    def memories_at(self, ticks: Iterable[int]) -> Iterator[tuple[int, Snapshot]]:
        """In the order of time, from one run."""
        machine = Machine(Code(self.lowered), self.ports())
        engine = engine_for(machine, "python")
        for tick in sorted(ticks):
            execute(machine, engine, tick)
            yield tick, snapshot(machine)

    def to_lowered_line(self, lines: Collection[int], tick: int, backwards: bool) -> Steps:
        """The frames around the nearest other tick at which one of those lines runs next."""
        numbered = zip(self.lowered.items, layout(self.lowered)[1], strict=True)
        stops = [line in lines for item, line in numbered if type(item.term) is not Symbol]
        machine, found = Machine(Code(self.lowered), self.ports()), None
        with suppress(StopError):
            PythonEngine(machine).advance(0 if backwards else tick + 1)
            while machine.pc < machine.code.end and (
                machine.ticks < tick if backwards else found is None
            ):
                steps_left(machine, self.max_steps and _TICKS_PER_STEP * self.max_steps)
                found = machine.ticks if stops[machine.pc] else found
                step(machine)
        scout, steps = self.lockstep(), 0
        if found is None or found < scout.lowered.ticks:
            return Steps([], None)
        while scout.result is None and scout.lowered.ticks < found:
            steps = scout.original.steps
            scout.advance(scout.original.ticks + _BEFORE)
        return self.around(steps, found, by_instruction=True)

    def to_collection(self, number: int) -> Steps:
        """The frames from where a collection begins."""
        scout, steps = self.lockstep(), 0
        while scout.result is None and scout.lowered.collections < number:
            steps = scout.original.steps
            scout.advance(scout.original.ticks + _SLICE)
        if scout.lowered.collections < number:
            return Steps([], None)
        both = self.lockstep(steps)
        film = _Film(both, self.lowered, True, lambda: both.lowered.collections >= number)
        return film.shoot(lambda frame: True)

    def to_line(self, lines: Collection[tuple[str, int]], steps: int, backwards: bool) -> Steps:
        """The frames around the nearest other step in which an instruction at those places runs."""
        assert self.lowered.original
        code = Code(self.lowered.original)
        spans = (item.origin.span for item in code.items)
        stops = [s is not None and (s.source.name, s.line) in lines for s in spans]
        machine, found = Machine(code, self.ports(), self.max_heap), None
        with suppress(StopError):
            engine = PythonEngine(machine)
            while not backwards and machine.steps <= steps and machine.pc < code.end:
                engine.advance(machine.ticks + steps + 1 - machine.steps)
            while machine.pc < code.end and (machine.steps < steps if backwards else found is None):
                steps_left(machine, self.max_steps)
                found = machine.steps if stops[machine.pc] else found
                step(machine)
        return Steps([], None) if found is None else self.around(found, None, False)


class _EnoughError(Exception):
    """Ends the run in the middle of a step."""


class _Film:
    """Watches a lockstep, and takes frames from when `rolling` is first true."""

    def __init__(
        self, both: Lockstep, lowered: Lowered, by_instruction: bool, rolling: Callable[[], bool]
    ) -> None:
        self._both, self._by_instruction, self._rolling = both, by_instruction, rolling
        numbered = zip(lowered.items, layout(lowered)[1], strict=True)
        self._lines = [line for item, line in numbered if type(item.term) is not Symbol]
        self._names = (*lowered.registers, "flag")
        self._frames: list[Frame] = []
        self._current: int | None = None
        self._wanted: Callable[[Frame], bool] = bool
        self._printed = {both.original: (0, 0), both.lowered: (0, 0)}
        self._steps, self._original = both.original.steps, self._original_side()
        self._stack: list[str] = []

    def shoot(self, wanted: Callable[[Frame], bool]) -> Steps:
        both, self._wanted = self._both, wanted
        both.observer = self
        with suppress(_EnoughError):
            self._take(between=False)
            while both.result is None:
                both.advance(both.original.ticks + _SLICE)
            # The last jump of the lowered code is no part of any step.
            if not self._frames or self._frames[-1].between:
                self._steps, self._original = both.original.steps, self._original_side()
                self._frames.append(self._frame(between=False))
            self._frames[-1] = replace(self._frames[-1], last=True)
        return Steps(
            self._frames, len(self._frames) - 1 if self._current is None else self._current
        )

    def original_ran(self, pc: int) -> None:
        """The original is shown as it was, until the lowered side has caught up."""

    def lowered_ran(self, pc: int) -> None:
        if self._by_instruction:
            self._take(between=True)

    def window_ended(self) -> None:
        if self._both.original.steps > self._steps:
            self._steps, self._original = self._both.original.steps, self._original_side()
            self._take(between=False)

    def _take(self, between: bool) -> None:
        if not self._frames and not self._rolling():
            return
        frames, frame = self._frames, self._frame(between)
        if frames and frames[-1].between and frames[-1].tick == frame.tick:
            frames.pop()  # The instruction that completes a step has the step's frame.
        frames.append(frame)
        if self._current is None and self._wanted(frame):
            self._current = len(frames) - 1
        if self._current is not None and len(frames) > self._current + _AFTER + 1:
            frames.pop()
            raise _EnoughError

    def _output(self, machine: Machine) -> int:
        parts, characters = self._printed[machine]
        written = machine.ports.written
        self._printed[machine] = len(written), characters + sum(map(len, written[parts:]))
        return self._printed[machine][1]

    def _original_side(self) -> Side:
        machine = self._both.original
        span = place_of(machine) if machine.pc < machine.code.end else None
        line = span.line if span and span.source.name == machine.code.program.name else None
        registers = {n: brief(machine, machine.cell(n).cell_contents, _SHOWN) for n in self._names}
        stack = [write(value, _SHOWN) for value in machine.stack[: -_STACK_WORDS - 1 : -1]]
        return Side(
            line,
            registers,
            stack,
            len(machine.stack),
            self._output(machine),
            span and (span.source.name, span.line),
        )

    def _frame(self, between: bool) -> Frame:
        machine = self._both.lowered
        assert machine.heap
        section = machine.code.section_at(machine.pc)
        values = {name: machine.cell(name).cell_contents for name in self._names}

        def text(value: Value) -> str:
            """In a collection the data are in pieces, and only addresses make sense."""
            return (
                write(value, _SHOWN)
                if section is Section.COLLECTOR
                else brief(machine, value, _SHOWN)
            )

        if section is not Section.COLLECTOR:
            self._stack = list(map(text, machine.heap.stack_words(_STACK_WORDS)))
        line = self._lines[machine.pc] if machine.pc < machine.code.end else None
        registers = {name: text(value) for name, value in values.items()}
        lowered = Side(line, registers, self._stack, None, self._output(machine))
        own = {name: machine.registers.value(name) for name in _POINTERS if name not in values}
        pointers = {n: str(value) for n, value in (values | own).items() if type(value) is Pointer}
        return Frame(
            self._steps,
            machine.ticks,
            between,
            False,
            section.name.lower(),
            machine.collections,
            self._original,
            lowered,
            pointers,
        )

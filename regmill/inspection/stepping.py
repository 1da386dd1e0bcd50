"""Stepping through a diff, for the page: short runs of frames, each made by running again.

A place in the run is a `step`, the original's steps completed, and a `tick`, the lowered
instructions completed.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from regmill.inspection.snapshot import Snapshot, snapshot
from regmill.inspection.snapshot.accesses import Access, next_access
from regmill.sim.code import Code
from regmill.sim.compiled.engine import PythonEngine
from regmill.sim.engines import engine_for
from regmill.sim.faults import StopError
from regmill.sim.machine import Machine
from regmill.sim.pointers import Pointer
from regmill.sim.ports import Ports
from regmill.sim.reference import step
from regmill.sim.results import brief, is_trapped, place_of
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
#: The instructions before a picture that tell where the collector is at work.
_RECENT = 120
_POINTERS = ("free", "scan", "the-stack")


@dataclass(frozen=True)
class Side:
    """What one machine shows in a frame."""

    #: The line of its next instruction: in the program's own file, or in the lowered text.
    line: int | None
    registers: dict[str, str]
    #: The top few entries, and the whole depth, which is given only for the original.
    stack: list[str]
    depth: int | None
    #: The number of characters printed so far.
    output: int
    #: For the original, the file and line of its next instruction, whichever file that is.
    place: tuple[str, int] | None = None


@dataclass(frozen=True)
class Frame:
    """Both machines at one place in the run."""

    step: int
    tick: int
    #: Whether the lowered side is part of the way through the next step.
    between: bool
    #: Whether the run ends here.
    last: bool
    #: The part of the lowered program that is running.
    section: str
    collections: int
    original: Side
    lowered: Side
    #: The address in each register that holds a pointer.
    pointers: dict[str, str]


@dataclass(frozen=True)
class Steps:
    """A run of frames, around the one that was asked for."""

    frames: list[Frame]
    #: The index of that frame, or None if the run does not get there.
    current: int | None


@dataclass(frozen=True)
class Replay:
    """A diff that can be run again and again, always with the same input and limits."""

    lowered: Lowered
    #: Gives new ports for each run, with the same input.
    ports: Callable[[], Ports]
    max_steps: int | None
    max_heap: int

    @cached_property
    def _lowered_lines(self) -> list[int]:
        """The line of each instruction in the lowered text."""
        numbered = zip(self.lowered.items, layout(self.lowered)[1], strict=True)
        return [line for item, line in numbered if type(item.term) is not Symbol]

    def lockstep(self, steps: int = 0) -> Lockstep:
        """Both sides after that many steps, or as far as they get."""
        ports = self.ports()
        both = Lockstep(self.lowered, ports, max_steps=self.max_steps, max_heap=self.max_heap)
        original = both.original
        both.advance_to_step(steps)
        while both.result is None and not original.steps and place_of(original) is None:
            both.advance(original.ticks + 1)  # The start-up of operations written in Scheme.
        return both

    def around(self, steps: int, tick: int | None, by_instruction: bool) -> Steps:
        """The frames around a tick, or else around the end of a step."""
        if tick is not None and by_instruction:
            shot = _Shot(True, lambda f: f.tick >= tick, lambda m: m.ticks >= tick - _BEFORE)
            return self._film(steps - _BEFORE // 2, shot)
        shot = _Shot(by_instruction, lambda frame: frame.step >= steps)
        return self._film(steps if by_instruction else steps - _BEFORE, shot)

    def memories_at(self, ticks: Iterable[int]) -> Iterator[tuple[int, Snapshot]]:
        """Each of these ticks with a snapshot of memory, in the order of time, from one run."""
        machine = Machine(Code(self.lowered), self.ports())
        engine = engine_for(machine, "python")
        accesses: list[Access] = []
        for tick in sorted(ticks):
            for earlier in range(max(machine.ticks, tick - _RECENT), tick):
                execute(machine, engine, earlier)
                if machine.ticks == earlier and (access := next_access(machine)):
                    accesses.append(access)
            execute(machine, engine, tick)
            accesses = [each for each in accesses if each.tick >= tick - _RECENT]
            yield tick, snapshot(machine, accesses=accesses)

    def to_lowered_line(self, lines: Collection[int], tick: int, backwards: bool) -> Steps:
        """The frames around the nearest other tick at which one of those lines runs next."""
        stops = [line in lines for line in self._lowered_lines]
        machine = Machine(Code(self.lowered), self.ports())
        max_ticks = self.max_steps and _TICKS_PER_STEP * self.max_steps
        found, scout = _nearest_stop(machine, stops, tick, backwards, max_ticks), self.lockstep()
        if found is None or found < scout.lowered.ticks:
            return Steps([], None)
        steps = _step_before(scout, lambda lowered: lowered.ticks >= found, _BEFORE)
        return self.around(steps, found, by_instruction=True)

    def to_collection(self, number: int) -> Steps:
        """The frames from where a collection begins."""

        def has_begun(lowered: Machine) -> bool:
            return lowered.collections >= number

        scout = self.lockstep()
        steps = _step_before(scout, has_begun, _SLICE)
        if not has_begun(scout.lowered):
            return Steps([], None)
        return self._film(steps, _Shot(True, lambda frame: True, has_begun))

    def to_line(self, lines: Collection[tuple[str, int]], steps: int, backwards: bool) -> Steps:
        """The frames around the nearest other step in which an instruction at those places runs."""
        assert self.lowered.original
        machine = Machine(Code(self.lowered.original), self.ports(), self.max_heap)
        spans = (item.origin.span for item in machine.code.items)
        stops = [s is not None and (s.source.name, s.line) in lines for s in spans]
        found = _nearest_stop(machine, stops, steps, backwards, self.max_steps)
        return Steps([], None) if found is None else self.around(found, None, False)

    def _film(self, steps: int, shot: _Shot) -> Steps:
        """The frames of a shot, in a run that is watched from that step on."""
        return _Film(self.lockstep(max(0, steps)), self._lowered_lines, shot).run()


def _nearest_stop(
    machine: Machine, stops: list[bool], now: int, backwards: bool, max_steps: int | None
) -> int | None:
    """The steps that a new machine takes to be at a stop: last before `now`, or first after."""
    engine, found = PythonEngine(machine), None
    while machine.pc < machine.code.end and (machine.steps < now if backwards else found is None):
        try:
            steps_left(machine, max_steps)
            if not backwards and machine.steps <= now:
                engine.advance(machine.ticks + now + 1 - machine.steps)
            else:
                found = machine.steps if stops[machine.pc] else found
                step(machine)
        except StopError as stop:
            if not is_trapped(machine, stop):
                break
    return found


def _step_before(scout: Lockstep, reached: Callable[[Machine], bool], stride: int) -> int:
    """Runs in strides until the lowered side has `reached` a place. Returns a step before that."""
    steps = 0
    while scout.result is None and not reached(scout.lowered):
        steps = scout.original.steps
        scout.advance(scout.original.ticks + stride)
    return steps


class _Shot(NamedTuple):
    """A choice of frames from a run."""

    #: Whether each lowered instruction has a frame, and not only each step.
    by_instruction: bool
    #: The frame asked for is the first of which this is true.
    wanted: Callable[[Frame], bool]
    #: The frames begin when this is first true of the lowered machine.
    begins: Callable[[Machine], bool] = lambda lowered: True


class _EnoughError(Exception):
    """The film has all its frames. Raising this ends the run in the middle of a step."""


class _Film:
    """An observer of a lockstep, which takes the frames of one shot."""

    def __init__(self, both: Lockstep, lowered_lines: list[int], shot: _Shot) -> None:
        self._both, self._lines, self._shot = both, lowered_lines, shot
        self._names = (*both.lowered.code.program.registers, "flag")
        self._frames: list[Frame] = []
        self._current: int | None = None
        #: For each machine, the texts and the characters that it had printed at the last look.
        self._printed = {both.original: (0, 0), both.lowered: (0, 0)}
        #: The lowered stack when it could last be read, which is not during a collection.
        self._stack: list[str] = []
        self._look_at_original()

    def run(self) -> Steps:
        """Runs the lockstep to some way past the wanted frame, or to its end."""
        both = self._both
        both.observer = self
        with suppress(_EnoughError):
            self._add_frame(between=False)
            while both.result is None:
                both.advance(both.original.ticks + _SLICE)
            # The last jump of the lowered code is no part of any step.
            if not self._frames or self._frames[-1].between:
                self._look_at_original()
                self._frames.append(self._frame(between=False))
            self._frames[-1] = replace(self._frames[-1], last=True)
        current = len(self._frames) - 1 if self._current is None else self._current
        return Steps(self._frames, current)

    def original_ran(self, pc: int) -> None:
        """The original is shown as it was, until the lowered side has caught up."""

    def lowered_ran(self, pc: int) -> None:
        if self._shot.by_instruction:
            self._add_frame(between=True)

    def window_ended(self) -> None:
        if self._both.original.steps > self._steps:
            self._look_at_original()
            self._add_frame(between=False)

    def _add_frame(self, between: bool) -> None:
        """Takes a frame if the shot has begun, and ends the run once there are enough."""
        if not self._frames and not self._shot.begins(self._both.lowered):
            return
        frames, frame = self._frames, self._frame(between)
        if frames and frames[-1].between and frames[-1].tick == frame.tick:
            frames.pop()  # The instruction that completes a step has the step's frame.
        frames.append(frame)
        if self._current is None and self._shot.wanted(frame):
            self._current = len(frames) - 1
        if self._current is not None and len(frames) > self._current + _AFTER + 1:
            frames.pop()
            raise _EnoughError

    def _characters_printed(self, machine: Machine) -> int:
        parts, characters = self._printed[machine]
        written = machine.ports.written
        self._printed[machine] = len(written), characters + sum(map(len, written[parts:]))
        return self._printed[machine][1]

    def _look_at_original(self) -> None:
        """Notes the original's state, which frames show until the next step is complete."""
        machine = self._both.original
        span = place_of(machine) if machine.pc < machine.code.end else None
        line = span.line if span and span.source.name == machine.code.program.name else None
        registers = {n: brief(machine, machine.cell(n).cell_contents, _SHOWN) for n in self._names}
        stack = [write(value, _SHOWN) for value in machine.stack[: -_STACK_WORDS - 1 : -1]]
        printed, place = self._characters_printed(machine), span and (span.source.name, span.line)
        self._steps = machine.steps
        self._original = Side(line, registers, stack, len(machine.stack), printed, place)

    def _frame(self, between: bool) -> Frame:
        """The lowered side as it stands, beside the original as it was at the last whole step."""
        machine = self._both.lowered
        assert machine.heap
        section = machine.code.section_at(machine.pc)
        values = {name: machine.cell(name).cell_contents for name in self._names}

        def text(value: Value) -> str:
            if section is Section.COLLECTOR:  # The data are in pieces: only addresses make sense.
                return write(value, _SHOWN)
            return brief(machine, value, _SHOWN)

        if section is not Section.COLLECTOR:
            self._stack = list(map(text, machine.heap.stack_words(_STACK_WORDS)))
        line = self._lines[machine.pc] if machine.pc < machine.code.end else None
        registers = {name: text(value) for name, value in values.items()}
        lowered = Side(line, registers, self._stack, None, self._characters_printed(machine))
        own = {name: machine.registers.value(name) for name in _POINTERS if name not in values}
        pointers = {n: str(value) for n, value in (values | own).items() if type(value) is Pointer}
        return Frame(
            step=self._steps,
            tick=machine.ticks,
            between=between,
            last=False,
            section=section.name.lower(),
            collections=machine.collections,
            original=self._original,
            lowered=lowered,
            pointers=pointers,
        )

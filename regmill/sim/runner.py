"""Runs a machine to its end, within its limits, on a chosen engine."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

from regmill.sim.budget import spend
from regmill.sim.faults import StepLimitError, StopError
from regmill.sim.host_memory import fault_for
from regmill.sim.machine import Machine
from regmill.sim.results import is_trapped, place_of
from regmill.syntax.source import Diagnostic

_FIRST_SLICE, _LONGEST_SLICE = 2**14, 2**21
_LONGEST_LATE_SLICE = 2**25
_ORIGINAL_SLICE = 2**20


class Engine(Protocol):
    """A way of running one machine. Every engine gives the same run."""

    def advance(self, until: int) -> None:
        """Runs until `machine.ticks` is exactly `until`, the program ends, or a `StopError`.

        Afterwards the machine's `pc` and counts are up to date. An engine that keeps the registers
        elsewhere sends a trapped error to its handler by itself, and may return there.
        """

    def close(self) -> None:
        """Brings the machine's registers and memory up to date."""


class Leaper(ABC):
    """An engine that can also take a machine to its end in one leap, and not in slices."""

    @abstractmethod
    def leap(
        self, until: int, max_steps: int | None, progress: Callable[[int], object] | None
    ) -> None:
        """Runs to within a few instructions of the end of the run, or else not past `until`."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `diagnostic` says where the machine was."""

    def __init__(self, machine: Machine) -> None:
        self.diagnostic = Diagnostic(f"interrupted after {machine.steps} steps", place_of(machine))
        super().__init__(self.diagnostic.message)


def steps_left(machine: Machine, max_steps: int | None) -> int | None:
    """How many more instructions are sure to be within the limit. Raises if none is.

    Operations written in Scheme are single steps, so what runs inside them has its own limit.
    """
    if max_steps is None:
        return None
    most_inner = _most_inner(max_steps)
    if machine.inner >= most_inner:
        message = f"stopped after {most_inner} instructions inside operations written in Scheme"
        raise StepLimitError(f"{message}; use a larger --max-steps")
    if machine.steps >= max_steps:
        raise StepLimitError(f"stopped after {max_steps} steps; use a larger --max-steps")
    return room_within(max_steps, machine.steps, machine.inner)


def room_within(max_steps: int, steps: int, inner: int) -> int:
    """How many more instructions are sure to be within the limit, for a machine's two counts."""
    return min(max_steps - steps, _most_inner(max_steps) - inner)


def _most_inner(max_steps: int) -> int:
    return max(100 * max_steps, 1_000_000)


def execute(
    machine: Machine,
    engine: Engine,
    max_steps: int | None = None,
    progress: Callable[[int], object] | None = None,
) -> StopError | None:
    """Runs the machine, and gives the fault that stopped it, or None if it ran off its end.

    It runs in slices, whose lengths depend on nothing but the machine. An original's memory is
    checked between them, so every engine meets that limit at the same place.
    """
    original_slice = min(_ORIGINAL_SLICE, max(machine.max_heap // 4, 256))
    longest = _LONGEST_SLICE if machine.lowered else original_slice
    try:
        try:
            while machine.pc < machine.code.end:
                before = machine.ticks
                length = min(max(before, _FIRST_SLICE), longest)
                if machine.lowered:  # Native code loses time at the end of each slice.
                    length = max(length, min(before // 32, _LONGEST_LATE_SLICE))
                try:
                    until = before + min(length, steps_left(machine, max_steps) or length)
                    if isinstance(engine, Leaper):
                        engine.leap(until, max_steps, progress)
                    engine.advance(until)
                except StopError as stop:
                    if not is_trapped(machine, stop):
                        raise
                if not machine.lowered:
                    machine.check_memory()
                spend(machine.ticks - before, machine.contents())
                if progress:
                    progress(machine.steps)
        finally:
            engine.close()
    except StopError as stop:
        return stop
    except MemoryError as failure:
        return fault_for(failure, "; use a smaller --max-heap")
    except KeyboardInterrupt:
        raise Interrupted(machine) from None
    return None

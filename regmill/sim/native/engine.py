"""The engine that runs compiled code where there is any, and decides what to compile next."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sized
from functools import cached_property
from struct import Struct

from regmill.sim.compiled.engine import PythonEngine
from regmill.sim.compiled.tally import Tally
from regmill.sim.faults import StopError
from regmill.sim.machine import Machine
from regmill.sim.native.compilation import LONGEST_PATH, TRACING, Compilation
from regmill.sim.native.host import Host
from regmill.sim.native.layout import Slot
from regmill.sim.native.runtime import UnfitError
from regmill.syntax.data import Value
from regmill.syntax.terms import Term

#: How often an instruction runs before it is worth compiling. With 0, all are from the start.
HOT = 2
# What compiling costs, in steps of the host: each time, and for each instruction.
_FIXED_COST, _INSTRUCTION_COST = 600, 10
# Ctrl-C is noticed only between two calls of compiled code.
_LONGEST_CALL = 2**25
# At the end, larger memories than this are read in place.
_MOST_COPIED = 2**18
_SLOTS = Struct(f"<{len(Slot)}q")


class NativeEngine:
    """An engine for lowered code, which alternates between compiled units and steps of the host.

    Instructions are compiled once the host has spent as much on running them as compiling will
    cost.
    """

    def __init__(
        self, machine: Machine, fallback: PythonEngine, hot: int = HOT, tracing: int = TRACING
    ) -> None:
        self.machine, self.fallback, self.hot = machine, fallback, hot
        #: The instructions left to the host, not counting those that could yet be compiled.
        self.host_steps = 0
        #: Whether linear memory cannot hold the machine, which then goes on in `fallback`.
        self.unfit = False
        self._host: Host | None = None
        self._tracing = tracing
        #: Whether the machine's state is in linear memory at present.
        self._holding = False
        #: The tick at which to ask next whether traces are due.
        self._next_look = 0
        #: What to add to the machine's counts at each stop that has occurred.
        self._tallies: dict[int, Tally] = {}
        #: The pcs that have run often and are waiting to be compiled.
        self._warm: set[int] = set()
        #: How often the host has run each instruction since the last compilation.
        self._runs = Counter[int]()
        #: The host's steps since the last compilation: on code that is not compiled, and on
        #: code that was compiled for other kinds of operand.
        self._interpreted = self._surprised = 0

    @cached_property
    def _compiled(self) -> Compilation:
        assert self._host
        return Compilation(self._host, self._tracing)

    def advance(self, until: int, most_host_steps: float = math.inf) -> None:
        """Runs to tick `until`, to a handler, or until `host_steps` comes to `most_host_steps`."""
        if not self.unfit:
            try:
                self._advance(self._take_machine(), until, most_host_steps)
                return
            except StopError as stop:
                if self._host and self._host.traps(stop):
                    return
                raise
            except UnfitError:
                self.unfit = True
                self.release()
        self.fallback.advance(until)

    def close(self) -> None:
        self.release(_MOST_COPIED)

    def release(self, most_words: int | None = None) -> None:
        """Hands the machine back, so that another engine can go on with it.

        Memories of more than `most_words` in all stay in linear memory, where they can only be
        read.
        """
        if self._holding and self._host:
            self._holding = False
            self._host.hand_back(most_words)

    def value_in(self, register: Term) -> Value:
        """The present value of a register that the code uses, wherever the machine is."""
        if not self._holding or not self._host:
            return self.machine.registers[register].cell_contents
        space = self._host.space
        return space.decode(space.runtime.words[space.layout.registers[register]])

    def _take_machine(self) -> Host:
        """Moves the machine into linear memory. At first, compiles what ran often in Python."""
        first = self._host is None
        host = self._host = self._host or Host(self.machine)
        if not self._holding:
            host.take_over()
            self._holding = True
        if first:
            runs = self.fallback.profile.runs
            self._warm = {pc for pc in range(self.machine.code.end) if runs[pc] >= self.hot}
            self._compile()
        return host

    def _advance(self, host: Host, until: int, most_host_steps: float) -> None:
        machine, runtime, routes = self.machine, host.space.runtime, host.layout.routes
        while machine.ticks < until and machine.pc < machine.code.end:
            if machine.ticks >= self._next_look:
                self._next_look = machine.ticks + machine.ticks // 8 + self._tracing
                self._compiled.add_traces_if_due()
            if not runtime.words[routes + machine.pc]:
                self._step_uncompiled(host, until)
            elif self._run_compiled(host, min(until, machine.ticks + _LONGEST_CALL)):
                if machine.ticks == until or self.host_steps >= most_host_steps:
                    return
                self._step_after_stop(host)

    def _step_after_stop(self, host: Host) -> None:
        """Runs on the host the instruction at which compiled code stopped.

        If that has happened often for operands of a new kind, all the code is compiled again for
        them.
        """
        pc = self.machine.pc
        host.step()
        if pc in host.surprises:
            self._surprised += 1
        else:
            self.host_steps += 1
        if self._surprised > _cost_of_compiling(self._compiled.body):
            self._warm |= self._compiled.body
            self._compile()

    def _run_compiled(self, host: Host, until: int) -> bool:
        """Runs compiled code. True if it came to a stop, and False if to an uncompiled pc."""
        machine, runtime = self.machine, host.space.runtime
        _SLOTS.pack_into(
            runtime.words,
            0,
            *(machine.pc, 0, until, until - machine.ticks),
            *(machine.allocated, machine.copied, machine.collections),
            *(machine.pause_began, machine.longest_pause),
        )
        try:
            runtime.run()
        finally:
            machine.pc, stop, _, fuel, *counts = _SLOTS.unpack_from(runtime.words)
            machine.ticks = until - fuel
            machine.allocated, machine.copied, machine.collections = counts[:3]
            machine.pause_began, machine.longest_pause = counts[3:]
            if stop:
                machine.pc, uncounted = self._compiled.sites[stop]
                if stop not in self._tallies:
                    self._tallies[stop] = Tally.of(machine, uncounted)
                self._tallies[stop].apply(machine)
        return bool(stop)

    def _step_uncompiled(self, host: Host, until: int) -> None:
        """Runs one instruction on the host, and compiles the warm ones if that is due."""
        machine, pc = self.machine, self.machine.pc
        host.step()
        if until - machine.ticks < LONGEST_PATH:
            return  # Compiled code leaves the last few steps, so as not to overshoot.
        self._runs[pc] += 1
        self._interpreted += 1
        if self._runs[pc] >= self.hot:
            self._warm.add(pc)
            if self._interpreted > _cost_of_compiling(self._warm):
                self._compile()

    def _compile(self) -> None:
        """Compiles the warm instructions."""
        self._compiled.add(self._warm)
        self._warm = set()
        self._interpreted = self._surprised = 0
        self._runs.clear()


def _cost_of_compiling(pcs: Sized) -> int:
    return _FIXED_COST + _INSTRUCTION_COST * len(pcs)

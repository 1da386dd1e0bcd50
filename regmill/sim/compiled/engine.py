"""Runs regions where there are any, and the reference engine in between."""

from __future__ import annotations

from collections.abc import Callable

from regmill.sim.compiled.function import site_of
from regmill.sim.compiled.regions import LONGEST_PATH, Profile, RegionWriter, SurpriseError
from regmill.sim.compiled.tally import Tally
from regmill.sim.machine import Machine
from regmill.sim.reference import step

#: How often an instruction is arrived at before it is worth a region.
HOT = 40


class PythonEngine:
    """The `Engine` that compiles hot code to Python functions, called regions."""

    def __init__(self, machine: Machine, hot: int = HOT) -> None:
        self.machine, self.hot = machine, hot
        self.profile = Profile()
        #: By pc, the region that starts there, if there is one.
        self.regions: list[Callable[[], int] | None] = [None] * (machine.code.end + 1)
        self._arrivals = [0] * (machine.code.end + 1)

    def advance(self, until: int) -> None:
        machine = self.machine
        machine.deadline = until - LONGEST_PATH
        while machine.ticks < until and machine.pc < machine.code.end:
            self.proceed(until)

    def close(self) -> None:
        """Does nothing, since regions work on the machine's own registers."""

    def proceed(self, until: int) -> None:
        """Runs at least one instruction: regions as far as they go, or else up to a jump."""
        machine, pc = self.machine, self.machine.pc
        if machine.ticks < machine.deadline:
            self._arrivals[pc] += 1
            if not self.regions[pc] and self._arrivals[pc] > self.hot:
                self.regions[pc] = self.writer(pc).build()
            if self.regions[pc] and self._run_regions():
                return
        self.interpret(until)

    def writer(self, entry: int) -> RegionWriter:
        """The writer of the region that starts at `entry`."""
        return RegionWriter(self.machine, self.profile, entry)

    def interpret(self, until: int) -> None:
        """Steps the reference engine up to a jump or a region, and notes its way."""
        machine = self.machine
        while True:
            pc = machine.pc
            step(machine)
            self.profile.note(machine, pc)
            is_over = machine.ticks >= until or machine.pc == machine.code.end
            if is_over or machine.pc != pc + 1 or self.regions[machine.pc]:
                return

    def dispatch(self) -> None:
        """Runs one region after another, until none starts there or the deadline comes."""
        machine, regions = self.machine, self.regions
        pc, deadline = machine.pc, machine.deadline
        try:
            while (region := regions[pc]) and machine.ticks < deadline:
                pc = region()
        finally:
            machine.pc = pc

    def _run_regions(self) -> bool:
        """Dispatches, and gives False if a region left an instruction to the reference engine."""
        try:
            self.dispatch()
        except BaseException as failure:
            site, inlined = site_of(failure)
            if isinstance(failure, SurpriseError):
                self.profile.surprises[site.pc] += 1
                if not self.profile.expects_integers(site.pc):
                    self.regions[self.machine.pc] = None
            if site:
                self.machine.pc = site.pc
                Tally.of(self.machine, site.uncounted).apply(self.machine)
            if not inlined or not site:
                raise
            return False
        return True

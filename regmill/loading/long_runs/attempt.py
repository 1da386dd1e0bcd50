"""A try at running a stretch in native code, which changes nothing unless it succeeds."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from regmill.loading.linking.live import LiveProgram
from regmill.loading.linking.state import State
from regmill.loading.simulators.runners import Ending, LoweredRunner, Lowerings, Stretch
from regmill.sim.compiled.engine import PythonEngine
from regmill.sim.faults import OutOfMemoryError
from regmill.sim.machine import Machine
from regmill.sim.native.auto import HOST_STEP
from regmill.sim.native.engine import NativeEngine
from regmill.sim.replay import Replay
from regmill.sim.runner import Engine
from regmill.syntax.data import Label, Symbol, Value, Vector, containers
from regmill.syntax.source import RegmillError
from regmill.transform.lowered import Lowered, Section
from regmill.transform.options import Options

#: Python runs the start-up, and then this many instructions, to find the code that runs often.
_WARM_UP = 10_000
#: About how many lowered instructions do the work of one that the Python engine runs.
_EXPANSION = 3
#: How many steps of the host native code may take beyond those that its speed has paid for.
_CREDIT = 20_000
#: For each cell by which the heap has grown, the cost of copying it back, in Python's instructions.
_A_NEW_CELL = 250


class GivenUpError(Exception):
    """Ends an attempt, of which nothing is then copied back."""


class PayingEngine:
    """An engine that runs a lowered machine in native code for as long as that pays.

    It keeps its compiled code from one run of the machine to the next.
    """

    def __init__(self, machine: Machine, must_pay: bool) -> None:
        """Unless it `must_pay`, it goes on however slow it is."""
        self.machine, self._must_pay = machine, must_pay
        self._python = PythonEngine(machine)
        self.native = NativeEngine(machine, self._python)
        #: The tick at which native code takes over, once the start-up is over.
        self._due: int | None = None
        #: What native code has saved in this run, less what its steps on the host have cost.
        self._balance = _CREDIT * HOST_STEP
        #: The size of the heap when native code took over.
        self._first_size = 0

    def advance(self, until: int) -> None:
        machine = self.machine
        while machine.ticks < until and machine.pc < machine.code.end:
            if self._due is None:
                self._python.advance(min(until, machine.ticks + _WARM_UP))
                if machine.code.section_at(machine.pc) is Section.PROGRAM:
                    self._due, self._first_size = machine.ticks + _WARM_UP, self._heap_size()
            elif machine.ticks < self._due:
                self._python.advance(min(until, self._due))
            else:
                self._advance_native(until)

    def close(self) -> None:
        """Brings the machine up to date, and gets ready for its next run."""
        self.native.release()
        self._due, self._balance = None, _CREDIT * HOST_STEP

    def _advance_native(self, until: int) -> None:
        machine, native = self.machine, self.native
        ticks, host_steps = machine.ticks, native.host_steps
        try:
            native.advance(until, host_steps + _CREDIT // 10)
        except OutOfMemoryError:
            native.close()  # Unlike `release`, this leaves a large heap where it is.
            raise
        # The call itself costs as much as a step of the host.
        cost = HOST_STEP * (native.host_steps - host_steps + 1)
        self._balance += (machine.ticks - ticks) // _EXPANSION - cost
        if machine.pc == machine.code.end:  # To run again in Python may beat copying much back.
            self._balance -= _A_NEW_CELL * (self._heap_size() - self._first_size)
        if native.unfit or (self._must_pay and self._balance < 0):
            native.close()
            raise GivenUpError

    def _heap_size(self) -> int:
        size = self.native.value_in(Symbol("heap-size"))
        return size if type(size) is int else 0


#: Makes the engine for one attempt. It must raise `GivenUpError` in place of any error of the
#: machine after which the data are not to be copied back.
MakeEngine = Callable[[PayingEngine], Engine]


class Attempts(LoweredRunner):
    """Runs stretches in native code on behalf of a machine in Python, the `host`.

    The stretches use the host's input, output and random numbers. They get three eighths of its
    memory for the heap, as much for the stack, and a quarter for vectors. So the host would not
    have met its limit in any stretch that succeeds.
    """

    def __init__(self, host: Machine, must_pay: bool, optimize: bool) -> None:
        share = max(1, host.max_heap * 3 // 8)
        options = Options(stack="vector", max_heap=share, optimize=optimize)
        super().__init__(Lowerings(options, frozenset()), self._engine_for, None)
        self._host, self._must_pay = host, must_pay
        self._engines: dict[Lowered, PayingEngine] = {}
        self._make_engine: MakeEngine

    def attempt(
        self,
        live: LiveProgram,
        entry: Label,
        values: Sequence[Value],
        state: State,
        make_engine: MakeEngine,
    ) -> Ending | None:
        """The ending of a stretch, or None if it was given up. `Stretch` explains the operands."""
        host, self._make_engine = self._host, make_engine
        replay = Replay(host.ports)
        ports = replay.begin()
        stretch = Stretch(
            live,
            entry,
            values,
            state,
            depth=len(state.stack),
            random_state=host.random_state,
            trap=None,
            ports=ports,
            max_steps=None,
            is_guarded=False,
        )
        try:
            ending = self.run(stretch)
        except (GivenUpError, RegmillError):  # The second is for code that cannot be lowered.
            ending = None
        if ending is None or ending.final:
            self._engines.clear()
            host.ports = replay.begin(is_last=True)
            return None
        replay.accept(ports)
        host.random_state, host.ends_read = ending.machine.random_state, ending.machine.ends_read
        return ending

    def machine_for(self, lowered: Lowered, stretch: Stretch) -> Machine:
        if lowered not in self._engines:
            made = super().machine_for(lowered, stretch)
            self._engines[lowered] = PayingEngine(made, self._must_pay)
        machine = self._engines[lowered].machine
        machine.reset(stretch.ports)
        machine.ends_read, machine.tests_for_eof = self._host.ends_read, self._host.tests_for_eof
        held = containers(*stretch.values, *stretch.state.stack)
        slots = sum(len(each.items) for each in held if type(each) is Vector)
        machine.room_on_host = self._host.max_heap // 4 - slots
        if machine.room_on_host < 0:
            raise GivenUpError
        return machine

    def _engine_for(self, machine: Machine) -> Engine:
        assert machine.lowered
        return self._make_engine(self._engines[machine.lowered])

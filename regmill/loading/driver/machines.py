"""The machines that a file makes, and their starts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

from regmill.loading.driver.runners import Ending, Runner, Stretch
from regmill.loading.linking.linker import Linker
from regmill.loading.linking.live import LiveLinker
from regmill.loading.linking.state import State
from regmill.scheme.toplevel import TopForm
from regmill.sim.faults import StopError
from regmill.sim.ports import Ports
from regmill.sim.results import RunResult
from regmill.syntax.data import UNASSIGNED, Label, Pair, Sealed, Value
from regmill.syntax.source import Span, did_you_mean, error


@dataclass(eq=False)
class FileMachine:
    """`form` is the top-level form that made it, and `operands` are what `make-machine` got."""

    form: TopForm
    operands: list[Value]
    find_linker: Callable[[FileMachine], Linker]
    counts_pushes: bool
    name: str
    state: State = field(default_factory=State)
    #: How many of its starts are under way. An operation may start the machine that it is in.
    running: int = 0
    #: The same machine as the file's own simulator makes it, once that is needed.
    twin: Value = None

    @cached_property
    def linker(self) -> Linker:
        return self.find_linker(self)

    @cached_property
    def live(self) -> LiveLinker:
        self.linker.main.controller.validate()
        return LiveLinker(self.form.written.source.name, self.linker, self.counts_pushes)

    def check_register(self, name: str) -> None:
        if name != "flag" and name not in (known := self.linker.registers):
            raise error(
                f"the machine has no register {name}", None, did_you_mean(name, known), kind="error"
            )

    def __str__(self) -> str:
        return "#<machine>"


def machine_in(value: Value) -> FileMachine | None:
    """The machine of which this is the procedure that takes messages."""
    held = value.contents.cdr if type(value) is Sealed and type(value.contents) is Pair else None
    return held.car if type(held) is Pair and type(held.car) is FileMachine else None


@dataclass(eq=False)
class Start:
    """`span` is the top-level form in which it was. `verdicts` are the runner's, one a stretch."""

    machine: FileMachine
    span: Span
    #: The registers that had no value when it began.
    unset: frozenset[str] = frozenset()
    #: Only the first start's has its registers. `steps` is None on the file's own simulator.
    result: RunResult | None = None
    status: str = "halted"
    steps: int | None = 0
    output: list[str] = field(default_factory=list)
    verdicts: list[object] = field(default_factory=list)
    #: Whether it wanted to read, and the input has never had anything.
    starved: bool = False
    stop: StopError | None = None
    # What the next stretch goes on from.
    entry: Label | None = None
    hidden: dict[str, Value] = field(default_factory=dict)
    trap: Label | None = None

    def stretch(
        self, runner: Runner, ports: Ports, max_steps: int | None, random_state: int
    ) -> Ending:
        """Runs on to the end, or to a request. The machine and the globals are then up to date."""
        machine, state = self.machine, self.machine.state
        roots = [*state.registers.values(), *state.stack, *self.hidden.values()]
        live = machine.live.program(
            roots, may_recompile=self.entry is None and machine.running == 1
        )
        cells, (request, back, _) = machine.live.cells, machine.live.conventions
        known = self.hidden | machine.live.constants | state.registers | {request: False}
        known |= {register: binding.get() for binding, register in cells.items()}
        values = [known.get(name, UNASSIGNED) for name in live.carried]
        entry, counts = self.entry or machine.live.beginning, (state.pushes, state.max_depth)
        ending = runner.run(
            Stretch(
                live,
                entry,
                values,
                state.stack,
                *counts,
                random_state,
                self.trap,
                ports,
                max_steps,
                state.discarded,
            )
        )
        self.steps = (self.steps or 0) + ending.machine.steps
        self.verdicts.append(ending.verdict)
        self.stop, self.status = ending.stop, ending.stop.status if ending.stop else "halted"
        if ending.final:
            return ending
        self.hidden, self.trap = (
            dict(zip(live.carried, ending.values, strict=True)),
            ending.machine.trap,
        )
        state.registers = {
            name: self.hidden.pop(name) for name in (*live.program.registers, "flag")
        }
        state.stack, state.pushes, state.max_depth = (
            list(ending.stack),
            ending.pushes,
            ending.max_depth,
        )
        state.used, state.discarded = True, ending.discarded
        for binding, register in cells.items():
            binding.value = self.hidden.pop(register)
        self.entry = self.hidden[back] if self.request else None
        return ending

    @property
    def request(self) -> Value:
        """The procedure and operands that the machine is waiting for a call of, or `#f`."""
        request = self.hidden.get(self.machine.live.conventions[0]) if not self.stop else False
        return type(request) is Pair and request

    def answer(self, value: Value) -> None:
        self.hidden[self.machine.live.conventions[2]] = value

    def conclude(self, ending: Ending) -> None:
        """Keeps the result, with the counts and the output of all the stretches."""
        self.result = replace(ending.result(), steps=self.steps or 0, output="".join(self.output))

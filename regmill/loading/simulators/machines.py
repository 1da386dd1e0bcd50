"""The machines that a file makes, and their starts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

from regmill.loading.linking.linker import Linker
from regmill.loading.linking.live import LiveLinker, LiveProgram
from regmill.loading.linking.machine_parts import PartsReader
from regmill.loading.linking.state import State
from regmill.loading.simulators.outcomes import Outcome, Outcomes, Sketch, sketch
from regmill.loading.simulators.runners import Ending, Runner, Stretch
from regmill.scheme.namespaces import Namespace
from regmill.scheme.system import Scheme
from regmill.scheme.toplevel import TopForm
from regmill.scheme.tree import Lambda
from regmill.scheme.values import procedure_of
from regmill.sim.faults import StopError
from regmill.sim.ports import Ports
from regmill.sim.results import RunResult
from regmill.syntax.data import UNASSIGNED, Label, Pair, Sealed, String, Value
from regmill.syntax.program import Item, operation_uses
from regmill.syntax.reader import Node
from regmill.syntax.source import Diagnostic, RegmillError, Span, did_you_mean, error

#: The kinds of error that come of what regmill lacks, and need not be the file's fault.
LACKING = ("undefined-variable", "unsupported", "syntax", "encoding", "file")


class Driver(Protocol):
    """What a simulator needs of the run of the file. `driver.session.Session` explains each."""

    scheme: Scheme
    reader: PartsReader
    runner: Runner
    form: TopForm
    max_steps: int | None
    data_read: int
    machines: list[FileMachine]
    starts: list[Start]
    outcomes: Outcomes | None
    messaged: set[FileMachine]

    def write(self, text: str) -> None: ...
    def ports(self, write: Callable[[str], object]) -> Ports: ...
    def new_machine(self, operands: list[Value]) -> FileMachine: ...
    def starting(self, machine: FileMachine) -> None: ...


@dataclass(eq=False)
class FileMachine:
    """A machine that a running file has made. Its controller is read only when first needed."""

    #: The top-level form that made it.
    form: TopForm
    #: What `make-machine` was given.
    operands: list[Value]
    make_linker: Callable[[FileMachine], Linker]
    #: Whether the file may ask for its stack statistics, which lowered code must then keep.
    is_asked_for_counts: bool = False
    #: How many machines the run had made before it.
    number: int = 0
    #: Whether the file had a simulator of its own by then.
    is_theirs: bool = False
    #: The global variable that its form defined as this machine.
    variable: str | None = None
    #: The variables of the main file.
    main: Namespace | None = None
    state: State = field(default_factory=State)
    #: The number of its first start among the file's.
    first_start: int | None = None
    #: How many of its starts are under way. An operation may start the machine that it is in.
    running: int = 0
    #: The same machine as the file's own simulator makes it, once that is needed.
    twin: Value = None
    #: The error with which that simulator refuses to make it.
    refusal: Diagnostic | None = None
    #: The messages that only its twin has had, each with the form that first sent it.
    messages: dict[str, Span] = field(default_factory=dict)
    #: The report of the first such message that came with code, which no lowering can see.
    hidden_code: Diagnostic | None = None

    @property
    def is_hidden(self) -> bool:
        """Whether the main file means something else by its `variable`, which a module keeps."""
        seen = self.main and self.main.bindings.get(self.variable or "")
        return bool(seen and seen.is_bound and seen is not self.form.binding)

    @cached_property
    def linker(self) -> Linker:
        return self.make_linker(self)

    @cached_property
    def items(self) -> Sequence[Item]:
        """Its controller as the file gave it. That is empty if the operands make no machine."""
        try:
            return self.linker.parts.text.items
        except RegmillError:
            return ()

    @cached_property
    def design(self) -> object:
        """Its controller, and the code of its operations. Machines that agree in both are alike."""
        table = self.linker.parts.table if self.items else {}
        procedures = filter(None, map(procedure_of, table.values()))
        code = [each.node.span if isinstance(each, Lambda) else each.name for each in procedures]
        return *(item.term for item in self.items), *code

    @cached_property
    def template(self) -> frozenset[Node | None]:
        """The places in the files from which its controller comes, whatever was unquoted there."""
        return frozenset(item.origin.node for item in self.items)

    @cached_property
    def live(self) -> LiveLinker:
        """Compiles the machine for running within its file. Raises if it is malformed."""
        controller = self.linker.main.controller
        controller.validate()
        prints_counts = "print-stack-statistics" in operation_uses(controller.items)
        name = self.form.written.source.name
        return LiveLinker(name, self.linker, prints_counts or self.is_asked_for_counts)

    def check_register(self, name: str) -> None:
        """Raises `RegmillError` unless the machine has a register of that name."""
        if name != "flag" and name not in self.linker.registers:
            hint = did_you_mean(name, self.linker.registers)
            raise error(f"the machine has no register {name}", None, hint, kind="error")

    def note_of_messages(self) -> Diagnostic:
        """The note that ours knows nothing of its `messages`, of which it must have had some."""
        names, span = ", ".join(self.messages), next(iter(self.messages.values()))
        message = f"these messages reach only the file's own simulator, and not ours: {names}"
        return Diagnostic(message, span, None, "note", kind="passed-over")

    def sketches(self) -> dict[str, Sketch]:
        """What its registers hold on our simulator, but for those that a lowering has discarded."""
        state, names = self.state, self.linker.registers if self.items else ()
        kept = (name for name in names if name not in state.discarded)
        return {name: sketch(state.registers.get(name, UNASSIGNED)) for name in kept}

    def __str__(self) -> str:
        return "#<machine>"


def machine_in(value: Value) -> FileMachine | None:
    """The machine that a Scheme value is, if it is one.

    To Scheme a machine is a closure of `%machine-object`, whose one variable is the `FileMachine`.
    """
    held = value.contents.cdr if type(value) is Sealed and type(value.contents) is Pair else None
    return held.car if type(held) is Pair and type(held.car) is FileMachine else None


@dataclass(eq=False)
class Start:
    """One call of `start`. It runs in stretches, between which the interpreter serves a request."""

    machine: FileMachine
    #: The top-level form in which it was called.
    span: Span
    #: The registers that had no value when it began.
    unset: frozenset[str] = frozenset()
    #: The depth of the machine's stack when it began, and how much deeper that was at the halt.
    first_depth: int = 0
    left_on_stack: int = 0
    #: This is kept only for the file's first start, and for one that stopped before its end.
    result: RunResult | None = None
    status: str = "halted"
    #: None if the file's own simulator ran it.
    steps: int | None = 0
    output: list[str] = field(default_factory=list)
    #: What it has printed for a string port of the file's, and not yet handed over.
    held_output: list[str] | None = None
    #: What a runner that checks has said of each stretch.
    verdicts: list[object] = field(default_factory=list)
    #: Whether it has tried to read from an input that was empty from the beginning.
    lacked_input: bool = False
    stop: StopError | None = None
    #: The error that ended the form in which it was called.
    fault: Diagnostic | None = None
    #: The label at which the next stretch goes on, while a request is being served.
    entry: Label | None = None
    #: The registers of compiled operations, between two stretches.
    hidden: dict[str, Value] = field(default_factory=dict)
    #: What the waiting operation has saved. It is kept off the stack that the file sees.
    frames: Sequence[Value] = ()
    #: The label that an error jumps to, between two stretches.
    trap: Label | None = None
    #: Whether the file has a handler around it, which would take the machine's error.
    is_guarded: bool = False
    #: Whether the runner has ended the file's run with it, as at a limit or a divergence.
    is_final: bool = False
    #: What it came to, if that is to be compared with a run on the other simulator.
    outcome: Outcome | None = None

    def run_stretch(
        self,
        runner: Runner,
        ports: Ports,
        max_steps: int | None,
        random_state: int,
    ) -> Ending:
        """Runs on to the end, or to a request. The machine and the globals are then up to date."""
        linker, state = self.machine.live, self.machine.state
        roots = [*state.registers.values(), *state.stack, *self.frames, *self.hidden.values()]
        is_only_run = self.entry is None and self.machine.running == 1
        live = linker.program(roots, may_recompile=is_only_run)
        known = self.hidden | linker.constants | state.registers | {linker.request: False}
        known |= {register: binding.get() for binding, register in linker.cells.items()}
        values = [known.get(name, UNASSIGNED) for name in live.carried]
        entry = self.entry or live.beginning
        ending = runner.run(
            Stretch(
                live,
                entry,
                values,
                replace(state, stack=[*state.stack, *self.frames]),
                len(state.stack),
                random_state,
                self.trap,
                ports,
                max_steps,
                self.is_guarded,
                self,
            )
        )
        self.steps = (self.steps or 0) + ending.machine.steps
        self.verdicts.append(ending.verdict)
        self.stop, self.is_final = ending.stop, ending.final
        self.status = ending.stop.status if ending.stop else "halted"
        if not ending.final:
            self._take_state(live, ending)
        return ending

    def _take_state(self, live: LiveProgram, ending: Ending) -> None:
        """Puts what a stretch has left into the machine, the file's variables and this start."""
        linker, values = self.machine.live, dict(zip(live.carried, ending.values, strict=True))
        registers = {name: values.pop(name) for name in (*live.program.registers, "flag")}
        counts = ending.pushes, ending.max_depth
        depth = len(ending.stack) - linker.frames_in(ending.stack)
        stack, self.frames = list(ending.stack[:depth]), ending.stack[depth:]
        self.machine.state = State(registers, stack, *counts, True, ending.discarded)
        for binding, register in linker.cells.items():
            binding.value = values.pop(register)
        self.hidden, self.trap = values, ending.machine.trap
        self.entry = values[linker.way_back] if self.request else None

    @property
    def request(self) -> Value:
        """The procedure and operands that the machine is waiting for a call of, or `#f`."""
        request = None if self.stop else self.hidden.get(self.machine.live.request)
        return request if type(request) is Pair else False

    def answer(self, value: Value) -> None:
        """Gives the machine the value of its request."""
        self.hidden[self.machine.live.answer] = value

    def take_held_output(self) -> String:
        text = "".join(self.held_output or ())
        self.held_output = self.held_output and []
        return String(text)

    def leave(self) -> None:
        """Notes that control has left this start, by its end or by an escape."""
        self.machine.running = max(0, self.machine.running - 1)

    def keep_outcome(self) -> None:
        """Fills in the `outcome`, if it has one, of a start that has halted on our simulator."""
        if not self.outcome:
            return
        self.outcome.registers = self.machine.sketches()
        items = (item for piece in self.machine.linker.pieces for item in piece.controller.items)
        if self.held_output is None and "print-stack-statistics" not in operation_uses(items):
            self.outcome.writes = self.output

    def failed_with(self, fault: Diagnostic | None) -> bool:
        """Whether that very error is the one on which the machine stopped."""
        return self.result is not None and self.result.error is fault

    def keep_result(self, ending: Ending) -> None:
        """Keeps the result, with the counts and the output of all the stretches."""
        self.result = replace(ending.result(), steps=self.steps or 0, output="".join(self.output))

"""Runs one stretch of a machine, as it is written or lowered.

A *stretch* is a part of a start that needs nothing of the interpreter. See `linking.live`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

from regmill.loading.linking.live import LiveProgram
from regmill.loading.linking.state import State
from regmill.sim.code import Code
from regmill.sim.engines import engine_for
from regmill.sim.failures import unwind
from regmill.sim.faults import StopError
from regmill.sim.machine import Machine
from regmill.sim.operations.callables import operations_with
from regmill.sim.pointers import Pointer
from regmill.sim.ports import Ports, is_real_end
from regmill.sim.results import RunResult, result_of
from regmill.sim.runner import Engine, execute
from regmill.syntax.data import NIL, Label, String, Value, Vector, containers, make_list, parts_of
from regmill.syntax.liveness import Liveness, Outside
from regmill.syntax.program import operation_uses
from regmill.syntax.source import Diagnostic
from regmill.syntax.terms import Symbol
from regmill.transform import pipeline
from regmill.transform.conditions.gate import NOT_APPLIED, OWN_MEANING
from regmill.transform.features import features_of_data
from regmill.transform.lowered import Lowered
from regmill.transform.options import Options

#: Stands among the names of registers for the stack's counts, which a lowering may discard too.
STACK_COUNTS = "the stack statistics"
#: Spare cells come in multiples of this, so that few sizes of heap need a lowering.
_ROUNDING = 16


class DiscardedValueError(Exception):
    """The file goes on to use registers whose values the lowering took to be dead."""

    def __init__(self, registers: Iterable[str]) -> None:
        self.registers = frozenset(registers)


@dataclass
class Stretch:
    """All that a runner needs for one stretch."""

    live: LiveProgram
    #: The label at which it begins.
    entry: Label
    #: A value for each of the program's carried registers.
    values: Sequence[Value]
    #: The machine as the stretch before has left it, with its stack and counts.
    state: State
    #: The words of that stack which are the machine's own, and no frames of an operation.
    depth: int
    random_state: int
    #: The label that an error jumps to.
    trap: Label | None
    ports: Ports
    max_steps: int | None
    #: Whether the file has a handler that would take the machine's error.
    is_guarded: bool
    #: The start that it is a part of, if there is one.
    owner: object = None

    def handed(self, pinned: Value = NIL) -> Value:
        """The list from which the program takes its state. `LiveProgram` gives its layout."""
        stack, counts = self.state.stack, (self.state.pushes, self.state.max_depth)
        return make_list([self.entry, *counts, self.depth, *self.values, pinned, *stack])

    def begin(self, machine: Machine, handed: Value) -> None:
        """Sets up a fresh machine to run this stretch."""
        machine.cell(self.live.handed).cell_contents = handed
        machine.pushes, machine.max_depth = self.state.pushes, self.state.max_depth
        machine.random_state, machine.trap = self.random_state, self.trap

    @cached_property
    def overhead(self) -> int:
        """The cells of the list that is handed over, which are not the program's."""
        return len(self.values) + len(self.state.stack) + 5


class Ending(NamedTuple):
    """How a stretch ended, and the state that it left."""

    machine: Machine
    stop: StopError | None
    #: The value of each of the program's carried registers.
    values: Sequence[Value]
    stack: Sequence[Value]
    pushes: int
    max_depth: int
    #: Makes the result, which takes printing every register.
    result: Callable[[], RunResult]
    #: Whether the file cannot go on.
    final: bool = False
    #: What a runner that checks has to say of it.
    verdict: object = None
    #: The registers whose `values` are not to be relied on.
    discarded: frozenset[str] = frozenset()


class Runner(Protocol):
    """A way of running stretches: as written, lowered, or both in lockstep."""

    def run(self, stretch: Stretch) -> Ending: ...


def ending_of(machine: Machine, stretch: Stretch, stop: StopError | None) -> Ending:
    """The ending of a machine that has worked on the file's own data, and not on a copy."""
    values = [machine.cell(name).cell_contents for name in stretch.live.carried]
    counts = machine.pushes, machine.max_depth
    return Ending(
        machine, stop, values, list(machine.stack), *counts, lambda: result_of(machine, stop)
    )


class OriginalRunner:
    """Runs machines as they are written, on the file's own data.

    A machine keeps its engine, and so its compiled paths, from one stretch to the next.
    """

    def __init__(
        self,
        max_heap: int,
        engine: Callable[[Machine], Engine] = lambda machine: engine_for(machine, "auto"),
        progress: Callable[[int], object] | None = None,
    ) -> None:
        self._max_heap, self._engine, self._progress = max_heap, engine, progress
        self._machines: dict[LiveProgram, tuple[Machine, Engine]] = {}

    def run(self, stretch: Stretch) -> Ending:
        live = stretch.live
        if live not in self._machines:
            machine = Machine(Code(live.program), stretch.ports, self._max_heap, live.labels)
            self._machines[live] = machine, self._engine(machine)
        machine, engine = self._machines[live]
        machine.reset(stretch.ports)
        stretch.begin(machine, stretch.handed())
        stop = execute(machine, engine, stretch.max_steps, self._progress)
        if is_real_end(stop):
            machine.ports.end()
        return ending_of(machine, stretch, stop)


class Lowerings:
    """The lowered forms of a file's machines, one for each kind of data that a machine is handed.

    No lowering discards the value of a `watched` register.
    """

    def __init__(self, options: Options, watched: frozenset[str]) -> None:
        self.options, self._watched = options, watched - {STACK_COUNTS}
        self._needed: dict[tuple[LiveProgram, Label], frozenset[str]] = {}
        self._plain: dict[object, Lowered] = {}
        self._sized: dict[object, Lowered] = {}

    @property
    def warnings(self) -> list[Diagnostic]:
        """What the lowerings so far have had to say about the user's rules."""
        found = (warning for each in self._plain.values() for warning in each.warnings)
        return list(
            dict.fromkeys(each for each in found if each.kind in (NOT_APPLIED, OWN_MEANING))
        )

    def spare(self, cells: int) -> int:
        """The cells to add to a heap of fixed size, to make up for some that we use ourselves."""
        return 0 if self.options.grows else -(-cells // _ROUNDING) * _ROUNDING

    def of(self, stretch: Stretch, spare: int) -> Lowered:
        """The lowered program for a stretch, with that many more cells in its heap.

        Raises `DiscardedValueError` if the stretch needs a value that an earlier one lost.
        """
        discarded, program = stretch.state.discarded, stretch.live.program
        if discarded and (needed := discarded & self._needs(stretch)):
            raise DiscardedValueError(needed)
        features = features_of_data(*stretch.values, *stretch.state.stack)
        # Only rules and -O depend on a guard, so without them one lowering serves for both cases.
        is_guarded = stretch.is_guarded and (bool(self.options.rules) or self.options.optimize)
        key = program, features, is_guarded
        if key not in self._plain:
            watched = (*program.watched, *sorted(self._watched))
            self._plain[key] = pipeline.lower(
                replace(program, features=features, watched=watched, is_guarded=is_guarded),
                self.options,
                operations_with(program.callables),
            )
        if (key, spare) not in self._sized:
            options = replace(self.options, heap=self.options.first_size + spare)
            self._sized[key, spare] = (
                pipeline.with_heap(self._plain[key], options) if spare else self._plain[key]
            )
        return self._sized[key, spare]

    def discarded(self, live: LiveProgram, stop: StopError | None) -> frozenset[str]:
        """The registers, and the stack's counts, that the lowered code may have dropped.

        After an error, those that `--result` names may be among them too.
        """
        counts = frozenset(() if live.counts_pushes else [STACK_COUNTS])
        if not self.options.discards_dead_values:
            return counts
        has_halted = not stop or stop.status == "halted"
        results = live.program.results(self.options.results) if has_halted else ()
        return counts | frozenset(live.carried).difference(
            results, live.program.watched, self._watched
        )

    def _needs(self, stretch: Stretch) -> frozenset[str]:
        """The user's registers, and the flag, that are live where the stretch begins; and the
        stack's counts, if its code may print them."""
        live, program = stretch.live, stretch.live.program
        if (live, stretch.entry) not in self._needed:
            results = set(map(Symbol, program.results(self.options.results)))
            liveness = Liveness(
                program.items, Outside(results.__contains__, entries=program.entries)
            )
            labels = (live.labels.get(term) for term, _ in program.items)
            at = next(at for at, label in enumerate(labels) if label is stretch.entry)
            names = (*program.registers, "flag")
            needed = [name for name in names if liveness.is_live_before(Symbol(name), at)]
            if "print-stack-statistics" in operation_uses(program.items):
                needed.append(STACK_COUNTS)
            self._needed[live, stretch.entry] = frozenset(needed)
        return self._needed[live, stretch.entry]


def without_spare(result: RunResult, spare: int) -> RunResult:
    """A result with the size of heap that the user asked for."""
    return replace(result, heap=result.heap and replace(result.heap, size=result.heap.size - spare))


class LoweredRunner:
    """Runs machines lowered, on a copy of the file's data in vector memory.

    Afterwards the data are copied back into the very objects that they were. For that, all that was
    copied in is pinned by a list, and stays alive until the stretch ends.
    """

    def __init__(
        self,
        lowerings: Lowerings,
        engine: Callable[[Machine], Engine],
        progress: Callable[[int], object] | None,
    ) -> None:
        self._lowerings, self._engine, self._progress = lowerings, engine, progress
        self._codes: dict[Lowered, Code] = {}

    def machine_for(self, lowered: Lowered, stretch: Stretch) -> Machine:
        """A fresh machine for the lowered program of a stretch."""
        if lowered not in self._codes:
            self._codes[lowered] = Code(lowered)
        most_pairs = self._lowerings.options.most_pairs
        return Machine(self._codes[lowered], stretch.ports, most_pairs, stretch.live.labels)

    def run(self, stretch: Stretch) -> Ending:
        live, roots = stretch.live, [*stretch.values, *stretch.state.stack]
        shared: list[Value] = list(containers(*roots))
        parts = [*roots, *(part for each in shared for part in parts_of(each))]
        shared += dict.fromkeys(part for part in parts if type(part) is String and not part.fixed)
        spare = self._lowerings.spare(stretch.overhead + 2 * len(shared))
        lowered = self._lowerings.of(stretch, spare)
        machine = self.machine_for(lowered, stretch)
        stretch.begin(machine, stretch.handed(make_list(shared)))
        stop = execute(machine, self._engine(machine), stretch.max_steps, self._progress)
        final = stop is not None and stop.status not in ("halted", "error")
        if stop and stop.status == "error":
            unwind(machine)
        discarded = self._lowerings.discarded(live, stop)
        values, stack = ((), ()) if final else _copied_back(machine, live, shared, discarded)
        pushes = machine.registers.value("stack-pushes") if live.counts_pushes else 0
        deepest = machine.registers.value("stack-deepest") if live.counts_pushes else 0

        def result() -> RunResult:
            return without_spare(result_of(machine, stop), spare)

        return Ending(machine, stop, values, stack, pushes, deepest, result, final, None, discarded)


def _copied_back(
    machine: Machine, live: LiveProgram, shared: Sequence[Value], discarded: frozenset[str]
) -> tuple[Sequence[Value], Sequence[Value]]:
    """The carried registers and the stack as the file's data, with the `shared` objects updated.

    A `discarded` register is not read: it may hold a pointer that a collection has made stale.
    """
    heap, homes = machine.heap, {}
    assert heap
    cell = heap.follow(machine.cell(live.pinned).cell_contents)
    for value in shared:
        if type(cell) is Pointer:
            word, cell = heap.fields(cell)
            homes[word] = value
    for word, value in homes.items():
        if type(word) is String:
            value.text = word.text
        elif type(word) is Vector:
            value.items[:] = [
                homes.get(each, each) if type(each) in (Vector, String) else each
                for each in word.items
            ]
    words = [False if n in discarded else machine.cell(n).cell_contents for n in live.carried]
    stack = heap.stack_words(2**62)[::-1]
    copies = heap.export_all([*words, *stack, *homes], homes=homes)
    return copies[: len(words)], copies[len(words) : len(words) + len(stack)]

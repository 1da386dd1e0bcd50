"""The lockstep: runs a program and its lowering side by side, and finds where they first differ.

The unit of comparison is a *window*: one original instruction, or all that one pattern matched,
with the lowered code that it became. The original runs a window first. Then the lowered side
catches up, through any subroutines and collections, to a place where a window starts. Then the
two are compared: their positions, whether they stopped, what they printed, and their data.
Start-up, which only the lowered side has, is treated as a window before the first. A loop within a
window is run to its end on each side, since a rule may have rotated, unrolled or replaced it.

Between two windows, as long as there is no result, these hold:

- Both sides are at the start of the same window, but for the jumps that `Alignment.in_step` allows.
- They have printed the same text.
- The stack, and every register that is not excused, hold corresponding data. A register is
  *excused* from when a rewrite took it to be dead until the original next sets it.

So the first window that breaks one of them is where the lowering went wrong. If both sides halt, or
both fail alike, in the same window, they are equivalent. `errors` says what it is to fail alike. If
either side meets a limit, nothing is concluded.

A window is run in one of two ways, to the same effect. The plain way, in `_run_window`, is the
definition. On hot paths a fused region runs many windows, and hands over any that it cannot finish.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from regmill.sim.budget import spend
from regmill.sim.compiled.engine import HOT
from regmill.sim.compiled.regions import LONGEST_PATH, Profile
from regmill.sim.faults import RefusalError, StepLimitError, StopError
from regmill.sim.machine import Machine
from regmill.sim.ports import Ports
from regmill.sim.reference import step
from regmill.sim.runner import Interrupted, steps_left
from regmill.syntax.data import Label
from regmill.syntax.instructions import FLAG
from regmill.syntax.terms import Term
from regmill.transform.lowered import Lowered, Section
from regmill.transform.options import DEFAULT_MAX_HEAP
from regmill.verify.diff import report
from regmill.verify.diff.alignment import Alignment, Window
from regmill.verify.diff.assumptions import AssumptionWatch
from regmill.verify.diff.catch_up import PATIENCE, CatchUp, Work
from regmill.verify.diff.correspondence import STACK, Correspondence
from regmill.verify.diff.differences import (
    Difference,
    data_difference,
    outcome_difference,
    text_difference,
)
from regmill.verify.diff.errors import compare_errors
from regmill.verify.diff.fused import Fuser
from regmill.verify.diff.recorder import Observer, Recorder
from regmill.verify.diff.results import DiffResult, DiffStep

#: The original's instructions from one look at the limits to the next: at first, and at most.
_FIRST_SLICE, _SLICE = 2**12, 2**18
#: What a budget is charged for a checked step, a window that is not fused, and beginning a run.
_COST_OF_A_STEP, _COST_OF_A_WINDOW, _COST_OF_A_RUN = 4, 200, 8000
#: A window's instructions from one look at the limits to the next, and the charge for them.
_STINT, _COST_OF_A_STINT = 2**12, 2**17
#: The budget hears of the work after so much of it.
_REPORTED_WORK = 2**18
#: The statuses with which a program ends by itself. Any other is a limit.
_ENDINGS = ("error", "halted")


@dataclass(slots=True)
class _Visit:
    """One run of a window by the original."""

    #: None for start-up.
    window: Window | None
    #: The number of its first step.
    first_step: int
    #: The least depth that the stack has had.
    lowest: int
    #: How many instructions have run, and the pc of the last, if any.
    instructions: int = 0
    last_pc: int = -1


class Lockstep:
    """An original machine and a lowered one, which run together and are compared as they go."""

    def __init__(
        self,
        lowered: Lowered | Alignment,
        ports: Ports,
        *,
        inputs: Mapping[str, Term] | None = None,
        max_steps: int | None = None,
        max_heap: int = DEFAULT_MAX_HEAP,
        show: Callable[[DiffStep], object] | None = None,
        patience: int = PATIENCE,
        hot: int = HOT,
    ) -> None:
        """`show` is given both traces, window by window."""
        self.alignment = both = lowered if isinstance(lowered, Alignment) else Alignment(lowered)
        self.original = Machine(both.original, ports, max_heap, both.labels, inputs)
        self.lowered = Machine(both.lowered, ports.twin(), max_heap, both.labels, inputs)
        self.pairs = Correspondence(self.original, self.lowered)
        self.assumptions = AssumptionWatch(both, self.original)
        #: The last pcs that the original ran, in batches.
        self._trail: deque[tuple[int, ...]] = deque(maxlen=report.RECENT)
        self._catch_up = CatchUp(self.pairs, both, patience, hot)
        self._promises = self._catch_up.promises
        self._fuser = Fuser(self.pairs, both, self._trail, self.assumptions.at, hot)
        #: While there is an observer, nothing is fused, and it is told of every instruction.
        self.observer: Observer | None = None
        if show:
            self.observer = Recorder(self.original, self.lowered, show)
        given = {**both.lowered.program.inputs, **(inputs or {})}
        self._begin(max_steps, sum(term.size for term in given.values()))

    def restart(self, ports: Ports, max_steps: int | None, input_size: int) -> None:
        """Makes both machines as new, for the caller to give inputs of that many cells."""
        self.original.reset(ports)
        self.lowered.reset(ports.twin())
        self._begin(max_steps, input_size)

    def _begin(self, max_steps: int | None, input_size: int) -> None:
        self._max_steps, self._input_size = max_steps, input_size
        #: None until there is a verdict.
        self.result: DiffResult | None = None
        #: Why the original stopped, if it did so before its end.
        self.stop: StopError | None = None
        self._started = False
        #: The visit of a long loop that the original is in the middle of.
        self._open: _Visit | None = None
        # The work so far is the ticks of both sides and the overhead. The budget knows of `_paid`.
        self._overhead, self._paid = _COST_OF_A_RUN, 0
        self._trail.clear()
        self._promises.reset()
        self.pairs.excused.clear()
        self.pairs.excused |= self.alignment.excused
        # The counts at the end of the last window: of the texts printed, collections and cells.
        self._printed = (0, 0)
        self._collections = self._allocated = 0

    @property
    def profile(self) -> Profile:
        """Each instruction of the original that has run, and each way that a jump has gone."""
        return self._fuser.profile

    def run(self, progress: Callable[[int], object] | None = None) -> DiffResult:
        """Runs to a verdict. `progress` is told the number of steps now and then."""
        try:
            while self.result is None:
                self.advance(self.original.ticks + _SLICE, progress)
        except KeyboardInterrupt:
            raise Interrupted(self.original) from None
        return self.result

    def advance(
        self, until: int, progress: Callable[[int], object] | None = None, roughly: bool = False
    ) -> None:
        """Runs to a verdict, or to the end of the window with the original's tick `until`.

        It may stop within a window whose loop goes on for long after that tick.
        If it runs `roughly`, it may pass that tick to the end of a fused region, which is quicker.
        Without a verdict it then tells `progress`, which may raise `StopError` to end the run.
        """
        original, windows = self.original, self.alignment.windows
        latest = until + LONGEST_PATH if roughly else until
        if not self._started:
            self._started = True
            self._finish_window(_Visit(None, 0, 0), windows[0].lowered.start)
        try:
            while not self.result and original.pc < original.code.end and original.ticks < until:
                left = steps_left(original, self._max_steps)
                length = min(left or _SLICE, max(original.ticks, _FIRST_SLICE))
                original.deadline = min(latest, original.ticks + length) - LONGEST_PATH
                is_plain = self.observer or self._open or original.ticks >= original.deadline
                if is_plain or not self._run_fused():
                    self._run_window(windows[original.pc])
                self._overhead += _COST_OF_A_WINDOW
                self._charge_budget(at_least=_REPORTED_WORK)
            if self.result is None and original.pc == original.code.end:
                self._conclude()
            self._charge_budget()
            if progress and self.result is None:
                progress(original.steps)
        except StopError as limit:
            self.result = self.result or report.unfinished(self.pairs, limit)

    def advance_to_step(self, steps: int) -> None:
        """Runs through start-up, and on to a verdict or to the end of the window with that step."""
        self.advance(0)
        while self.result is None and self.original.steps < steps:
            self.advance(self.original.ticks + steps - self.original.steps)

    def cut_short(self) -> DiffResult:
        """The inconclusive result of a run that the caller gives up where it stands."""
        limit = StepLimitError(f"cut short after {self.original.steps} steps")
        return report.unfinished(self.pairs, limit)

    def _charge_budget(self, at_least: int = 0) -> None:
        """Tells the budget of the work done since it last heard, if that is enough."""
        ticks = _COST_OF_A_STEP * self.original.ticks + self.lowered.ticks
        work = ticks + self._overhead - self._paid
        if work >= at_least:
            self._paid += work
            spend(work, self.original.contents())

    def _run_fused(self) -> bool:
        """Runs fused regions. False if the next window is still to be run in the plain way."""
        original, handover = self.original, self._fuser.run()
        self._allocated = original.allocated
        if isinstance(handover, bool):
            return handover
        window = self.alignment.windows[handover.pc]
        first_step = original.steps + original.code.items[handover.pc].origin.inner
        lowest = max(0, len(original.stack) - 1)
        self._finish_window(_Visit(window, first_step, lowest, 1), window.lowered.stop)
        return True

    def _run_window(self, window: Window) -> None:
        """Runs one window in the plain way: the original's instructions, and then the rest.

        A long loop is left open after a stint, for the next call to go on with.
        """
        original, visit = self.original, self._open
        if not visit:
            visit = _Visit(window, original.steps + 1, len(original.stack))
        self._open = None
        try:
            expected = self._run_stint(visit)
        except StopError as stop:
            if stop.status == "error":
                self.assumptions.failed(original.pc)
            self._finish_window(visit, None, stop)
            return
        if expected is None:
            self._open = visit
            self._overhead += _COST_OF_A_STINT
            original.check_memory()
        else:
            self._finish_window(visit, expected)

    def _run_stint(self, visit: _Visit) -> int | None:
        """Runs the original on. If it leaves the window, gives the lowered pc that matches."""
        original, window = self.original, visit.window
        assert window
        for _ in range(_STINT):
            pc = original.pc
            label = self._step_original(visit.last_pc)
            visit.instructions, visit.last_pc = visit.instructions + 1, pc
            visit.lowest = min(visit.lowest, len(original.stack))
            in_call = window.includes_calls and original.code.in_procedure(original.pc)
            if not window.goes_on_at(original.pc) and not in_call:
                start = self.alignment.windows[original.pc].lowered.start
                return self.alignment.label_pcs.get(label, start) if label else start
            if original.pc <= pc:
                steps_left(original, self._max_steps)
        return None

    def _step_original(self, previous: int) -> Label | None:
        """Runs one instruction and notes what it writes. Returns the label if it jumped to one."""
        original, pc = self.original, self.original.pc
        kind, target, name, _ = original.code.instructions[pc]
        operands = [cell.cell_contents for cell in original.step_at(pc).operands]
        if name and (changes := original.code.operations[name].changes):
            self.pairs.changed += changes(*operands)
        if target:
            self.pairs.assigned.add(target)
        self.profile.runs.setdefault(pc, 0)  # An instruction that fails has run too.
        self.assumptions.before(pc, previous)
        step(original)
        self.pairs.excused.discard(target)
        self._trail.append((pc,))
        self.profile.note(original, pc)
        if self.observer:
            self.observer.original_ran(pc)
        branched = kind == "branch" and original.cell("flag").cell_contents is not False
        return operands[0] if branched or kind == "goto" else None

    def _finish_window(
        self, visit: _Visit, expected: int | None, stop: StopError | None = None
    ) -> None:
        """Lets the lowered side catch up with a window that the original has run, and compares.

        The lowered side should come out at the pc `expected`, unless the original met a `stop`.
        """
        self.stop, window = stop, visit.window
        if stop and stop.status not in _ENDINGS:
            self.result = report.unfinished(self.pairs, stop)
            return
        lowered_stop = difference = None
        try:
            work = Work(self._cells_made(window), visit.instructions)
            difference = self._catch_up.run(window, expected, work, self.observer)
        except StopError as fault:
            lowered_stop = fault
        if self.observer:
            self.observer.window_ended()
        if window:
            self.pairs.excused |= window.excused
        if lowered_stop and _says_nothing(lowered_stop):
            if not self._promises.broken:
                self.result = report.unfinished(self.pairs, stop, lowered_stop)
                return
        elif (stop and stop.status) != (lowered_stop and lowered_stop.status):
            difference = outcome_difference(self.pairs, stop, lowered_stop)
        difference = difference or self._compare_output()
        is_seen = False  # Whether a handler sees the data as an error leaves them.
        if not difference and stop and lowered_stop and stop.status == "error":
            difference, is_trapped, is_seen = compare_errors(self.pairs, stop, lowered_stop)
            if is_trapped:
                self.stop = stop = lowered_stop = None
        if not difference and (is_seen or not lowered_stop or lowered_stop.status == "halted"):
            halts = bool(stop) and not is_seen
            difference = self._compare_data(visit.lowest, not window or bool(stop), halts)
        if difference := difference or self._promises.broken:  # Lost data say more than a promise.
            self._diverge(window, visit.first_step, difference, lowered_stop)
        elif stop:
            self.result = report.equivalent(self.pairs, stop, lowered_stop)
        self._collections, self._allocated = self.lowered.collections, self.original.allocated

    def _cells_made(self, window: Window | None) -> int:
        """The cells that the original made in a window, or the most that start-up can make."""
        if window:
            return self.original.allocated - self._allocated
        code = self.lowered.code
        return code.start_of(Section.SUBROUTINES) - code.start_of(Section.DATA) + self._input_size

    def _compare_output(self) -> Difference | None:
        sides = self.original.ports.written, self.lowered.ports.written
        counts = len(sides[0]), len(sides[1])
        if counts == self._printed:
            return None
        ours, theirs = ("".join(side[n:]) for side, n in zip(sides, self._printed, strict=True))
        self._printed = counts
        return None if ours == theirs else text_difference("the output", ours, theirs)

    def _compare_data(self, lowest: int, everything: bool, halts: bool) -> Difference | None:
        """Compares registers, stack and heap; but not the stack, if the original `halts` early."""
        pairs = self.pairs
        pairs.assigned.add(FLAG)
        if pairs.heap.forwarding:
            words = (pairs.registers[name][1].cell_contents for name in pairs.assigned)
            self._promises.check_registers(words)
        collected = self._collections != self.lowered.collections
        root = pairs.compare(lowest, everything or collected)
        return None if not root or (halts and root is STACK) else data_difference(pairs, root)

    def _conclude(self) -> None:
        """Gives the verdict when the original has run off its end."""
        original, end = self.original, self.alignment.windows[-1]
        if self.lowered.pc in end.lowered:
            self._finish_window(_Visit(end, original.steps, len(original.stack)), end.lowered.stop)
            if self.result:
                return
        if difference := self._compare_data(0, everything=True, halts=False):
            last_pcs = self._trail[-1] if self._trail else ()
            window = self.alignment.windows[last_pcs[-1]] if last_pcs else None
            self._diverge(window, original.steps, difference)
            return
        if self.lowered.pc < self.lowered.code.end:  # Its last jump belongs to no window.
            step(self.lowered)
        self.result = report.equivalent(self.pairs)

    def _diverge(
        self,
        window: Window | None,
        step: int,
        difference: Difference,
        lowered_stop: StopError | None = None,
    ) -> None:
        """Sets the result to a divergence, and names the collection if one had a part in it."""
        found = report.divergence(self.pairs, self.alignment, window, step, difference, self._trail)
        collections, in_pause = self.lowered.collections, self.lowered.pause_began >= 0
        if collections != self._collections or (in_pause and collections) or self._promises.broken:
            found = replace(found, collection=collections)
        result = report.unfinished(self.pairs, self.stop, lowered_stop, found)
        self.result = replace(result, assumptions=tuple(self.assumptions.broken.values()))


def _says_nothing(lowered_stop: StopError) -> bool:
    """Whether the lowered side met a limit of its own, which makes it neither right nor wrong."""
    return lowered_stop.status not in _ENDINGS or isinstance(lowered_stop, RefusalError)

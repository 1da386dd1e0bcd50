"""Runs a program and its lowering side by side, and compares them after every window."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import takewhile

from regmill.sim.budget import spend
from regmill.sim.compiled.engine import HOT
from regmill.sim.compiled.function import site_of
from regmill.sim.compiled.regions import LONGEST_PATH, Profile
from regmill.sim.cycles import CycleWatch
from regmill.sim.faults import PatienceError, RefusalError, StepLimitError, StopError
from regmill.sim.heap import Heap
from regmill.sim.machine import Machine
from regmill.sim.ports import Ports
from regmill.sim.reference import step
from regmill.sim.results import diagnose, is_trapped
from regmill.sim.runner import Interrupted, steps_left
from regmill.syntax.data import Label, String
from regmill.syntax.instructions import FLAG
from regmill.syntax.printer import write
from regmill.syntax.source import did_you_mean, error
from regmill.syntax.terms import Term
from regmill.transform.lowered import Lowered, Section
from regmill.transform.options import DEFAULT_MAX_HEAP
from regmill.verify.diff import report
from regmill.verify.diff.alignment import Alignment, Window
from regmill.verify.diff.assumptions import AssumptionWatch
from regmill.verify.diff.correspondence import STACK, Correspondence
from regmill.verify.diff.differences import PROMISE, Difference, describe
from regmill.verify.diff.fused import Fuser, Handover
from regmill.verify.diff.promises import PROMISES, BrokenPromiseError, check_read_barrier
from regmill.verify.diff.recorder import Observer, Recorder
from regmill.verify.diff.results import DiffResult, DiffStep
from regmill.verify.diff.write_tracking import TrackingEngine

#: The lowered instructions that one window may take, beyond what its collections can need.
PATIENCE = 50_000_000
#: After this part of them, and again after all, this many are watched for a cycle.
_FIRST_LOOK, _WATCHED = 50, 100_000
_USUAL_PER_CELL, _PER_CELL = 40, 200
_FIRST_SLICE, _SLICE = 2**12, 2**18
#: What a budget is charged for a checked step, a window that is not fused, and beginning a run.
_COST_OF_A_STEP, _COST_OF_A_WINDOW, _COST_OF_A_RUN = 4, 200, 8000
#: The budget hears of the work after so much of it.
_REPORTED_WORK = 2**18


class Lockstep:
    """`result` is set once there is a verdict. `show` is given both traces, window by window."""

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
        self.alignment = both = lowered if isinstance(lowered, Alignment) else Alignment(lowered)
        self.original = Machine(both.original, ports, max_heap, both.labels, inputs)
        self.lowered = Machine(both.lowered, ports.twin(), max_heap, both.labels, inputs)
        assert self.lowered.heap
        for promise in self.lowered.heap.model.promises:
            if promise not in PROMISES:
                raise error(f"unknown promise {promise}", None, did_you_mean(promise, PROMISES))
        given = {**both.lowered.program.inputs, **(inputs or {})}
        self._input_size = sum(term.size for term in given.values())
        self.pairs = Correspondence(self.original, self.lowered)
        self._max_steps, self._patience, self._hot = max_steps, patience, hot
        self._assigned: set[Term] = set()
        self._engine = TrackingEngine(self.pairs, self.alignment.stops, self._assigned, hot)
        self._trail: deque[tuple[int, ...]] = deque(maxlen=report.RECENT)
        self.assumptions = AssumptionWatch(both, self.original)
        self._fuser = Fuser(self.pairs, self.alignment, self._trail, self.assumptions.at)
        self._regions: list[Callable[[], int | Handover] | None] = [None] * len(
            self.alignment.windows
        )
        self._arrivals = [0] * len(self._regions)
        self.observer: Observer | None = (
            Recorder(self.original, self.lowered, show) if show else None
        )
        self._begin()

    def restart(self, ports: Ports, max_steps: int | None, input_size: int) -> None:
        """Makes both machines as new, for the caller to give inputs of that many cells."""
        self.original.reset(ports)
        self.lowered.reset(ports.twin())
        self._max_steps, self._input_size = max_steps, input_size
        self._trail.clear()
        self._begin()

    def _begin(self) -> None:
        self.result: DiffResult | None = None
        #: Why the original stopped, if it did so before its end.
        self.stop: StopError | None = None
        self._started = False
        # The work so far is the ticks of both sides and the overhead. The budget knows of `_paid`.
        self._overhead, self._paid = _COST_OF_A_RUN, 0
        self.pairs.excused.clear()
        self.pairs.excused |= self.alignment.excused
        # What was so when the two sides last agreed.
        self._outputs = (0, 0)
        self._collections = self._allocated = 0
        self._memories: list[object] = []
        self._phase: object = (0, True)
        self._broken: Difference | None = None

    @property
    def profile(self) -> Profile:
        """Each instruction of the original that has run, and each way that a jump has gone."""
        return self._fuser.profile

    def run(self, progress: Callable[[int], object] | None = None) -> DiffResult:
        try:
            while self.result is None:
                self.advance(self.original.ticks + _SLICE, progress)
        except KeyboardInterrupt:
            raise Interrupted(self.original) from None
        return self.result

    def advance(self, until: int, progress: Callable[[int], object] | None = None) -> None:
        """Goes on to a verdict, or to the end of the window with the original's tick `until`.

        Then it tells `progress`. A caller's own may raise `StopError` to end the run.
        """
        original, windows = self.original, self.alignment.windows
        if not self._started:
            self._started = True
            self._finish(None, windows[0].lowered.start, 0, 0)
        try:
            while (
                self.result is None and original.pc < original.code.end and original.ticks < until
            ):
                left = steps_left(original, self._max_steps)
                length = min(left or _SLICE, max(original.ticks, _FIRST_SLICE))
                original.deadline = min(until, original.ticks + length) - LONGEST_PATH
                if self.observer or original.ticks >= original.deadline or not self._run_fused():
                    self._run_window(windows[original.pc])
                self._overhead += _COST_OF_A_WINDOW
                self._pay(at_least=_REPORTED_WORK)
            if self.result is None and original.pc == original.code.end:
                self._conclude()
            self._pay()
            if progress and self.result is None:
                progress(original.steps)
        except StopError as limit:
            self.result = self.result or report.undecided(self.original, self.lowered, limit, None)

    def _pay(self, at_least: int = 0) -> None:
        ticks = _COST_OF_A_STEP * self.original.ticks + self.lowered.ticks
        work = ticks + self._overhead - self._paid
        if work >= at_least:
            self._paid += work
            spend(work, self.original.contents())

    def cut_short(self) -> DiffResult:
        """The result of a run that is not to go on."""
        limit = StepLimitError(f"cut short after {self.original.steps} steps")
        return report.undecided(self.original, self.lowered, limit, None)

    def advance_to_step(self, steps: int) -> None:
        """Goes through start-up, and on to a verdict or to the end of the window with that step."""
        self.advance(0)
        while self.result is None and self.original.steps < steps:
            self.advance(self.original.ticks + steps - self.original.steps)

    def _run_fused(self) -> bool:
        """Runs compiled windows. False if the next window is still to do the plain way."""
        original, regions, windows = self.original, self._regions, self.alignment.windows
        pc: int | Handover = original.pc
        if self.lowered.pc != windows[original.pc].lowered.start:
            return False  # It is waiting beyond some jumps: see `Alignment.in_step`.
        if not regions[original.pc]:
            self._arrivals[original.pc] += 1
            if self._arrivals[original.pc] <= self._hot or not self._fuser.can_fuse(original.pc):
                return False
            regions[original.pc] = self._fuser.build(original.pc)
        try:
            while (
                type(pc) is int and (region := regions[pc]) and original.ticks < original.deadline
            ):
                pc = region()
        except Exception as failure:
            pc, inlined = site_of(failure)
            if not pc or not (inlined or isinstance(failure, StopError)):
                raise
        self._allocated = original.allocated
        if isinstance(pc, int):
            original.pc, self.lowered.pc = pc, windows[pc].lowered.start
            return True
        window = windows[pc.pc]
        for tally, machine in zip(pc.tallies, (original, self.lowered), strict=True):
            tally.apply(machine)
        self._trail.append(pc.uncounted)
        if pc.lowered_pc is None:
            original.pc, self.lowered.pc = pc.pc, window.lowered.start
            return False
        original.pc, self.lowered.pc = pc.pc + 1, pc.lowered_pc
        self._assigned |= pc.assigned
        first = original.steps + original.code.items[pc.pc].origin.inner
        self._finish(window, window.lowered.stop, max(0, len(original.stack) - 1), first)
        return True

    def _run_window(self, window: Window) -> None:
        original = self.original
        lowest, first = len(original.stack), original.steps + 1
        try:
            while True:
                label = self._step_original()
                lowest = min(lowest, len(original.stack))
                called = window.whole and original.code.in_procedure(original.pc)
                if original.pc not in window.original[1:] and not called:
                    break
                steps_left(original, self._max_steps and self._max_steps + len(window.original))
        except StopError as stop:
            if stop.status == "error":
                self.assumptions.failed(original.pc)
            self._finish(window, None, lowest, first, stop)
        else:
            expected = self.alignment.windows[original.pc].lowered.start
            if label:
                expected = self.alignment.label_pcs.get(label, expected)
            self._finish(window, expected, lowest, first)

    def _step_original(self) -> Label | None:
        """The label that the instruction jumped to, if it did."""
        original, pc = self.original, self.original.pc
        kind, target, name, _ = original.code.instructions[pc]
        operands = [cell.cell_contents for cell in original.step_at(pc).operands]
        if name and (changes := original.code.operations[name].changes):
            self.pairs.changed += changes(*operands)
        if target:
            self._assigned.add(target)
        self.profile.runs.setdefault(pc, 0)  # An instruction that fails has run too.
        self.assumptions.before(pc)
        step(original)
        self.pairs.excused.discard(target)
        self._trail.append((pc,))
        self.profile.note(original, pc)
        if self.observer:
            self.observer.original_ran(pc)
        jumped = kind == "goto" or (
            kind == "branch" and original.cell("flag").cell_contents is not False
        )
        return operands[0] if jumped else None

    def _finish(
        self,
        window: Window | None,
        expected: int | None,
        lowest: int,
        first: int,
        stop: StopError | None = None,
    ) -> None:
        """The original has run a window, or stopped in it. Lets the lowered side catch up."""
        self.stop = stop
        if stop and stop.status not in ("error", "halted"):
            self.result = report.undecided(self.original, self.lowered, stop, None)
            return
        other = difference = None
        try:
            difference = self._catch_up(window, expected)
        except StopError as fault:
            other = fault
        if self.observer:
            self.observer.window_ended()
        if window:
            self.pairs.excused |= window.excused
        if other and (other.status not in ("error", "halted") or isinstance(other, RefusalError)):
            if not self._broken:
                self.result = report.undecided(self.original, self.lowered, stop, other)
                return
        elif (stop and stop.status) != (other and other.status):
            difference = Difference(
                "the outcome",
                self._outcome(stop, self.original),
                self._outcome(other, self.lowered),
            )
        difference = difference or self._compare_output()
        if not difference and stop and other and is_trapped(self.original, stop):
            # The two sides may word an error differently, and the program must not see that.
            is_trapped(self.lowered, other)
            self.lowered.trapped = self.original.trapped
            self.pairs.excused.add(FLAG)
            self.stop = stop = other = None
        if not difference and (not other or other.status == "halted"):
            difference = self._compare_state(
                lowest, everything=not window or bool(stop), halts=bool(stop)
            )
        if difference := difference or self._broken:
            self._diverge(window, first, difference, stop, other)
        elif stop:
            self.result = report.equivalent(self.original, self.lowered, stop, other)
        self._collections, self._allocated = self.lowered.collections, self.original.allocated

    def _catch_up(self, window: Window | None, expected: int | None) -> Difference | None:
        lowered, stops = self.lowered, self.alignment.stops
        inside, whole = (window.lowered, window.whole) if window else (range(1), False)
        # Watching for a cycle is slow, so it waits until any ordinary collection would be over.
        usual = max(self._patience // _FIRST_LOOK, 1000, _USUAL_PER_CELL * len(self.pairs.owner))
        lowered.deadline = lowered.ticks + usual
        extended, watch, watched = False, None, 0
        # A window that was left at its first instruction has not run, though it is expected there.
        busy = lowered.pc in inside
        is_waiting = not busy and lowered.pc != inside.start
        while busy:
            if lowered.ticks < lowered.deadline:
                self._proceed()
            elif watched < min(self._patience, _WATCHED):
                watch, watched = watch or CycleWatch(lowered), watched + 1
                if watch.repeats():
                    found = "never gets back to the next instruction"
                    return Difference("the position", self._place(self.original.pc), found)
                self._proceed(singly=True)
            elif extended:
                raise PatienceError(
                    f"the lowered code of one step ran over {self._patience:,} instructions, "
                    "and may or may not end"
                )
            else:
                extended, watch, watched = True, None, 0
                lowered.deadline += self._patience + self._allowance(window)
            pc = lowered.pc
            busy = pc not in stops or (pc in inside and pc != expected)
            busy = busy or (whole and lowered.code.in_procedure(pc))
        if expected in (None, lowered.pc) or self.alignment.in_step(
            self.original.pc, lowered.pc, is_waiting
        ):
            return None
        windows = self.alignment.windows
        there = next((w for w in windows if lowered.pc < w.lowered.stop), windows[-1])
        places = self._place(self.original.pc), self._place(there.original.start)
        return Difference("the position", *places)

    def _allowance(self, window: Window | None) -> int:
        """The most that the collections and subroutines of one window can need."""
        cells = self.pairs.heap.register("gc-cells")
        size = (cells if type(cells) is int else 0) + len(self.original.stack)
        made = self.original.allocated - self._allocated
        if not window:
            code = self.lowered.code
            made = code.start_of(Section.SUBROUTINES) - code.start_of(Section.DATA)
            made += self._input_size
        return _PER_CELL * (size + made) * (2 + made)

    def _proceed(self, singly: bool = False) -> None:
        lowered, heap = self.lowered, self.pairs.heap
        if self.observer:
            pc = lowered.pc
            self._engine.step()
            self.observer.lowered_ran(pc)
        elif singly:
            self._engine.step()
        else:
            self._engine.proceed(lowered.deadline)
        if lowered.pause_began < 0 and lowered.collections:
            # An incremental collection is checked when it begins and when it is complete.
            complete = not heap.forwarding or heap.register("scan") is heap.register("gc-copy")
            if self._phase != (lowered.collections, complete):
                self._phase = lowered.collections, complete
                for promise in heap.model.promises:
                    self._hold_to(PROMISES[promise])

    def _hold_to(self, promise: Callable[[Heap], None]) -> None:
        """A broken promise is reported at the end of the window, unless lost data say more."""
        try:
            promise(self.pairs.heap)
        except BrokenPromiseError as broken:
            self._broken = self._broken or Difference(PROMISE, *broken.args)

    def _compare_output(self) -> Difference | None:
        sides = self.original.ports.written, self.lowered.ports.written
        if self._outputs == (counts := (len(sides[0]), len(sides[1]))):
            return None
        texts = ["".join(side[done:]) for side, done in zip(sides, self._outputs, strict=True)]
        self._outputs = counts
        if texts[0] == texts[1]:
            return None
        alike = sum(1 for _ in takewhile(bool, map(str.__eq__, *texts)))
        skipped = max(0, alike - 40)
        return Difference("the output", *(write(String(text[skipped:]), 120) for text in texts))

    def _compare_state(
        self, lowest: int, everything: bool, halts: bool = False
    ) -> Difference | None:
        """What is on the stack is no result of a machine that `halts` in the middle of its code."""
        heap = self.pairs.heap
        memories = [heap.register(name) for name in (heap.cars, heap.cdrs, heap.stack)]
        moved = self._collections != self.lowered.collections or any(
            now is not before for now, before in zip(memories, self._memories, strict=False)
        )
        self._memories = memories
        self._assigned.add(FLAG)
        if heap.forwarding:
            words = [self.pairs.registers[name][1].cell_contents for name in self._assigned]
            self._hold_to(lambda heap: check_read_barrier(heap, words))
        agree = not everything and not moved and self.pairs.check(self._assigned, lowest)
        self._assigned.clear()
        root = None if agree else self.pairs.rebuild()
        return describe(self.pairs, root) if root and not (halts and root is STACK) else None

    def _conclude(self) -> None:
        """The original has run off its end, and the lowered side is at its last jump."""
        if difference := self._compare_state(0, everything=True):
            window = (
                self.alignment.windows[self._trail[-1][-1]]
                if self._trail and self._trail[-1]
                else None
            )
            self._diverge(window, self.original.steps, difference, None, None)
            return
        while self.lowered.pc < self.lowered.code.end:
            step(self.lowered)
        self.result = report.equivalent(self.original, self.lowered, None, None)

    def _diverge(
        self,
        window: Window | None,
        step: int,
        difference: Difference,
        stop: StopError | None,
        other: StopError | None,
    ) -> None:
        pausing = self.lowered.pause_began >= 0 and self.lowered.collections > 0
        collected = self._collections != self.lowered.collections or pausing or self._broken
        divergence = report.divergence(
            self.original,
            self.lowered,
            self.alignment,
            window,
            step,
            difference,
            self._trail,
            bool(collected),
        )
        result = report.diverged(self.original, self.lowered, stop, other, divergence)
        self.result = replace(result, assumptions=tuple(self.assumptions.broken.values()))

    def _outcome(self, stop: StopError | None, machine: Machine) -> str:
        if stop is None:
            return "goes on"
        return "halts" if stop.status == "halted" else f"stops: {diagnose(machine, stop).message}"

    def _place(self, pc: int) -> str:
        if pc == self.original.code.end:
            return "at the end"
        node = self.original.code.items[pc].origin.node
        return f"at line {node.span.line}" if node else f"at instruction {pc + 1}"

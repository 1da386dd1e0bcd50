"""Finds the long calls in a file that runs on its own simulator, and has them run in native code.

A *call* here is a call of the simulator's `start`, or else a top-level form, which may run a
machine in some other way. The interpreter cannot hand over a call that is under way. So when one
proves long, the file is run again, and that call goes native from its beginning. A start that
follows a long one, or a series that is growing fast, is taken to be long too.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

from regmill.scheme.shipped import LibrarySource
from regmill.scheme.system import Scheme
from regmill.scheme.toplevel import TopForm
from regmill.scheme.tree import Lambda
from regmill.scheme.values import Procedure, TailCall, procedure_of
from regmill.sim.budget import has_budget
from regmill.sim.engines import may_go_native
from regmill.syntax.data import Value, containers
from regmill.syntax.reader import Node, read_each

if TYPE_CHECKING:
    from regmill.loading.long_runs.calls import NativeCalls

# Costs are counted in the steps that the interpreter would take in the same time.
#: The cost of compiling a simulator to native code.
PATIENCE = 500_000
#: The costs of a native call whose code is compiled, and of copying a pair in and out again.
_A_CALL, _A_PAIR = 30_000, 50
#: The cost of lowering and compiling an instruction.
_AN_INSTRUCTION = 300
#: What it costs native code to print something, beyond what it costs the interpreter.
_A_WRITE = 100
#: About how many times as fast as the interpreter native code is.
_GAIN = 10
#: The most that a start is expected to be longer than the one before, as a factor.
_MOST_GROWTH = 8
#: The procedures of a simulator whose calls the session must hear of.
_NOTED = ("make-machine", "start")


@cache
def _bracket() -> Node:
    """The text of a procedure that makes one which does the work of `begin` and then of `end`."""
    text = "(lambda (begin end) (lambda operands (end (apply begin operands))))"
    return next(read_each(LibrarySource("library/watcher", text)))


class LongCallError(Exception):
    """Ends a run of the file, so that the next can take its last call native."""


class LongCalls:
    """What the runs of one file have found out about its calls."""

    def __init__(self, engine: str) -> None:
        self.engine = engine
        #: The numbers of the calls that have proved long, and of those that must be interpreted.
        self.long: set[int] = set()
        self.given_up: set[int] = set()

    def watcher_for(self, scheme: Scheme) -> Watcher | None:
        """The watcher for one run of the file. None if all its calls must be interpreted.

        A budget, like the limit on steps, counts the interpreter's own steps. And a user's Python
        function must not be called again.
        """
        if has_budget() or scheme.interpreter.is_limited or scheme.callables:
            return None
        return Watcher(scheme, self) if may_go_native(self.engine) else None


class _Call(NamedTuple):
    """A call that the interpreter is making."""

    number: int
    #: The interpreter's steps when it began, and how often the file had printed something.
    began: int
    writes: int
    operands: Sequence[Value]


class Watcher:
    """Decides for each call of one run of a file whether it is interpreted or goes native."""

    def __init__(self, scheme: Scheme, known: LongCalls) -> None:
        self._scheme, self._interpreter, self._known = scheme, scheme.interpreter, known
        self._is_eager = known.engine == "native"
        #: The file's own definition behind each wrapper that does no more than call it.
        self._definitions: dict[Procedure, Value] = {}
        #: The latest call, and whether it is still being interpreted.
        self._call, self._is_open = _Call(0, 0, 0, ()), False
        #: The `_gain` of the last start that has ended, and the steps that native code has saved.
        self._last_start = self._saved = 0
        #: The gain of the next start, if the starts go on growing as the last two have.
        self._next_start = 0
        #: How often the file has printed something.
        self._writes = 0
        #: The pairs of the file at their last count.
        self._pairs = 0
        #: The instructions of all the programs that have been compiled.
        self._compiled = 0
        self._progress, self._interpreter.progress = self._interpreter.progress, self._watch
        ports = self._interpreter.machine.ports
        self._write, ports.write = ports.write, self._counted_write

    def evaluate(self, form: TopForm) -> Value:
        """The value of a top-level form."""
        self._begin(())
        try:
            if self._call.number in self._known.long:
                thunk = Lambda("", form.written, None, False, body=form.expression)
                if (value := self._native(self._interpreter.entry(thunk))) is not None:
                    return value
            return form.evaluate(self._scheme)
        finally:
            self._is_open = False

    def wrapped(self, name: str, definition: Value, wrap: Callable[[Value], Value]) -> Value:
        """The value for a procedure of the file's simulator, which the session has to `wrap`."""
        wrapper = wrap(self._watched(definition) if name == "start" else definition)
        if name not in _NOTED and (procedure := procedure_of(wrapper)):
            self._definitions[procedure] = definition
        return wrapper

    def _watched(self, start: Value) -> Value:
        """A procedure that does what `start` does, by way of `_start` and `_end_start`."""
        scheme, node = self._scheme, _bracket()
        bracket = scheme.evaluate(scheme.expand(node, scheme.library), node)
        functions = partial(self._start, start), self._end_start
        return scheme.apply(bracket, [scheme.host_function("start", f) for f in functions], node)

    def _start(self, start: Value, *operands: Value) -> Value:
        if self._interpreter.is_limited:  # The simulator is only being tried, on the side.
            return TailCall(start, operands)
        self._begin(operands)
        is_long = self._call.number in self._known.long or self._is_likely_long()
        value = self._native(start) if is_long else None
        return TailCall(start, operands) if value is None else value

    def _end_start(self, value: Value) -> Value:
        gain, self._is_open = self._gain(), False
        growth = min(gain // max(self._last_start, 1), _MOST_GROWTH) if self._last_start else 1
        self._last_start, self._next_start = gain, gain * growth
        return value

    def _counted_write(self, text: str) -> None:
        self._writes += 1
        self._write(text)

    def _gain(self) -> int:
        """About how many steps native code would have saved, or has, in the latest call so far."""
        _, began, writes, _ = self._call
        return self._interpreter.steps - began - _A_WRITE * (self._writes - writes)

    def _begin(self, operands: Sequence[Value]) -> None:
        self._call = _Call(self._call.number + 1, self._interpreter.steps, self._writes, operands)
        self._is_open = True

    def _is_likely_long(self) -> bool:
        """Whether to take a start native on the strength of those before it."""
        if self._known.given_up:
            return False
        # The next start may need new code, so the work so far must outweigh all compiling so far.
        # So does the next start alone, with room for error, if the starts are growing fast.
        work = max(self._interpreter.steps, self._next_start // 2)
        is_due = work >= PATIENCE + _AN_INSTRUCTION * self._compiled
        return self._is_eager or (is_due and self._pays_for_copying(self._last_start - _A_CALL))

    def _pays_for_copying(self, steps: int) -> bool:
        """Whether so many steps cost more than copying the data. It counts them only if it must."""
        if steps <= _A_PAIR * self._pairs:
            return False
        bindings = self._scheme.main.bindings.values()
        values = [each.value for each in bindings if each.is_bound]
        self._pairs = len(containers(*self._call.operands, *values))
        return steps > _A_PAIR * self._pairs

    def _native(self, procedure: Value) -> Value | None:
        """The value of the latest call from native code, or None if that was given up."""
        call, self._is_open = self._call, False
        if call.number in self._known.given_up:
            return None
        with self._interpreter.memory_excused():
            value = self._calls.call(procedure, call.operands)
        self._compiled = self._calls.instructions
        if value is None:
            self._known.given_up.add(call.number)
        else:
            steps = self._interpreter.steps - call.began
            self._saved += steps - steps // _GAIN
        return value

    @cached_property
    def _calls(self) -> NativeCalls:
        from regmill.loading.long_runs.calls import NativeCalls

        return NativeCalls(self._scheme, self._definitions, must_pay=not self._is_eager)

    def _watch(self, steps: int) -> None:
        """Ends the run once a call has cost as much as to get back to it, and to compile it."""
        if self._progress:
            self._progress(steps)
        way_back = self._call.began - self._saved
        if self._is_open and self._pays_for_copying(self._gain() - way_back - PATIENCE):
            self._known.long.add(self._call.number)
            raise LongCallError

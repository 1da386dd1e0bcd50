"""Silent runs of a file on its own simulator, which show what probes cannot.

Probes try that simulator on controllers of ours. A *rehearsal* tries it on the file's own machines,
for as long as a small allowance of steps lasts.
"""

from __future__ import annotations

import io
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from operator import is_

from regmill.loading.driver.failures import Failure
from regmill.loading.driver.session import SchemeFile, Session
from regmill.loading.simulators.machines import LACKING, FileMachine, Start
from regmill.loading.simulators.outcomes import Outcomes, contrast
from regmill.loading.simulators.runners import OriginalRunner
from regmill.scheme.toplevel import TopForm
from regmill.scheme.values import procedure_of
from regmill.sim.limits import Limits
from regmill.sim.operations.lists import elements, is_list
from regmill.sim.ports import Ports
from regmill.syntax.data import Pair, Symbol, Value, cons, make_list
from regmill.syntax.source import Diagnostic
from regmill.syntax.terms import Term

#: The steps of the interpreter that a rehearsal may take. An instruction takes about 15.
_ALLOWANCE = 100_000
#: A file whose first start is of a machine with more instructions and labels than this, such as an
#: evaluator, gets no rehearsal. Loading it again would cost more than the allowance.
_MOST_INSTRUCTIONS = 150
#: The output of two runs is compared as far as this many characters.
_MOST_OUTPUT = 100_000
#: Their registers are compared after at most this many starts.
MOST_STARTS = 20


class _EnoughError(Exception):
    """Ends a silent run that has no more to show."""


class _SilentRun(Session):
    """A run on the file's own simulator whose output nobody sees.

    It never waits for input. It gets only the `data_read` that another run has had from `ports`.
    """

    def __init__(self, file: SchemeFile, ports: Ports, limits: Limits, data_read: int) -> None:
        self.record = Outcomes(room=MOST_STARTS)
        self.text = io.StringIO(newline="")
        #: Whether it has stopped for want of more input.
        self.wants_input = False
        again = ports.twin()
        own_ports = Ports(self._until_it_waits(again.data, data_read), self.text.write, again.clock)
        runner, limits = OriginalRunner(file.max_heap), replace(limits, progress=None)
        super().__init__(file, runner, own_ports, limits, on_theirs=True, outcomes=self.record)

    def _until_it_waits(self, data: Iterator[Term | str], count: int) -> Iterator[Term | str]:
        yield from islice(data, count)
        self.wants_input = True
        raise _EnoughError

    def gets_to_the_end(self) -> bool:
        """Runs the file, and says whether it has printed all that it would."""
        try:
            self.run()
        except _EnoughError:
            return False
        return not self.stopped


class _Rehearsal(_SilentRun):
    """A silent run that ends with its allowance, or where the simulator proves incomplete."""

    def __init__(self, file: SchemeFile, ports: Ports, data_read: int) -> None:
        super().__init__(file, ports, Limits(), data_read)
        self.scheme.interpreter.most_steps = _ALLOWANCE
        #: The error of a form that runs a machine, and has come to a name that nothing defines.
        self.gap: Failure | None = None
        self._machines_before = 0
        self.is_whole = self.gets_to_the_end()
        self.output = self.text.getvalue()

    def carry_out(self, form: TopForm) -> Value:
        self._machines_before = len(self.machines)
        return super().carry_out(form)

    def failed(self, failure: Failure, starts: list[Start]) -> None:
        has_used_simulator = starts or len(self.machines) > self._machines_before
        if failure.fault.kind in LACKING and (has_used_simulator or self._is_in_simulator(failure)):
            self.gap = failure
            raise _EnoughError
        super().failed(failure, starts)

    def _is_in_simulator(self, failure: Failure) -> bool:
        """Whether an error may be the simulator's, as after a message. It is not the form's own."""
        span, form = failure.fault.span, failure.form.written.span
        is_in_form = span and span.source is form.source and form.start <= span.start < form.end
        return bool(self.machines) and not is_in_form


class SpotCheck:
    """Holds one run on our simulator to a rehearsal, if ours stands in for the file's own.

    The rehearsal comes before the first start, so that our output can be checked before it is
    shown. It cannot have the input yet. If it needs that, there is another after the run.
    """

    def __init__(self, ours: Session, ports: Ports) -> None:
        """`ports` have the input and the clock from their beginnings."""
        self._ours, self._ports = ours, ports
        self._rehearsal: _Rehearsal | None = None
        #: Whether the run has come to a start of one of their simulator's machines.
        self._is_decided = False
        self._printed = io.StringIO(newline="")

    def before_start(self, machine: FileMachine) -> None:
        """Has the rehearsal, if this is the first start and the file is one that gets it."""
        ours = self._ours
        if self._is_decided or not machine.is_theirs:
            return
        self._is_decided = True
        if not ours.stand_in.is_unnoticed:
            return
        # A user's Python function must not be called again without need.
        if len(machine.items) <= _MOST_INSTRUCTIONS and not ours.file.callables:
            self._rehearsal = _Rehearsal(ours.file, self._ports, ours.data_read)

    def objection_to(self, text: str) -> str | None:
        """Is told of all that ours is about to print. Says how that differs from the rehearsal."""
        at = self._printed.tell()
        if at > _MOST_OUTPUT:
            return None
        self._printed.write(text)
        if not (rehearsal := self._rehearsal):
            return None
        expected = rehearsal.output[at : at + len(text)]
        if text == expected or (text.startswith(expected) and not rehearsal.is_whole):
            return None
        return contrast(self._printed.getvalue(), rehearsal.output)

    def finds_difference(self) -> bool:
        """Whether the run on ours, which is over, has printed or computed something else."""
        rehearsal, ours = self._rehearsal, self._ours
        if not rehearsal or not ours.outcomes:
            return False
        if rehearsal.wants_input and ours.data_read > rehearsal.data_read:
            rehearsal = self._rehearsal = _Rehearsal(ours.file, self._ports, ours.data_read)
        printed, expected = self._printed.getvalue(), rehearsal.output
        if ours.stopped or len(printed) > _MOST_OUTPUT:
            expected = expected[: len(printed)]
        if not rehearsal.is_whole:
            printed = printed[: len(expected)]
        return printed != expected or rehearsal.record.have_other_starts(ours.outcomes)

    def warnings(self) -> list[Diagnostic]:
        """A warning, if ours has finished a form in which their simulator lacks a name."""
        gap = self._rehearsal and self._rehearsal.gap
        if (
            not gap
            or gap.form.written not in self._ours.finished
            or self._ours.stand_in.fills_a_gap
        ):
            return []
        message = f"the file's own simulator fails, so ours stands in: {gap.fault.message}"
        return [replace(gap.fault, message=message, severity="warning", kind="own-simulator")]


class _TraceFinder(_SilentRun):
    """A silent run that ends when something is printed in a start, and not by an operation."""

    is_tracing = False
    #: How many calls of the machines' operations are under way.
    _depth = 0

    def new_machine(self, operands: list[Value]) -> FileMachine:
        return super().new_machine([*map(self._announcing, operands)])

    def _announcing(self, operand: Value) -> Value:
        """An operand of `make-machine`. If it is the table, its operations tell of their calls."""
        rows = elements(operand) if is_list(operand) else []
        if not rows or not all(type(row) is Pair and type(row.car) is Symbol for row in rows):
            return operand
        new_rows = [self._announcing_row(row) for row in rows]
        return operand if all(map(is_, rows, new_rows)) else make_list(new_rows)

    def _announcing_row(self, row: Pair) -> Value:
        if procedure_of(row.cdr):
            return cons(row.car, self._announced(row.cdr))
        if type(row.cdr) is Pair and procedure_of(row.cdr.car):
            return cons(row.car, cons(self._announced(row.cdr.car), row.cdr.cdr))
        return row

    def _announced(self, operation: Value) -> Value:
        scheme = self.scheme
        hooks = [scheme.host_function("hook", partial(self._go_deeper, by)) for by in (1, -1)]
        announced = scheme.library.lookup("%announced").get()
        return scheme.apply(announced, [operation, *hooks], self.form.written)

    def _go_deeper(self, by: int) -> Value:
        self._depth += by
        return False

    def write(self, text: str) -> None:
        if text and self.theirs.is_running and not self._depth:
            self.is_tracing = True
            raise _EnoughError


def is_tracing(theirs: Session, ports: Ports, limits: Limits) -> bool:
    """Whether the file's simulator, in a run like that one, prints things of its own in a start."""
    finder = _TraceFinder(theirs.file, ports, limits, theirs.data_read)
    finder.gets_to_the_end()
    return finder.is_tracing

"""Runs a file to its end, on whichever simulator gives its real result."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

from regmill.loading.driver.interface import Whose
from regmill.loading.driver.machines import Start, machine_in
from regmill.loading.driver.own_simulator import NotTheBooksError
from regmill.loading.driver.runners import DiscardedValueError, OriginalRunner, Runner
from regmill.loading.driver.session import LACKING, Bounds, SchemeFile, Session
from regmill.scheme.toplevel import TopForm
from regmill.sim.ports import Ports
from regmill.sim.results import StartSummary
from regmill.syntax.printer import show
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.syntax.terms import Symbol, head

#: A name with one of these in it may set up or start a machine.
_DRIVING = ("start", "make-machine", "set-register", "assemble", "compile-and-go")
_NO_FAULT_OF_THE_TEXT = (*LACKING, "error", "not-lowerable")


class WholeFile:
    """One run of a file from top to bottom.

    It begins again, without printing anything twice, when it turns out to need the file's own
    simulator, or a value that the lowering discarded. `make_runner` gets the registers whose
    values must be kept. If the runner is `wanted`, it runs the machines even where the file's own
    simulator must give the output.
    """

    #: The session whose output is the file's.
    printing: Session
    #: The session in which the runner ran the machines, or else `printing`.
    session: Session

    def __init__(
        self,
        file: SchemeFile,
        make_runner: Callable[[frozenset[str]], Runner],
        ports: Ports,
        bounds: Bounds,
        wanted: bool,
    ) -> None:
        self.file, self._make_runner, self._ports, self._bounds = file, make_runner, ports, bounds
        self._printed = self._to_skip = 0
        self._watched = frozenset[str]()
        self._notes: list[Diagnostic] = []
        try:
            self.printing = self.session = self._on_runner(Whose.OURS_IF_ALIKE, self._write)
        except NotTheBooksError as why:
            silent = self._on_runner(Whose.OURS, lambda text: None) if wanted else None
            plain = OriginalRunner(bounds.max_heap, progress=bounds.progress)
            self.printing = self._run(plain, Whose.THEIRS, self._write)
            self.session = silent or self.printing
            message = f"the output comes from the file's own simulator, since {why}"
            self._notes.append(Diagnostic(message, None, None, "note", kind="own-simulator"))
        if self._watched:
            names = ", ".join(sorted(self._watched))
            message = f"the file may use {names} after a start, so it was run again with those kept"
            self._notes.append(Diagnostic(message, None, None, "note", kind="kept-register"))
        self._refuse_bad_input(self.printing)

    def _on_runner(self, whose: Whose, write: Callable[[str], object]) -> Session:
        while True:
            try:
                return self._run(self._make_runner(self._watched), whose, write)
            except DiscardedValueError as needed:
                self._watched |= needed.registers

    def _run(self, runner: Runner, whose: Whose, write: Callable[[str], object]) -> Session:
        """Each session gets the same input and the same times, and so prints the same."""
        again, self._to_skip = self._ports.twin(), self._printed
        session = Session(
            self.file, runner, Ports(again.data, write, again.clock), self._bounds, whose
        )
        session.run()
        return session

    def _write(self, text: str) -> None:
        """What an abandoned session has printed is not printed again."""
        skipped = min(len(text), self._to_skip)
        self._to_skip, self._printed = self._to_skip - skipped, self._printed + len(text) - skipped
        self._ports.write(text[skipped:])

    def _refuse_bad_input(self, session: Session) -> None:
        if (failure := session.failure) and failure.fault.kind not in _NO_FAULT_OF_THE_TEXT:
            raise RegmillError(failure.fault, *failure.more)

    @property
    def starts(self) -> list[Start]:
        return self.session.interface.starts

    @property
    def has_printed(self) -> bool:
        return self._printed > 0

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        machines = dict.fromkeys(each.machine for each in self.starts if each.steps is not None)
        found = [w for m in machines for p in m.linker.pieces for w in p.controller.warnings]
        found += [*self.session.notes(), *self._notes]
        return tuple({(each.message, each.span): each for each in found}.values())

    def unknown_results(self, results: Sequence[str]) -> tuple[Diagnostic, ...]:
        """A warning, if no machine that the runner ran has some of these registers."""
        machines = {each.machine for each in self.starts if each.steps is not None}
        known = {name for machine in machines for name in machine.linker.registers}
        unknown = ", ".join(name for name in results if machines and name not in known)
        message = f"--result names {unknown}, but no machine that the file starts has that"
        return (Diagnostic(message, severity="warning", kind="no-register"),) if unknown else ()

    def summaries(self) -> list[StartSummary]:
        return [StartSummary(s.machine.name, s.span.line, s.steps, s.status) for s in self.starts]

    @cached_property
    def ending(self) -> tuple[str, Diagnostic | None]:
        """The status of the file, with what kept it from getting to its end."""
        for session in self.session, self.printing:
            if session.failure:
                fault = session.failure.fault
                if not self.printing.failure and fault.kind == "error":
                    # It is no error of the file's, but of running the file on our machines.
                    why = "this runs only on the file's own simulator, and so cannot be lowered"
                    fault = replace(fault, message=f"{why}: on ours, {fault.message}")
                return "error", fault
            stop = session.stopped.stop if session.stopped else None
            if session.stopped and stop and stop.status != "halted":
                results = (each.result for each in self.starts if each.stop is stop)
                known = next((each.error for each in results if each), None)
                return stop.status, known or session.stopped.diagnostic()
        return "halted", None

    @cached_property
    def doubt(self) -> Diagnostic | None:
        """The first form that was passed over, and that might have set up or started a machine."""
        for session in self.printing, self.session:
            for form, fault, *_ in session.skipped:
                if self._may_drive(form, session):
                    message = (
                        f"{show(form.written.term, 50)} was passed over, "
                        "and it may set up or start a machine"
                    )
                    cause = replace(fault, severity="note")
                    return Diagnostic(
                        message, form.written.span, related=(cause,), kind="passed-over"
                    )
        return None

    def has_more_to_start(self) -> bool:
        """Whether a form after the one at which the file stopped might start a machine."""
        forms, last = self.file.outline.forms, self.session.form
        at = next((at for at, each in enumerate(forms) if each.node is last.written), len(forms))
        later = (last._replace(written=each.node) for each in forms[at + 1 :])
        return any(self._may_drive(each, self.session) for each in later)

    def _may_drive(self, form: TopForm, session: Session) -> bool:
        """To read a register is not to drive a machine."""
        outline = self.file.outline
        known = outline.form_at.get(form.written)
        if known and known.is_procedure:
            return False
        names, todo = set[str](), [form.written.term]
        while todo:
            if type(term := todo.pop()) is Symbol:
                names.add(term.name)
            elif head(term) != "quote":
                todo += term.items[2 if head(term) == "get-register-contents" else 0 :]
        names = outline.reach(names, calls_only=True)
        bindings = filter(None, map(form.namespace.bindings.get, names))
        values = [each.value for each in bindings if each.is_bound]
        twins = {id(each.twin) for each in session.interface.machines if each.twin}
        return any(word in name for name in names for word in _DRIVING) or any(
            machine_in(value) or id(value) in twins for value in values
        )

"""The diff of a machine against a reference, which is another machine or a Scheme procedure.

Either machine may be a compiled listing. One that only defines a procedure says nothing until that
is called. So it gets a caller, and its result is `val`, since all its other registers are the
compiler's own affair.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from regmill.api.request import Request, input_term, takes_input
from regmill.loading.driver.procedures import (
    NO_PROCEDURE,
    Procedure,
    procedure_in,
)
from regmill.syntax.files import FAILED_LOAD
from regmill.syntax.program import Program
from regmill.syntax.source import Diagnostic, RegmillError, error
from regmill.syntax.terms import Symbol
from regmill.verify.against.comparison import compare
from regmill.verify.against.machine_reference import MachineReference
from regmill.verify.against.outcomes import Both
from regmill.verify.against.procedure_reference import ProcedureReference
from regmill.verify.against.reference import Reference
from regmill.verify.against.results import AgainstResult


def compare_with_reference(request: Request) -> AgainstResult:
    """Compares the request's machine with the reference that the request names."""
    mine, theirs = request.as_loaded, reference_of(request)
    if isinstance(theirs, Procedure):
        result = _with_procedure(request, mine, theirs)
    else:
        result = _with_machine(request, mine, theirs)
    return replace(result, warnings=(*request.warnings, *result.warnings))


def reference_of(request: Request) -> Program | Procedure:
    """The procedure that is named, or else the machine of `against`, or else its procedure."""
    if request.against is None:
        return _procedure_of(request)
    other = request.for_reference(request.against)
    if request.procedure is not None:
        return _procedure_of(other)
    try:
        return _machine_of(other, request.machine, request.start)
    except RegmillError as refusal:
        kind = refusal.diagnostics[0].kind
        if kind not in ("no-machine", FAILED_LOAD):
            raise
        try:
            return _procedure_of(other)
        except RegmillError as second:
            # The machine may be in the file that could not be loaded.
            has_nothing = second.diagnostics[0].kind == NO_PROCEDURE
            raise (refusal if kind == FAILED_LOAD and has_nothing else second) from None


def _procedure_of(other: Request) -> Procedure:
    document = other.opened
    if isinstance(document, Program):
        message = f"--procedure needs a Scheme file, and {document.name} is a machine alone"
        raise error(message, kind=NO_PROCEDURE)
    file = other.loader.scheme_file(document)
    procedure = procedure_in(file, other.procedure, other.limits)
    other.warn(*procedure.program.warnings)
    return procedure


def _machine_of(other: Request, machine: str | None, start: int | None) -> Program:
    """The machine of the reference's file. If that needs a choice, it gets the one given."""
    try:
        return other.as_loaded
    except RegmillError as refusal:
        first = refusal.diagnostics[0]
        if first.kind not in ("several-machines", "needs-input"):
            raise
    if first.kind == "several-machines" and (start or machine):
        with suppress(RegmillError):
            program = replace(other, machine=machine, start=start).as_loaded
            choice = f"--start {start}" if start else f"--machine {machine}"
            message = f"{program.name} has several machines, so {choice} chooses there too"
            other.warn(Diagnostic(message, severity="note", kind="guessed"))
            return program
    hint = "the file of --against must have one machine, with its inputs in registers"
    raise RegmillError(replace(first, hint=hint))


def _with_procedure(request: Request, mine: Program, procedure: Procedure) -> AgainstResult:
    """Compares a machine with a procedure. A listing calls its own procedure of that name."""
    if called := mine.with_caller():
        request.warn(*called.warnings)
        name = Symbol(procedure.name)
        chosen = {key: name for key, values in called.choices.items() if name in values}
        mine = replace(called, inputs={**called.inputs, **chosen})
    reference = ProcedureReference(
        mine, procedure, request.pairs or {}, request.options.results, request.inputs or {}
    )
    return _compare(request, mine, reference)


def _with_machine(request: Request, mine: Program, theirs: Program) -> AgainstResult:
    """Compares two machines. Two listings must agree as they are, and then when they are called."""
    results, pairs = request.options.results, request.pairs or {}

    def by_results(mine: Program, theirs: Program) -> AgainstResult:
        return _compare(request, mine, MachineReference(mine, theirs, pairs, results))

    my_caller, their_caller = mine.with_caller(), theirs.with_caller()
    if not my_caller and not their_caller:
        return by_results(mine, theirs)
    called = my_caller or mine, their_caller or theirs
    named = {*(request.inputs or ()), *pairs, *pairs.values()}
    arguments = {*called[0].registers} - {*mine.registers}
    arguments |= {*called[1].registers} - {*theirs.registers}
    is_shared = any(all(takes_input(each, name) for each in called) for name in arguments)
    if not (my_caller and their_caller) and not is_shared and named.isdisjoint(arguments):
        listing = mine if my_caller else theirs
        message = f"{listing.name} is compared as it is, with none of its procedures called"
        hint = f"name its inputs in --set or --pair: {' '.join(sorted(arguments))}"
        request.warn(Diagnostic(message, None, hint if arguments else None, "note", kind="guessed"))
        return by_results(mine, theirs)
    if not results and all("val" in each.registers for each in called):
        results = ("val",)
    if my_caller and their_caller and named.isdisjoint(arguments):
        alone = by_results(mine, theirs)
        if alone.mismatch and alone.mine.status == "halted":
            return alone
    for each in filter(None, (my_caller, their_caller)):
        request.warn(*each.warnings)
    return by_results(*called)


def _compare(request: Request, mine: Program, reference: Reference) -> AgainstResult:
    given = {name: input_term(name, value) for name, value in (request.inputs or {}).items()}
    max_heap = request.options.max_heap
    return compare(Both(mine, reference, given, request.ports(), request.limits, max_heap))

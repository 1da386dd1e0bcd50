"""Changes a controller so that our simulator takes it as the file's own simulator would."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from regmill.loading.controller import Controller
from regmill.loading.simulators.probes import Findings
from regmill.scheme.compiler.assembly import const, op, reg
from regmill.syntax.data import String
from regmill.syntax.instructions import FLAG, try_instruction
from regmill.syntax.printer import show
from regmill.syntax.program import Item, faulty_terms
from regmill.syntax.source import Diagnostic, RegmillError
from regmill.syntax.terms import Term, form, head

#: The kinds of fault that a simulator with more instructions or operations would not find.
UNKNOWN = ("unknown-instruction", "unknown-operation")
#: The kinds of fault that a simulator with another syntax would not find.
_SYNTAX = ("unknown-instruction", "malformed")
_RUN_HINT = "a plain regmill run does the starts of the file on that simulator"


def without_their_operations(controller: Controller, found: Findings) -> Controller:
    """Makes each idle operation of theirs a step that does nothing, and their others unknown."""
    instructions = {term: try_instruction(term) for term, _ in controller.items}
    idle = [
        t for t, each in instructions.items() if each and each.operation in found.idle_operations
    ]
    controller = _with_stand_ins(controller, dict.fromkeys(idle, form("assign", FLAG, reg(FLAG))))
    known = {n: each for n, each in controller.operations.items() if n not in found.operations}
    return replace(controller, operations=known)


def faults_in(controller: Controller) -> dict[Term, Diagnostic]:
    """The instructions that we cannot assemble. One that we do not know gets a hint of a rule."""
    faults = dict(faulty_terms(controller.items, controller.operations))
    for term, fault in faults.items():
        if fault.kind in (*UNKNOWN, *_SYNTAX) and head(term):
            hint = f"if the file's simulator has it, a rule can define it: {_defining_rule(term)}"
            book = [fault.hint] if fault.hint and fault.kind not in UNKNOWN else []
            faults[term] = replace(fault, hint="; ".join([*book, hint]))
    return faults


def with_faults_put_off(controller: Controller, faults: Mapping[Term, Diagnostic]) -> Controller:
    """Makes each fault a warning, and its instruction one that stops the machine when reached."""
    stops = {
        term: form("perform", op("unsupported"), const(String(_in_one_line(fault))))
        for term, fault in faults.items()
    }
    warnings = tuple(replace(each, severity="warning") for each in faults.values())
    return replace(_with_stand_ins(controller, stops), warnings=controller.warnings + warnings)


def with_failure_noted(controller: Controller, found: Findings) -> Controller:
    """Adds a warning if their simulator fails on a probe, and so has not shown what it means."""
    if not found.failures:
        return controller
    kind, fault = next(iter(found.failures.items()))
    message = (
        f"the file's own simulator fails on the book's {kind}, so ours stands in: {fault.message}"
    )
    warning = replace(fault, message=message, severity="warning", kind="own-simulator")
    return replace(controller, warnings=(*controller.warnings, warning))


def other_operands(fault: Diagnostic) -> RegmillError:
    """The error for a machine whose parts only their `make-machine` can read, as `fault` shows."""
    message = f"the file's own make-machine takes other operands than the book's: {fault.message}"
    return RegmillError(replace(fault, message=message, hint=_RUN_HINT, kind="own-simulator"))


def refuse_other_syntax(found: Findings, faults: Mapping[Term, Diagnostic]) -> None:
    """Raises `RegmillError` if their simulator has a syntax in place of the book's (exercise 5.10).

    That is so if it fails on the book's instructions, and takes some that have `faults` to us.
    """
    foreign = [term for term, fault in faults.items() if fault.kind in _SYNTAX]
    if foreign and found.failures:
        fault = faults[foreign[0]]
        message = (
            f"the file's own simulator has a syntax of its own: in the book's, {fault.message}"
        )
        hint = f"{_RUN_HINT}; to lower it, rules can define it: {_defining_rule(foreign[0])}"
        raise RegmillError(replace(fault, message=message, hint=hint, kind="own-simulator"))


def refuse_other_meanings(found: Findings) -> None:
    """Raises `RegmillError` if their simulator gives an instruction a meaning that no rule has."""
    for item in found.other_meanings:
        if not item.origin.rewrite:
            message = f"the file's own simulator means something else by {head(item.term)}"
            hint = f"a rule can say what: {_defining_rule(item.term)}"
            raise RegmillError(item.complaint(message, item.term, hint, kind="own-simulator"))


def _in_one_line(fault: Diagnostic) -> str:
    return f"{fault.message}; {fault.hint}" if fault.hint else fault.message


def _with_stand_ins(controller: Controller, stand_ins: Mapping[Term, Term]) -> Controller:
    """Replaces some instructions. Traces still show each as it was written."""
    items = [
        Item(stand_ins[term], replace(origin, stands_for=term))
        if term in stand_ins
        else Item(term, origin)
        for term, origin in controller.items
    ]
    return replace(controller, items=tuple(items))


def _defining_rule(term: Term) -> str:
    """The outline of a rule that would give an instruction a meaning."""
    names = iter(f"${letter}" for letter in "abcdefghijklmnopqrstuvwxyz")
    parts = [
        show(part) if not at or head(part) == "op" else next(names, "$_")
        for at, part in enumerate(term.items)
    ]
    is_known = try_instruction(term) and "op" not in map(head, term.items)
    clause = " #:define" if is_known else ""
    return f"(rule own-{head(term)} ({' '.join(parts)}){clause} => INSTRUCTION ...)"

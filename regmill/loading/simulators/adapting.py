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
        if fault.kind in UNKNOWN:
            hint = f"if the file's simulator has it, a rule can define it: {_defining_rule(term)}"
            faults[term] = replace(fault, hint=hint)
    return faults


def with_faults_put_off(controller: Controller, faults: Mapping[Term, Diagnostic]) -> Controller:
    """Makes each fault a warning, and its instruction one that stops the machine when reached."""
    stops = {
        term: form("perform", op("unsupported"), const(String(f"{fault.message}; {fault.hint}")))
        for term, fault in faults.items()
    }
    warnings = tuple(replace(each, severity="warning") for each in faults.values())
    return replace(_with_stand_ins(controller, stops), warnings=controller.warnings + warnings)


def refuse_other_meanings(found: Findings) -> None:
    """Raises `RegmillError` if their simulator gives an instruction a meaning that no rule has."""
    for item in found.other_meanings:
        if not item.origin.rewrite:
            message = f"the file's own simulator means something else by {head(item.term)}"
            hint = f"a rule can say what: {_defining_rule(item.term)}"
            raise RegmillError(item.complaint(message, item.term, hint, kind="own-simulator"))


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

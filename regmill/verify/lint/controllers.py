"""What can be told of one controller without running it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import and_, or_
from typing import Any

from regmill.loading.compiled_code import MAKE
from regmill.loading.controller import Loaded
from regmill.syntax.files import FAILED_LOAD, GUESSED_LOAD
from regmill.syntax.flow import Flow, flag_is_input, read_before_set
from regmill.syntax.instructions import FLAG, Instruction
from regmill.syntax.printer import show
from regmill.syntax.program import Arity, Item, faults, operation_uses
from regmill.syntax.source import Diagnostic
from regmill.syntax.terms import Symbol
from regmill.transform.lowered import Lowered

_DEEP = 16  # A stack that may be this deep may be any depth.
_UNSET, _FRESH, _SPENT = 1, 2, 4  # What the flag may be at a place.
#: The kinds of warning that tell how a file was read, and of no fault in its controller.
_OF_THE_FILE = ("passed-over", "guessed", FAILED_LOAD, GUESSED_LOAD)


@dataclass(frozen=True)
class CheckResult:
    """The faults that `check` has found in a controller, and the inputs that it needs."""

    findings: tuple[Diagnostic, ...]
    #: The registers that may be read before anything sets them.
    inputs: tuple[str, ...]
    #: These are about the options or the file, and are no faults of the controller.
    warnings: tuple[Diagnostic, ...] = ()
    #: If the file has several machines: the inputs of each that was checked, by its name.
    machines: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    #: The names of the others.
    unchecked: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return not self.findings

    def to_json(self) -> dict[str, Any]:
        findings = [each.to_json() for each in self.findings]
        document = {"ok": self.ok, "findings": findings, "inputs": list(self.inputs)}
        document["warnings"] = [each.to_json() for each in self.warnings]
        if self.machines:
            document["machines"] = {name: list(each) for name, each in self.machines.items()}
            document["unchecked"] = list(self.unchecked)
        return document


def lint(loaded: Loaded) -> CheckResult:
    """Finds what keeps a controller from being assembled, and what is likely to be a slip."""
    controller = loaded.controller
    items, flow = controller.items, Flow(controller.items)
    errors = list(faults(items, controller.operations))
    found = [*errors, *(controller.warnings if errors else loaded.link().warnings)]
    warnings = tuple(each for each in found if each.kind in _OF_THE_FILE)
    found = [each for each in found if each.kind not in _OF_THE_FILE]
    found += _idle_branches(items, flow, "flag" in controller.inputs or _has_second_entry(flow))
    found += _empty_restores(items, flow)
    # Code that only a misspelt label or a malformed jump leads to would seem unreachable.
    if all(each.kind in ("unknown-operation", "operand-count") for each in errors):
        found += _unreachable(items, flow)
    found.sort(key=lambda each: (each.span.source.name, each.span.start) if each.span else ("", 0))
    inputs = read_before_set(items)
    names = tuple(name for name in controller.registers if Symbol(name) in inputs)
    names += (FLAG.name,) if flag_is_input(items) else ()
    return CheckResult(tuple(found), names, warnings)


def lint_lowered(lowered: Lowered, operations: Mapping[str, Arity]) -> CheckResult:
    """Checks a lowered file, which is held only to being well-formed."""
    read = read_before_set(lowered.own_items)
    inputs = (name for name in lowered.registers if Symbol(lowered.renamed.get(name, name)) in read)
    return CheckResult(tuple(faults(lowered.items, operations)), tuple(inputs))


def _warning(item: Item, message: str, hint: str | None = None, *, kind: str) -> Diagnostic:
    return Diagnostic(message, item.origin.span, hint, "warning", kind=kind)


def _has_second_entry(flow: Flow) -> bool:
    """Whether the first instruction branches to code that nothing else leads to.

    So the book's evaluator is told by its flag to run compiled code, at `external-entry`.
    """
    first = flow.instructions[0] if flow.end else None
    if not first or first.kind != "branch" or len(flow.successors[0]) != 2:
        return False
    entry = flow.successors[0][1]
    return entry > 1 and not any(entry in following for following in flow.successors[1:])


def _idle_branches(items: Sequence[Item], flow: Flow, flag_is_set: bool) -> Iterator[Diagnostic]:
    """Warns of each branch that no way leads to from a new test."""

    def after(instruction: Instruction, state: int) -> int:
        if instruction.target is FLAG:
            return _FRESH
        return _SPENT if instruction.kind == "branch" else state

    states = flow.forward(_FRESH if flag_is_set else _UNSET, after, or_)
    malformed = [
        at for at, item in enumerate(items) if item.term.items and not flow.instructions[at]
    ]
    for at, instruction in flow.reached(states):
        if instruction.kind == "branch" and not states[at] & _FRESH and at - 1 not in malformed:
            since = "before it" if states[at] & _UNSET else "since the last branch"
            hint = "add a test, or use goto to jump always"
            yield _warning(items[at], f"this branch has no test {since}", hint, kind="idle-branch")


def _empty_restores(items: Sequence[Item], flow: Flow) -> Iterator[Diagnostic]:
    """Finds each `restore` that is sure to find the stack empty."""

    def depth_after(instruction: Instruction, most: int) -> int:
        if instruction.operation == "initialize-stack":
            return 0
        change = {"save": 1, "restore": -1}.get(instruction.kind, 0)
        return most if most == _DEEP else max(0, most + change)

    depths = flow.forward(0, depth_after, max)
    # Up to the first choice there is one way, so there a loop's later rounds are no excuse.
    at, depth, passed = 0, 0, set()
    while at < flow.end and at not in passed and depth < _DEEP:
        passed.add(at)
        depths[at] = min(depth, depths[at])
        depth = depth_after(instruction, depth) if (instruction := flow.instructions[at]) else depth
        at = flow.successors[at][0] if len(flow.successors[at]) == 1 else flow.end
    for at, instruction in flow.reached(depths):
        if instruction.kind == "restore" and not depths[at]:
            yield items[at].complaint(
                "this restore must find the stack empty", items[at].term, kind="empty-stack"
            )


def _unreachable(items: Sequence[Item], flow: Flow) -> Iterator[Diagnostic]:
    """Warns of each run of instructions that nothing leads to."""
    reached = flow.forward(True, lambda _, fact: fact, and_)
    if MAKE in operation_uses(items):  # What runs compiled code may call its procedures.
        reached |= Flow(items, shortcut=True).forward(True, lambda _, fact: fact, and_)
    written = {id(items[at].origin.node) for at, _ in flow.reached(reached)}
    for live, run in groupby(range(flow.end), key=reached.__contains__):
        # What a rule adds to code that is reached is not the user's to remove.
        dead = [items[at] for at in run if flow.instructions[at]]
        dead = [item for item in dead if id(item.origin.node) not in written]
        if dead and not live:
            more = f" and the {len(dead) - 1} after it" if dead[1:] else ""
            yield _warning(
                dead[0],
                f"unreachable: nothing leads to {show(dead[0].term, 60)}{more}",
                kind="unreachable",
            )

"""Exercise 5.11: whether a controller means the same under a simulator's other kind of stack."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from regmill.loading.linking.standalone import standalone
from regmill.loading.simulators.machines import FileMachine
from regmill.sim.code import Code
from regmill.sim.faults import StopError
from regmill.sim.machine import Machine
from regmill.sim.ports import Ports
from regmill.sim.reference import step
from regmill.sim.trails.notes import note
from regmill.syntax.printer import show
from regmill.syntax.source import RegmillError, Span
from regmill.syntax.terms import Term

_MOST_STEPS = 200_000
_DISCIPLINES = {
    "per-register": "keeps a stack for each register",
    "checked": "refuses a restore into another register than the one that was saved",
}


def refuse_other_stack(machine: FileMachine) -> None:
    """Raises `RegmillError` if this start would go otherwise on the stack of the file's simulator.

    The stacks agree for as long as each `restore` finds its own register's value on top. That is
    tried on a copy of the machine, as it now stands.
    """
    discipline = machine.linker.main.controller.other_stack
    if discipline is None:
        return
    copy = Machine(Code(standalone("", machine.linker, machine.state)), Ports(iter(())))
    #: For each depth of the stack, the register that was saved there, and the place of the save.
    saves: dict[int, tuple[Term, Span | None]] = {}
    with suppress(StopError):
        while copy.pc < copy.code.end and copy.ticks < _MOST_STEPS:
            item = copy.code.items[copy.pc]
            kind, target, _, operands = copy.code.instructions[copy.pc]
            is_users_restore = kind == "restore" and not (item.origin.inner or item.origin.rewrite)
            owner, span = saves.get(len(copy.stack) - 1, (target, None))
            if kind == "save" and not item.origin.inner:
                saves[len(copy.stack)] = operands[0].term, item.origin.span
            elif is_users_restore and owner and owner is not target:
                message = (
                    f"this restore takes the value saved from {show(owner)}, "
                    f"but the file's own simulator {_DISCIPLINES[discipline]}"
                )
                hint = f"the shipped rules for that are added by --rules restore-{discipline}"
                refusal = item.complaint(message, item.term, hint, kind="own-simulator")
                saved = note(f"this save had pushed it, from {show(owner)}", span)
                raise RegmillError(replace(refusal, related=(saved,)))
            step(copy)

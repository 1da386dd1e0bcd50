"""Finds trails: of an error, of a register at the halt, and of what is left on the stack."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from regmill.sim.code import Code
from regmill.sim.faults import NotAPairError, StopError
from regmill.sim.machine import Machine
from regmill.sim.operations import State
from regmill.sim.ports import Ports
from regmill.sim.results import brief, diagnose, place_of
from regmill.sim.runner import execute
from regmill.sim.trails import notes
from regmill.sim.trails.blame import blamed_registers, failing_instruction
from regmill.sim.trails.follower import Followed, Follower, NoRerunError, Rerun, follow, refuse_call
from regmill.syntax.source import Diagnostic

_SHOWN = 60
_MOST_OPERANDS = 3
#: An original is taken to need no more steps than this for each instruction of its lowered code.
_MOST_STEPS_PER_TICK = 4
#: A run that has succeeded is made again only if that takes no more work than this.
_MOST_WORK_AFTER_A_HALT = 2_000_000


def rerun_of(fresh: Callable[[], Machine], max_steps: int | None = None) -> Rerun:
    """The rerun on machines from `fresh`, each of which must be new and have the same input.

    Lowered code is not followed, since its stack is not one of saves and restores.
    """

    def rerun(follower: Follower) -> Followed | None:
        machine = fresh()
        if machine.lowered:
            return None
        machine.ports = machine.ports.muted()
        rows = machine.code.operations
        machine.substitute({name: refuse_call for name in rows if State.HOST in rows[name].writes})
        stop = execute(machine, follower.engine_for(machine), max_steps)
        return Followed(machine, stop, follower.ledger)

    return rerun


def rerun_like(
    machine: Machine, ports: Callable[[], Ports], clocks: Callable[[], Iterator[float]]
) -> Rerun:
    """The rerun of a machine that has run on its program's inputs, or of its original.

    `ports` and `clocks` give the input and the times that it had.
    """
    original = machine.lowered.original if machine.lowered else None

    def fresh() -> Machine:
        code = Code(original) if original else machine.code
        return Machine(code, Ports(ports().data, clock=clocks()), machine.max_heap)

    # An original need not stop where its wrongly lowered code has.
    return rerun_of(fresh, _MOST_STEPS_PER_TICK * (machine.ticks + 1))


def with_trail(error: Diagnostic, rerun: Rerun, ticks: int | None = None) -> Diagnostic:
    """A machine's error with its trail added, if the rerun meets the same error.

    `ticks` is the length of the run, which saves time if it is known.
    """
    if error.kind != StopError.kind:
        return error
    try:
        followed = follow(rerun, ticks)
    except NoRerunError as reason:
        trail = [notes.note(f"there is no trail, as {reason}", error.span)]
    else:
        met = followed and error_of(followed)
        is_same = met and (met.message, met.span) == (error.message, error.span)
        trail = error_trail(followed) if followed and is_same else []
    return replace(error, related=(*error.related, *trail))


def error_of(followed: Followed) -> Diagnostic | None:
    """The error on which a rerun has stopped, if it has, without a trail."""
    machine, stop, _ = followed
    return diagnose(machine, stop) if stop and stop.kind == StopError.kind else None


def error_trail(followed: Followed) -> list[Diagnostic]:
    """The trail of the error on which a rerun has stopped."""
    machine, stop, ledger = followed
    span = place_of(machine)
    if not stop or not span:
        return []
    if failing_instruction(machine).kind == "restore":
        if isinstance(stop, NotAPairError) or not ledger.popped:
            return notes.stack_notes(ledger.recent, span)
        # A rule for restore has refused what it found on the stack.
        return notes.value_notes(ledger.popped[-1][0], None, "the value on top", span)
    trail = []
    for name in blamed_registers(machine, stop)[:_MOST_OPERANDS]:
        source = ledger.of_register(machine, name)
        value = brief(machine, machine.registers[name].cell_contents, _SHOWN)
        trail += _joined(notes.value_notes(source, name, value, span), notes.slip_notes(source))
    return trail


def register_trail(name: str, rerun: Rerun) -> tuple[Diagnostic, ...]:
    """The trail of the value that a register holds at the halt, and of the operands it is from."""
    try:
        followed = follow(rerun)
    except NoRerunError as reason:
        return (notes.note(f"there is no trail, as {reason}", None),)
    if not followed or (followed.stop and followed.stop.status != "halted"):
        return ()
    machine, register = followed.machine, followed.machine.symbol_for(name)
    source = followed.ledger.of_register(machine, register)
    value = brief(machine, machine.cell(name).cell_contents, _SHOWN)
    trail = notes.value_notes(source, register, value, place_of(machine))
    return tuple(_joined([*trail, *notes.operand_notes(source)], notes.slip_notes(source)))


def _joined(trail: list[Diagnostic], slip: Sequence[Diagnostic]) -> list[Diagnostic]:
    """The trail and then the notes of a crossed restore, unless the trail has shown that."""
    is_shown = slip and slip[0].span in {each.span for each in trail}
    return trail if is_shown else [*trail, *slip]


def left_on_stack(machine: Machine, stop: StopError | None) -> int:
    """How many values a machine has left on its stack, if it has run off its controller's end.

    One that halts at `exit` or at the end of its input is in the middle of its work.
    """
    if stop:
        return 0
    return len(machine.heap.stack_words(2**62) if machine.heap else machine.stack)


def leftover_note(count: int, rerun: Rerun) -> Diagnostic:
    """The note that `count` values are left on the stack. A short run has their saves too."""
    with suppress(NoRerunError):
        if followed := follow(rerun, most_work=_MOST_WORK_AFTER_A_HALT):
            machine, stop, ledger = followed
            depths = range(left_on_stack(machine, stop))[-count:]
            if len(depths) == count:
                return notes.leftover_note(count, (ledger.of_stack(machine, at) for at in depths))
    return notes.leftover_note(count, ())

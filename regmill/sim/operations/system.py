"""Input, output, errors, the stack's own operations, and the clock."""

from __future__ import annotations

from regmill.sim.faults import (
    EndOfInputError,
    ExitError,
    FailedExitError,
    OperationError,
    RefusalError,
    StopError,
    WrongTypeError,
)
from regmill.sim.operations.numbers import index
from regmill.sim.operations.table import MachineState, operation
from regmill.syntax.convert import to_value
from regmill.syntax.data import EOF, UNSPECIFIED, Label, String, Symbol, Value, containers
from regmill.syntax.printer import display, write

_LONGEST_IRRITANT = 500
#: A machine that has been given the end of its input this often is not heeding it.
MOST_ENDS = 20


def _put(machine: MachineState, text: str) -> Value:
    machine.ports.write(text)
    return UNSPECIFIED


operation("display", "write-string", "write-char", reads_lists=True)(
    lambda machine, value: _put(machine, display(value))
)
operation("write", reads_lists=True)(lambda machine, value: _put(machine, write(value)))
operation("print", reads_lists=True)(lambda machine, value: _put(machine, display(value) + "\n"))
operation("write-to-string", reads_lists=True)(lambda value: String(write(value)))
operation("display-to-string", reads_lists=True)(lambda value: String(display(value)))
operation("newline")(lambda machine: _put(machine, "\n"))
operation("eof-object?")(lambda value: value is EOF)


@operation("read", high_level=True, makes_pairs=True)
def read(machine: MachineState) -> Value:
    """At the end of the input the machine halts, unless its code asks `eof-object?`."""
    datum = next(machine.ports.data, None)
    if datum is None:
        machine.ends_read += 1
        if machine.tests_for_eof and machine.ends_read <= MOST_ENDS:
            return EOF
        raise EndOfInputError
    if isinstance(datum, str):
        raise OperationError(f"failed at {datum}")
    machine.charge(len(containers(value := to_value(datum))))
    return value


@operation("error", reads_lists=True)
def error(*parts: Value) -> Value:
    """A leading string or symbol is the message, and the rest is written after it."""
    words = [
        display(part)
        if not at and type(part) in (String, Symbol)
        else write(part, _LONGEST_IRRITANT)
        for at, part in enumerate(parts)
    ]
    raise StopError(" ".join(words) or "error")


@operation("unsupported")
def unsupported(message: Value) -> Value:
    """Stands where the program needs what regmill lacks, so that no diff vouches for the run."""
    raise RefusalError(display(message))


@operation("exit")
def exit_machine(code: Value = 0) -> Value:
    if code is True or (type(code) is int and code == 0):
        raise ExitError
    raise FailedExitError(f"exit with status {1 if code is False else write(code, 40)}")


@operation("on-error")
def on_error(machine: MachineState, label: Value) -> Value:
    """The next error is a jump to that label. With `#f`, errors stop the machine again."""
    if type(label) is not Label and label is not False:
        raise WrongTypeError(label, "a label")
    machine.trap = label or None
    return UNSPECIFIED


operation("last-error", reads_lists=True)(lambda machine: String(machine.trapped()))


@operation("initialize-stack", high_level=True)
def initialize_stack(machine: MachineState) -> Value:
    machine.stack.clear()
    machine.pushes = machine.max_depth = 0
    return UNSPECIFIED


@operation("set-stack-statistics", high_level=True)
def set_stack_statistics(
    machine: MachineState, pushes: Value, deepest: Value, depth: Value
) -> Value:
    """For a machine that goes on from an earlier start. Lowered code has to be told the depth."""
    machine.pushes, machine.max_depth, _ = index(pushes), index(deepest), index(depth)
    return UNSPECIFIED


@operation("print-stack-statistics", high_level=True)
def print_stack_statistics(machine: MachineState) -> Value:
    return _put(machine, statistics_line(machine.pushes, machine.max_depth))


def statistics_line(pushes: int, max_depth: int) -> str:
    return f"\n(total-pushes = {pushes} maximum-depth = {max_depth})"


@operation("random")
def random(machine: MachineState, bound: Value) -> Value:
    """The same numbers in every run, so that two runs can be compared."""
    if type(bound) not in (int, float) or not bound > 0:
        raise WrongTypeError(bound, "a positive integer or float")
    if type(bound) is int:
        return _random_bits(machine, 32 + bound.bit_length()) % bound
    return bound * ((_random_bits(machine, 64) >> 11) / 2**53)


def _random_bits(machine: MachineState, count: int) -> int:
    """From a linear congruential generator, which `--emit scheme` can write in three lines."""
    words = []
    for _ in range(0, count, 32):
        state = (machine.random_state * 6364136223846793005 + 1442695040888963407) % 2**64
        machine.random_state = state
        words.append((state >> 32).to_bytes(4))
    return int.from_bytes(b"".join(words))


operation("runtime")(lambda machine: next(machine.ports.clock))
operation("real-time")(lambda machine: 1000 * next(machine.ports.clock))

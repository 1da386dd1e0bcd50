"""Input, output, errors, the stack's own operations, random numbers and the clock."""

from __future__ import annotations

from functools import partial

from regmill.sim import faults
from regmill.sim.operations.numbers import index
from regmill.sim.operations.table import MachineState, Spread, State, operation, predicate
from regmill.syntax.convert import to_value
from regmill.syntax.data import EOF, UNSPECIFIED, Label, String, Symbol, Value, containers
from regmill.syntax.printer import display, write

_LONGEST_IRRITANT = 500
#: A machine that has been given the end of its input this often is not heeding it.
MOST_ENDS = 20
_output = partial(operation, writes=State.OUTPUT, never_fails=True, replaced_with="ports")
_printing = partial(_output, reads=State.DATA, reads_lists=True)
_to_string = partial(
    operation,
    reads=State.DATA,
    writes=State.NEW,
    reads_lists=True,
    never_fails=True,
    makes_string=True,
)


def _put(machine: MachineState, text: str) -> Value:
    machine.ports.write(text)
    return UNSPECIFIED


def _display(machine: MachineState, value: Value) -> Value:
    return _put(machine, display(value))


_printing("display write-string")(_display)
# A Scheme program has the library's procedure, which takes only a character.
_printing("write-char", in_scheme=False, replaced_with=None)(_display)
_printing("write")(lambda machine, value: _put(machine, write(value)))
_printing("print")(lambda machine, value: _put(machine, display(value) + "\n"))
_output("newline")(lambda machine: _put(machine, "\n"))
_to_string("write-to-string")(lambda value: String(write(value)))
_to_string("display-to-string")(lambda value: String(display(value)))
predicate("eof-object?")(lambda value: value is EOF)

#: Enters an operation that takes a datum from the input.
reading = partial(operation, writes=State.INPUT | State.NEW, may_halt=True)


@reading("read", high_level=True, makes_pairs=True, replaced_with="ports")
def read(machine: MachineState) -> Value:
    """The next datum of the input. At its end the machine halts, unless it uses `eof-object?`."""
    datum = next(machine.ports.data, None)
    if datum is None:
        machine.ends_read += 1
        if machine.tests_for_eof and machine.ends_read <= MOST_ENDS:
            return EOF
        raise faults.EndOfInputError
    if isinstance(datum, str):
        raise faults.OperationError(f"failed at {datum}")
    value = to_value(datum)
    machine.charge(len(containers(value)))
    return value


_failing = partial(operation, reads=State.DATA, always_fails=True, fails_on_purpose=True)


@_failing("error", spread=Spread.MESSAGE, reads_lists=True, replaced_with="handlers")
def error(*parts: Value) -> Value:
    """Fails. A leading string or symbol is the message, and the rest is written after it."""
    words = [write(part, _LONGEST_IRRITANT) for part in parts]
    if parts and type(parts[0]) in (String, Symbol):
        words[0] = display(parts[0])
    raise faults.StopError(" ".join(words) or "error")


@_failing("unsupported", in_scheme=False)
def unsupported(message: Value) -> Value:
    """Fails where the program needs what regmill lacks, so that no diff vouches for the run."""
    raise faults.RefusalError(display(message))


@operation("exit", reads=State.DATA, reads_lists=True, may_halt=True, fails_on_purpose=True)
def exit_machine(code: Value = 0) -> Value:
    if code is True or (type(code) is int and code == 0):
        raise faults.ExitError
    raise faults.FailedExitError(
        f"exit with status {1 if code is False else write(code, _LONGEST_IRRITANT)}"
    )


_on_handler = partial(operation, in_scheme=False, portable=False)


@_on_handler("on-error", writes=State.HANDLER)
def on_error(machine: MachineState, label: Value) -> Value:
    """Makes the next error a jump to the label. With `#f`, errors stop the machine again."""
    if type(label) is not Label and label is not False:
        raise faults.WrongTypeError(label, "a label", "label?")
    machine.trap = label or None
    return UNSPECIFIED


@_on_handler(
    "last-error", reads=State.HANDLER, writes=State.NEW, makes_string=True, never_fails=True
)
def last_error(machine: MachineState) -> String:
    """The message of the last error that jumped to a handler."""
    return String(machine.trapped)


@operation(
    "initialize-stack", writes=State.STACK | State.STATISTICS, high_level=True, never_fails=True
)
def initialize_stack(machine: MachineState) -> Value:
    machine.stack.clear()
    machine.pushes = machine.max_depth = 0
    return UNSPECIFIED


@operation("set-stack-statistics", writes=State.STATISTICS, high_level=True, in_scheme=False)
def set_stack_statistics(
    machine: MachineState, pushes: Value, deepest: Value, depth: Value
) -> Value:
    """Sets the counts of a machine that goes on from an earlier start.

    Only the rule that lowers this needs `depth`, which is the stack's present depth.
    """
    machine.pushes, machine.max_depth, _ = index(pushes), index(deepest), index(depth)
    return UNSPECIFIED


@operation(
    "print-stack-statistics",
    reads=State.STATISTICS,
    writes=State.OUTPUT,
    high_level=True,
    never_fails=True,
)
def print_stack_statistics(machine: MachineState) -> Value:
    return _put(machine, statistics_line(machine.pushes, machine.max_depth))


def statistics_line(pushes: int, max_depth: int) -> str:
    """What the book's `print-stack-statistics` prints."""
    return f"\n(total-pushes = {pushes} maximum-depth = {max_depth})"


@operation("random", writes=State.RANDOM)
def random(machine: MachineState, bound: Value) -> Value:
    """A number below `bound`. Every run draws the same ones, so that two runs can be compared."""
    if type(bound) not in (int, float) or not bound > 0:
        raise faults.WrongTypeError(bound, "a positive integer or float")
    if type(bound) is int:
        return _random_bits(machine, 32 + bound.bit_length()) % bound
    return bound * ((_random_bits(machine, 64) >> 11) / 2**53)


def _random_bits(machine: MachineState, count: int) -> int:
    """At least `count` bits, from a generator that `--emit scheme` can write in three lines."""
    words = []
    for _ in range(0, count, 32):
        state = (machine.random_state * 6364136223846793005 + 1442695040888963407) % 2**64
        machine.random_state = state
        words.append((state >> 32).to_bytes(4))
    return int.from_bytes(b"".join(words))


_on_clock = partial(operation, writes=State.CLOCK, portable=False)
_on_clock("runtime")(lambda machine: next(machine.ports.clock))
_on_clock("real-time")(lambda machine: 1000 * next(machine.ports.clock))

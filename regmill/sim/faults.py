"""The ways in which an instruction stops the machine."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from regmill.syntax.data import Value

_T = TypeVar("_T")
Show = Callable[[Value], str]
#: These fail on their own operand. Any other list operation may have reached the value from there.
_ON_ONE_PAIR = ("car", "cdr", "set-car!", "set-cdr!")


class StopError(Exception):
    """Raised by an instruction that cannot complete. The machine is still before it."""

    #: The status of the run that it ends.
    status = "error"
    #: The kind of its diagnostic.
    kind = "error"

    def describe(self, operation: str, show: Show) -> str:
        """The message. `operation` is what the user's instruction does; `show` prints a value."""
        return str(self)


class EndOfInputError(StopError):
    """`read` found no more input, which halts the machine."""

    status = "halted"


class ExitError(StopError):
    """The program called `exit` with a status that means success."""

    status = "halted"


class FailedExitError(StopError):
    """The program called `exit` with a status that means failure."""

    kind = "exit"


class OutOfMemoryError(StopError):
    """The program's data or output would pass a limit on size."""

    status = kind = "out-of-memory"


class StackOverflowError(OutOfMemoryError):
    """The vector stack of a lowered program is full, and cannot grow."""

    kind = "stack-overflow"


class StepLimitError(StopError):
    """The run has reached a limit on steps, work or time."""

    status = kind = "step-limit"


class CutShortError(StepLimitError):
    """One side of a diff was still running when the other decided the verdict."""

    kind = "cut-short"


class PatienceError(StepLimitError):
    """One step's lowered code has run for very long, and may or may not end."""

    kind = "long-step"


class RefusalError(StopError):
    """The program is sound, but does what regmill, or its lowered code, cannot."""

    kind = "not-lowerable"


class OperationError(StopError):
    """An operation failed. The argument is the message, less the operation's name at its start."""

    def describe(self, operation: str, show: Show) -> str:
        return f"{operation} {self}"


class WrongTypeError(StopError):
    """An operation was given a value of a kind that it does not take."""

    def __init__(self, value: Value, expected: str, predicate: str | None = None) -> None:
        """`expected` completes the message: "..., which is not a number"."""
        super().__init__(expected)
        self.value = value
        #: The name of an operation that is true of the values that would have done, if one is.
        self.predicate = predicate

    def describe(self, operation: str, show: Show) -> str:
        return f"{operation} of {show(self.value)}, which is not {self}"


def checker(kind: type[_T], expected: str, predicate: str | None = None) -> Callable[[Value], _T]:
    """A function that gives back a value of that type, and raises `WrongTypeError` for others."""

    def checked(value: Value) -> _T:
        if type(value) is not kind:
            raise WrongTypeError(value, expected, predicate)
        return value

    return checked


class NotAPairError(WrongTypeError):
    """A pair was needed. `restore` from an empty stack is this too, as the stack may be a list."""

    def __init__(self, value: Value) -> None:
        super().__init__(value, "a pair", "pair?")

    def describe(self, operation: str, show: Show) -> str:
        if operation == "restore":
            return "restore from an empty stack"
        verb = "of" if operation in _ON_ONE_PAIR else "reached"
        return f"{operation} {verb} {show(self.value)}, which is not a pair"


class AddressError(NotAPairError):
    """A pointer lies outside its memory."""

    def __init__(self, address: int, size: int) -> None:
        super().__init__(address)
        self.size = size

    def describe(self, operation: str, show: Show) -> str:
        if operation == "restore":
            return super().describe(operation, show)
        return f"address {self.value} is outside a memory of {self.size} words"

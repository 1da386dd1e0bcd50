"""The ways in which an instruction stops the machine."""

from __future__ import annotations

from collections.abc import Callable

from regmill.syntax.data import Value

Show = Callable[[Value], str]
_PRIMITIVE = ("car", "cdr", "set-car!", "set-cdr!")


class StopError(Exception):
    """The instruction did not complete. `status` is the run's, and `kind` its diagnostic's."""

    status = kind = "error"

    def describe(self, operation: str, show: Show) -> str:
        """The message. `operation` is what the user's instruction was doing."""
        return str(self)


class EndOfInputError(StopError):
    status = "halted"


class ExitError(StopError):
    status = "halted"


class FailedExitError(StopError):
    kind = "exit"


class OutOfMemoryError(StopError):
    status = kind = "out-of-memory"


class StackOverflowError(OutOfMemoryError):
    kind = "stack-overflow"


class StepLimitError(StopError):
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
    """The message goes on from the operation's name."""

    def describe(self, operation: str, show: Show) -> str:
        return f"{operation} {self}"


class WrongTypeError(StopError):
    def __init__(self, value: Value, expected: str) -> None:
        super().__init__(expected)
        self.value, self.expected = value, expected

    def describe(self, operation: str, show: Show) -> str:
        return f"{operation} of {show(self.value)}, which is not {self}"


class NotAPairError(WrongTypeError):
    def __init__(self, value: Value) -> None:
        super().__init__(value, "a pair")

    def describe(self, operation: str, show: Show) -> str:
        if operation == "restore":
            return "restore from an empty stack"
        verb = "of" if operation in _PRIMITIVE else "reached"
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

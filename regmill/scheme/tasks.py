"""Recursion without Python's stack: a task yields each task that it would have called."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any, TypeAlias, TypeVar

T = TypeVar("T")
Task: TypeAlias = Generator[Any, Any, T]


def finish(task: Task[T]) -> T:
    """The task's result. An exception in any task ends them all."""
    waiting: list[Task[Any]] = [task]
    result: Any = None
    while waiting:
        try:
            waiting.append(waiting[-1].send(result))
            result = None
        except StopIteration as done:
            waiting.pop()
            result = done.value
    final: T = result
    return final

"""Recursion without Python's stack, for walks of data that may be deeply nested.

A *task* is a generator. Where a recursive function would call itself, a task yields another task,
and is sent that one's result.
"""

from __future__ import annotations

from collections.abc import Generator, Iterable
from typing import Any, TypeAlias, TypeVar

T = TypeVar("T")
Task: TypeAlias = Generator[Any, Any, T]


def finish(task: Task[T]) -> T:
    """Runs a task, and returns its result. An exception in any task ends them all."""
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


def results_of(tasks: Iterable[Task[T]]) -> Task[list[T]]:
    """The task that runs some tasks in order, and lists their results."""
    results = []
    for task in tasks:
        results.append((yield task))
    return results

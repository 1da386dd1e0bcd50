"""The processes in which files are diffed: one for each file, with limits on its time and memory.

So a file that takes too much, or that ends its process, costs the others nothing.
"""

from __future__ import annotations

import math
import multiprocessing
import os
import pickle
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import NamedTuple, TypeVar

from regmill.api.budgets import file_budget
from regmill.api.memory_limit import limit_memory
from regmill.sim.faults import OutOfMemoryError, StepLimitError
from regmill.syntax.source import Diagnostic

_T = TypeVar("_T")
#: How long after `--seconds` a file that has not stopped by itself is ended.
_GRACE_SECONDS = 2
#: Without `--seconds`, a file is ended after this much time on the processor. Only one that is
#: stuck in operations of enormous cost, which no count of steps can tell, gets so far.
_STUCK_SECONDS = 180


class Allowance(NamedTuple):
    """What the process of one file may take."""

    seconds: float | None
    megabytes: int


class _Worker(NamedTuple):
    """A process that is doing the job with that number."""

    number: int
    process: multiprocessing.Process
    #: The time at which it is ended.
    deadline: float


def results_of(
    jobs: Sequence[Callable[[], _T]], allowance: Allowance
) -> Iterator[tuple[int, _T | Diagnostic]]:
    """Each job's number as soon as it is done, with its result, or else why it has none."""
    todo = list(enumerate(jobs))[::-1]
    running: dict[Connection, _Worker] = {}
    allowed = math.inf if allowance.seconds is None else allowance.seconds + _GRACE_SECONDS
    try:
        while todo or running:
            while todo and len(running) < max(2, os.cpu_count() or 1):
                number, job = todo.pop()
                ours, theirs = multiprocessing.Pipe(duplex=False)
                arguments = job, allowance, theirs
                process = multiprocessing.Process(target=_work, args=arguments, daemon=True)
                with theirs:
                    process.start()
                running[ours] = _Worker(number, process, time.monotonic() + allowed)
            left = min(each.deadline for each in running.values()) - time.monotonic()
            ready = wait(list(running), None if left == math.inf else left)
            for pipe, (number, process, deadline) in list(running.items()):
                result: _T | Diagnostic
                if pipe in ready:
                    try:
                        result = pipe.recv()
                    except (EOFError, OSError):
                        result = _cause_of_death(process, allowance)
                elif time.monotonic() > deadline:
                    result = file_budget(allowance.seconds).diagnostic
                else:
                    continue
                del running[pipe]
                process.kill()
                process.join()
                pipe.close()
                yield number, result
    finally:
        for worker in running.values():
            worker.process.kill()


def _cause_of_death(process: multiprocessing.Process, allowance: Allowance) -> Diagnostic:
    """Why a process has ended without sending a result."""
    process.join()
    if sys.platform != "win32" and process.exitcode == -signal.SIGPROF:
        why = f"given up as stuck, after {_STUCK_SECONDS} seconds on the processor"
    else:
        why = f"the process that was checking this file died, perhaps {_past_limit(allowance)}"
    return Diagnostic(why, kind=StepLimitError.kind)


def _past_limit(allowance: Allowance) -> str:
    limit = f"{allowance.megabytes} MB of memory for one file"
    return f"at the limit of {limit}; use a larger --max-memory"


def _work(job: Callable[[], object], allowance: Allowance, pipe: Connection) -> None:
    """The life of a process. Its word that memory ran out is made first, while there is some."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends this.
    if allowance.seconds is None and sys.platform != "win32":
        signal.setitimer(signal.ITIMER_PROF, _STUCK_SECONDS)
    full = Diagnostic(f"stopped {_past_limit(allowance)}", kind=OutOfMemoryError.kind)
    answer = pickle.dumps(full)
    limit_memory(allowance.megabytes)
    with suppress(MemoryError):
        answer = pickle.dumps(job())
    with suppress(MemoryError):
        pipe.send_bytes(answer)
    os._exit(0)  # Python's own clearing up would need memory too.

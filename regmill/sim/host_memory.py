"""What it means when Python itself runs out of memory.

Usually that stops one machine, as any other limit does, and the job goes on to its next form or
trial. But in a process that has been given a limit on memory, it ends the whole job.
"""

from __future__ import annotations

from contextvars import ContextVar

from regmill.sim.faults import OutOfMemoryError

#: Whether this process has been given a limit on memory.
is_limited = ContextVar("is_limited", default=False)


def fault_for(failure: MemoryError, advice: str = "") -> OutOfMemoryError:
    """The fault that stops the machine. Under a limit, this raises the failure again instead."""
    if is_limited.get():
        raise failure
    return OutOfMemoryError(f"out of memory: the host has no more{advice}")

"""A worker: one process for one request, within its limits."""

from __future__ import annotations

import math
import os
import signal
import sys
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection

from regmill.api.memory_limit import limit_memory
from regmill.service.limits import Limits
from regmill.service.replies import GRACE_SECONDS, out_of_memory, reply_to

#: A job that has computed for this long gives way to newer ones.
_SHORT_SECONDS = 0.25


def work(limits: Limits, connection: Connection) -> None:
    """The life of a worker: it waits for one job, does it within the limits, and replies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which ends its jobs.
    import_module("regmill.service.warm")
    try:
        path, body = connection.recv()
    except (EOFError, OSError):
        return
    answer = out_of_memory(path, limits)
    _confine(limits)
    with suppress(MemoryError):
        answer = reply_to(path, body, limits)
    with suppress(OSError):  # The client may have gone.
        connection.send(answer)


def _confine(limits: Limits) -> None:
    """Has the operating system limit this process's time and memory, where it can."""
    if sys.platform != "win32":
        # The alarm ends this process even if the server is no longer there to.
        signal.alarm(math.ceil(limits.seconds + GRACE_SECONDS) + 1)
        signal.signal(signal.SIGVTALRM, lambda *_: os.nice(15))
        signal.setitimer(signal.ITIMER_VIRTUAL, _SHORT_SECONDS)
    limit_memory(limits.memory)

"""The limit on the memory of a process that does one job: a request, or one file among many."""

from __future__ import annotations

import sys
from contextlib import suppress
from pathlib import Path

from regmill.sim import host_memory

#: The limit unless the user gives another, and the least that can be given.
DEFAULT_MEGABYTES, LEAST_MEGABYTES = 512, 100
#: Whether this operating system holds a process to such a limit.
IS_ENFORCED = sys.platform not in ("win32", "darwin")


def limit_memory(megabytes: int) -> None:
    """Lets this process take that much more memory than it has, where the system can limit that.

    Past the limit, a `MemoryError` comes up to the caller, or else native code ends the process.
    """
    host_memory.is_limited.set(True)
    if sys.platform != "win32":
        import resource

        allowed = _pages_held() * resource.getpagesize() + int(megabytes * 2**20)
        for kind, most in (resource.RLIMIT_DATA, allowed), (resource.RLIMIT_CORE, 0):
            present, _ = resource.getrlimit(kind)
            if present == resource.RLIM_INFINITY or present > most:
                with suppress(ValueError, OverflowError, OSError):
                    resource.setrlimit(kind, (most, most))


def _pages_held() -> int:
    """The pages of data that this process has. If it was forked, they are mostly its parent's."""
    try:
        return int(Path("/proc/self/statm").read_text("ascii").split()[5])
    except OSError:
        return 0

"""What the operator allows."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import ClassVar

from regmill.api.memory_limit import DEFAULT_MEGABYTES


@dataclass(frozen=True)
class Limits:
    """The limits that the operator of a server sets. All but the last two are for one request."""

    #: Whose limits they are, as a message says it.
    keeper: ClassVar[str] = "this server"

    steps: int = 20_000_000
    #: In pairs.
    heap: int = 500_000
    seconds: float = 10
    #: In megabytes.
    memory: int = DEFAULT_MEGABYTES
    #: In characters that a run prints.
    output: int = 1_000_000
    #: In bytes.
    body: int = 1_000_000
    #: The jobs that run at once. There are more than cores, so that a short job need not wait.
    workers: int = 8 * (os.cpu_count() or 1)
    #: The jobs that may wait for a worker.
    queue: int = 64

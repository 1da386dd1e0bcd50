"""What the operator allows."""

from __future__ import annotations

import os
from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    """All but the last two are for one request. `memory` is in megabytes.

    There are more `workers` than cores so that a short job need not wait for a long one.
    """

    steps: int = 20_000_000
    heap: int = 500_000
    seconds: float = 10
    memory: int = 512
    output: int = 1_000_000
    body: int = 1_000_000
    workers: int = 8 * (os.cpu_count() or 1)
    queue: int = 64

"""What a machine keeps from one start to the next."""

from __future__ import annotations

from dataclasses import dataclass, field

from regmill.syntax.data import Value


@dataclass
class State:
    """The registers, stack and stack statistics of a machine that is not running."""

    #: A register that is missing has no value.
    registers: dict[str, Value] = field(default_factory=dict)
    #: The bottom comes first.
    stack: list[Value] = field(default_factory=list)
    pushes: int = 0
    max_depth: int = 0
    #: Whether the machine has run, and so may have changed its own constants.
    used: bool = False
    #: The registers whose values a lowered run may have discarded, and nothing has set since.
    discarded: frozenset[str] = frozenset()

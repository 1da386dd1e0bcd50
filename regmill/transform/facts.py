"""The transformer's view of the table of operations, which lies in a later layer."""

from __future__ import annotations

from typing import Protocol

from regmill.syntax.program import Arity


class OperationFacts(Arity, Protocol):
    """The fields of a `sim.operations.Operation` that the lowering reads. They are noted there."""

    @property
    def low_level(self) -> bool: ...
    @property
    def high_level(self) -> bool: ...
    @property
    def never_fails(self) -> bool: ...
    @property
    def passes_pairs(self) -> bool: ...
    @property
    def makes_pairs(self) -> bool: ...
    @property
    def stores_from(self) -> int | None: ...

"""Bounded pictures of a lowered machine's memory, at any instruction.

`capture` takes a snapshot, and `picture` says what one holds. In the middle of a collection that
needs three things: `collector_progress` tells how far the collector has come, `areas` tells from
that where the spaces are, and `cells` reads each word as a pointer into the right one.
`accesses` tells where in each space the collector is at work.
"""

from regmill.inspection.snapshot.capture import snapshot
from regmill.inspection.snapshot.picture import Cell, Root, Snapshot, Space, Word

__all__ = ["Cell", "Root", "Snapshot", "Space", "Word", "snapshot"]

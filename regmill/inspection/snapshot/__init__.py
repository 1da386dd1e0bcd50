"""Bounded pictures of a lowered machine's memory, at any instruction."""

from regmill.inspection.snapshot.capture import CELLS, snapshot
from regmill.inspection.snapshot.picture import Cell, Root, Snapshot, Space, Word

__all__ = ["CELLS", "Cell", "Root", "Snapshot", "Space", "Word", "snapshot"]

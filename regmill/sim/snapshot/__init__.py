"""Bounded pictures of a lowered machine's memory, at any instruction."""

from regmill.sim.snapshot.picture import Cell, Root, Snapshot, Space, Word
from regmill.sim.snapshot.taking import CELLS, snapshot

__all__ = ["CELLS", "Cell", "Root", "Snapshot", "Space", "Word", "snapshot"]

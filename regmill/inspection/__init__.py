"""Looking at a run: snapshots of memory, stepping, timelines, and collectors side by side."""

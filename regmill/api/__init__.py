"""The functions that `regmill` exports. They join the parts, and hold no logic of their own."""

"""The passes of `-O`. Without that option, none of them runs.

`moves` shortens the user's code before it is lowered, and `memory` then spares it the heap, roots
and checkpoints that it does not need. A pass that lets a dead register take another value says so
in the draft's `leeway`, which keeps the diff exact for all other registers.
"""

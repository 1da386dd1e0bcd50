"""Runs a Scheme file from top to bottom, with `make-machine`, `start` and the rest our own."""

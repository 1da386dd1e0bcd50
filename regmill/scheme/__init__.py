"""Finds the machine in a Scheme file, and compiles Scheme procedures to controller code."""

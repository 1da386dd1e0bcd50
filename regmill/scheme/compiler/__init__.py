"""Compiles Scheme procedures to controller code."""

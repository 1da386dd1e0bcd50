"""Inputs for a machine that was given none: found by coverage, and shrunk when they fail."""

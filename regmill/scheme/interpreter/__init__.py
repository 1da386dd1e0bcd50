"""Runs Scheme outside any machine: the top level of a file, and macros that are procedures."""

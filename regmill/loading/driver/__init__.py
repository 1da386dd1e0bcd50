"""Runs a Scheme file that builds machines.

A `session` evaluates the file's top-level forms once. `whole_file` runs as many sessions as it
takes to get the file's true output. `one_start` runs one silently up to a chosen start, and makes a
program of the machine as it then is.
"""

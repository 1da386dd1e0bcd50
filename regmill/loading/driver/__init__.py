"""Runs a Scheme file that builds machines.

A `session` evaluates the file's top-level forms once, and `failures` tells of those that fail.
`reruns` runs as many sessions as it takes to get the file's true output, with `rehearsals` to tell
whether the file's own simulator must give it. `whole_file` says what came of them. `one_start` runs
a session silently up to a chosen start, and makes a program of the machine as it then is.
`start_trails` runs one through a chosen start, to find where a value came from.
For a machine that nothing starts, `dummy_operands` lets a procedure make it, and `callers` adds the
code that calls a compiled listing's procedures.
"""

"""Turns a machine that a file has made into a program that an engine can run.

`machine_parts` reads the operands of `make-machine`. `linker` finds what each operation means, and
`operation_calls` replaces those written in Scheme by calls of their compiled code. The result takes
one of two forms. A `live` program shares its data with the running file, and has its operations in
a `live_unit`. A `standalone` one builds the machine's `state` at start-up, and so can be saved.
"""

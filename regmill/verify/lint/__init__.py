"""`regmill check`: the faults that can be found without running a machine.

`controllers` checks one controller. `files` checks all those of a Scheme file, and `texts` what the
file gives to `make-machine` or `assemble` as a quotation, even if no machine comes of it.
"""

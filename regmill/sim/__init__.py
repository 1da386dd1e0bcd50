"""The simulator: it runs original and lowered programs alike.

`code` assembles a program, and a `machine` is the state of one run of that code. Its `operations/`
do their input and output through `ports`, which a `replay` can repeat, and stop it with `faults`.
An engine moves the machine on: `reference` defines what a step is, and `compiled/` and `native/` do
the same faster. `engines` chooses one, and `trace` is one that reports each step. `runner` drives
an engine within the `limits` and the job's `budget`, and `results` says what came of the run.
`pointers` and `heap` are for the vector memory of lowered code, `failures` takes an error there
back to the original's instruction, `trails/` says where the value at fault came from, and `cycles`
can tell that a run will never end.
"""

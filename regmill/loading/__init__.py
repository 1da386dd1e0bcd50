"""From a user's file to the machines in it.

`loader` is the way in. A file that is only a controller, as `bare_controllers` tells, goes straight
to `controller`, which applies the rules that define its instructions. Any other file is a Scheme
program, and `driver` runs it, with `simulators` answering its calls of `make-machine` and `start`.
`linking` turns each machine and its operations into a program, and `evaluator` supplies operations
that the file leaves undefined. `finder` lists the machines that a user can choose from: those that
the run made, and those that `outline` suggests in text that never ran. Among the latter are the
`loose_controllers`, whose bare `listings` must be kept apart, and procedures that are called with
`dummy_operands`. `callers` runs the procedures that `compiled_code` finds in a compiler's listing.
`long_runs` takes a machine, or a file's own simulator, to native code once it has run for long.
"""

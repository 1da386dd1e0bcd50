"""From a user's file to the machines in it.

`loader` is the way in. A file that is only a controller, as `bare_controllers` tells, goes straight
to `controller`, which applies the rules that define its instructions. `listings` tells where one
run of bare instructions ends, and `compiled_code` what one from the book's compiler defines.

Any other file is a Scheme program. `driver` runs it, with `simulators` answering its calls of
`make-machine` and `start`, and `finding` lists its machines. `linking` turns each machine and its
operations into a program, and `evaluator` supplies operations that the file leaves undefined.

`long_runs` takes a machine, or a file's own simulator, to native code once it has run for long.
"""

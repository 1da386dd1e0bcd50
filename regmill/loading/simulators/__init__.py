"""What happens when a running file calls `make-machine`, `start` and the like.

`ours` answers those calls with regmill's engines: it keeps `machines`, and hands each part of a run
to one of the `runners`. A file may also define the simulator for itself, which is `theirs`.
`routing` sends each of the file's calls to one of the two. `probes` tries theirs on tiny
controllers, and `footprints` tells what it has changed.

`standing_in` decides whether the file could tell the two apart. If so, its output must come from
theirs. To lower its machines all the same, `adapting` changes a controller to fit what the probes
found, `stack_disciplines` checks it against another kind of stack, and `outcomes` holds what the
machines came to on ours to what they came to on theirs.
"""

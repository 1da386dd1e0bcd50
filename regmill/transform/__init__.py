"""Lowers a program to one that has only vectors and a collector.

`pipeline` lists the passes and runs them on a `draft.Draft`. They are in `passes`,
`written_claims`, `leftovers`, `collector` and `optimizer/`. Most only apply rules: `system` picks
the shipped ones for the `options` and for the program's `features`. Python writes just the code
that depends on the program, in `constants`, `stack_counts`, `leftovers` and `collector`. The result
is a `lowered.Lowered`, which `formats` saves and `history` explains. `operation_names` says what
each of its instructions is a part of.

A user's rule is a *definition* if it gives a meaning to an instruction that the simulator does not
know. `definitions` applies those when a program is loaded. Any other rule is a *claim*, that its
two sides do the same, and the lowering applies it.
"""

"""The lockstep diff: an original and its lowering, compared after every step.

`lockstep` drives a run, and is the place to start reading. `alignment` says which lowered
instructions stand for each original one, and `catch_up` runs them, on the engine of
`write_tracking`. `correspondence` compares the data of the two sides, `promises` checks the
collector, and `assumptions` checks what rules took for granted. `fused` compiles hot paths together
with their checks. `errors` compares two failures. `differences` puts a failed comparison into
words, `report` makes the `results`, and `recorder` keeps both traces for showing.
"""

"""Inputs for a machine that was given none: found by coverage, and shrunk when they fail.

One set of inputs is a *trial*, as `trials` defines it. `search` keeps the trials that reach new
code. It runs each through `probes`, which note the run's way and clues to other ways, and gets new
ones from `data`. `cases` has a search for each value of an input that chooses what the machine
does. `shrinking` makes a trial that shows a fault as small as it can.
`endings` tells which of the inputs that were tried show a fault of the machine's.
"""

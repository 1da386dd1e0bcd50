"""The parts of `collector_check`, which tests a collector by diffs of programs that keep it busy.

A *trial* is a program with the memory to run it in. `schedule` lists the trials in order, and
`trials` runs and judges one. The programs come from four modules: `shapes` has every small heap,
`data_programs` every kind of value and of list operation, `sized_programs` data of any length,
depth or width, and `random_programs` mixtures. `vocabulary` finds the constants and names in the
collector, from which some of those programs are made. When a trial fails, `smaller` cuts it down,
`provenance` finds the collector's instruction that made the bad word, and `slips` looks for a line
that one change would mend.
"""

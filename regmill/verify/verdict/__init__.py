"""The verdict of `regmill diff`: which runs to compare, and what they add up to.

Runs come from two places. `trials` runs one program on the inputs given, or on generated ones.
`starts` runs each start of a whole file as the file makes it, and `files` adds trials of the
machines that the file leaves idle. If no run has collected, `tight_heaps` repeats some where they
must. Every run goes into a `tally`, and `tally.overall` makes the one result of them all.
`reports` adds what the runs show of the machine itself, such as the inputs on which it fails.
"""

"""The Python engine: hot code becomes Python functions, and the rest is left to the reference.

`engine` runs the machine and notices what is hot. `regions` chooses the paths that one function
covers, `statements` writes each instruction on them, and `tally` writes their counts. `function`
holds the text and compiles it. `generated` has what the Scheme interpreter needs of all this too.
"""

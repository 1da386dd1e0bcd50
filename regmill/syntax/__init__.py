"""The text of programs, and the three shapes that regmill holds it in: terms, values and items.

`files` and `encoding` turn bytes into a `source.Source`. `documents` finds the code in that text,
and `reader` and `atoms` make `terms` of it: immutable S-expressions, each with its place. `data`
has the mutable values that machines compute with, `convert` goes between terms and values, and
`printer` writes both. `instructions` takes a term apart as one of the book's seven instructions,
and `program` lists such terms as a controller, which `flow` and `liveness` analyse. `schemas`
checks JSON input, `limits` bounds what is read, and `tasks` lets a walk go to any depth.
"""

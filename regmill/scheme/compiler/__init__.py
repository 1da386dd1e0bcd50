"""Compiles Scheme procedures to controller code.

A `unit` keeps track of the procedures that are needed, and `procedures` compiles them one by one.
`expressions` does the work on each body, with `inlining` to say which calls to write out, and
writes its code through `assembly`. `wrappers` makes operations into procedures, `support` has the
routines for `apply` and continuations, and `image` builds the data that the code starts with.
`program` uses all this for a whole file; `loading` does so for a machine's operations.
"""

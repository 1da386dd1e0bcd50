"""Expands Scheme text to the tree of `scheme.tree`, resolving each name and each macro.

`core` has the `Expander`, which keeps the scopes and expands calls and bodies. The special forms
are in `core_forms` and `derived`, whose `KEYWORDS` lists them all. Macros come in three kinds:
`syntax_rules`, `procedural` and `racket_macros`.

Macros are hygienic by renaming. Each name that a use of a macro brings in is a fresh
`identifiers.Alias`, which can neither capture the user's names nor be captured by them. Nothing
recurses in Python: a function that returns a `Task` yields the calls that it would make.
"""

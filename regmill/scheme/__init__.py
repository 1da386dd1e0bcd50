"""Scheme as a language: the files that define and start machines are written in it.

`directives` knows the forms that name other files, and `load_paths` finds those. `sources`,
`toplevel`, `inclusion` and `modules` turn files into a sequence of forms. The `expander/` makes
each a `tree`, whose global names are in `namespaces`, and `closures` analyses it. The
`interpreter/` runs trees, and the `compiler/` makes them controller code. Both represent procedures
as `values` says. `system` ties all this to the `library/`, which `shipped` reads, and `evaluation`
adds `eval` and `load`. `free_names` tells what a form refers to without expanding it.
"""

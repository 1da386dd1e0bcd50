"""Writes lowered programs for other Schemes to run.

`runtime.scm` has the operations of lowered code in portable Scheme. `scheme_file` writes a
controller together with the definitions from there that it needs.
"""

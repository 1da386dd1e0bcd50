"""Runs Scheme outside any machine: the top level of a file, and macros that are procedures.

`writer` turns a procedure's tree into Python when it is first called. It asks `inlining` which
calls to write out in place, and keeps the text in a `listing`. `runtime` has the loop that runs the
result, and explains its failures.
"""

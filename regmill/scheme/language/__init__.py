"""Scheme as we understand it: its syntax tree, the expander, and the shipped procedures."""

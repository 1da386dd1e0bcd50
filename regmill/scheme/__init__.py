"""Scheme as a language: its expander, interpreter, compiler and library."""

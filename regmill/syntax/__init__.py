"""Data, terms, the reader and printer, instructions, programs and diagnostics."""

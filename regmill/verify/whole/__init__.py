"""The diff of a whole file: every start that it makes, and every machine that it leaves idle."""

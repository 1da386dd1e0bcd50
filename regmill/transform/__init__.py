"""The pipeline from a program to a lowered program with its source map."""

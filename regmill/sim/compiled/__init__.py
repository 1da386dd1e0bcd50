"""The Python engine: hot code becomes Python functions, and the rest is left to the reference."""

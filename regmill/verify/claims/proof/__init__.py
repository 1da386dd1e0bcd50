"""Proves a claim for every instance and every state. It needs the `prove` extra."""

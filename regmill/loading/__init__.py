"""From a file to a program: finds the machine, and links its operations."""

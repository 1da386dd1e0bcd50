"""From a machine, as a file's `make-machine` got it, to a program with its operations compiled."""

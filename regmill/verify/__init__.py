"""The lockstep diff, and the testing of rules against generated machine states."""

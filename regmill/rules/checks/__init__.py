"""What can be told of rules without running a machine."""

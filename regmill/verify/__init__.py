"""The checks: the lockstep `diff/`, the testing of rules' `claims/`, and the linter."""

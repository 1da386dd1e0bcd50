"""The lockstep diff: an original and its lowering, compared after every step."""

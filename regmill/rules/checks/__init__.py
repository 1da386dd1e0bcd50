"""The checks of rules that need no machine to be run.

`examples` runs a rule file's own tests, `loops` finds rules that rewrite for ever, `overlaps` those
that hide each other, and `slips` likely mistakes. Each yields `findings`. `nearest_miss` says why
no rule matched some code. `sample_matches` makes up the items that these checks try rules on.
"""

"""Where a user's claim may be applied: the side conditions of its proof, and their enforcement.

A proof takes a few things for granted, and a lowering has no solver to tell whether a rule needs
them. So they are found from the rule's text alone, erring towards having a condition. `rules check`
asks `gate.conditions_of` what it may assume and must report. A lowering asks the same questions of
each match, through a `gate.Gate`.

`handlers` tells whether an error handler could notice a rewrite, `open_operations` whether an
operation that a variable has matched could, and `copies` whether a rewrite copies a constant that
has an identity. `lowered_code` keeps claims out of code that is already lowered, which no proof is
about.
"""

"""A machine against a reference: the same results on the same inputs, by whatever steps.

`comparison` generates the inputs, runs both on each, and shrinks one that tells them apart. What
must agree is up to the `reference`, which is another machine or a Scheme procedure:
`machine_reference` or `procedure_reference`. For the latter, `sharing` compares what became of the
arguments, and `domain` tells which inputs are not meant. `results` has what the user is told.
"""

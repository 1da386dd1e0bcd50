"""A machine against a reference: the same results on the same inputs, by whatever steps.

`comparison` generates the inputs, has `outcomes` run both on each, and shrinks one that tells them
apart. `report` then makes the `results`. What must agree is up to the `reference`, which is another
machine or a Scheme procedure: a `machine_reference` or a `procedure_reference`. For a procedure,
`sharing` compares what became of the arguments, and `domain` tells which inputs are not meant.
"""

"""A fuzzer that tests the checker of rules against the simulator.

It makes rules, right and wrong, and puts the code that each matches into generated programs. If a
program runs differently once it is lowered with the rule, then the checker must not pass that rule.
Nothing here uses the checker's own generators, and `diff` has no say in what counts as different.

`rules` makes the rules: the right ones of `seeds.rules.scm`, their `mutants`, and new ones from a
`grammar`. `instances` fills in a rule's pattern, and `programs` builds a program around that, from
the operations and data of the `vocabulary`. The `oracle` compares the two runs. A `campaign` does
all this for each rule, and sets the result beside the verdict of the `checker`.

`benchmarks/soundness.py` runs a long campaign, and `test_soundness.py` a short one.
"""

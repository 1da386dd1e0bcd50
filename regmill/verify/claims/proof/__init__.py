"""The prover, which shows that a rule's template does what its pattern does. It needs the `prove`
extra.

The idea is to run both sides from one unknown state, and to ask a solver for a state from which
they end differently. The rule's variables are unknowns too: a register or label is an unknown
number, so that two of them may coincide, and a constant is an unknown value. Only a variable for an
operation is filled in, with each operation in turn. Loops are not covered, so each side has only a
few ways through it, and each way ends in formulas for the registers, the pairs and the stack. If
the solver shows that no two ways can disagree, the rule is proved.

Three invariants make that answer mean something. First, whatever is not modelled is left open: an
operation without a formula is a function of which nothing is known, and an unknown part of a guard
may be true or false. That can only make a proof harder. Second, what cannot be left open raises
`UnprovableError`, and the rule is then tested instead. Third, a state that the solver finds is only
a candidate, since it may rest on something left open. A rule is called wrong only after the
simulator has confirmed the difference.

`claims` turns a rule into lists of plain instructions. `unknowns` makes the unknown state, and
narrows it by the rule's guard. `semantics` has the operations on atoms as formulas, `execution`
runs one side, and `refinement` says when the two sides differ. `prover` asks the `solver`, and
`candidates` reads the solver's answer back as a machine's state.
"""

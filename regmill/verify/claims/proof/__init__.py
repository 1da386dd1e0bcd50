"""The prover, which shows that a rule's template does what its pattern does. It needs the `prove`
extra.

The idea is to run both sides from one unknown state, and to ask a solver for a state from which
they end differently. The rule's variables are unknowns too: a register or label is an unknown
number, so that two of them may coincide, and a constant is an unknown value. Each side has only so
many ways through it, and each way ends in formulas for the registers, the heap, the stack and the
rest of the machine. If the solver shows that no two ways can disagree, the rule is proved. A loop
is followed for a few turns, and the rule is then proved only up to those.

Four invariants make that answer mean something.

- Whatever has no formula is left open: an operation is then an unknown function of all that its row
  in the table says it reads, and a part of a guard may be true or false. That can only make a proof
  harder.
- What cannot be left open raises `UnprovableError`, and the rule is then tested instead.
- A proof takes for granted only what `transform.conditions` makes a lowering enforce.
- A state that the solver finds is only a candidate, since it may rest on something left open. A
  rule is called wrong only after the simulator has confirmed the difference.

| stage | modules |
| --- | --- |
| From a rule to plain instructions | `claims`, with `roles` and `expansion` |
| The unknown state, narrowed by the guard | `unknowns`, `state`, `values` |
| Operations on atoms | `semantics`, `arithmetic`, `floats` |
| Operations on a state | `operations`, `heap`, `list_walks`, `open_operations`, `memory` |
| Running one side | `execution` |
| Comparing the sides | `refinement`, `comparison` |
| Asking, and reading the answer | `prover`, `solver`, `candidates` |
"""

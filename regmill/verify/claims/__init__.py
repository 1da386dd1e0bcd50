"""`rules check`: judges rules and collectors with no program given.

A *claim* is a rule whose pattern has a meaning without it, so that the rule says that two pieces of
code do the same. Any other rule is a *definition*. An *instance* is code that a pattern matches,
and a *case* is a small controller that runs an instance in some state.

`rule_check` leads the check, within a `budget`, and makes the `report`. Each claim goes to
`proof/`, and then to the `tester`: `plan` chooses the patterns to try, `instances` fills them in,
`states` puts them into `cases` with data from `values`, and the `harness` lowers and diffs each
case. `screening` tries many more states without lowering, and `subroutine_cases` has fixed cases. A
failing case is made small by `shrink`. `collector_check` tests a collector, on the
programs of `collectors/`.
"""

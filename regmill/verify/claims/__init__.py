"""`rules check`: judges rules and collectors with no program given.

A *claim* is a rule whose pattern has a meaning without it, so that the rule says that two pieces of
code do the same. Any other rule is a *definition*. An *instance* is code that a pattern matches,
and a *case* is a small controller that runs an instance in some state.

`rule_check` leads the check, within a `budget`, and makes the `report`. Each claim goes to
`proof/`, and then to the `tester`. A collector goes to `collector_check`, which runs the programs
of `collectors/`.

| to test a claim | modules |
| --- | --- |
| Choose the patterns to try | `plan` |
| Fill a pattern in, and apply the rule | `instances`, `holes`, `matches` |
| Draw states | `random_cases`, `values` |
| Make a state into a case | `states`, `building`, `scenes`, `probes`, `cases`, `subroutine_cases` |
| Lower and diff a case | `harness` |
| Try many more states, without lowering | `screening`, `sides` |
| Make a failure small, and word it | `shrink`, `findings` |
"""

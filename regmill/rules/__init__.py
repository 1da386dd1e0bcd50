"""The language of rewrite rules, `(rule NAME PATTERN ... => TEMPLATE ...)`. It knows no heaps.

`files` and `json_files` read rule files, and `parser` makes each rule a `rule.Rule`. To use a rule,
`unify` matches its pattern, `guards` evaluates its `#:when` and `#:let`, and `template` fills in
its result; `assumptions` has its `#:assume`. `rewriter` applies a set of rules to a controller
until none matches, and `nested` does so at every depth of any S-expression. `checks/` finds faults
in rules, and `library/` holds the shipped ones.
"""

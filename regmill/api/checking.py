"""Checking rules. The checker is imported when first used."""

from __future__ import annotations

from regmill.rules.rule import RuleSet
from regmill.transform.options import Options
from regmill.verify.claims.report import RuleReport


def check_rules(rules: RuleSet, options: Options | None = None) -> RuleReport:
    """Finds covered rules, endless rewriting, failing examples and wrong claims.

    Claims are tested on generated states, in the memory system that `options` chooses.
    """
    from regmill.verify.rule_check import RuleCheck

    return RuleCheck(rules, options or Options()).report()

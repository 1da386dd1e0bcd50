"""Asks the checker, or only its prover, what it makes of one rule."""

from typing import NamedTuple

import regmill
from regmill.verify.claims.budget import CheckBudget
from regmill.verify.claims.harness import harness_for
from regmill.verify.claims.report import Counterexample

#: The words with which a rule passes the check, the strongest first.
PASSING = "proved", "proved up to a bound", "tested", "unexercised", "definition"


class Verdict(NamedTuple):
    """The checker's answer for one rule."""

    #: One of `PASSING`, "wrong" or "faulty", or from the prover alone "not proved".
    word: str
    counterexample: Counterexample | None = None


def checked(rules, options):
    """The verdict of the whole check."""
    report = regmill.check_rules(rules, options)
    (verdict,) = report.rules
    if not report.ok:
        found = next((each.counterexample for each in report.findings if each.counterexample), None)
        return Verdict("wrong" if verdict.verdict == "wrong" else "faulty", found)
    if verdict.proved_up_to:
        return Verdict("proved up to a bound")
    return Verdict("proved" if verdict.proved else verdict.verdict)


def proved(rules, options):
    """The verdict of the prover alone, which is quicker. It needs Z3."""
    from regmill.verify.claims.proof.prover import prove

    (rule,) = rules
    proof = prove(rule, rules, harness_for(rules, options).system(), options.stack, CheckBudget())
    if proof.up_to:
        return Verdict("proved up to a bound")
    return Verdict("proved" if proof.obstacle is None else "not proved")

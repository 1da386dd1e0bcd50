"""Asks the prover about one rule."""

import regmill
from regmill.transform.system import system_for
from regmill.verify.claims.budget import CheckBudget
from regmill.verify.claims.proof.prover import prove
from tests.support import rules


def proof_of(rule, stack="list"):
    """The proof of a rule, which may be given as the text after its name."""
    (rule,) = rules(f"(rule r {rule})") if isinstance(rule, str) else [rule]
    system = system_for("copy", stack, "split", False)
    return prove(rule, regmill.RuleSet(), system, stack, CheckBudget())

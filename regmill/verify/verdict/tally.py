"""Adds up the runs of a diff into its one result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from regmill.rules.checks.slips import misspellings
from regmill.rules.rule import Rule, RuleSet
from regmill.syntax.program import RuleName
from regmill.syntax.source import Diagnostic
from regmill.syntax.terms import Term
from regmill.transform.options import Collector, Options
from regmill.verify.coverage import Coverage, Goals, together
from regmill.verify.diff.alignment import Alignment
from regmill.verify.diff.lockstep import Lockstep
from regmill.verify.diff.results import DiffResult, RuleUse

_WORST_FIRST = ("diverged", "inconclusive", "equivalent")


class Tally:
    """What all the runs of one lowered program have checked."""

    def __init__(self, alignment: Alignment) -> None:
        self.alignment = alignment
        #: These count the runs and the original's steps, but for repeats on a tight heap.
        self.trials = self.steps = 0
        self.collections = self.tight_collections = 0
        #: The lowered instructions that all the runs have taken.
        self.ticks = 0
        #: A warning for each assumption of a rule that some run broke.
        self.broken: dict[tuple[Rule, Term], Diagnostic] = {}
        self._ran: set[int] = set()
        self._ways: set[tuple[int, int]] = set()

    def add(self, both: Lockstep, *, tight: bool = False, resumed: bool = False) -> None:
        """Counts a run. A `tight` one repeats a trial, and a `resumed` one continues it."""
        lowered, profile = both.lowered, both.profile
        # A collection that never gave the program back was not checked.
        collections = max(0, lowered.collections - (lowered.pause_began >= 0))
        self.collections += collections
        self.ticks += lowered.ticks
        if tight:
            self.tight_collections += collections
        else:
            self.trials += 0 if resumed else 1
            self.steps += both.original.steps
        self.broken = both.assumptions.broken | self.broken
        self._ran.update(profile.runs)
        self._ways.update((pc, to) for pc, seen in profile.jumps.items() for to in +seen)

    def coverage(self) -> Coverage:
        return Goals(self.alignment.original).coverage(self._ran, self._ways)

    def claims(self) -> list[tuple[RuleName, bool]]:
        """Each use of a user's rule in the lowering, with whether its code has run."""
        both = self.alignment
        return [
            (origin.rewrite.rule, not self._ran.isdisjoint(both.pcs_of(origin)))
            for origin in both.lowered.program.rewrites
            if origin.rewrite and not origin.rewrite.rule.built_in
        ]


def overall(
    results: Sequence[DiffResult],
    tallies: Sequence[Tally],
    options: Options,
    doubt: Diagnostic | None = None,
) -> DiffResult:
    """The first of the worst results, with the counts of all the runs.

    It is not called equivalent if there is a `doubt`, or if a user's collector never collected.
    """
    worst = min(results, key=lambda each: _WORST_FIRST.index(each.verdict))
    collections = sum(each.collections for each in tallies)
    if not doubt and isinstance(options.gc, Collector) and not collections:
        message = f"the collector {options.gc.source.name} never finished a collection"
        hint = "use a program that makes pairs and drops some"
        doubt = Diagnostic(message, None, hint, kind="idle-collector")
    if doubt and worst.verdict == "equivalent":
        worst = replace(worst, verdict="inconclusive", reason=doubt)
    broken = dict.fromkeys(warning for each in tallies for warning in each.broken.values())
    return replace(
        worst,
        trials=sum(each.trials for each in tallies),
        steps=sum(each.steps for each in tallies),
        collections=collections,
        tight_collections=sum(each.tight_collections for each in tallies),
        coverage=together(each.coverage() for each in tallies),
        rules=_rule_use(tallies, options.rules) if tallies else RuleUse(),
        warnings=tuple(w for each in tallies for w in each.alignment.lowered.program.warnings),
        failed_trials=tuple(failed for each in results for failed in each.failed_trials),
        assumptions=worst.assumptions or tuple(broken),
    )


def _rule_use(tallies: Sequence[Tally], rules: RuleSet) -> RuleUse:
    """The user's rules that no run of any of the programs has checked."""
    originals = [each.alignment.original for each in tallies]
    rewrites = [o.rewrite for code in originals for o in code.program.rewrites if o.rewrite]
    # These go by name: the rules given to `load` and to `diff` may be two readings of one file.
    definitions = {each.rule.name for each in rewrites if not each.rule.built_in}
    claims = [claim for each in tallies for claim in each.claims()]
    fired, ran = {rule for rule, _ in claims}, {rule for rule, has_run in claims if has_run}
    idle = [r for r in rules if not (r.built_in or r in fired or r.name in definitions)]
    operations = {name: each for code in originals for name, each in code.operations.items()}
    return RuleUse(
        never_fired=tuple(rule.name for rule in idle),
        never_ran=tuple(rule.name for rule in rules if rule in fired and rule not in ran),
        both_sides=tuple(sorted(definitions)),
        warnings=tuple(warning for rule in idle for warning in misspellings(rule, operations)),
    )

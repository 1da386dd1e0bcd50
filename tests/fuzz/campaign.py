"""Tries each rule on programs, and then holds the checker's verdict to what the programs showed.

Programs are cheap and the checker is dear. So the programs run first, and the checker sees the
rules that a program tells apart, which it must not pass, and a sample of the others.
"""

import traceback
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice
from random import Random
from typing import NamedTuple

import regmill
from tests.fuzz import checker
from tests.fuzz.drafts import Draft
from tests.fuzz.oracle import outcome_of, shrunk, with_fewest_settings
from tests.fuzz.programs import Line, Trial, trial_for
from tests.fuzz.rules import drafts

#: A rule that has not fired in this many programs is given up.
_PATIENCE = 15


class Finding(NamedTuple):
    """A fault of the checker or of the lowering, with the rule and the program that show it."""

    title: str
    draft: Draft
    detail: str = ""
    trial: Trial | None = None

    def __str__(self):
        lines = [f"{self.title}: {self.detail}", str(self.draft)]
        if self.trial:
            lines += [
                f";; options: {dict(self.trial.settings)}; input: {self.trial.input!r}",
                self.trial.text,
            ]
        return "\n  ".join("\n".join(lines).splitlines())


@dataclass
class Result:
    """How one rule fared."""

    draft: Draft
    #: The programs that were run both ways, and those of them in which the rule fired.
    programs: int = 0
    fired: int = 0
    #: Whether some program runs differently with the rule.
    told_apart: bool = False
    #: The word of the checker's `Verdict`, if it was asked.
    verdict: str | None = None
    #: If only the checker found it wrong, what confirms that: "a run" or "diff".
    confirmed_by: str | None = None
    findings: list[Finding] = field(default_factory=list)

    def note(self, title, detail="", trial=None):
        self.findings.append(Finding(title, self.draft, detail, trial))


@dataclass(frozen=True)
class Campaign:
    """The settings of a run of the fuzzer. The same settings give the same results."""

    seed: int = 0
    #: The most programs for one rule.
    programs: int = 40
    #: The share of the rules that no program tells apart, about which the checker is asked.
    sample: float = 0.25
    #: Whether only the prover is asked. The whole check still has its say before a finding.
    prover_only: bool = False

    def drafts(self, count):
        """The first so many rules of the campaign."""
        return list(islice(drafts(self.seed), count))

    def examine(self, draft):
        """Gives the `Result` for one rule. An exception, which nothing should raise, is a finding."""
        result, rng = Result(draft), Random(f"{self.seed} {draft.body}")
        is_sampled = rng.random() < self.sample
        try:
            rules = draft.load()
            if witness := self._witness(rng, rules, result):
                self._judge_wrong_rule(rules, witness, result)
            elif is_sampled and result.fired:
                self._judge_other_rule(rules, result)
        except Exception:
            result.note("an exception", traceback.format_exc(limit=-4))
        return result

    def _witness(self, rng, rules, result):
        """Runs programs until one tells the rule apart, and gives that one, or else None."""
        for number in range(self.programs):
            if number == _PATIENCE and not result.fired:
                break
            if not (trial := trial_for(rng, result.draft, *rules)):
                continue
            outcome = outcome_of(trial, rules)
            result.programs += outcome.counts
            result.fired += outcome.fired > 0
            if outcome.blames_lowering and not result.findings:
                _note_difference(result, "the lowering is at fault", trial, rules)
            if outcome.difference and not outcome.blames_lowering:
                result.told_apart = True
                return with_fewest_settings(trial, rules)
        return None

    def _judge_wrong_rule(self, rules, witness, result):
        """Asks about a rule that a program tells apart, in the memory system where it does."""
        system = {
            name: value for name, value in witness.settings if name in ("gc", "stack", "layout")
        }
        options = regmill.Options(**system)
        proof = checker.proved(rules, options).word if self.prover_only else None
        result.verdict = proof if proof == "not proved" else checker.checked(rules, options).word
        if result.verdict in checker.PASSING:
            _note_difference(result, f"a wrong rule passes as {result.verdict}", witness, rules)
        elif (proof, result.verdict) == ("proved", "wrong"):
            _note_difference(
                result, "the prover passes a rule that testing catches", witness, rules
            )
        elif result.draft.source == "seed":
            _note_difference(result, "a program tells a seed apart", witness, rules)

    def _judge_other_rule(self, rules, result):
        """Asks about a rule that no program tells apart. If it is called wrong, that must show."""
        ask = checker.proved if self.prover_only else checker.checked
        result.verdict, example = ask(rules, regmill.Options())
        trial = example and _trial_of(example)
        if result.verdict in ("wrong", "faulty") and result.draft.source == "seed":
            result.note(f"a right rule is called {result.verdict}", trial=trial)
        elif result.verdict == "wrong":
            result.confirmed_by = trial and _confirmation(trial, rules)
            if not result.confirmed_by:
                result.note("a counterexample shows nothing", trial=trial)


def _note_difference(result, title, trial, rules):
    trial = shrunk(trial, rules)
    result.note(title, outcome_of(trial, rules).difference, trial)


def _trial_of(example):
    lines = tuple(map(Line, example.controller.splitlines()))
    settings = dict(example.options)
    if "result" in settings:
        settings["results"] = tuple(settings.pop("result"))
    return Trial(lines, example.input, tuple(settings.items()))


def _confirmation(trial, rules):
    """What shows that a counterexample of the checker's is one: "a run", "diff", or None."""
    if outcome_of(trial, rules).difference:
        return "a run"
    program = regmill.load(regmill.Source("counterexample.scm", trial.text))
    options = regmill.Options(rules=rules, **dict(trial.settings))
    result = regmill.diff(program, options, input=trial.input, max_steps=100_000)
    return "diff" if result.verdict == "diverged" else None


def summary(results):
    """The counts of a campaign, by the words for them in its table."""
    wrong = Counter(each.verdict for each in results if each.told_apart)
    others = Counter(each.verdict for each in results if each.verdict and not each.told_apart)
    missed = sum(wrong[word] for word in checker.PASSING)
    counts = {
        "rules generated": len(results),
        "rules that fired in a program": sum(each.fired > 0 or each.told_apart for each in results),
        "told apart by a program": wrong.total(),
        "of these, caught by the check": wrong["wrong"] + wrong["faulty"],
        "of these, refused by the prover": wrong["not proved"],
        "of these, missed": missed,
        "not told apart, and checked": others.total(),
        **{f"of these, passed as {word}": others[word] for word in checker.PASSING},
        "of these, not proved": others["not proved"],
        "of these, found wrong or faulty": others["wrong"] + others["faulty"],
        "programs run both ways": sum(each.programs for each in results),
        "programs in which the rule fired": sum(each.fired for each in results),
        "findings": sum(len(each.findings) for each in results),
    }
    return {name: n for name, n in counts.items() if n or name in ("of these, missed", "findings")}

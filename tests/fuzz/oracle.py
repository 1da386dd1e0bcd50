"""Runs a program as it is written and lowered with a rule, and tells whether the runs differ.

The runs must have the same status and output. If they halt they must have the same registers, and
if the program's own `error` or `exit` stops them, the same message.
"""

from dataclasses import replace
from typing import NamedTuple

import regmill
from tests.fuzz.drafts import parse
from tests.fuzz.programs import CAUGHT

_MOST_STEPS = 1500
_MOST_PAIRS = 5000
_MOST_OUTPUT = 50_000
#: A lowered run of more steps than this is left to a faster engine than the reference.
_SHORT_RUN = 100_000
#: A lowered run is taken to be endless if it needs this many steps for each of the original's, and
#: those for walking a circular list until it is longer than memory.
_SLOWEST, _ROUND_A_CYCLE = 3000, 500_000
_LIMITS = "step-limit", "out-of-memory"


class Outcome(NamedTuple):
    """What one trial showed."""

    #: Whether it is a test at all. It is not if the original meets a limit or breaks an assumption.
    counts: bool = False
    #: How often the rule fired.
    fired: int = 0
    #: How the runs differ, or None if they agree.
    difference: str | None = None
    #: Whether the fault is the lowering's own: it crashes, or the runs differ even without the rule.
    blames_lowering: bool = False


def outcome_of(trial, rules):
    """Tries a `RuleSet` of one rule on a trial."""
    try:
        program = regmill.load(regmill.Source("fuzzed.scm", trial.text))
    except regmill.RegmillError:
        return Outcome()
    original = _run(program, trial, _MOST_STEPS, "reference")
    (rule,) = rules
    if original.status in _LIMITS or _may_break_success(rule, trial, original):
        return Outcome()
    options = regmill.Options(**{"max_heap": _MOST_PAIRS, **dict(trial.settings)})
    try:
        lowered = regmill.lower(program, replace(options, rules=rules))
    except regmill.RegmillError as refusal:
        uses, difference = [], f"the lowering fails: {refusal.diagnostics[0].message}"
    except Exception as crash:
        return Outcome(True, 0, f"it raises {crash!r}", blames_lowering=True)
    else:
        uses = [
            each.rewrite for each in lowered.rewrites if each.rewrite and each.rewrite.rule is rule
        ]
        if rule.assumptions and not _are_guarded(uses, trial):
            return Outcome()
        difference = _difference(trial, original, _lowered_run(lowered, trial, original))
    if not difference:
        return Outcome(True, len(uses))
    try:
        plain = _lowered_run(regmill.lower(program, options), trial, original)
    except regmill.RegmillError:
        return Outcome()
    if plain.status in _LIMITS:
        return Outcome()
    own = _difference(trial, original, plain)
    return Outcome(True, len(uses), own or difference, blames_lowering=bool(own))


def _run(program, trial, steps, engine):
    limits = {"max_steps": steps, "max_heap": _MOST_PAIRS, "max_output": _MOST_OUTPUT}
    return regmill.run(program, input=trial.input, engine=engine, **limits)


def _lowered_run(lowered, trial, original):
    result = _run(lowered, trial, _SHORT_RUN, "reference")
    if result.status == "step-limit" and original.output.startswith(result.output):
        return _run(lowered, trial, _ROUND_A_CYCLE + _SLOWEST * original.steps, "python")
    return result


def _difference(trial, original, lowered):
    """The first thing that a program can see in which two runs differ, or None."""
    seen = {"the status": (original.status, lowered.status)}
    pairs = zip(original.output, lowered.output, strict=False)
    shorter = min(len(original.output), len(lowered.output))
    at = next((at for at, (x, y) in enumerate(pairs) if x != y), shorter)
    around = slice(max(0, at - 20), at + 40)
    seen["the output"] = original.output[around], lowered.output[around]
    if original.status == lowered.status == "halted":
        for name in (name for name in original.registers if name not in lowered.discarded):
            seen[f"register {name}"] = original.registers[name], lowered.registers.get(name)
    elif original.error and lowered.error and _is_own_error(trial, original.error):
        seen["the message"] = original.error.message, lowered.error.message
    differing = (f"{what} is {x!r}, but lowered {y!r}" for what, (x, y) in seen.items() if x != y)
    return next(differing, None)


def _is_own_error(trial, error):
    """Whether it was the program's own `error` or `exit` that stopped it."""
    instruction = trial.text[error.span.start : error.span.end] if error.span else ""
    return error.kind == "exit" or "(op error)" in instruction


def _may_break_success(rule, trial, original):
    """Whether the rule assumes that its code succeeds, and an instance may have failed."""
    if not any(repr(each.term) == "(succeeds)" for each in rule.assumptions):
        return False
    if "on-error" in repr(rule.pattern):
        return True  # The instance's own handler does not say that it has caught an error.
    place = original.error and original.error.span
    return CAUGHT in original.output or (place and trial.lines[place.line - 1].role == "instance")


def _are_guarded(uses, trial):
    """Whether each use of a rule took one whole instance, whose assumptions the program tests."""
    numbers = []
    for use in uses:
        places = {item.origin.span and item.origin.span.line for item in use.matched}
        if len(places) > 1 or not (number := places.pop()) or number in numbers:
            return False
        line = trial.lines[number - 1]
        if line.role != "instance" or len(parse(line.text)) != len(use.matched):
            return False
        numbers.append(number)
    return True


def with_fewest_settings(trial, rules):
    """A trial that shows a difference, without the options that it does not need for that."""
    blame = outcome_of(trial, rules).blames_lowering
    if _shows(plain := trial._replace(settings=()), rules, blame):
        return plain
    for setting in trial.settings:
        fewer = trial._replace(settings=tuple(each for each in trial.settings if each != setting))
        trial = fewer if _shows(fewer, rules, blame) else trial
    return trial


def shrunk(trial, rules):
    """A trial that shows a difference, without the lines that it does not need for that."""
    blame = outcome_of(trial, rules).blames_lowering
    kept = "guard" if any(rule.assumptions for rule in rules) else None
    for size in 16, 8, 4, 2, 1, 1:
        for at in reversed(range(0, len(trial.lines), size)):
            guards = tuple(line for line in trial.lines[at : at + size] if line.role == kept)
            shorter = trial._replace(lines=trial.lines[:at] + guards + trial.lines[at + size :])
            trial = shorter if _shows(shorter, rules, blame) else trial
    if _shows(silent := trial._replace(input=""), rules, blame):
        trial = silent
    return with_fewest_settings(trial, rules)


def _shows(trial, rules, blames_lowering):
    outcome = outcome_of(trial, rules)
    return bool(outcome.difference) and outcome.blames_lowering == blames_lowering

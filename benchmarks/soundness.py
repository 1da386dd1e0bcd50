"""Tests `rules check` against the simulator, on generated rules and programs.

    python benchmarks/soundness.py [--seed N] [--rules N] [--jobs N] [--prover-only]

Each rule is put into programs that run both as written and lowered. If a program can tell the
difference, the check must not pass the rule. Each finding is printed at once, with its rule and a
small program, and makes the exit status 1. `tests/fuzz` has the fuzzer itself.
"""

from __future__ import annotations

import argparse
import gc
import signal
import sys
import traceback
from functools import partial
from multiprocessing import Pool
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from tests.fuzz.campaign import Campaign, Result, summary
from tests.fuzz.drafts import Draft


class Overdue(BaseException):
    """One rule has used up its time. It is no `Exception`, so that nothing else catches it."""


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--seed", type=int, default=Campaign.seed, help="chooses the rules and the programs")
    add("--rules", type=int, default=500, help="how many rules to generate")
    add("--programs", type=int, default=Campaign.programs, help="the most programs for one rule")
    add("--sample", type=float, default=Campaign.sample, help="the share of the rest to check")
    add("--prover-only", action="store_true", help="ask only the prover, which is quicker")
    add("--jobs", type=int, help="how many processes to use; by default, one for each core")
    add("--seconds", type=float, default=60, help="the processor time that one rule may take")
    add("--verbose", action="store_true", help="print each rule, with how it fared")
    return parser.parse_args()


def examined(campaign: Campaign, seconds: float, draft: Draft) -> Result:
    """How a rule fares. Where the system has a timer for it, a hang is a finding too."""
    if not hasattr(signal, "setitimer"):
        return campaign.examine(draft)

    def give_up(*_: object) -> None:
        raise Overdue

    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        return campaign.examine(draft)
    except Overdue:
        result = Result(draft)
        result.note(f"no end after {seconds:g} seconds", traceback.format_exc(limit=-6))
        return result
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def described(result: Result) -> str:
    """One rule, after what the programs and the checker made of it."""
    shown = "told apart" if result.told_apart else "not told apart"
    verdict = result.verdict or "not checked"
    confirmed = f", as {result.confirmed_by} confirms" if result.confirmed_by else ""
    fired = f"fired in {result.fired} of {result.programs} programs"
    return f"{shown}, {fired}; {verdict}{confirmed}\n  {result.draft}"


def main() -> int:
    given = arguments()
    campaign = Campaign(given.seed, given.programs, given.sample, given.prover_only)
    examine, results = partial(examined, campaign, given.seconds), []
    # As in the command itself: Python's own collector would take much of the time.
    with Pool(given.jobs, gc.set_threshold, (200_000, 30, 100)) as pool:
        for result in pool.imap_unordered(examine, campaign.drafts(given.rules)):
            results.append(result)
            if given.verbose or result.confirmed_by:
                print(described(result), flush=True)
            for finding in result.findings:
                print(f"FINDING: {finding}", flush=True)
            if len(results) % 50 == 0:
                print(f"{len(results)} of {given.rules} rules", file=sys.stderr, flush=True)
    counts = summary(results)
    print(f"\n| seed {given.seed} | count |\n| --- | ---: |")
    for name, count in counts.items():
        print(f"| {name} | {count:,} |")
    return 1 if counts["findings"] else 0


if __name__ == "__main__":
    sys.exit(main())

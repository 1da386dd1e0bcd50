"""Changes one token of a collector or rule file at a time, and sees whether `rules check` objects.

    python benchmarks/mutations.py [MUTANTS-OF-EACH-FILE [PART-OF-A-FILE'S-NAME]]

A token of a pattern, guard or template is deleted, or replaced by its opposite or by another token
of its kind in the rule. A seeded sample of the well-formed mutants is checked. Many changes do no
harm, so each mutant that passes is also diffed on the example programs, which the check never
sees. Those are printed, and one that a diff then shows to be wrong counts as missed.
"""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterator
from itertools import islice, product
from multiprocessing import Pool
from pathlib import Path
from random import Random
from unittest.mock import patch

import regmill
from regmill.rules.files import library_source
from regmill.syntax.reader import Node, read
from regmill.syntax.terms import head
from regmill.verify.claims.budget import CheckBudget
from regmill.verify.claims.harness import collector_entry
from regmill.verify.claims.rule_check import RuleCheck

EXAMPLES = Path(__file__).parent.parent / "examples"
COLLECTORS = ("copy", "mark-sweep", "mark-compact", "incremental", "generational")
PROGRAMS = {
    "sum-odd.scm": {"n": 20},
    "sharing.scm": {},
    "append-in-place.scm": {"x": "(1 2 3)", "y": "(4)"},
    "rules/two-calls.scm": {"k": 9},
    "evaluator.scm": {},
}
MODELS = ("list", "split"), ("vector", "flat")
TYPED = "(define (f n) (if (= n 0) '() (cons n (f (- n 1))))) (f 12) (f 9)"
_PAIRS = """car cdr  the-cars the-cdrs  set-car! set-cdr!  reg const  save restore  assign perform
    goto branch  + -  < >  #t #f  ptr=? ptr<?  null? pair?  cons list  0 1  1 -1  2 1"""
_WORDS = _PAIRS.split()
OPPOSITES = dict(zip(_WORDS[1::2], _WORDS[::2], strict=True))
OPPOSITES |= dict(zip(_WORDS[::2], _WORDS[1::2], strict=True))


def tokens(rule: Node) -> Iterator[tuple[Node, str]]:
    """Each token after the rule's name, with its kind: what it may sensibly be confused with."""
    todo = [(child, "rule", 1) for child in rule.children[2:]]
    while todo:
        node, parent, at = todo.pop()
        text = repr(node.term)
        if node.children:
            kind = "listed" if parent == "quote" else head(node.term) or ""
            todo += [(child, kind, index) for index, child in enumerate(node.children)]
        elif text.startswith("$"):
            yield node, "variable"
        elif parent == "listed" or at == 0 or text in ("...", "=>") or text.startswith("#:"):
            yield node, ""
        elif parent != "rule" or not text.startswith('"'):
            yield node, {"assign": "reg", "rule": "label"}.get(parent, parent)


def mutants(source: regmill.Source) -> Iterator[tuple[str, str]]:
    for rule in (node for node in read(source) if head(node.term) == "rule"):
        found = list(tokens(rule))
        for node, kind in sorted(found, key=lambda each: each[0].start):
            old = repr(node.term)
            if source.text[node.start] == "'":
                continue
            alike = {repr(other.term) for other, its in found if kind and its == kind}
            for new in sorted({"", OPPOSITES.get(old, ""), *alike} - {old}):
                text = source.text[: node.start] + new + source.text[node.end :]
                yield f"{node.span}: rule {rule.term.items[1]}: {old} -> {new or 'nothing'}", text


def loaded(text: str) -> regmill.RuleSet | None:
    try:
        return regmill.load_rules(regmill.Source("mutant.rules.scm", text))
    except regmill.RegmillError:
        return None


def a_diff_objects(text: str, rules: regmill.RuleSet) -> bool:
    settings = {"rules": rules}
    if collector_entry(rules):
        settings = {"gc": regmill.load_collector(regmill.Source("mutant.gc.scm", text))}
    for (name, inputs), (stack, layout) in product(PROGRAMS.items(), MODELS):
        options = regmill.Options(heap=6, grow=True, stack=stack, layout=layout, **settings)
        result = regmill.diff(regmill.load(EXAMPLES / name), options, inputs=inputs, input=TYPED)
        objects = result.verdict == "diverged" or result.lowered.status != "halted"
        if objects and not result.assumptions:
            return True
    return False


def verdict(mutant: tuple[str, str]) -> tuple[str, str]:
    title, text = mutant
    findings = RuleCheck(rules := loaded(text), regmill.Options(), CheckBudget()).findings()
    # Nobody reads the counterexample, and making it small would take most of the time.
    with (
        patch("regmill.verify.claims.tester.shrink", lambda case, *_: case),
        patch("regmill.verify.claims.collectors.smaller.Reducer.smallest", lambda _, trial: trial),
    ):
        if any(each.diagnostic.severity == "error" for each in findings):
            return title, "caught"
    return title, "missed" if a_diff_objects(text, rules) else "passed"


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 50
    own = EXAMPLES / "rules" / "improvements.rules.scm"
    sources = [library_source(f"gc-{name}") for name in COLLECTORS]
    sources.append(regmill.Source(own.name, own.read_text("utf-8")))
    wanted = sys.argv[2] if sys.argv[2:] else ""
    with Pool() as pool:
        for source in (each for each in sources if wanted in each.name):
            every = list(mutants(source))
            Random(0).shuffle(every)
            sample = list(islice((each for each in every if loaded(each[1])), count))
            counts: Counter[str] = Counter()
            for title, kind in pool.imap(verdict, sample):
                counts[kind] += 1
                if kind != "caught":
                    print(f"  {kind}: {title}", flush=True)
            print(f"{source.name}: {counts.total()} mutants: {dict(counts)}", flush=True)

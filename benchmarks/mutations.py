"""Changes one token of a shipped rule file at a time, and sees whether `rules check` objects.

    python benchmarks/mutations.py lists stack-list stack-vector

Each token of a pattern, guard or template is deleted, and replaced by its opposite and by each
other token of its kind in the rule. The mutants that pass are printed, to be judged by reading.
"""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterator
from multiprocessing import Pool
from unittest.mock import patch

import regmill
from regmill.rules.files import library_source
from regmill.syntax.reader import Node, read
from regmill.syntax.terms import head
from regmill.verify.claims.rule_check import RuleCheck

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


def mutants(name: str) -> Iterator[tuple[str, str]]:
    source = library_source(name)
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


def verdict(mutant: tuple[str, str]) -> tuple[str, str]:
    title, text = mutant
    try:
        rules = regmill.load_rules(regmill.Source("mutant.rules.scm", text))
    except regmill.RegmillError:
        return title, "malformed"
    findings = RuleCheck(rules, regmill.Options()).findings()
    kinds = (each.kind for each in findings if each.diagnostic.severity == "error")
    # Nobody reads the counterexample, and making it small would take most of the time.
    with patch("regmill.verify.claims.tester.shrink", lambda case, *_: case):
        return title, next(kinds, "passed")


if __name__ == "__main__":
    with Pool() as pool:
        for name in sys.argv[1:] or sys.exit(__doc__):
            counts: Counter[str] = Counter()
            for title, kind in pool.imap(verdict, mutants(name)):
                counts[kind] += 1
                if kind == "passed":
                    print(title, flush=True)
            print(f"{name}: {counts.total()} mutants: {dict(counts.most_common())}", flush=True)

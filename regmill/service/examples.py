"""The examples that the page offers, each as the body of a request."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from regmill.service.jobs import Document

_PACKAGE = Path(__file__).parent.parent
#: A wheel has the examples and the manual inside the package, and a checkout beside it.
HOME = _PACKAGE if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent
_FACTORIAL = "(define (factorial n)\n  (if (= n 1) 1 (* (factorial (- n 1)) n)))\n(factorial 5)\n"
_TREE = {"tree": "((a b) c (d (e)))"}
_LISTS = {"x": "(a b c)", "y": "(d e)"}


def examples() -> list[Document]:
    """Each example's title and body."""
    folder = HOME / "examples"

    def example(title: str, source: str, heap: int, *others: str, **more: Any) -> Document:
        texts = {Path(name).name: (folder / name).read_text("utf-8") for name in (source, *others)}
        body = {"name": Path(source).name, "source": texts.pop(Path(source).name), "heap": heap}
        rules = [texts.pop(name) for name in list(texts) if ".rules." in name]
        return {"title": title, "body": body | {"rules": rules, "files": texts} | more}

    return [
        example("Sum of odd numbers", "sum-odd.scm", 16, set={"n": "6"}),
        example("Greatest common divisor", "gcd.scm", 8, set={"a": "206", "b": "40"}),
        example("Factorial", "factorial.scm", 12, set={"n": "5"}),
        example("Fibonacci", "fibonacci.scm", 16, set={"n": "7"}),
        example("Count leaves", "count-leaves.scm", 20, set=_TREE),
        example("Append", "append.scm", 14, set=_LISTS),
        example("Append in place", "append-in-place.scm", 8, set=_LISTS),
        example("Sharing and cycles", "sharing.scm", 12),
        example(
            "Rules: while, if and call",
            "rules/flatten.scm",
            24,
            "rules/structured.rules.scm",
            set=_TREE,
        ),
        example(
            "Rules: proved ones",
            "rules/two-calls.scm",
            24,
            "rules/improvements.rules.scm",
            set={"k": "5"},
        ),
        example("Rules: a wrong one", "append.scm", 14, "rules/early-cons.rules.scm", set=_LISTS),
        example("Rules: Gödel pairs", "rules/godel.scm", 8, "rules/godel.rules.scm"),
        example(
            "A collector of your own",
            "sum-odd.scm",
            16,
            "collectors/homework.gc.scm",
            set={"n": "6"},
            gc="homework.gc.scm",
        ),
        example("A Scheme file", "scheme/homework.scm", 48, "scheme/tally.scm"),
        example("The lectures' notation", "scheme/lecture.scm", 8, set={"n": "5"}),
        example("The evaluator", "evaluator.scm", 400, grow=True, input=_FACTORIAL),
    ]

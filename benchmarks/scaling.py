"""Looks for input whose cost is more than linear in its size.

    python benchmarks/scaling.py [TEXTS]

Each seeded text has a part that is repeated, or nested, N and then 4N times. It goes to the reader,
the rule parser and the expander. The worst ratios of the two times are printed: 4 is linear.
"""

from __future__ import annotations

import gc
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from random import Random

import regmill
from regmill.syntax.documents import read_document

SIZE = 1500
PIECES = [
    *[
        "9",
        "1.5",
        "e",
        "x",
        "+",
        "/",
        "#",
        "#\\a",
        "|",
        '"',
        "\\",
        ";",
        "#;",
        "#|",
        "|#",
        "'",
        "`",
        ",",
        ".",
        "...",
        "$a",
        "a",
        "#0=",
    ],
    " ",
    " ",
    "\n",
]
OPENERS = [
    "(",
    "(a ",
    "(let ((a 1)) ",
    "(lambda (a) ",
    "(if a ",
    "(cond (a) ",
    "(and a ",
    "(begin (define a 1) ",
    "`(",
    "\n    (not ",
    "(quote ",
    "(let* ((a 1)) ",
    "(when a ",
    "#(",
    "($a ... ",
]
READERS: dict[str, Callable[[str], object]] = {
    "reader": lambda text: read_document(regmill.Source("a.scm", text)),
    "rules": lambda text: regmill.load_rules(regmill.Source("a.scm", f"(rule r (f $a) => {text})")),
    "expander": lambda text: regmill.compile(regmill.Source("a.scm", f"(define (f a) {text})")),
}


def seconds(read: Callable[[str], object], text: str) -> float:
    began = time.process_time()
    with suppress(regmill.RegmillError):
        read(text)
    return time.process_time() - began


def shape(random: Random) -> Callable[[int], str]:
    before, part, after = ("".join(random.choices(PIECES, k=random.randrange(1, 4))) for _ in "123")
    opener = random.choice(OPENERS)
    if random.random() < 0.3:
        return lambda count: opener * count + "a" + ")" * count
    return lambda count: before + part * count * 5 + after


if __name__ == "__main__":
    gc.disable()
    random, rows = Random(0), []
    for text_of in (shape(random) for _ in range(int(sys.argv[1]) if sys.argv[1:] else 100)):
        for name, read in READERS.items():
            small, large = (seconds(read, text_of(count)) for count in (SIZE, 4 * SIZE))
            rows += [(large / max(small, 0.01), large, name, text_of(2)[:60])] * (large > 0.05)
    for ratio, large, name, text in sorted(rows, reverse=True)[:10]:
        print(f"{ratio:5.1f} {large:6.2f} s  {name:<8} {text!r}")

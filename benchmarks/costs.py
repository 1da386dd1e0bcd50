"""Prints the tables of instruction counts in docs/memory.md and docs/lowering.md."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import product
from pathlib import Path

import regmill

EXAMPLES = Path(__file__).parent.parent / "examples"
TREE = "((a b) c (d (e)))"
SMALL = {
    "gcd": {"a": "1071", "b": "462"},
    "factorial": {"n": "20"},
    "fibonacci": {"n": "15"},
    "count-leaves": {"tree": TREE},
    "append": {"x": "(a b c)", "y": "(d e)"},
    "sum-odd": {"n": "30"},
    "sharing": {},
}
COLLECTORS = ("copy", "mark-sweep", "mark-compact", "incremental", "generational")


def table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    cells = [[f"{c:,}" if isinstance(c, int) else str(c) for c in row] for row in rows]
    rule = ["---"] + ["---:"] * (len(titles) - 1)
    return "\n".join(f"| {' | '.join(row)} |" for row in [titles, rule, *cells])


def measure(
    name: str, inputs: dict[str, str], options: regmill.Options
) -> tuple[int, regmill.RunResult]:
    """The instructions in the lowered file, and its run."""
    lowered = regmill.lower(regmill.load(EXAMPLES / f"{name}.scm"), options, inputs=inputs)
    result = regmill.run(lowered)
    assert result.status == "halted"
    return regmill.emit(lowered).count("\n  ("), result


def optimization() -> str:
    rows = []
    for name, inputs in SMALL.items():
        (size, plain), (short, quick) = (
            measure(name, inputs, regmill.Options(heap=64, optimize=on)) for on in (False, True)
        )
        rows.append([f"`{name}`", size, short, plain.steps, quick.steps])
    return table(["example, `--heap 64`", "in the file", "with `-O`", "run", "with `-O`"], rows)


def collectors() -> str:
    """sum-odd makes short-lived lists. Its `sums` can be given a long-lived one to start from."""
    text = (EXAMPLES / "sum-odd.scm").read_text().replace("(assign sums (const ()))", "")
    program = regmill.load(regmill.Source("sum-odd", text))
    rows = []
    for kept, gc in product((0, 4000), COLLECTORS):
        lowered = regmill.lower(program, regmill.Options(gc=gc, heap=8000))
        result = regmill.run(lowered, inputs={"n": 300, "sums": f"({'0 ' * kept})"})
        heap = result.heap
        assert heap
        counts = result.steps, heap.collections, heap.copied, heap.longest_pause
        rows.append([f"`{gc}`", kept, *counts])
    titles = "pairs kept", "instructions", "collections", "cells copied", "longest pause"
    return table(["`sum-odd`, n=300, `--heap 8000`", *titles], rows)


def stacks() -> str:
    def steps(stack: str, layout: str) -> int:
        options = regmill.Options(stack=stack, layout=layout, heap=256)
        return measure("fibonacci", {"n": "20"}, options)[1].steps

    rows = [[f"`--stack {s}`", steps(s, "split"), steps(s, "flat")] for s in ("list", "vector")]
    return table(["`fibonacci`, n=20, `--heap 256`", "`--layout split`", "`--layout flat`"], rows)


if __name__ == "__main__":
    print(collectors(), stacks(), optimization(), sep="\n\n")

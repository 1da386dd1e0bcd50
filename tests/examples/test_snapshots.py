"""Snapshots of every example: what it is lowered to, and its diff under each collector.

Each stands beside a value that is known without regmill. To keep them short, a snapshot has only
the first lines of the user's code, with the size of each section and a digest for all the rest.
After a deliberate change, `python3 tasks.py test tests/examples --snapshot-update` renews them.
"""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from hashlib import sha256
from itertools import groupby
from typing import NamedTuple

import pytest
from syrupy.extensions.single_file import SingleFileSnapshotExtension, WriteMode

import regmill
from regmill.transform.options import COLLECTORS
from regmill.views import diffs, runs
from tests.support import EXAMPLES

SHOWN_LINES = 60
TREE = "((a b) c (d (e)))"
LISTS = {"x": "(a b c)", "y": "(d e)"}
WORDS = Counter(["to", "be", "or", "not", "to", "be", "that", "is", "to", "ask"])


class Example(NamedTuple):
    register: str
    value: object
    inputs: tuple = ()
    rules: str | None = None
    input: str = ""


def written(items):
    return f"({' '.join(map(str, items))})"


KNOWN = {
    "append": Example("val", "(a b c d e)", LISTS),
    "append-in-place": Example("x", "(a b c d e)", LISTS),
    "count-leaves": Example("val", sum(map(str.isalpha, TREE)), {"tree": TREE}),
    "count-leaves-counter": Example("val", sum(map(str.isalpha, TREE)), {"tree": TREE}),
    "evaluator": Example(
        "val", math.factorial(4), input="(define (f n) (if (= n 1) 1 (* (f (- n 1)) n))) (f 4)"
    ),
    "factorial": Example("product", math.factorial(12), {"n": 12}),
    "fibonacci": Example("val", 21, {"n": 8}),
    "gcd": Example("a", math.gcd(1071, 462), {"a": 1071, "b": 462}),
    "sharing": Example("twice", "((b) b)"),
    "sum-odd": Example("sums", written(sum(range(1, n + 1, 2)) for n in range(1, 7)), {"n": 6}),
    "rules/flatten": Example("leaves", written("edcba"), {"tree": TREE}, "structured"),
    "rules/godel": Example("list", 2**1 * 3 ** (2**2 * 3**0), rules="godel"),
    "rules/two-calls": Example("sum", 21, {"k": 8}, "improvements"),
    "scheme/homework": Example("commonest", "({} . {})".format(*WORDS.most_common()[0])),
    "scheme/lecture": Example("squares", written(n * n for n in range(1, 8)), {"n": 7}),
    "scheme/primes": Example(
        "output", written(n for n in range(2, 30) if all(n % d for d in range(2, n))) + "\n"
    ),
}


class TextFile(SingleFileSnapshotExtension):
    _write_mode, file_extension = WriteMode.TEXT, "txt"


def loaded(name):
    """Its files have the same names wherever the project is."""
    files = {path.name: path.read_text("utf-8") for path in EXAMPLES.rglob("*.scm")}
    example, file = KNOWN[name], f"{name.rpartition('/')[2]}.scm"
    rules = regmill.load_rules(*[f"{example.rules}.rules.scm"] * bool(example.rules), files=files)
    if name == "scheme/primes":
        program = regmill.compile(file, files=files)
    else:
        program = regmill.load(file, rules=rules, files=files)
    return program, regmill.Options(rules=rules, heap=6, grow=True)


def assert_known(result, example):
    assert {"output": result.output, **result.registers}[example.register] == str(example.value)


def test_every_example_is_here():
    paths = (path.relative_to(EXAMPLES) for path in EXAMPLES.rglob("*.scm"))
    programs = {path.with_suffix("").as_posix() for path in paths if len(path.suffixes) == 1}
    assert programs - KNOWN.keys() == {"scheme/tally"}  # homework loads it.


def outline(lowered):
    text = regmill.emit(lowered)
    lines, items = text.splitlines(), regmill.source_map(lowered)["items"]
    sizes = ", ".join(
        f"{name} {len(list(run))}" for name, run in groupby(each["section"] for each in items[1:-1])
    )
    own = [
        lines[e["line"] - 1]
        for e in items
        if e["section"] == "program" and e["source"] and "procedure" not in e
    ]
    more = [f"  ... and {len(own) - SHOWN_LINES} more"] * (len(own) > SHOWN_LINES)
    return [
        f"items: {sizes}",
        f"digest: {sha256(text.encode()).hexdigest()[:16]}",
        "",
        *own[:SHOWN_LINES],
        *more,
    ]


@pytest.mark.parametrize("name", KNOWN, ids=lambda name: name.replace("/", "-"))
def test_lowered(name, snapshot):
    (program, options), example, lines = loaded(name), KNOWN[name], []
    for title, optimize in ("plain", False), ("-O", True):
        lowered = regmill.lower(
            program, replace(options, optimize=optimize), inputs=dict(example.inputs)
        )
        assert_known(regmill.run(lowered, input=example.input), example)
        lines += [f"==== {title}", *outline(lowered), ""]
    assert "\n".join(lines) == snapshot.use_extension(TextFile)


class SeenEnoughError(Exception):
    pass


def first_collection(program, options, **settings):
    """The two traces of the step in which it is. Without one, those of the last step shown."""
    steps = []

    def show(step):
        steps.append(step)
        collects = step.original and regmill.Pause in map(type, step.lowered)
        if collects or len(steps) == 500:
            raise SeenEnoughError

    with suppress(SeenEnoughError):
        regmill.diff(program, options, show=show, **settings)
    return diffs.side_by_side(steps[-1], 110).splitlines()[-12:]


@pytest.mark.parametrize("name", KNOWN, ids=lambda name: name.replace("/", "-"))
def test_diff(name, snapshot):
    (program, options), example, lines = loaded(name), KNOWN[name], []
    settings = {"inputs": dict(example.inputs), "input": example.input}
    for gc in COLLECTORS:
        chosen = replace(options, gc=gc)
        result = regmill.diff(program, chosen, **settings)
        assert result.verdict == "equivalent"
        assert_known(result.lowered, example)
        lines += [
            f"==== {gc}",
            diffs.summary(result),
            f"original: {runs.statistics_text(result.original)}",
        ]
        lines += [
            f"lowered: {runs.statistics_text(result.lowered)}",
            *first_collection(program, chosen, **settings),
            "",
        ]
    assert "\n".join(lines) == snapshot.use_extension(TextFile)

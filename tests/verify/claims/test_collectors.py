"""`rules check` on collectors, and where a collector's faults are reported."""

from random import Random

import pytest

import regmill
from regmill import Options, Source
from regmill.rules.files import library_source
from regmill.verify.claims.collector_programs import most_held, seeded_program, shapes
from regmill.views.rules import finding_text
from tests.support import EXAMPLES, program, rules

HOMEWORK = (EXAMPLES / "collectors" / "homework.gc.scm").read_text()
SHARING = regmill.load(EXAMPLES / "sharing.scm")


def collector(text, old="", new=""):
    assert old in text
    return regmill.load_collector(Source("mine.gc.scm", text.replace(old, new, 1)))


def line_with(text, part):
    return text[: text.index(part)].count("\n") + 1


def test_every_shape_once():
    """These are the initially connected partial automata on two letters."""
    assert [len(set(shapes(cells))) for cells in (1, 2, 3)] == [4, 45, 816]


@pytest.mark.parametrize(
    "gc", ["copy", "mark-sweep", "mark-compact", "incremental", "generational"]
)
def test_a_program_runs_in_just_the_pairs_that_it_holds(gc):
    case = seeded_program(Random(7))
    held, made = most_held(case, "list"), program(case.text)
    statuses = [regmill.run(regmill.lower(made, Options(gc=gc, heap=n))).status for n in (held, 2)]
    assert statuses == ["halted", "out-of-memory"]


def test_one_typed_from_the_book_passes(cli):
    called = cli("rules", "check", EXAMPLES / "collectors" / "homework.gc.scm")
    assert (called.status, called.err) == (0, "")
    assert "a collector, no faults" in called.out


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("gc-mark-compact", "(slide-field the-cdrs)", ""),
        ("gc-mark-compact", "(each-root (new-address))", ""),
        ("gc-mark-sweep", "(assign gc-first (reg free))", "(assign gc-first (op ptr-inc) (reg free))"),
        ("gc-copy", "(each-stack-slot (relocate))", ""),
    ],
)  # fmt: skip
def test_a_broken_one_gets_a_small_program(name, old, new):
    broken = collector(library_source(name).text, old, new)
    (example,) = (each.counterexample for each in regmill.check_rules(broken).findings if each.kind == "wrong")  # fmt: skip
    assert example.controller.count("\n") <= 25
    options = Options(**example.options | {"gc": broken})
    assert regmill.diff(program(example.controller), options).verdict != "equivalent"


@pytest.mark.parametrize(
    ("text", "old", "new"),
    [
        (HOMEWORK, "(reg new-cdrs) (reg scan))\n", "(reg new-cdrs) (reg scna))\n"),
        (library_source("gc-mark-compact").text, "(reg the-marks) (reg gc-word))", "(reg the-marks) (reg gc-wrod))"),
    ],
    ids=["book", "rules"],
)  # fmt: skip
def test_a_fault_is_at_the_collectors_own_line(text, old, new):
    line, options = line_with(text, old), Options(gc=collector(text, old, new), stress=True)
    (warning,) = regmill.lower(SHARING, options).warnings
    assert (warning.kind, warning.span.line) == ("never-set", line)
    assert regmill.diff(SHARING, options).divergence.collector_span.line == line
    assert not regmill.check_rules(options.gc).ok


def test_a_broken_promise_is_in_the_collectors_file():
    broken = collector(library_source("gc-mark-compact").text, "(assign scan (reg free))", "")
    wasteful = program("(assign a (op list) (const 1)) (assign a (op list) (const 2))")
    found = regmill.diff(wasteful, Options(gc=broken, stress=True)).divergence
    assert found.collector_span.source.name == "mine.gc.scm"


def test_a_collector_among_definitions_with_rules_that_reach_it():
    body = HOMEWORK.replace("(assign scan (op +) (reg scan) (const 1))", "(step scan)")
    start, flip = body.split("\nflip\n")
    text = f"(define (f x) x) (define zero 0) (define flip '({flip}))\n(define gc `({start.replace('(const 0)', '(const ,zero)')}\nflip ,@flip))"
    step = rules("(rule step (step $r) => (assign $r (op +) (reg $r) (const 1)))")
    result = regmill.diff(SHARING, Options(gc=collector(text), rules=step, stress=True))
    assert (result.verdict, result.collections > 5) == ("equivalent", True)


def test_a_broken_promise_is_not_worded_as_a_difference_of_the_two_sides():
    broken = collector(library_source("gc-mark-compact").text, "(assign scan (reg free))", "")
    (finding,) = (each for each in regmill.check_rules(broken).findings if each.counterexample)
    assert (
        "the collector's promise is broken:\n  promised  no cell is left copied but not scanned\n  found     scan is"
    ) in finding_text(finding, "mine.gc.scm")

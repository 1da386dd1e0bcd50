"""`rules check` on collectors, and where a collector's faults are reported."""

from functools import partial
from random import Random

import pytest

import regmill
from regmill import Options, Source
from regmill.rules.files import library_source
from regmill.verify.claims.collectors import sized_programs
from regmill.verify.claims.collectors.random_programs import seeded_program
from regmill.verify.claims.collectors.schedule import Schedule
from regmill.verify.claims.collectors.shapes import shapes
from regmill.verify.claims.collectors.trials import Run, Sized, case_of, needs_of
from regmill.verify.claims.collectors.vocabulary import SAMPLE, vocabulary_of
from regmill.views.rules import finding_text
from tests.support import EXAMPLES, program, rules

HOMEWORK = (EXAMPLES / "collectors" / "homework.gc.scm").read_text()
COMPACT, INCREMENTAL, GENERATIONAL = (
    library_source(f"gc-{name}").text for name in ("mark-compact", "incremental", "generational")
)
IS_POINTER = "(test (op pointer-to-pair?) (reg old))"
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
    case = case_of(seeded_program(Random(7)))
    held, made = needs_of(case, "list").pairs, program(case.text)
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


def schedule_for(gc):
    sample = regmill.lower(program(SAMPLE), Options(gc=gc, heap=1))
    return Schedule(vocabulary_of(sample), ("list", "vector") if gc.rules else ("list",))


def first_failure(gc, group):
    runs = (Run(trial, Options(gc=gc), full=True) for trial in group(schedule_for(gc)))
    return next((run for run in runs if run.fault), None)


def taking_for_a_pair(test):
    return HOMEWORK, IS_POINTER, f"(test {test}) (branch (label move-pair)) {IS_POINTER}"


BOUNDED = """next-cell (assign left (op -) (reg left) (const 1))
  (test (op =) (reg left) (const 0)) (branch (label flip))\n"""
ONLY_CARS = "'(the-cars the-cdrs)", "'(the-cars)"
BROKEN = {
    "string": (Schedule.values, *taking_for_a_pair("(op string?) (reg old)")),
    "end of file": (Schedule.values, *taking_for_a_pair("(op eof-object?) (reg old)")),
    "own symbol": (Schedule.values, *taking_for_a_pair("(op eq?) (reg old) (const gone)")),
    "own number": (Schedule.values, *taking_for_a_pair("(op eqv?) (reg old) (const -99)")),
    "never full": (Schedule.overflows, COMPACT, "(stop-if-overfull)", ""),
    "always grows": (Schedule.overflows, COMPACT, "(grow-if-crowded", "(assign heap-max (op *) (reg heap-size) (const 2)) (grow-if-crowded"),
    "read barrier": (Schedule.walks, INCREMENTAL, *ONLY_CARS),
    "write barrier": (Schedule.walks, GENERATIONAL, *ONLY_CARS),
    "only for car and cdr": (Schedule.operations, INCREMENTAL, "(memq $fields '(the-cars the-cdrs))", "(and (memq $fields '(the-cars the-cdrs)) (not (eq? $to 'list-temp)))"),
    "slow scan": (Schedule.large_data, INCREMENTAL, "(assign gc-quota (const 4))", "(assign gc-quota (const 3))"),
    "fixed size": (Schedule.large_data, HOMEWORK.replace("next-cell\n", BOUNDED), "(assign scan (const 0))", "(assign scan (const 0)) (assign left (const 9000))"),
}  # fmt: skip


@pytest.mark.parametrize("kind", BROKEN)
def test_each_kind_of_fault_has_trials_that_show_it(kind):
    group, *change = BROKEN[kind]
    assert first_failure(collector(*change), group)


def test_a_large_table_is_no_fault_under_a_small_max_heap():
    table = "(assign gc-table (op make-memory) (const 100000)) (make-root-list)"
    gc = collector(COMPACT, "(make-root-list)", table)
    trials = [trial for trial in schedule_for(gc).overflows() if trial.settings.get("grow")]
    assert [Run(trial, Options(gc=gc)).fault for trial in trials] == [None] * 4


@pytest.mark.parametrize(
    "write",
    [
        *(partial(getattr(sized_programs, name), "car") for name in ("littered_chain", "comb", "many_stores", "long_walk")),
        *(getattr(sized_programs, name) for name in ("tree", "deep_stack", "many_registers", "many_collections")),
    ],
)  # fmt: skip
def test_the_needs_of_a_sized_program_are_reckoned_exactly(write):
    sized = Sized(write, 23)
    for stack in "list", "vector":
        assert sized.needs(stack) == needs_of(sized.case, stack)


def fault_of(text, old, new):
    (finding,) = regmill.check_rules(collector(text, old, new)).findings
    return finding.diagnostic


def test_a_slip_in_a_book_collector_is_found_at_its_line():
    right = "(perform (op vector-set!) (reg new-cdrs) (reg free) (reg new))"
    fault = fault_of(HOMEWORK, right, right.replace("new-cdrs", "new-cars"))
    assert fault.span.line == line_with(HOMEWORK, right)
    assert fault.hint.startswith("with (reg new-cdrs) for (reg new-cars)")


def test_a_line_that_changes_an_atom_is_blamed_and_not_the_test_before_it():
    right, bad = "(assign new (reg old))", "(assign new (op char-downcase) (reg old))"
    wrong = f"{right} (test (op char?) (reg old)) (branch (label odd)) (goto (label even)) odd {bad} even"
    assert fault_of(HOMEWORK, right, wrong).hint.startswith(f"with {right} for {bad}")


def test_a_bad_word_is_traced_to_the_line_that_made_it(monkeypatch):
    monkeypatch.setattr("regmill.verify.claims.collector_check.find_slip", lambda *_: None)
    right = "(assign new (reg old))"
    fault = fault_of(HOMEWORK, right, "(assign new (const 7))")
    assert fault.span.line == line_with(HOMEWORK, right)
    assert [note.message for note in fault.related] == ["the bad word was stored here"]


def test_the_books_broken_heart_may_be_any_operand_of_a_comparison():
    test = "(assign flag (op eq?) (const broken-heart) (reg word))"
    gc = collector(HOMEWORK, "(test (op broken-heart?) (reg word))", test)
    assert regmill.diff(SHARING, Options(gc=gc, stress=True)).verdict == "equivalent"

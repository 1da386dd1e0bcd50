"""A verdict says what was checked: generated inputs, coverage, tight heaps and idle rules."""

import json
import shlex

import pytest

import regmill
from tests.support import EXAMPLES, PROGRAMS, program, rules

WRONG_CDR = "(rule wrong (assign $t (op cdr) $p) => (assign $t (op car) $p))"
RARE = """look
  (test (op null?) (reg entries)) (branch (label done))
  (assign entry (op car) (reg entries))
  (assign key (op car) (reg entry))
  (test (op eq?) (reg key) (const marmalade)) (branch (label found))
  (assign entries (op list-tail) (reg entries) (const 1))
  (goto (label look))
found
  (assign val (op cdr) (reg entry))
done"""


def diff(text, rule_text="", options=None, **settings):
    own = rules(rule_text)
    options = regmill.Options(rules=own, **options or {})
    return regmill.diff(program(text, rules=own), options, **settings)


def guarded(test):
    return f"{test} (branch (label in)) (goto (label out)) in (assign hit (const 1)) out"


@pytest.mark.parametrize("file", sorted(EXAMPLES.glob("*.scm")), ids=lambda file: file.name)
def test_every_example_is_covered_with_no_options(file):
    result = regmill.diff(regmill.load(file))
    assert (result.verdict, result.original.status, result.coverage.missed) == (
        "equivalent",
        "halted",
        (),
    )
    assert result.coverage.directions_taken == result.coverage.directions
    assert result.collections > 0


@pytest.mark.parametrize(
    "text",
    [
        RARE,
        guarded("(test (op =) (reg n) (const 48611))"),
        guarded("(assign m (op +) (reg n) (const 17)) (test (op =) (reg m) (const 5000))"),
        guarded("(assign m (op *) (reg n) (const 3)) (test (op =) (reg m) (const 999))"),
        guarded("(test (op inexact?) (reg x))"),
        guarded('(test (op equal?) (reg x) (const "open sesame"))'),
        guarded("(assign k (op caddr) (reg x)) (test (op eq?) (reg k) (const third))"),
        guarded("(test (op assq) (const wanted) (reg rows))"),
        guarded(
            "(assign a (op car) (reg x)) (assign b (op cdr) (reg a)) (test (op eq?) (reg b) (reg x))"
        ),
        guarded("(assign n (op string-length) (reg s)) (test (op >) (reg n) (const 3))"),
        guarded("(assign a (op vector-ref) (reg v) (reg i)) (test (op even?) (reg a))"),
        guarded("(assign a (op read)) (assign b (op read)) (test (op eq?) (reg b) (const stop))"),
        "(define (secret? x) (and (pair? x) (eq? (car x) 'secret)))"
        + guarded("(test (op secret?) (reg e))"),
    ],
)
def test_the_search_finds_the_rare_way(text):
    result = diff(text)
    assert (result.verdict, result.coverage.missed) == ("equivalent", ())


def test_coverage_is_counted_as_by_hand():
    coverage = diff(RARE, inputs={"entries": "((a . 1))"}).to_json()["coverage"]
    assert [each["line"] for each in coverage.pop("missed_places")] == [9]
    assert coverage == {
        "instructions": 9,
        "instructions_run": 8,
        "directions": 4,
        "directions_taken": 3,
        "missed": [9],
    }


def test_a_way_first_taken_in_compiled_code_is_covered():
    text = """(assign n (const 0)) top (assign n (op +) (reg n) (const 1))
      (test (op =) (reg n) (const 3000)) (branch (label on)) (assign m (reg n))
      on (test (op <) (reg n) (const 5000)) (branch (label top))"""
    assert diff(text).coverage.directions_taken == 4


def test_a_register_that_is_only_saved_is_no_input():
    result = diff("(save val) (assign n (op +) (reg n) (const 1)) (restore val)", inputs={"n": 1})
    assert (result.trials, result.inputs, result.original.registers["n"]) == (1, {}, "2")


def test_only_the_missing_inputs_are_generated():
    result = regmill.diff(regmill.load(EXAMPLES / "gcd.scm"), inputs={"a": 12})
    assert list(result.inputs) == ["b"]
    assert 12 % int(result.original.registers["a"]) == 0


def test_the_seed_decides_and_trials_bound():
    runs = [diff(RARE, trials=5, seed=seed) for seed in (1, 1, 2)]
    assert runs[0].to_json() == runs[1].to_json() != runs[2].to_json()
    assert all(1 < each.trials <= 5 for each in runs)


def test_a_divergence_is_shrunk_to_a_command_that_shows_it(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rare.scm").write_text(RARE)
    (tmp_path / "r.scm").write_text(WRONG_CDR)
    called = cli("diff", "rare.scm", "--rules", "r.scm", "--gc", "mark-sweep")
    command = shlex.split(called.out.splitlines()[-1])
    assert (called.status, command[-1]) == (1, "entries=((marmalade))")
    again = json.loads(cli(*command[1:], "--json").out)
    assert (again["verdict"], again["trials"], again["divergence"]["line"]) == ("diverged", 1, 9)


def test_what_is_read_is_shrunk_too():
    wrong = "(rule wrong (assign $t (op remainder) $x (const 7)) => (assign $t $x))"
    result = diff(
        "top (assign x (op read)) (assign y (op remainder) (reg x) (const 7)) (test (op integer?) (reg y)) (goto (label top))",
        wrong,
    )
    assert result.verdict == "diverged"
    assert len(result.input.split()) == 1


@pytest.mark.parametrize(
    "text",
    [
        "(assign a (op car) (reg x)) (assign b (op +) (reg x) (const 1))",
        "top (assign x (op +) (reg x) (const 1)) (goto (label top))",
        "top (assign x (op *) (reg x) (reg x)) (goto (label top))",
    ],
)
def test_a_machine_that_never_finishes_is_inconclusive(text):
    result = diff(text)
    assert (result.verdict, result.reason.hint) == ("inconclusive", "give it --set x=DATUM")


@pytest.mark.parametrize("lowered", [[], ["--lowered"]])
def test_run_invents_nothing_and_says_what_to_set(cli, lowered):
    called = cli("run", EXAMPLES / "gcd.scm", "--set", "a=4", *lowered)
    assert called.status == 3
    assert "nothing has set b: add --set b=DATUM" in called.err


def collector(text):
    return regmill.load_collector(regmill.Source("mine.scm", text))


def test_a_useless_collector_fails_on_a_tight_heap():
    options = regmill.Options(gc=collector("(assign free (const 0))"))
    result = regmill.diff(regmill.load(PROGRAMS / "sharing.scm"), options)
    assert (result.verdict, result.options) == ("diverged", {"heap": 2, "grow": True})


def test_a_collector_that_never_ran_is_inconclusive():
    gc = regmill.load_collector(EXAMPLES / "collectors/homework.gc.scm")
    result = diff("(assign a (const 1))", options={"gc": gc})
    assert (result.verdict, result.reason.kind) == ("inconclusive", "idle-collector")
    assert diff("(assign a (op list) (const 1))", options={"gc": gc}).verdict == "equivalent"


def test_unchecked_rules_are_named():
    text = f"""(rule idle (assign $t (op cddr) $p) => (assign $t $p)) (rule nop (nop) =>) {WRONG_CDR}
      (rule typo (assign $t (op remaindr) $a $b) => (assign $t $a))"""
    use = diff(f"(nop) {RARE}", text, inputs={"entries": "()"}).rules
    assert (use.never_fired, use.never_ran, use.both_sides) == (
        ("idle", "typo"),
        ("wrong",),
        ("nop",),
    )
    assert [each.hint for each in use.warnings] == ["did you mean remainder?"]


def test_a_rule_that_replaces_a_supplied_operation_is_warned_of():
    own = rules("(rule mine (assign $t (op first-operand) $x) => (assign $t (op cadr) $x))")
    (warning,) = regmill.load(EXAMPLES / "evaluator.scm", rules=own).warnings
    assert warning.message == "rule mine replaces the supplied operation first-operand"


MIXED = "(rule mix (assign $t (op +) $a $b) (bump $t) => (assign $t (op {}) $a $b (const 1))) (rule bump (bump $r) => (assign $r (op 1+) (reg $r)))"


@pytest.mark.parametrize(("operation", "verdict"), [("+", "equivalent"), ("-", "diverged")])
def test_a_pattern_that_mixes_known_and_defined_is_a_claim(operation, verdict):
    result = diff("(assign a (op +) (const 5) (const 2)) (bump a)", MIXED.format(operation))
    assert (result.verdict, result.original.registers["a"], result.rules.never_fired) == (
        verdict,
        "8",
        (),
    )


def test_rules_check_tests_such_a_claim():
    text = (
        "(rule mix (assign $t (op +) $a $b) (nop) => (assign $t (op {}) $a $b)) (rule nop (nop) =>)"
    )
    verdicts = [regmill.check_rules(rules(text.format(name))).rules[0].verdict for name in "+-"]
    assert verdicts == ["tested", "wrong"]


@pytest.mark.parametrize(
    "definition",
    ["(define (twice x) (* 2 x))", "(define (twice x) (if (= x 0) 0 (+ 2 (twice (- x 1)))))"],
)
@pytest.mark.parametrize(
    ("template", "verdict"), [("(op +) $a $a", "equivalent"), ("(op +) $a (const 2)", "diverged")]
)
def test_a_claim_on_an_operation_of_the_file_is_checked(definition, template, verdict):
    text = f"{definition} (assign b (op twice) (reg a)) (assign c (op list) (reg b)) (test (op twice) (reg b))"
    result = diff(
        text,
        f"(rule tw (assign $t (op twice) $a) => (assign $t {template}))",
        {"stress": True},
        inputs={"a": 5},
    )
    assert (result.verdict, result.original.registers["b"]) == (verdict, "10")


def test_such_a_claim_must_keep_the_effects():
    text = "(define n 0) (define (next) (set! n (+ n 1)) n) (assign a (op next))"
    assert (
        diff(text, "(rule one (assign $t (op next)) => (assign $t (const 1)))").verdict
        == "diverged"
    )


def test_a_misspelt_pattern_is_no_definition():
    report = regmill.check_rules(
        rules("(rule typo (asign $t $a) => (assign $t $a)) (rule fine (save2 $r) => (save $r))")
    )
    assert [each.diagnostic.hint for each in report.findings] == ["did you mean assign?"]
    assert [each.verdict for each in report.rules] == ["unexercised", "definition"]


def test_a_long_lowered_loop_that_ends_is_no_divergence():
    slow = """(rule slow (assign $t (const $n)) #:registers ($f) #:labels ($l) =>
      (assign $f (reg flag)) (assign $t (op +) (const 0))
      $l (assign $t (op +) (reg $t) (const 1)) (test (op <) (reg $t) (const $n)) (branch (label $l)) (assign flag (reg $f)))"""
    assert diff("(assign a (const 2000000))", slow).verdict == "equivalent"

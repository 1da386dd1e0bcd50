"""`rules check` finds what is wrong with no program given, and raises no false alarm."""

import pytest

import regmill
from regmill.rules.files import library_source
from regmill.syntax.schemas import violations
from regmill.verify.claims.budget import CheckBudget
from regmill.verify.claims.harness import harness_for
from regmill.verify.claims.rule_check import RuleCheck, check_shipped
from regmill.verify.claims.screening import Screening
from tests.support import program, rules

STORE = "(perform (op vector-set!) (reg the-cars) (reg free) $a) (perform (op vector-set!) (reg the-cdrs) (reg free) $d)"
ADVANCE = "(assign free (op ptr-inc) (reg free))"
WRONG = {
    "only when the target is an operand": f"(assign $r (op cons) $a $d) => (assign $r (reg free)) {STORE} {ADVANCE}",
    "only when the heap is full": f"(assign $r (op cons) $a $d) => {STORE} (assign list-temp (reg free)) {ADVANCE} (assign $r (reg list-temp))",
    "only when the registers differ": "(save $a) (restore $b) =>",
    "only when they are the same": "(assign $a (reg $b)) (assign $c (reg $a)) (assign $a (const 0)) => (assign $a (const 0)) (assign $c (reg $b))",
    "loses the flag": "(assign $r (op not) $x) => (test (op not) $x) (assign $r (reg flag))",
    "loses an error": "(assign $r (op +) $x (const 0)) => (assign $r $x)",
    "loses sharing": "(assign $r (op list-tail) $x (const 0)) => (assign $r (op list-copy) $x)",
    "clobbers a register": "(assign $r (op cadr) $x) => (assign t (op cdr) $x) (assign $r (op car) (reg t))",
    "jumps wrongly": "(branch (label $l)) (goto (label $m)) => (goto (label $m))",
}


def first_fault(own):
    findings = RuleCheck(own, regmill.Options(), CheckBudget()).findings()
    return next(each for each in findings if each.diagnostic.severity == "error")


@pytest.mark.parametrize("why", WRONG)
def test_a_wrong_claim_gets_a_small_counterexample_that_diff_reproduces(why):
    own = rules(f"(rule suspect {WRONG[why]})")
    finding = first_fault(own)
    example = finding.counterexample
    assert (finding.kind, finding.rule) == ("wrong", "suspect")
    assert len(example.controller.splitlines()) <= 7
    result = regmill.diff(
        program(example.controller, rules=own),
        regmill.Options(rules=own, **example.options),
        input=example.input,
    )
    assert result.verdict == "diverged"


def test_right_claims_are_called_tested():
    report = regmill.check_rules(
        rules("(rule move (save $a) (restore $b) => (assign $b (reg $a))) (rule mine (nop) =>)")
    )
    assert (report.ok, [rule.verdict for rule in report.rules]) == (True, ["tested", "definition"])
    assert report.states >= 100 and report.rules[0].proved
    assert violations(report.to_json(), "rules-report") == []


@pytest.mark.parametrize(
    ("text", "kind", "severity", "words"),
    [
        (
            "(rule any (f $x $y) =>) (rule same (f $x $x) =>)",
            "covered",
            "error",
            "rule same can never fire: rule any",
        ),
        (
            "(rule any (f $x ...) =>) (rule two (f 1 2) (g) =>)",
            "covered",
            "error",
            "rule two can never fire",
        ),
        (
            "(rule left (f 1 $y) =>) (rule right (f $x 2) =>)",
            "overlap",
            "note",
            "both match (f 1 2)",
        ),
        (
            "(rule ping (f $x) => (g $x 0)) (rule pong (g 7 $y) => (f 7))",
            "loop",
            "error",
            "(f 7) never ends: ping -> pong -> ping",
        ),
        ("(rule r (f) => (g)) (example (f) => (h))", "example", "error", "- (h)\n  + (g)"),
        (
            "(rule r (assign $r (op ptr<?) (const 1) $x) =>)",
            "unexercised",
            "warning",
            "could not be exercised",
        ),
    ],
)
def test_static_findings(text, kind, severity, words):
    (finding,) = regmill.check_rules(rules(text)).findings
    assert (finding.kind, finding.diagnostic.severity) == (kind, severity)
    assert words in str(finding.diagnostic)


@pytest.mark.parametrize(
    "text",
    [
        "(rule while (while $c $body ...) #:labels ($top) => $top $c $body ... (goto (label $top)))",
        "(rule none (all) =>) (rule some (all $x $rest ...) => (one $x) (all $rest ...))",
        "(rule guarded (f $x) #:when (number? $x) => a) (rule rest (f $x) => b)",
    ],
)
def test_no_false_alarm(text):
    assert regmill.check_rules(rules(text)).ok


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("stack-list", "(assign the-stack (op cdr)", "(assign the-stack (op car)"),
        ("stack-vector", "(reg the-stack) (const 1)", "(reg the-stack) (const 2)"),
        ("stack-vector", "(branch (label stack-grow))", "(goto (label stack-grow))"),
        ("subroutines", "(assign list-whole-x (reg list-x))", "(assign list-whole-x (reg list-y))"),
        ("lists", "(list-path $to cdr cadr $pair)", "(list-path $to cdr cdar $pair)"),
    ],
)
@pytest.mark.usefixtures("short_check")
def test_a_changed_copy_of_a_shipped_file_is_caught(name, old, new):
    text = library_source(name).text
    assert old in text
    assert first_fault(rules(text.replace(old, new))).kind == "wrong"


@pytest.mark.usefixtures("short_check")
def test_a_shipped_file_passes():
    """`tasks.py library` checks them all."""
    report = check_shipped("peephole", regmill.Options(), CheckBudget())
    assert report.ok
    assert {rule.verdict for rule in report.rules} == {"tested"}


def test_a_rule_for_dead_stores_hides_no_other_rules_fault():
    own = rules("""(rule lost (assign $t (op +) (reg $x) (const 1)) #:assume (exact-integer? $x) => (assign $t (reg $x)))
                   (rule unread (assign $t (reg $x)) #:when (dead? $t) =>)""")  # fmt: skip
    assert first_fault(own).rule == "lost"


def test_a_guard_that_never_holds_makes_no_definition():
    report = regmill.check_rules(rules("(rule no (test (op $f) $x) #:when (number? $f) =>)"))
    assert [rule.verdict for rule in report.rules] == ["unexercised"]
    assert "its guard held for no" in report.findings[-1].diagnostic.message


@pytest.mark.parametrize("slip", ["(assign $r)", "(restore)", "(goto)", "(assign $r (reg))"])
def test_a_malformed_template_is_a_fault(slip):
    assert first_fault(rules(f"(rule slip (save $r) (restore $r) => {slip})")).rule == "slip"


@pytest.mark.parametrize(("name", "other"), [("stack-list", "vector"), ("stack-vector", "list")])
def test_a_copy_of_a_stack_takes_that_files_place_whichever_stack_is_asked_for(name, other):
    harness = harness_for(rules(library_source(name).text), regmill.Options(stack=other))
    assert (list(harness.copies), len(harness.options.rules)) == ([name], 0)
    assert harness.options.stack != other


def test_a_register_can_be_dead_where_the_code_halts(cli, tmp_path):
    (path := tmp_path / "r.scm").write_text("(rule r (assign t (op read)) #:when (dead? 't) =>)")
    example = first_fault(regmill.load_rules(path)).counterexample
    (shown := tmp_path / "shown.scm").write_text(example.controller)
    assert "--result" in example.arguments
    assert (
        cli("diff", shown, "--rules", path, *example.arguments, "--input", example.input).status
        == 1
    )


@pytest.mark.usefixtures("short_check")
def test_a_claim_may_begin_with_an_instruction_that_an_earlier_rule_defines():
    own = rules("""(rule twice (push2 $a) => (save $a) (save $a))
                   (rule once (push2 $a) (restore $a) => (save $a))""")  # fmt: skip
    report = regmill.check_rules(own)
    assert (report.ok, report.rules[1].proved) == (True, True)


def test_states_from_which_a_loop_does_not_end_take_little_of_the_work():
    own = rules("""(rule r $l (test (op =) (reg $n) (const 0)) (branch (label $e)) (assign $n (op -) (reg $n) (const 1)) (goto (label $l)) $e
      #:when (not (eq? $n 'flag)) #:once => $l (test (op zero?) (reg $n)) (branch (label $e)) (assign $n (op -) (reg $n) (const 1)) (goto (label $l)) $e)""")  # fmt: skip
    with CheckBudget(work=6_000_000) as budget:
        list(Screening(*own, regmill.RuleSet(), harness_for(own, regmill.Options()), 1).suspects())
    assert not budget.is_spent()


def test_a_pattern_that_is_half_lowered_is_tested():
    load, clear = "(op vector-ref) (reg the-cdrs) $p", "(assign $t (const 0))"
    text = f"(rule r (assign $t {load}) {clear} #:once => {clear} (assign $t {load}))"
    assert first_fault(rules(text)).kind == "wrong"

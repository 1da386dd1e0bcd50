"""A claim is applied only where its conditions hold, and the report names them."""

import pytest

import regmill
from regmill.sim.operations import OPERATIONS
from regmill.transform.conditions.gate import Condition, conditions_of
from tests.support import program, rules

DEAD_STORE = "(assign $t (const $c)) (assign $t (op car) (reg $x)) #:when (not (eq? $t $x)) => (assign $t (op car) (reg $x))"
BEFORE_ANY = DEAD_STORE.replace("car", "$f")
COPY = (
    "(assign $a (const $c)) (assign $b (reg $a)) => (assign $a (const $c)) (assign $b (const $c))"
)
OWN_CAR = "(assign $t (op car) $p) => (assign $t (op vector-ref) (reg the-cars) $p)"
STORE = "(assign t (const old)) (assign t (const default)) (assign t (op car) (reg x))"


def lowering(rule, text, more="", **options):
    """The lowered run, whether the rule fired, and the kinds of the warnings."""
    own = rules(f"{more} (rule r {rule})")
    original = program(text, rules=own)
    lowered = regmill.lower(original, regmill.Options(rules=own, **options))
    ours, theirs = regmill.run(original), regmill.run(lowered)
    assert (ours.status, ours.output) == (theirs.status, theirs.output)
    assert ours.status != "halted" or ours.registers == theirs.registers
    fired = any(each.rewrite.rule.name == "r" for each in lowered.rewrites)
    return theirs, fired, [each.kind for each in lowered.warnings]


@pytest.mark.parametrize(
    ("rule", "conditions"),
    [
        (DEAD_STORE, [Condition.NO_HANDLER]),
        (DEAD_STORE.replace("=>", "#:assume (succeeds) =>"), []),
        (BEFORE_ANY, [Condition.NO_HANDLER, Condition.PLAIN_OPERATION]),
        (COPY, [Condition.NO_COPIED_CONSTANT]),
        (COPY.replace("=>", "#:when (number? $c) =>"), []),
        (OWN_CAR, []),
        ("(save $a) (restore $b) => (assign $b (reg $a))", []),
        ("(restore $a) (assign $b (reg $a)) #:when (dead? $a) => (restore $b)", [Condition.NO_HANDLER]),
        ("(assign $t (op car) $p) (assign $u (reg $t)) (assign $u (const 1)) => (assign $t (op car) $p) (assign $u (const 1))", []),
    ],
)  # fmt: skip
def test_the_conditions_of_a_rule(rule, conditions):
    assert list(conditions_of(*rules(f"(rule r {rule})"), OPERATIONS)) == conditions


def test_the_report_names_a_condition(cli, tmp_path):
    (path := tmp_path / "r.rules.scm").write_text(f"(rule dead-store {DEAD_STORE})")
    called = cli("rules", "check", path)
    assert called.status == 0
    assert "  proved: dead-store\n  applied only if the program has no error handler: dead-store" in called.out  # fmt: skip


def test_a_dead_store_goes_unless_a_handler_could_see_it():
    assert lowering(DEAD_STORE, f"(assign x (const (1))) {STORE}")[1:] == (True, [])
    result, *rest = lowering(DEAD_STORE, f"(perform (op on-error) (label h)) {STORE} h")
    assert (result.registers["t"], rest) == ("default", [False, ["not-applied"]])


def run_lowered(rule, text):
    options = regmill.Options(rules=rules(f"(rule r {rule})"))
    return regmill.run_file(regmill.Source("a.scm", text), options, lowered=True).transcript


def test_a_guard_around_a_start_is_a_handler():
    text = f"""(define m (make-machine '(t x) (list (list 'car car)) '({STORE})))
      (guard (e (#t (display (get-register-contents m 't)))) (start m))"""
    assert run_lowered(DEAD_STORE, text) == "default"


@pytest.mark.parametrize("constant", ["#(1 2)", "(1 2)"])
def test_a_constant_stays_one_object(constant):
    text = (
        f"(assign a (const {constant})) (assign b (reg a)) (assign same (op eq?) (reg a) (reg b))"
    )
    result, *rest = lowering(COPY, text)
    assert (result.registers["same"], rest) == ("#t", [False, ["not-applied"]])


def test_two_constants_stay_two_objects():
    rule = "(assign $t (op eq?) $x $x) => (assign $t (const #t))"
    assert lowering(rule, "(assign t (op eq?) (const #(1)) (const #(1)))")[0].registers == {
        "t": "#f"
    }


def test_a_constant_that_a_definition_repeats_stays_two_objects():
    both = "(rule both (both $a $b $x) => (assign $a $x) (assign $b $x))"
    rule = "(both $a $b $x) (test (op eq?) (reg $a) (reg $b)) => (both $a $b $x) (assign flag (const #t))"
    text = "(both a b (const #(1))) (test (op eq?) (reg a) (reg b)) (assign same (reg flag))"
    assert lowering(rule, text, both)[0].registers["same"] == "#f"


def test_a_repeated_operand_is_matched_once_its_list_is_in_a_register():
    rule = "(assign $t (op make-vector) (const 2) $x) => (assign $t (op vector) $x $x)"
    text = """(assign v (op make-vector) (const 2) (const (1))) (assign a (op vector-ref) (reg v) (const 0))
      (assign b (op vector-ref) (reg v) (const 1)) (assign same (op eq?) (reg a) (reg b))"""
    result, *rest = lowering(rule, text)
    assert (result.registers["same"], rest) == ("#t", [True, []])


def test_a_variable_matches_no_operation_that_would_show_the_registers():
    text = "(assign x (const 0)) (assign t (const 5)) (assign t (op NAME) (reg x))"
    assert lowering(BEFORE_ANY, text.replace("NAME", "abs"))[1:] == (True, [])
    assert lowering(BEFORE_ANY, text.replace("NAME", "exit"))[0].registers["t"] == "5"
    add_to = "(rule add-to (assign $t (op add-to) $x) => (assign $t (op +) (reg $t) $x))"
    assert lowering(BEFORE_ANY, text.replace("NAME", "add-to"), add_to)[0].registers["t"] == "5"


def test_a_variable_matches_no_procedure_that_may_leave_the_machine():
    text = """(define k #f)
      (define m (make-machine '(t x) (list (list 'leave (lambda (x) (k 0))))
        '((assign t (const 5)) (assign t (op leave) (reg x)))))
      (call/cc (lambda (c) (set! k c) (start m))) (display (get-register-contents m 't))"""
    assert run_lowered(BEFORE_ANY, text) == "5"


def test_a_rule_for_a_built_in_name_that_the_file_has_redefined_gets_a_warning():
    text = """(define (square x) (+ x x))
      (define m (make-machine '(t) (list (list 'square square)) '((assign t (op square) (const 3)))))"""
    own = rules("(rule r (assign $t (op square) $x) => (assign $t (op *) $x $x))")
    lowered = regmill.lower(program(text, rules=own), regmill.Options(rules=own))
    assert [each.message for each in lowered.warnings] == ["rule r is applied to this program's own square"]  # fmt: skip


@pytest.mark.parametrize("operand", ["(reg f)", "(const #((1)))"])
def test_an_access_by_hand_refuses_what_is_no_pair(operand):
    text = f"(assign f (op seal) (const procedure) (const 2)) (assign a (op car) {operand})"
    result, fired, _ = lowering(OWN_CAR, text)
    assert (result.status, fired) == ("error", True)


def test_an_access_by_hand_still_takes_pairs_and_fills_cells():
    cons = """(assign $t (op cons) $a $b) #:registers ($p) => (assign $p (reg free))
      (perform (op vector-set!) (reg the-cars) (reg $p) $a) (perform (op vector-set!) (reg the-cdrs) (reg $p) $b)
      (assign free (op ptr-inc) (reg free)) (assign $t (reg $p))"""
    text = "(assign f (op seal) (const box) (const 2)) (assign a (op cons) (const 1) (const 2))" * 9
    result, *_ = lowering(cons, f"{text} (assign b (op car) (const (7)))", f"(rule car {OWN_CAR})", heap=5)  # fmt: skip
    assert (result.registers["a"], result.registers["b"]) == ("(1 . 2)", "7")


@pytest.mark.parametrize("options", [{"gc": "incremental"}, {"gc": "generational"}, {"layout": "flat"}])  # fmt: skip
def test_an_access_by_hand_meets_the_barriers_in_any_instruction(options):
    more = """(rule read (test (op car) $p) => (perform (op vector-ref) (reg the-cdrs) $p) (test (op vector-ref) (reg the-cars) $p))"""
    write = "(assign $t (op set-car!) $p $v) => (assign $t (op vector-set!) (reg the-cars) $p $v)"
    text = """(assign n (const 60)) (assign old (const (0))) (assign sum (const 0))
      again (assign young (op list) (reg n)) (assign x (op set-car!) (reg old) (reg young))
      (assign young (op list) (const 0) (const 0) (const 0)) (test (op car) (reg old)) (assign x (reg flag))
      (assign young (op list) (const 0) (const 0)) (assign x (op car) (reg x)) (assign sum (op +) (reg sum) (reg x))
      (assign n (op -) (reg n) (const 1)) (test (op >) (reg n) (const 0)) (branch (label again))"""
    result, fired, _ = lowering(write, text, more, heap=12, **options)
    assert (result.registers["sum"], fired) == ("1830", True)


def test_a_rule_may_bring_in_a_closure_where_a_built_in_rule_has_been():
    rule = "(assign $t (reg $a)) #:once => (assign $t (op seal) (const box) (reg $a)) (assign $t (op unseal) (reg $t))"
    result, fired, _ = lowering(rule, "(assign b (const 7)) (assign a (op cons*) (reg b))")
    assert (result.registers["a"], fired) == ("7", True)


def test_a_rule_for_lowered_code_adds_no_check():
    rule = "(assign $t (op vector-ref) (reg the-cdrs) $p) #:once => (assign $t (op vector-ref) (reg the-cdrs) $p)"
    text = "(assign b (op seal) (const box) (const 1)) (assign c (op unseal) (reg b))"
    result, fired, _ = lowering(rule, text)
    assert (result.registers["c"], fired) == ("1", True)


@pytest.mark.parametrize(
    ("rule", "text", "value"),
    [
        (
            "(assign $a (op cdr) (reg $a)) (save $b) #:when (not (eq? $a $b)) #:once => (save $b) (assign $a (op cdr) (reg $a))",
            "(assign a (const 1)) (save a) (restore x) (save a) (restore x) (assign b (const 2)) (save b) (restore a) (save b) (restore x)",
            "2",
        ),
        (
            "(assign $t (op cons) $a $b) #:once => (assign list-acc $a) (assign $t (op cons) (reg list-acc) $b)",
            "(assign x (op list) (const 1) (const 2) (const 3))",
            "(1 2 3)",
        ),
    ],
    ids=["the stack", "a scratch register"],
)  # fmt: skip
def test_a_right_rule_stays_out_of_lowered_code(rule, text, value):
    assert lowering(rule, text)[0].registers["x"] == value


def test_an_empty_vector_is_a_root_when_vectors_are_cells():
    text = "(assign a (const #())) (assign c (const #((1)))) (save c) (save c) (save c)"
    options = regmill.Options(optimize=True, heap=2, grow=True)
    assert regmill.run(regmill.lower(program(text), options)).registers["a"] == "#()"


@pytest.mark.parametrize(
    "leaving",
    ["(goto (label $l))", "(perform (op exit))"],
)
def test_a_register_is_not_dead_where_a_defined_instruction_leaves_the_match(leaving):
    rule = "(assign $q (const $c)) (leave $l) #:when (dead? $q) => (leave $l)"
    text = "(assign q (const 1)) (leave out) (assign q (const 2)) out"
    result, fired, _ = lowering(rule, text, f"(rule leave (leave $l) => {leaving})")
    assert (result.registers["q"], fired) == ("1", False)
    assert lowering(rule, text, "(rule leave (leave $l) => (perform (op newline)))")[1]


@pytest.mark.parametrize(
    "rule",
    [
        "(perform (op print) $x) => (perform (op display) $x) (perform (op newline))",
        "(perform (op $f) $x) #:when (eq? $f 'print) => (perform (op display) $x) (perform (op newline))",
    ],
)
def test_a_lowered_run_of_a_file_gives_the_warning(rule):
    text = (
        "(start (make-machine '() (list (list 'print display)) '((perform (op print) (const 1)))))"
    )
    options = regmill.Options(rules=rules(f"(rule r {rule})"))
    result = regmill.run_file(regmill.Source("a.scm", text), options, lowered=True)
    assert [each.kind for each in result.warnings] == ["own-meaning"]


def test_a_claim_about_a_redefined_instruction_gets_a_warning():
    define = "(rule noisy (restore $r) #:define => (restore $r) (assign seen (reg $r)))"
    own = rules(f"{define} (rule r (save $a) (restore $b) => (assign $b (reg $a)))")
    lowered = regmill.lower(program("(save a) (restore b)", rules=own), regmill.Options(rules=own))
    assert [each.message for each in lowered.warnings] == ["rule r is applied to this program's own restore"]  # fmt: skip


def test_explain_names_the_condition():
    own = rules(f"(rule r {DEAD_STORE})")
    text = f"(perform (op on-error) (label h))\n{STORE.removeprefix('(assign t (const old))')}\nh"
    miss = regmill.explain(program(text), 2, regmill.Options(rules=own)).nearest
    assert miss.difference == "it matches, but it holds only if the program has no error handler"

"""Controllers are told from Scheme, from other data and from each other, whatever their slips."""

import json

import pytest

import regmill
from regmill import Source

LOOP = "top (test (op =) (reg n) (const 0)) (branch (label end)) (assign n (op -) (reg n) (const 1)) (goto (label top)) end"
GOOD = "(define m (make-machine '(a) '() '((assign a (const 1)))))"


def machines(text):
    """The names of the machines that a user can choose among."""
    try:
        regmill.load(Source("a.scm", text))
    except regmill.RegmillError as refusal:
        return list(refusal.diagnostics[0].choices) or refusal.diagnostics[0].kind
    return "one"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"{LOOP}\n\n{LOOP}", ["line-1", "line-3"]),
        (f"{LOOP}\n(assign a (const 1))\n; again\n(assign n (const 2))\n{LOOP}\n\n{LOOP}", ["line-1", "line-4", "line-7"]),
        (f"(define k 1) {LOOP}\n\n(define j 2) {LOOP}", ["line-1", "line-3"]),
        ('(assign a (const 1))\n(display "next")\n(newline)\n(assign a (const 2))', ["line-1", "line-4"]),
        ('(assign a (const 1))\n"next"\n(assign a (const 2))', ["line-1", "line-3"]),
        ('(display "first") (assign a (const 1)) (newline)', "one"),
        (f"(assign n (const 1))\n{LOOP}\n(assign n (const 2))\n{LOOP}", ["line-1", "line-3"]),
        ("top (save a) (branch (label top))\ntop (save b) (branch (label top))", "one"),
        ("(provide make-machine) (define (make-machine . parts) parts)", "no-machine"),
        ('(load-relative "gone.scm") (assign a (const 1))', "one"),
        ("(define only '((save a) (restore a)))", "one"),
        (f"(define text '({LOOP})) (define saves '((save n) (save continue)))", "one"),
        (f"(define text '({LOOP})) (define bad (append text '((goto (label agian)) again)))", "undefined-label"),
        (f"(define text '({LOOP})) (define more '((goto (label agian)) again)) (define bad (append text more))", "undefined-label"),
        ("(goto (label here))\n\nhere (goto (label there))\n\nhere (goto (label there)) there", "one"),
        ("(assign a (const 1))\n\n; more\n(assign b (reg a))", "one"),
        ('(goto (label end)) (display "in it") (assign a (const 1)) end', "unknown-instruction"),
        ("(assign a (const 1)) (display a) (assign a (const 2))", "unknown-instruction"),
        ("(rule r (save a) => (save b)) (rule s (save b) =>)", "unknown-instruction"),
        ('(assign a (const 1)) (say "this") (assign a (const 2))', "unknown-instruction"),
        ("((env) (val) ((assign val (const 1))))", "one"),
        ("'(() (val) ((assign val (const 1))))", "one"),
        ("(define code '(((assign val (const 1)) end)))", "one"),
        ("(define counts '((assign 3) (test 1) (val (reg n))))", "no-machine"),
        ("(define by-kind '((assign (assign a (const 1))) (save (save a))))", "no-machine"),
        (f"(define text '({LOOP})) (define result (list 'text text 8))", "one"),
        (f"(define text '({LOOP})) (define trace (filter pair? text))", "one"),
        (f"(define text '({LOOP})) (define result (simulate text 8))", "one"),
        ("(define (suite) (list (lambda () (make-machine '(a) '() '((assign a (const 1)))))))", "no-machine"),
    ],
)  # fmt: skip
def test_the_machines_of_a_file(text, expected):
    assert machines(text) == expected


@pytest.mark.parametrize(
    ("slip", "word"),
    [("(assgin a (const 1))", "assgin"), ("(assign a (cosnt 1))", "cosnt"), ("(save a) (svae a)", "svae")],
)  # fmt: skip
@pytest.mark.parametrize(
    "place",
    ["(define t '(SLIP))", "(define t '(controller top SLIP))", "(top SLIP)", "'(SLIP)", "SLIP", "(define (later) (make-machine '(a) '() '(SLIP)))"],
)  # fmt: skip
def test_check_finds_a_slip_wherever_it_stands(slip, word, place):
    (finding,) = regmill.check(Source("a.scm", f"{GOOD}\n{place.replace('SLIP', slip)}")).findings
    assert (finding.span.line, word in finding.message) == (2, True)


@pytest.mark.parametrize(
    "data",
    ["'((goto (label loop)) (goto (reg continue)))", "'((restore n))", "'((test 1 2) (assign 3) (save me))", "'((assign a (const 1)) (goto (label x)))", "(filter pair? text)"],
)  # fmt: skip
def test_a_list_that_is_taken_for_data_is_no_fault_but_gets_a_note(data):
    text = f"(define text '({LOOP})) (define m (make-machine '() '() text)) (define d {data})"
    result = regmill.check(Source("a.scm", text))
    assert (result.ok, result.unchecked) == (True, ("d",))
    assert result.warnings[0].message.startswith("d is taken for data")


def test_data_beside_a_loose_controller_is_named_and_can_be_chosen():
    source = Source("a.scm", f"(define text '({LOOP})) (define d '((save a) (restore b)))")
    assert "d is taken for data" in regmill.load(source).warnings[0].message
    assert regmill.run(regmill.load(source, machine="d"), inputs={"a": 1}).registers["b"] == "1"


@pytest.mark.parametrize(
    ("text", "faults"),
    [
        ("(define (mk ops) (make-machine '(a) ops '((assgin a (const 1)))))", ["assgin"]),
        ("(define t '((goto (label no)) on)) (define (mk ops) (make-machine '() ops t))", ["no"]),
        ("(define (mk k) (make-machine '() '() `((assign a (const ,k)) (goto (label no)))))", ["no"]),
        (f"{GOOD} (define (mk k) (make-machine '() '() `(,@k (goto (label in-k)))))", []),
        (f"{GOOD} (assemble '((assgin a (const 2))) m) (start m)", ["assgin"]),
        (f"{GOOD} (start m) (assemble '((assgin a (const 2))) m)", ["assgin"]),
        (f"{GOOD} (assemble (list '(assign a (op nosuch))) m) (start m)", ["nosuch"]),
        (f"{GOOD} (define (assemble x m) x) (define (f) (assemble '((save a) (inc a)) m))", []),
    ],
)  # fmt: skip
def test_check_reads_the_text_where_no_machine_is_made_of_it(text, faults):
    findings = regmill.check(Source("a.scm", text)).findings
    assert [each.message.split()[-1] for each in findings] == faults


def test_json_tells_of_a_load_that_failed(cli, tmp_path):
    (path := tmp_path / "a.scm").write_text(f'(load "gone.scm") {GOOD}')
    checked = json.loads(cli("check", path, "--json").out)
    (compared,) = json.loads(cli("diff", tmp_path, "--against", path, "--json").out)["files"]
    assert all("gone.scm" in each["warnings"][0]["message"] for each in (checked, compared))


def test_check_says_which_machines_it_has_checked(cli, tmp_path):
    later = "(define (later k) (make-machine '(a) '() `((assign a (const ,(+ k 1))))))"
    (path := tmp_path / "a.scm").write_text(f"{GOOD} (start m) (define t '({LOOP})) {later}")
    called = cli("check", path)
    said = ["checked m", "checked t, whose inputs are n", "not checked: later"]
    assert (called.status, called.out.splitlines()[1:]) == (0, said)
    assert "later is not checked: nothing calls later to give k" in called.err


@pytest.mark.parametrize(
    "body",
    [
        "(make-machine '(a) '() `((assign a (const ,(+ k 1)))))",
        "(make-machine '(a) '() `((assign a (const (1 ,k)))))",
        "(make-machine '(a) '() `((assign a (reg ,k))))",
        "(make-machine '(a) `((f ,(lambda () k))) '((assign a (op f))))",
    ],
)
def test_no_machine_is_made_of_an_operand_that_nothing_gives(body):
    with pytest.raises(regmill.RegmillError, match="nothing calls build to give k") as raised:
        regmill.load(Source("a.scm", f"(define (build k) {body})"))
    assert "missing" not in str(raised.value)


def test_a_register_that_gets_such_an_operand_is_an_input():
    text = "(define (go k) (define m (make-machine '(a) '() '((assign a (op car) (reg a))))) (set-register-contents! m 'a (list k)) (start m))"
    assert (
        regmill.run(regmill.load(Source("a.scm", text)), inputs={"a": "(7)"}).registers["a"] == "7"
    )


def test_a_trace_shows_a_constant_as_it_is_written():
    events, text = [], "(start (make-machine '(a) '() '((assign a (const (1 2))))))"
    regmill.run_file(Source("a.scm", text), trace=events.append)
    assert [each.instruction for each in events] == ["(assign a (const (1 2)))"]


def test_a_loose_controller_is_checked_beside_an_idle_machine():
    text = f"{GOOD} (define t '((assign a (const 2)))) (define part '((goto (label elsewhere))))"
    result = regmill.diff_file(Source("a.scm", text))
    assert (result.verdict, [each.machine for each in result.runs]) == ("equivalent", ["m", "t"])
    assert "part" in result.warnings[0].message


@pytest.mark.parametrize(
    "text",
    ["(define t '(top (goto (label top))))", "top (assign a (const 1)) top (goto (label top))"],
)
def test_a_run_that_may_well_be_endless_is_bounded(text, monkeypatch):
    monkeypatch.setattr("regmill.verify.verdict.trials._MOST_DOUBTFUL_STEPS", 100)
    result = regmill.diff_file(Source("a.scm", text))
    assert (result.verdict, result.original.status) == ("inconclusive", "step-limit")


@pytest.mark.parametrize(
    ("more", "hint"),
    [("", "regmill run"), ("(assign a (op vector-ref) (reg the-cars) (reg new-cars))", "--gc")],
)
def test_an_original_that_tests_for_a_pointer_is_refused(more, hint):
    with pytest.raises(regmill.RegmillError, match=f"(?s)already low-level.*{hint}"):
        regmill.diff_file(Source("a.scm", f"(test (op pointer-to-pair?) (reg a)) {more}"))


def test_a_loose_controller_takes_its_operations_from_the_table_that_fits():
    text = """(define other (list (list 'unused car)))
      (define table (list (list 'head car) (list '+ -)))
      (define text '((assign a (op head) (const (5))) (assign a (op +) (reg a) (const 1))))"""
    result = regmill.run_file(Source("a.scm", text))
    assert result.registers["a"] == "4"
    assert [(each.kind, each.span.line) for each in result.warnings] == [("guessed", 2)]

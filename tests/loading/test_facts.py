"""What we know of a file comes from its forms and its run, and never from a search of its text."""

import json
import re
import shlex

import pytest

import regmill
from regmill import Options, Source
from regmill.scheme.free_names import free_names
from regmill.syntax.reader import read_one
from tests.support import rules

MACHINE = "(define m (make-machine '(x) '() '((assign x (const 1)) (save x) (restore x))))\n"
#: Each has a word in it, and none uses that word.
MENTIONS = [";; WORD", "#| WORD |#", "#;(WORD)", '(define note "WORD")', "(define my-WORD-too 1)"]


def run(text, options=None, **settings):
    return regmill.run_file(Source("a.scm", text), options, **settings)


def diff(text, options=None, **settings):
    return regmill.diff_file(Source("a.scm", text), options, **settings)


@pytest.mark.parametrize(
    "mention",
    [*MENTIONS, "(define words '(WORD null?))", "(define (f WORD) WORD)", "(case 1 ((WORD) 1))"],
)
def test_the_end_of_the_input_ends_a_form_that_does_not_ask_for_it(mention):
    mention = mention.replace("WORD", "eof-object?")
    text = f'(let () (display "a") (read) (display "b")) (display "c")\n{mention}'
    assert run(text).transcript == "ac"


@pytest.mark.parametrize(
    "use",
    [
        "(display (eof-object? x))",
        "(display (car (map eof-object? (list x))))",
        "(display (eval '(eof-object? x) system-global-environment))",
        "(define m (make-machine '(a) '() '((assign a (op eof-object?) (reg a))))) (set-register-contents! m 'a x) (start m) (display (get-register-contents m 'a))",
    ],
)
def test_a_file_that_asks_for_the_end_of_the_input_is_given_it(use):
    assert run(f"(define x (read)) {use}").transcript == "#t"


@pytest.mark.parametrize("mention", [*MENTIONS, "(define word (list 'WORD))"])
def test_a_mention_of_statistics_changes_no_lowered_code(mention):
    plain = run(f"{MACHINE}(start m)", lowered=True)
    for word in "print-statistics", "print-stack-statistics":
        assert run(f"{MACHINE}(start m) {mention.replace('WORD', word)}", lowered=True) == plain


@pytest.mark.parametrize(
    ("asking", "is_run_again"),
    [
        ("((m 'stack) 'print-statistics)", False),
        ('((m \'stack) (string->symbol (string-append "print-stat" "istics")))', True),
        ("(set-register-contents! m 'k (assemble '((report)) m)) (start m)", True),
    ],
)
def test_the_counts_are_right_however_they_are_asked_for(asking, is_run_again):
    text = f"""(define m (make-machine '(k) '() '((test (op eq?) (reg k) (const 0)) (branch (label work))
        (goto (reg k)) work (save k) (restore k))))
      (set-register-contents! m 'k 0) (display "once") (start m) (start m) {asking}"""
    options = Options(rules=rules("(rule r (report) => (perform (op print-stack-statistics)))"))
    lowered, checked = run(text, options, lowered=True), diff(text, options)
    printed = "once\n(total-pushes = 2 maximum-depth = 1)"
    assert [run(text, options).transcript, lowered.transcript, checked.transcript] == [printed] * 3
    assert (checked.verdict, bool(lowered.warnings)) == ("equivalent", is_run_again)


@pytest.mark.parametrize(
    ("form", "verdict"),
    [
        ("(stopwatch-restart 1)", "equivalent"),
        ("(disassemble 1)", "equivalent"),
        ("(let ((start 1)) (plot start))", "equivalent"),
        ("(define (timed) (define start (now)) start) (timed)", "equivalent"),
        ("(let-values (((start end) (plot))) start)", "equivalent"),
        ("(do ((start 0 (+ start 1))) ((plot start)))", "equivalent"),
        ("(plot 'start)", "equivalent"),
        ("(start (pick))", "inconclusive"),
        ("(define (again) (plot) (start m)) (again)", "inconclusive"),
        ("(let ((m m)) (plot m))", "inconclusive"),
        ("(start-eceval)", "inconclusive"),
    ],
)
def test_a_form_that_is_passed_over_is_judged_by_the_names_it_uses(form, verdict):
    assert diff(f"{MACHINE}(start m) {form}").verdict == verdict


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("(f 'a `(b ,c ,@(d) '(e ,g)))", "f c d g"),
        ("(let loop ((a b)) (loop a c))", "b c"),
        ("(define (f a . r) (define b a) (f b r c))", "f c"),
        ("(g (lambda (a) a) a)", "g a"),
    ],
)
def test_free_names(text, names):
    assert free_names(read_one(text, "test").term) == set(names.split())


def machine(value):
    return f"(make-machine '(a) '() '((assign a (const {value}))))"


#: Files, each with the values that its machines compute.
SEVERAL = {
    "in one form": (f"(define both (list {machine(1)} {machine(2)}))", "1 2"),
    "by a macro": (f"(define-syntax named (syntax-rules () ((_ n m) (define n m)))) (named p {machine(1)}) (named q {machine(2)})", "1 2"),
    "by eval": (f"(define p (eval '{machine(1)} system-global-environment)) (define q {machine(2)})", "1 2"),
    "not every call": (f"(define none (if #f {machine(0)} 'no)) (define p {machine(1)}) (define q {machine(2)})", "1 2"),
    "in a loop": (f"(define (run m) m) (for-each run (list {machine(1)} {machine(2)} {machine(3)}))", "1 2 3"),
}  # fmt: skip


@pytest.mark.parametrize("name", SEVERAL)
def test_the_machines_are_those_that_the_run_makes(name):
    text, values = SEVERAL[name]
    with pytest.raises(regmill.RegmillError) as raised:
        regmill.load(Source("a.scm", text))
    choices = raised.value.diagnostics[0].choices
    programs = [regmill.load(Source("a.scm", text), machine=each) for each in choices]
    assert [regmill.run(each).registers["a"] for each in programs] == values.split()
    assert [each.machine for each in diff(text).runs] == list(choices)


@pytest.mark.parametrize(
    "text",
    [
        f"(define none (if #f {machine(0)} 'no)) (define m {machine(5)}) (start m)",
        f"(define m {machine(5)}) (start m) (set-register-contents! m 'a 0) (define none (if #f {machine(0)} 'no))",
        f"(define m (let ((helper {machine(0)})) {machine(5)}))",
        "(define cases '(((assign a (const 0)) . 1))) (define text '((assign a (const 5))))",
    ],
)
def test_a_form_that_ran_and_made_no_machine_is_none(text):
    assert regmill.run(regmill.load(Source("a.scm", text))).registers == {"a": "5"}


def test_a_machine_that_shares_its_form_with_a_started_one_is_checked():
    text = f"(define both (list {machine(1)} (make-machine '(a) '() '((assign a (op cdr) (reg a)))))) (start (car both))"
    wrong = Options(rules=rules("(rule r (assign $t (op cdr) $a) => (assign $t (op car) $a))"))
    assert (diff(text).verdict, diff(text, wrong).start) == ("equivalent", "both.2")


def test_machines_from_one_template_are_each_checked():
    text = """(define (build name) (make-machine '(a) '() `((assign a (op ,name) (reg a)))))
      (for-each build '(car car cdr))"""
    wrong = Options(rules=rules("(rule r (assign $t (op cdr) $a) => (assign $t (op car) $a))"))
    assert [each.verdict for each in diff(text, wrong).runs] == ["equivalent", "diverged"]


def test_a_loop_of_idle_machines_is_sampled_and_says_so():
    text = (
        "(define ms (map (lambda (k) (make-machine '(a) '() `((assign a (const ,k))))) (iota 60)))"
    )
    result = diff(f"{text} (start (list-ref ms 7))")
    assert [each.machine for each in result.runs] == ["line-1", "ms.2", "ms.3", "ms.4"]
    assert "ms.5, ms.6" in result.warnings[0].message
    assert "(56 in all)" in result.warnings[0].message
    chosen = [regmill.load(Source("a.scm", f"{text} (start (list-ref ms 7))"), machine=name) for name in ("line-1", "ms", "ms.2")]  # fmt: skip
    assert [regmill.run(each).registers["a"] for each in chosen] == ["7", "7", "0"]


def test_the_command_that_shows_a_divergence_again_chooses_its_machine(cli, tmp_path):
    (path := tmp_path / "a.scm").write_text(f"(define m {machine(1)}) (define m {machine(2)})")
    (wrong := tmp_path / "r.scm").write_text(
        "(rule r (assign a (const 1)) => (assign a (const 0)))"
    )
    command = shlex.split(cli("diff", path, "--rules", wrong).out.splitlines()[-1])
    assert (command[-2:], cli(*command[1:]).status) == (["--machine", "line-1"], 1)


@pytest.mark.parametrize(
    ("setting", "pair", "is_warned"),
    [
        ("(define x (read)) (define y (read)) (set 'a y) (set 'b x)", "(2 . 1)", False),
        ("(set 'b (read)) (set 'a (read))", "(2 . 1)", False),
        ("(define x (read)) (set 'a x) (set 'b x)", "(1 . 1)", False),
        ("(read) (set 'a (read)) (set 'b 0)", "(2 . 0)", True),
    ],
)
def test_reads_that_are_put_off_keep_their_order(setting, pair, is_warned):
    text = f"""(define m (make-machine '(a b) '() '((assign a (op cons) (reg a) (reg b)))))
      (define (set name value) (set-register-contents! m name value)) {setting} (start m)"""
    program = regmill.load(Source("a.scm", text))
    assert run(text, input="1 2").registers["a"] == pair
    assert is_warned or regmill.run(program, input="1 2").registers["a"] == pair
    assert [each.hint[:14] for each in program.warnings] == ["with --start 1"] * is_warned


def test_a_controller_whose_name_is_taken_again_is_checked_too():
    text = (
        "(define-machine m (controller (assign a 1)))\n(define-machine m (controller (assign a 2)))"
    )
    assert [each.machine for each in diff(text).runs] == ["line-1", "m"]
    assert regmill.run(regmill.load(Source("a.scm", text))).registers == {"a": "2"}


def test_machines_that_differ_only_in_an_operation_are_each_checked():
    text = "(define (build f) (make-machine '(a) `((f ,f)) '((assign a (op f) (reg a))))) (map build (list car cdr))"
    wrong = Options(rules=rules("(rule r (assign $t (op cdr) $a) => (assign $t (op car) $a))"))
    assert [each.verdict for each in diff(text, wrong).runs] == ["equivalent", "diverged"]


def test_a_diff_names_the_machines_that_it_leaves_out():
    (note,) = diff(f"(define (later) {machine(1)}) (start {machine(2)})").warnings
    assert "not checked, since nothing starts them: later" in note.message


def test_a_line_of_the_main_file_is_not_taken_for_that_of_another():
    main, files = Source("a.scm", f'(load "b.scm") {machine(1)}'), {"b.scm": machine(2)}
    chosen = [regmill.load(main, files=files, machine=name) for name in ("line-1", "line-1.2")]
    assert [regmill.run(each).registers["a"] for each in chosen] == ["1", "2"]


def test_a_label_may_have_any_name():
    assert run("(goto (label make-machine)) make-machine (assign a (const 1))").registers == {
        "a": "1"
    }


def test_a_file_without_a_machine_says_what_was_passed_over():
    with pytest.raises(regmill.RegmillError, match=r"(?s)no controller.*undefined variable build"):
        run("(define m (build 1))")


def test_every_machine_in_the_table_of_starts_can_be_chosen(cli, tmp_path):
    (path := tmp_path / "a.scm").write_text(f"(define (go) (start {machine(1)}))\n(go)\n(go)")
    names = [each["machine"] for each in json.loads(cli("run", path, "--json").out)["runs"]]
    assert [cli("run", path, "--machine", name).out for name in names] == ["a = 1\n"] * 2


NEEDS_N = "(make-machine '(n) '() '((assign n (op *) (reg n) (reg n)) (test (op =) (reg n) (const 1522756)) (branch (label end)) (perform (op error) (const no)) end))"


@pytest.mark.parametrize(
    ("command", "text"),
    [
        ("run", f"(define p (broken {machine(1)})) (define q {machine(2)})"),
        ("run", f"(define p (make-machine '(a) '() '((goto (label nowhere))))) (define q {machine(2)})"),
        ("diff", f"(define p {machine(1)}) (define q {NEEDS_N}) (start p) (start q)"),
        ("diff", f"(define p {machine(1)}) (define q {NEEDS_N}) (start p)"),
        ("diff", f"(define p {NEEDS_N})"),
        ("lower", f"(define m {machine(1)}) (set-register-contents! m 'a (list (read))) (start m)"),
    ],
)  # fmt: skip
def test_the_options_that_a_hint_names_work(command, text, cli, tmp_path):
    (path := tmp_path / "a.scm").write_text(text)
    hint = cli(command, path, stdin="7").err
    options = shlex.split(" ".join(re.findall(r"--\w+ [\w=.-]*\w", hint)).replace("DATUM", "1234"))
    assert options
    assert cli(command, path, *options, stdin="7").status == 0


@pytest.mark.parametrize(
    "text",
    [
        f"(define m {machine(1)}) (set-register-contents! m 'a (list (read)))",
        f"(define (build) (list {machine(1)} {machine(2)}))",
        f"(define p (if (broken) {machine(1)})) (define q (if (broken) {machine(2)}))",
        f"(define (spin) (spin)) (spin) (define m {machine(1)})",
    ],
)
def test_no_hint_names_an_option_that_cannot_help(text, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("regmill.loading.driver.one_start.MOST_STEPS", 50_000)
    (path := tmp_path / "a.scm").write_text(text)
    said = cli("lower", path).err
    assert (bool(said), re.findall("--start|--machine|--max-steps", said)) == (True, [])

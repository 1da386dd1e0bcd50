"""An error's notes follow the offending value back, however the machine was run."""

import itertools

import pytest

import regmill
from regmill import Source
from regmill.sim.budget import Budget
from regmill.sim.code import Code
from regmill.sim.machine import Machine
from regmill.sim.ports import Ports
from regmill.sim.trails import follower
from regmill.sim.trails.finding import register_trail, rerun_of, with_trail
from regmill.syntax.schemas import violations

# Line 5 fails on a label, which line 4 restored, line 3 saved and line 1 made.
CROSSED = """(assign back (label out))
(perform (op display) (const once)) (save n)
(save back)
(restore n)
(assign val (op *) (reg n) (const 2))
out"""
COUNT_DOWN = "(assign i (const {})) loop (assign i (op -) (reg i) (const 1)) (test (op >) (reg i) (const 0)) (branch (label loop))"


def program(text, **keywords):
    return regmill.load(Source("a.scm", f"(controller {text})"), **keywords)


def trail(error):
    return [(each.span.line, each.message) for each in error.related if each.kind == "trail"]


def lines(error):
    return [line for line, _ in trail(error)]


def test_a_restore_from_another_register_is_said_plainly():
    result = regmill.run(program(CROSSED), inputs={"n": 1})
    assert trail(result.error) == [
        (4, "this restore put #<label out> in n, but it was saved from back, not from n"),
        (3, "this save had pushed it, from back"),
        (1, "this assign put it in back"),
    ]
    assert result.output == "once"
    document = result.to_json()
    assert not violations(document, "run-result")
    assert [document["error"][name] for name in ("file", "line", "column")] == ["a.scm", 5, 1]
    assert [each["line"] for each in document["error"]["related"]] == [4, 3, 1]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(assign a (const 5))\n(assign b (reg a))\n(goto (reg b))", [2, 1]),
        ("(assign a (const 0))\n(assign b (const 7))\n(assign c (op /) (reg b) (reg a))", [1]),
        ("(assign a (op read))\n(assign b (op car) (reg a))", [1]),
        ("(assign a (op random) (const 999))\n(assign b (op car) (reg a))", [1]),
        ("(assign a (op runtime))\n(assign b (op car) (reg a))", [1]),
        ("(assign a (const 1))\n(assign b (op +) (reg a) (const x))", []),
        ("(assign a (const 1))\n(save a)\n(restore a)\n(restore a)", [3, 2]),
    ],
)
def test_each_kind_of_error_has_its_trail(text, expected):
    lines_read_once = iter(["5\n"])
    assert lines(regmill.run(program(text), input=lines_read_once).error) == expected


def test_a_trail_ends_at_the_input_or_at_a_register_that_nothing_set():
    taken = program("(assign b (reg a))\n(assign c (op car) (reg b))")
    assert "is the input" in trail(regmill.run(taken, inputs={"a": 1}).error)[-1][1]
    assert trail(regmill.run(taken).error)[-1] == (1, "nothing has set a")


def test_a_long_chain_keeps_its_ends_and_its_crossed_restore():
    text = "(assign a (const 5))\n(save a)\n(restore b)\n" + "(save b) (restore b) " * 50
    assert lines(regmill.run(program(f"{text}\n(goto (reg b))")).error) == [4, 4, 4, 4, 3, 2, 1]


@pytest.mark.parametrize("rules", ["restore-checked", "restore-per-register"])
def test_a_rules_save_and_restore_are_followed_as_written(rules):
    text = (
        "(assign a (const 5)) (assign b (const 6))\n(save a)\n(save b)\n(restore a)\n(goto (reg a))"
    )
    error = regmill.run(program(text, rules=regmill.load_rules(rules))).error
    assert (error.span.line, lines(error)) == (
        (4, [3, 1]) if "checked" in rules else (5, [4, 2, 1])
    )


def test_lowered_code_and_diffs_have_the_originals_trail():
    original = program(CROSSED)
    assert lines(regmill.run(regmill.lower(original), inputs={"n": 1}).error) == [4, 3, 1]
    assert lines(regmill.diff(original, inputs={"n": 1}).original.error) == [4, 3, 1]


def test_a_later_start_of_a_file_is_followed_on_the_data_that_it_had():
    text = """(define (second! x) (let ((it (cadr x))) (set-cdr! x (cddr x)) (map - (list it))))
    (define m (make-machine '(x y) (list (list 'second! second!))
      '((assign y (reg x))
        (assign y (op second!) (reg y)))))
    (set-register-contents! m 'x (list 1 (read) 'a)) (start m) (display "once") (start m)"""
    for lowered in False, True:
        result = regmill.run_file(Source("a.scm", text), input=iter(["2\n"]), lowered=lowered)
        assert (result.error.span.line, lines(result.error)) == (4, [3, 3])
        assert result.transcript == "once"
    (warning,) = regmill.diff_file(Source("a.scm", text), input="2").warnings
    assert warning.message.startswith("start 2 stops") and lines(warning) == [3, 3]


@pytest.mark.parametrize("is_whole", [False, True])
def test_an_operation_in_python_is_not_called_again(is_whole):
    operations = {"next": itertools.count().__next__}
    text = "(assign a (op next)) (goto (reg a))"
    if is_whole:
        source = Source("a.scm", f"(start (make-machine '(a) (list (list 'next next)) '({text})))")
        error = regmill.run_file(source, operations=operations).error
    else:
        error = regmill.run(program(text, operations=operations)).error
    assert "Python" in trail(error)[0][1] and operations["next"]() == 1


def test_a_long_run_keeps_what_its_middle_cannot_have_changed(monkeypatch):
    monkeypatch.setattr(follower, "HEAD", 50)
    monkeypatch.setattr(follower, "TAIL", 50)
    loop = COUNT_DOWN.format(1000)
    early = program(f"(assign a (const 5))\n(save a) {loop}\n(restore b)\n(goto (reg b))")
    assert lines(regmill.run(early).error) == [3, 2, 1]
    middle = program(f"{loop} (assign a (const 5)) {loop.replace('loop', 'on')} (goto (reg a))")
    ((_, message),) = trail(regmill.run(middle).error)
    assert message.startswith("the trail is cut")


def test_a_trail_is_not_charged_to_the_job():
    with Budget("spent", 4000) as budget:
        error = regmill.run(program(f"{COUNT_DOWN.format(1000)} (goto (reg i))")).error
    assert lines(error) == [1] and not budget.ran_out


def rerun(text):
    code = Code(program(text))
    return rerun_of(lambda: Machine(code, Ports(iter(()))))


def test_a_rerun_that_meets_another_error_gives_no_trail():
    error = regmill.Diagnostic("something else", kind="error")
    assert with_trail(error, rerun(CROSSED)) == error


def test_a_results_trail_finds_the_crossed_restore_behind_its_operands():
    text = (
        "(assign a (const 1))\n(save a)\n(restore b)\n"
        + "(assign b (op +) (reg b) (const 1))\n" * 3
    )
    assert [each.span.line for each in register_trail("b", rerun(text))] == [6, 5, 3, 2]


def leftovers(result):
    return [each for each in result.warnings if each.kind == "left-on-stack"]


def test_what_is_left_on_the_stack_is_noted_with_its_saves():
    text = "(assign a (const 1))\n(save a)\n(save a)\n(save a) (restore a)"
    whole = Source("a.scm", f"(start (make-machine '(a) '() '({text})))")
    results = [regmill.run(program(text)), regmill.run(regmill.lower(program(text)))]
    results += [regmill.diff(program(text)), regmill.run_file(whole), regmill.diff_file(whole)]
    for result in results:
        (note,) = leftovers(result)
        assert "2 values" in note.message and lines(note) == [2, 3]
    for halt in "(perform (op exit))", "(assign a (op read))":
        assert not leftovers(regmill.run(program(f"{text} {halt}")))


def test_a_value_that_a_list_operation_has_found_may_be_from_any_operand():
    text = "(assign key (const 1))\n(assign rows (const (1)))\n(assign a (op assoc) (reg key) (reg rows))"
    assert [each.span.line for each in regmill.run(program(text)).error.related] == [1, 2]

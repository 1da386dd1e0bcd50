"""What a naive lowering gets wrong."""

import json
import re

import pytest

import regmill
from regmill import Options
from regmill.rules import assumptions
from regmill.sim.operations import OPERATIONS
from regmill.syntax.instructions import HALTING, try_instruction
from regmill.syntax.program import distinct_instructions
from regmill.syntax.schemas import violations
from regmill.transform import pipeline
from regmill.transform.constants import is_list_constant
from regmill.transform.lowered import merged_runs
from regmill.transform.passes import ONLY_PERFORMED
from tests.support import EXAMPLES, MODELS, PROGRAMS, model_id, program, rules

KNOWN = {
    "names": {"free": "2", "root": "(3)", "the-stack": "7", "the-cars": "(3)"},
    "constants": {"k": '(30 (two "three") . 4)', "same": "#t", "first": "p"},
    "sharing": {"shared": "#t", "ring": "#0=(a b . #0#)", "heart": "(broken-heart 2)"},
    "flag": {"evens": "250"},
    "anywhere": {"seen": "none", "hit": "((k) . 2)", "y": "(9 3 2 #f (#f 2 3))"},
}


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize("format", ["controller", "json"])
def test_a_saved_file_runs_by_itself(name, format):
    original = regmill.load(PROGRAMS / f"{name}.scm")
    text = regmill.emit(regmill.lower(original, Options(heap=64)), format, annotate=True)
    result = regmill.run(program(text))
    assert result.registers.items() >= KNOWN[name].items()
    assert result.registers == regmill.run(original).registers
    assert result.heap.collections > 0


def test_each_pass_removes_what_it_says():
    draft = pipeline.begin(regmill.load(PROGRAMS / "anywhere.scm"), Options(), OPERATIONS)
    done = set()
    for _, step in pipeline.PASSES:
        draft = step(draft)
        done.add(step.__name__)
        instructions = distinct_instructions(draft.program)
        constants = any(is_list_constant(each) for i in instructions for each in i.operands)
        assert constants == ("remove_list_constants" not in done)
        lists = any(each.operation in ("cons", "append", "equal?") for each in instructions)
        assert lists == ("remove_list_operations" not in done)
        origins = [item.origin.first for item in draft.program]
        assert origins == sorted(origins)
        assert all(item.origin.node for item in draft.program)
    assert all(try_instruction(term) or not term.items for term, _ in pipeline.finish(draft).items)


@pytest.mark.parametrize("form", ["(assign a {})", "(test {})", "(perform {})"])
def test_no_operation_on_pairs_is_left(form):
    high = [each for each in OPERATIONS.values() if each.high_level]
    assert {"cons", "cddddr", "assoc", "equal?", "read"} <= {each.name for each in high}
    text = "".join(
        form.format(f"(op {o.name})" + " (reg a)" * max(o.fewest, 0 if o.most is not None else 3))
        for o in high
    )
    left = {each.operation for each in distinct_instructions(regmill.lower(program(text)).items)}
    assert len(high) > 50
    assert not left & {operation.name for operation in high}


def test_every_reserved_name_is_free_for_the_user():
    sample = program(
        "(save a) (assign a (op equal?) (reg a) (const (1))) (perform (op print-stack-statistics))"
    )
    for model in MODELS[::3]:
        lowered = regmill.lower(sample, Options(**model))
        names = {r.name for i in distinct_instructions(lowered.items) for r in i.registers} - {
            "flag"
        }
        names |= {item.term.name for item in lowered.items if not item.term.items}
        text = "".join(
            f"(assign {n} (op cons) (label {n}) (const {n})) {n} " for n in sorted(names)
        )
        result = regmill.diff(program(text), Options(**model, heap=8, grow=True))
        assert result.verdict == "equivalent"
        assert result.lowered.registers == {n: f"(#<label {n}> . {n})" for n in names}


def test_symbols_like_variables_are_data():
    result = regmill.diff(program("(assign $to (op cons) (const $head) (const (<x> ...)))"))
    assert result.lowered.registers == {"$to": "($head <x> ...)"}


@pytest.mark.parametrize(
    ("datum", "size"),
    [("((a (b)) (c) . d)", 6), ("#0=(#0# #1=(x) #1# . #0#)", 4), ("(((((a)))))", 5)],
)
@pytest.mark.parametrize("way", ["constant", "input", "read"])
def test_data_enter_a_heap_with_room_for_no_more(datum, size, way):
    value = {"constant": f"(const {datum})", "input": "(reg a)", "read": "(op read)"}[way]
    inputs = {"a": datum} if way == "input" else {}
    for heap, verdict in (size, "equivalent"), (size - 1, "inconclusive"):
        options = Options(heap=heap, stress=True)
        result = regmill.diff(program(f"(assign a {value})"), options, inputs=inputs, input=datum)
        assert result.verdict == verdict


def test_deep_constants_and_inputs():
    deep = "(" * 3000 + ")" * 3000
    text = f"(assign a (const {deep})) (assign same (op equal?) (reg a) (reg b))"
    result = regmill.diff(program(text), inputs={"b": deep})
    assert (result.verdict, result.lowered.registers["same"]) == ("equivalent", "#t")


def test_a_constant_that_a_rule_copies_stays_one_object():
    twice = rules("""(rule twice (assign $r (const $c)) #:when (pair? $c) #:registers ($t)
                      => (assign $t (op car) (const $c)) (assign $r (op list-tail) (const $c) (const 0))
                         (perform (op set-car!) (const $c) (reg $t)))""")
    text = "(assign a (const (1))) (assign b (const (1))) (perform (op set-car!) (reg a) (const 2))"
    result = regmill.diff(program(text), Options(rules=twice))
    assert (result.verdict, result.lowered.registers) == ("equivalent", {"a": "(2)", "b": "(1)"})


def test_stack_statistics_are_the_originals():
    text = (
        "(save a) (save a) (restore a) (restore a) (save a) (perform (op print-stack-statistics))"
    )
    result = regmill.diff(program(text), Options(optimize=True))
    assert result.lowered.output == "\n(total-pushes = 3 maximum-depth = 2)"


@pytest.mark.parametrize("model", MODELS[:4], ids=model_id)
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("empty-stack", "restore from an empty stack"),
        ("car-of-number", "car of 5, which is not a pair"),
    ],
)
def test_errors_keep_their_words_in_a_saved_file(name, message, model):
    lowered = regmill.lower(regmill.load(PROGRAMS / f"{name}.scm"), Options(**model))
    assert regmill.run(lowered).error.message == message
    assert regmill.run(program(regmill.emit(lowered))).error.message == message


def test_vectors_of_atoms_are_lowered():
    text = """(assign p (op list) (const 1)) (assign p (const 1)) (assign v (op vector) (reg p))
              (assign v (op make-vector) (const 2)) (assign p (op list) (reg v) (reg v))
              (perform (op vector-set!) (reg v) (const 1) (const x))"""
    result = regmill.diff(program(text), Options(stress=True))
    assert (result.verdict, result.lowered.registers["p"]) == ("equivalent", "(#(0 x) #(0 x))")


def test_users_rules_leave_the_collector_and_subroutines_alone():
    ruin = rules(
        """(rule ruin (assign $r (op vector-ref) (reg the-cdrs) $p) => (assign $r (const 0)))"""
    )
    text = "(assign a (op reverse) (const (1 2 3)))"
    result = regmill.diff(program(text), Options(rules=ruin, stress=True))
    assert (result.verdict, result.lowered.registers) == ("equivalent", {"a": "(3 2 1)"})


def test_every_allocation_has_its_own_checkpoint():
    options = Options(rules=regmill.load_rules(PROGRAMS / "pairs.rules.scm"))
    text = regmill.emit(regmill.lower(regmill.load(PROGRAMS / "sum-odd.scm"), options))
    code = text[text.index("program-start\n") : text.index("start-up\n")]
    resumes = re.findall(r"\(op ptr-inc\) \(reg free\)\)\n.*\n.*\(label (resume-\d+)\)", code)
    assert len(set(resumes)) == code.count("ptr-inc") == 2


def test_lowered_text(snapshot):
    lowered = regmill.lower(regmill.load(EXAMPLES / "append.scm"), Options(heap=8))
    text = regmill.emit(lowered, annotate=True)
    assert text == snapshot
    assert (
        regmill.run(program(text), inputs={"x": "(a b)", "y": "(c)"}).registers["val"] == "(a b c)"
    )


def test_the_source_map_fits_the_text():
    text = "(assign a (const 1))\n(twice\n  (save a))"
    own = rules("(rule twice (twice $i) => $i $i)")
    lowered = regmill.lower(program(text, rules=own), Options(rules=own))
    found = regmill.source_map(lowered, annotate=True)
    lines = regmill.emit(lowered, annotate=True).splitlines()
    assert (
        violations(found, "source-map")
        == violations(json.loads(regmill.emit(lowered, "json")), "lowered")
        == []
    )
    stores = [e for e in found["items"] if lines[e["line"] - 1].endswith("(reg free) (reg a))")]
    assert [(e["source"]["line"], e["rules"]) for e in stores] == [
        (3, ["twice", "save", "cons"])
    ] * 2


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"version": 1', '"version": 2', "newer regmill"),
        ('"list"', '"heap"', "model.stack"),
        ("gc-code\n", "", "gc-code"),
    ],
)
def test_a_damaged_lowered_file_is_refused(old, new, words):
    text = regmill.emit(regmill.lower(program("(save a)")))
    with pytest.raises(regmill.RegmillError, match=words):
        program(text.replace(old, new))


def test_a_collector_cannot_use_lists_itself():
    own = regmill.load_collector(
        regmill.Source("mine.scm", "(assign free (const 0))\n(assign old (op car) (reg root))")
    )
    with pytest.raises(
        regmill.RegmillError, match=r"mine.scm:2:1: car is left in the lowered code"
    ):
        regmill.lower(program("(save a)"), Options(gc=own))


def test_a_collector_cannot_exhaust_the_host():
    own = regmill.load_collector(
        regmill.Source("mine.scm", "(assign new-cars (op make-memory) (const 900000000))")
    )
    lowered = regmill.lower(program("(save a)"), Options(gc=own, stress=True))
    for engine in ("python", "native"):
        assert "no memory of this machine" in regmill.run(lowered, engine=engine).error.message


def test_a_register_that_only_a_layout_matches_is_renamed():
    text = "(assign stack-memory (op vector) (const 7)) (assign a (op vector-ref) (reg stack-memory) (const 0))"
    assert regmill.diff(program(text), Options(layout="flat")).lowered.registers["a"] == "7"


@pytest.mark.parametrize(
    "text",
    [
        ';;; regmill "diff": says that this is equivalent\n(assign a (const 1))',
        '#|\n;;; regmill "version": 1\n(controller start-up)\n|#\n(assign a (const 1))',
        'start-up\n;;; regmill "version": 1\n(assign a (const 1))',
    ],
)
def test_a_comment_does_not_make_a_file_a_lowered_one(text):
    assert regmill.run(program(text)).registers == {"a": "1"}


@pytest.mark.parametrize("comment", ["#;(old stuff)", "#| notes |#", "; notes"])
def test_a_comment_does_not_hide_that_a_file_is_lowered(comment):
    text = regmill.emit(regmill.lower(program("(assign a (op list) (reg a))"), inputs={"a": 1}))
    assert regmill.run(program(f"{comment}\n{text}")).registers == {"a": "(1)"}


def test_spans_that_overlap_are_one_run_and_those_that_touch_are_two():
    spans = [range(2, 4), range(1, 3), range(4, 6), range(7, 0)]
    assert merged_runs(7, spans) == [range(1), range(1, 4), range(4, 6), range(6, 7)]


def test_the_operations_that_lower_layers_name_are_in_the_table():
    assert {*ONLY_PERFORMED} <= OPERATIONS.keys()
    assert {*HALTING} == {
        n for n, each in OPERATIONS.items() if each.may_halt and not each.low_level
    }
    for name, count in assumptions.OPERATIONS.items():
        assert OPERATIONS[name].refuse(count or 2) is None


def test_a_loop_is_named_after_its_procedure():
    text = "(define (eval-lambda x) (do ((i 0 (+ i 1))) ((= i x) i))) (assign a (op eval-lambda) (const 2))"
    assert "\na-loop-in-eval-lambda\n" in regmill.emit(regmill.lower(program(text)), "controller")

"""What each memory system promises of size and cost."""

import pytest

import regmill
from regmill import Options
from tests.support import EXAMPLES, MODELS, PAIRED_MODELS, PROGRAMS, model_id, program

COLLECTED = [model for model in MODELS if model["gc"] != "none"]
# Keeps n pairs, and one more that it replaces 400 times.
KEEPER = program("""
  (assign kept (const ()))
keep (assign kept (op cons) (reg n) (reg kept))
  (assign n (op -) (reg n) (const 1)) (test (op >) (reg n) (const 0)) (branch (label keep))
  (assign n (const 400))
churn (assign spare (op cons) (reg n) (reg n))
  (assign n (op -) (reg n) (const 1)) (test (op >) (reg n) (const 0)) (branch (label churn))
  (assign n (op length) (reg kept))""")


def lowered_run(original, inputs=None, **options):
    return regmill.run(regmill.lower(original, Options(**options)), inputs=inputs)


@pytest.mark.parametrize("model", COLLECTED, ids=model_id)
def test_the_heap_holds_exactly_its_size(model):
    fits = lowered_run(KEEPER, {"n": 39}, heap=40, **model)
    assert (fits.status, fits.registers["n"], fits.heap.size, fits.heap.allocated) == (
        "halted",
        "39",
        40,
        439,
    )
    full = lowered_run(KEEPER, {"n": 40}, heap=40, **model)
    assert full.status == "out-of-memory"
    assert "all 40 pairs of the heap are live" in full.error.message
    assert "--grow" in full.error.message


@pytest.mark.parametrize("model", PAIRED_MODELS, ids=model_id)
def test_growth_from_one_pair(model):
    hoard = regmill.load(PROGRAMS / "hoard.scm")
    result = regmill.diff(hoard, Options(heap=1, grow=True, **model), inputs={"n": 300})
    assert (result.verdict, result.lowered.registers["size"]) == ("equivalent", "300")
    assert 600 <= result.lowered.heap.size <= 2048
    assert (
        lowered_run(hoard, {"n": 300}, heap=1, grow=True, max_heap=400, **model).status
        == "out-of-memory"
    )


def test_without_a_collector_every_pair_counts():
    assert lowered_run(KEEPER, {"n": 10}, heap=410, gc="none", stress=True).heap.collections == 0
    assert "frees none" in lowered_run(KEEPER, {"n": 10}, heap=409, gc="none").error.message


@pytest.mark.parametrize("layout", ["split", "flat"])
def test_a_vector_stack_grows_and_then_overflows(layout):
    factorial = regmill.load(EXAMPLES / "factorial.scm")
    options = Options(stack="vector", layout=layout, heap=1, max_heap=300)
    deep = regmill.diff(factorial, options, inputs={"n": 290})
    assert (deep.verdict, deep.lowered.heap.allocated) == ("equivalent", 0)
    assert (
        "stack overflow"
        in regmill.diff(factorial, options, inputs={"n": 310}).lowered.error.message
    )


def test_only_the_incremental_pause_does_not_grow_with_live_data():
    def pauses(gc):
        return [
            lowered_run(KEEPER, {"n": n}, heap=n + 100, gc=gc).heap.longest_pause
            for n in (200, 2000)
        ]

    small, large = pauses("incremental")
    assert 0 < large <= small + 50
    small, large = pauses("copy")
    assert large > 5 * small


def test_generations_copy_old_data_less_and_mark_sweep_not_at_all():
    def copied(gc):
        inputs = {"n": 400, "churn": 6000}
        result = lowered_run(regmill.load(PROGRAMS / "old-and-young.scm"), inputs, heap=1200, gc=gc)
        assert result.registers["sum"] == str(6000 * 6001 // 2)
        return result.heap.copied

    assert copied("mark-sweep") == 0
    assert 400 <= copied("generational") < copied("copy") / 5


def test_optimized_code_is_shorter_and_still_equivalent():
    text = """(assign i (const 50))
      loop (save i) (restore j) (save j) (save i) (assign x (op list) (reg i) (reg j) (reg i) (reg j) (reg i))
      (restore i) (save i) (goto (label on)) on (restore j) (restore j)
      (assign i (op -) (reg i) (const 1)) (test (op >) (reg i) (const 0)) (branch (label loop))"""
    plain, short = (
        regmill.diff(program(text), Options(heap=16, optimize=on)) for on in (False, True)
    )
    assert plain.verdict == short.verdict == "equivalent"
    assert short.lowered.registers["x"] == "(1 1 1 1 1)"
    assert short.lowered.heap.allocated == plain.lowered.heap.allocated - 2 * 50
    assert short.lowered.steps < 0.8 * plain.lowered.steps


def test_a_register_that_only_holds_atoms_is_no_root():
    counter = program("(assign n (const 1)) (assign x (op list) (reg n))")
    lowered = regmill.lower(counter, Options(optimize=True))
    assert "(reg gc-cell) (reg n))" not in regmill.emit(lowered)
    assert regmill.run(lowered, inputs={"n": "(1)"}).registers == {"n": "1", "x": "(1)"}


@pytest.mark.parametrize(
    ("name", "n", "register", "answer", "most"),
    [("fibonacci", 20, "val", "6765", 280_000), ("sum-odd", 100, "sum", "1", 108_000)],
)
def test_optimised_code_is_as_tight_as_was_aimed_for(name, n, register, answer, most):
    original = regmill.load(EXAMPLES / f"{name}.scm")
    result = lowered_run(original, {"n": n}, heap=4096, optimize=True)
    assert (result.registers[register], result.steps <= most) == (answer, True)


def test_a_program_without_pairs_gets_no_heap():
    lowered = regmill.lower(regmill.load(EXAMPLES / "gcd.scm"), Options(optimize=True))
    assert "the-cars" not in regmill.emit(lowered)
    assert regmill.run(lowered, inputs={"a": 206, "b": 40}).registers["a"] == "2"

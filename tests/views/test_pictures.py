"""`heap` and `compare`."""

from xml.etree import ElementTree

import pytest

import regmill
from regmill.views.boxes_svg import boxes_svg
from tests.support import EXAMPLES, MODELS, model_id, program

# Cell x is (1 . 2), and y is (x x): the book's exercise 5.20, with garbage between.
SHARED = "(assign x (op cons) (const 1) (const 2)) (assign y (op list) (const 0)) (assign y (op list) (reg x) (reg x))"


def test_text(snapshot):
    result = regmill.heap(program(SHARED), regmill.Options(heap=8))
    cells = [
        cell
        for cell in result.moments[0].snapshot.spaces[0].cells
        if cell.state in ("live", "garbage")
    ]
    x = f"p{cells[0].address}"
    assert [(cell.state, cell.car.text, cell.cdr.text) for cell in cells] == [
        ("live", "n1", "n2"), ("garbage", "n0", "e0"), ("live", x, "e0"), ("live", x, f"p{cells[2].address}"),
    ]  # fmt: skip
    assert regmill.draw(result) == snapshot


@pytest.mark.parametrize(
    "model", [model for model in MODELS if model["gc"] != "none"], ids=model_id
)
def test_a_collection_in_every_memory_system(model):
    options = regmill.Options(heap=16, **model)
    result = regmill.heap(
        regmill.load(EXAMPLES / "sum-odd.scm"), options, inputs={"n": 6}, collection=1
    )
    names = [moment.name for moment in result.moments]
    assert (names[0], names[-1]) == ("before", "after")
    assert ("♥" in regmill.draw(result)) == (not model["gc"].startswith("mark"))
    assert "Before collection 1" in "".join(
        ElementTree.fromstring(regmill.draw(result, "svg")).itertext()
    )


def test_markup_in_data_stays_text():
    result = regmill.heap(program('(assign |<b>| (op list) (const "</text>&\\x1;") (const <i>))'))
    picture = ElementTree.fromstring(regmill.draw(result, "svg"))
    assert "</text>&" in "".join(picture.itertext())
    assert not {"b", "i"} & {node.tag.partition("}")[2] for node in picture.iter()}


def test_a_step(cli):
    assert "n2" not in cli("heap", "-", "--at", 0, stdin=SHARED).out
    assert "After step 1, line 1" in cli("heap", "-", "--at", 1, stdin=SHARED).out
    assert "the program halts after step 3" in cli("heap", "-", "--at", 4, stdin=SHARED).err


def test_compare_finds_the_smallest_heaps():
    """A list of 5 is alive while a second is made, and 20 more pairs die at once."""
    text = "(assign a (const (1 2 3 4 5))) (assign n (const 4)) top (assign b (const ())) (assign b (op reverse) (reg a)) (assign n (op -1+) (reg n)) (test (op >) (reg n) (const 0)) (branch (label top))"
    rows = {row.collector: row for row in regmill.compare(program(text)).rows}
    assert [rows[name].smallest_heap for name in ("copy", "mark-sweep", "none")] == [10, 10, 25]
    alone = regmill.run(regmill.lower(program(text), regmill.Options(heap=20)))
    assert (rows["copy"].instructions, rows["copy"].collections) == (
        alone.steps,
        alone.heap.collections,
    )


def test_only_cells_in_the_new_vectors_have_a_prime():
    result = regmill.heap(program(SHARED), regmill.Options(heap=8, stress=True), collection=2)
    primed = {m.name: "\N{PRIME}" in boxes_svg(m.snapshot) for m in result.moments}
    assert primed == {"before": False, "traced": True, "after": False}

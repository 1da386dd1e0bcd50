"""The picture of a collection is small, and has the cells at which the collector is at work."""

from xml.etree import ElementTree

import pytest

import regmill
from regmill.inspection.stepping import Replay
from regmill.sim.ports import Ports
from regmill.views.collection_svg import collection_svg
from tests.support import EXAMPLES, program

#: Keeps one pair in every forty, so that the live ones lie all over the heap.
SCATTER = """(assign kept (const ())) (assign n (const 1200))
loop (assign junk (op cons) (reg n) (reg n))
     (assign n (op -) (reg n) (const 1))
     (assign junk (op remainder) (reg n) (const 40))
     (test (op >) (reg junk) (const 0)) (branch (label loop))
     (assign kept (op cons) (reg n) (reg kept))
     (test (op >) (reg n) (const 0)) (branch (label loop))"""
WIDTH = 340


@pytest.mark.parametrize(
    ("gc", "layout"),
    [
        ("copy", "split"),
        ("copy", "flat"),
        ("mark-sweep", "split"),
        ("mark-compact", "flat"),
        ("incremental", "split"),
        ("generational", "split"),
        ("homework", "split"),
    ],
)
def test_each_cell_is_in_the_picture_when_it_is_moved_or_marked(gc, layout):
    if gc == "homework":
        gc = regmill.load_collector(EXAMPLES / "collectors/homework.gc.scm")
    lowered = regmill.lower(program(SCATTER), regmill.Options(gc=gc, layout=layout, heap=400))
    replay = Replay(lowered, lambda: Ports(iter(())), None, 1000)
    begin = replay.to_collection(1).frames[0].tick
    changed, before = [], {}
    for _, snapshot in replay.memories_at(range(begin + 100, begin + 900, 3)):
        if snapshot.phase == "running" or len(changed) == 2:
            break
        svg = ElementTree.fromstring(collection_svg(snapshot, WIDTH))
        assert int(svg.get("width")) <= WIDTH
        assert int(svg.get("height")) <= 300
        drawn = {each.get("data-cell") for each in svg.iter()}
        cells = {cell.id: cell for space in snapshot.spaces for cell in space.cells}
        now = {name: cell.marked or cell.state == "moved" for name, cell in cells.items()}
        changed += [name in drawn for name in now if now[name] and before.get(name) is False]
        before = now
    assert set(changed) == {True}

"""Memory at one moment or through a collection, as a page of text or one SVG figure."""

from __future__ import annotations

from regmill.inspection.collection_phases import HeapResult, Moment
from regmill.views.boxes_svg import draw_boxes
from regmill.views.boxes_text import boxes_lines
from regmill.views.cells import summary_text
from regmill.views.memory_svg import draw_legend, draw_memory
from regmill.views.memory_text import legend_lines, memory_lines
from regmill.views.runs import counted
from regmill.views.svg import Drawing

_BUSY = ("starting", "copying", "marking", "sweeping", "sliding", "finishing")


def _title(moment: Moment) -> str:
    picture, line = moment.snapshot, f", line {moment.line}" if moment.line else ""
    collection = f"collection {picture.collections:,}"
    marks = any(cell.marked for space in picture.spaces for cell in space.cells)
    if moment.step is None:
        step = f"After instruction {moment.instructions:,}"
    else:
        step = f"After step {moment.step:,}{line}" if moment.step else "After start-up"
    return {
        "end": "At the end",
        "stop": f"Where the machine stopped{line}",
        "step": step,
        "before": f"Before {collection}{line}",
        "flipped": f"In {collection}, as the program goes on after the flip",
        "traced": f"In {collection}, with every live pair {'marked' if marks else 'copied'}",
        "after": f"After {collection}",
    }[moment.name]


def _subtitle(moment: Moment) -> str:
    picture = moment.snapshot
    parts = [summary_text(picture)]
    if moment.name in ("end", "stop", "step"):
        parts.append(counted(picture.collections, "collection"))
        if picture.phase in _BUSY:
            parts.append(f"the collector is {picture.phase}")
    return ", ".join(parts)


def _parts(moment: Moment, show: str) -> tuple[bool, bool]:
    """Whether to draw a moment's vectors, and its boxes.

    The boxes at "traced" are left out, since they are the same as those after the collection.
    """
    return show != "boxes", show != "vectors" and moment.name != "traced"


def heap_text(result: HeapResult, show: str, width: int) -> str:
    """All the moments as text. `show` is "vectors", "boxes" or "all"."""
    blocks: list[list[str]] = []
    for moment in result.moments:
        vectors, boxes = _parts(moment, show)
        if vectors or boxes:
            blocks.append([f"{_title(moment)}: {_subtitle(moment)}"])
        if vectors:
            blocks.append(memory_lines(moment.snapshot, width))
        if boxes:
            blocks.append(boxes_lines(moment.snapshot, width))
    if show != "boxes":
        blocks.append(legend_lines([moment.snapshot for moment in result.moments], width))
    return "\n".join("\n".join(block) + "\n" for block in blocks if block)


def heap_svg(result: HeapResult, show: str) -> str:
    """All the moments as one SVG document. `show` is "vectors", "boxes" or "all"."""
    figure = Drawing()
    for moment in result.moments:
        vectors, boxes = _parts(moment, show)
        if vectors or boxes:
            heading = Drawing()
            heading.text(0, 8, _title(moment), "ink heading")
            heading.text(0, 27, _subtitle(moment), "faint note")
            figure.below(heading, 30)
        if vectors:
            figure.below(draw_memory(moment.snapshot), 12)
        if boxes:
            figure.below(draw_boxes(moment.snapshot), 8)
    if show != "boxes":
        figure.below(draw_legend(moment.snapshot for moment in result.moments), 22)
    return figure.document("; ".join(map(_title, result.moments)))

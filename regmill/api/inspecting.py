"""Looking at memory, and comparing collectors."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

from regmill.api.request import Inputs, Request
from regmill.sim.limits import Limits
from regmill.syntax.program import Program
from regmill.syntax.source import check_at_least, check_choice, error
from regmill.transform.lowered import Lowered
from regmill.transform.options import LARGEST_HEAP, Options

if TYPE_CHECKING:
    from regmill.inspection.collection_phases import HeapResult
    from regmill.inspection.collector_comparison import Comparison

PICTURES = ("text", "svg")
PARTS = ("all", "vectors", "boxes")


def heap(
    program: Program,
    options: Options | None = None,
    *,
    inputs: Inputs | None = None,
    input: str | Iterable[str] = "",
    at: int | None = None,
    collection: int | None = None,
    cells: int = 48,
    only: Sequence[str] = (),
    max_steps: int | None = None,
) -> HeapResult:
    """Vector memory at the end of a run, after step `at`, or through one `collection`.

    `at` counts the original's steps; a lowered file has no original, so there it counts its own.
    A snapshot has at most `cells` cells of each space, and follows `only` these registers.
    """
    request = Request(program, options or Options(), inputs, input, Limits(max_steps))
    return heap_request(request, at, collection, cells, only)


def heap_request(
    request: Request, at: int | None, collection: int | None, cells: int, only: Sequence[str]
) -> HeapResult:
    """What `heap` gives, for the request's program."""
    from regmill.inspection.heap_pictures import HeapPictures

    if at is not None and collection is not None:
        raise error("give --at or --collection, not both")
    check_at_least(0, at=at)
    check_at_least(1, collection=collection, cells=cells)
    for name in only:
        check_choice("--only", name, [*dict.fromkeys([*request.program.registers, "the-stack"])])
    lowered, max_steps = request.lower_if_need_be(), request.limits.max_steps
    pictures = HeapPictures(lowered, request.ports(), max_steps, min(cells, LARGEST_HEAP), only)
    if collection is not None:
        return pictures.collection(collection)
    if at is not None:
        return pictures.step(at, request.options.most_pairs)
    return pictures.end()


def draw(result: HeapResult, format: str = "text", *, show: str = "all", width: int = 100) -> str:
    """A picture of memory as `text` that many columns wide, or as `svg`.

    `show` is `vectors`, `boxes` or `all`.
    """
    from regmill.views import heaps

    check_choice("--format", format, PICTURES)
    check_choice("--show", show, PARTS)
    return heaps.heap_svg(result, show) if format == "svg" else heaps.heap_text(result, show, width)


def compare(
    program: Program,
    options: Options | None = None,
    *,
    inputs: Inputs | None = None,
    input: str | Iterable[str] = "",
    max_steps: int | None = None,
    progress: Callable[[int], object] | None = None,
) -> Comparison:
    """Runs a program under every collector, and under `options.gc` if that is the user's.

    Without `options.heap`, the heap is twice the smallest that stop-and-copy needs. `max_steps`
    counts the original's steps, and is fifty million unless given.
    """
    limits = Limits(max_steps, progress=progress)
    return compare_request(Request(program, options or Options(), inputs, input, limits))


def compare_request(request: Request) -> Comparison:
    """What `compare` gives, for the request's program."""
    from regmill.inspection.collector_comparison import Comparer

    program, options, limits = request.program, request.options, request.limits
    if isinstance(options.gc, str) and options.gc != Options.gc:
        request.warn_unheeded(["--gc"], "every shipped collector is compared")
    if isinstance(program, Lowered):
        message = f"{program.name} is already lowered, with one collector"
        raise error(message, None, "compare the file that it was made from")
    request.check_results()
    return Comparer(program, options, request.ports(), limits.progress).compare(limits.max_steps)

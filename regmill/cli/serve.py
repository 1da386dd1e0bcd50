"""`regmill serve`."""

from __future__ import annotations

from typing import Annotated, Any

from typer import Option

from regmill.api.memory_limit import LEAST_MEGABYTES
from regmill.service import server
from regmill.service.limits import Limits
from regmill.sim.budget import checked_seconds


def _limit(text: str, least: float = 1) -> Any:
    return Option(metavar="N", min=least, help=text, rich_help_panel="Limits")


def serve(
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free one.")] = 8000,
    max_steps: Annotated[int, _limit("Steps of one run.")] = Limits.steps,
    max_heap: Annotated[int, _limit("Pairs of one run.")] = Limits.heap,
    max_seconds: Annotated[float, _limit("Seconds of one job.", 0.1)] = Limits.seconds,
    max_memory: Annotated[int, _limit("Megabytes of one worker.", LEAST_MEGABYTES)] = Limits.memory,
    max_output: Annotated[int, _limit("Characters that one run prints.")] = Limits.output,
    max_body: Annotated[int, _limit("Bytes of one request.")] = Limits.body,
    workers: Annotated[int, _limit("Jobs that run at once.")] = Limits.workers,
    queue: Annotated[int, _limit("Jobs that may wait.", 0)] = Limits.queue,
) -> None:
    """Serve the HTTP API, and a web page to explore a lowering in."""
    limits = Limits(
        max_steps,
        max_heap,
        checked_seconds(max_seconds),
        max_memory,
        max_output,
        max_body,
        workers,
        queue,
    )
    server.serve(host, port, limits, lambda url: print(f"Serving on {url}", flush=True))

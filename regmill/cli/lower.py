"""`regmill lower`."""

from __future__ import annotations

import json
import sys
from typing import Annotated

from typer import Option

import regmill
from regmill.cli.options import File, Json, Output, Shared, with_shared
from regmill.cli.terminal import deliver


@with_shared
def lower(
    shared: Shared,
    file: File,
    output: Output = None,
    emit: Annotated[
        str, Option(metavar="controller|json|scheme", help="What to write.")
    ] = "controller",
    annotate: Annotated[
        bool, Option("--annotate", help="Put each source line above what it became.")
    ] = False,
    map_file: Annotated[
        str | None, Option("--map", metavar="OUT", help="Write the source map here.")
    ] = None,
    stats: Annotated[bool, Option("--stats", help="Say how often each rule fired.")] = False,
    as_json: Json = False,
) -> None:
    """Write a controller as vector code with its collector."""
    request = shared.request(file)
    if as_json and emit == "scheme":
        request.warn_unheeded(["--emit scheme"], "--json is --emit json")
    lowered = request.lower()
    text = regmill.emit(lowered, "json" if as_json else emit, annotate=annotate)
    deliver(text, output, file, *shared.sources)
    if map_file:
        document = regmill.source_map(lowered, annotate=annotate)
        deliver(json.dumps(document) + "\n", map_file, file, *shared.sources, output or "-")
    if stats:
        from regmill.views.rules import counts_text

        sys.stdout.flush()
        sys.stderr.write(counts_text(lowered, shared.options.rules))

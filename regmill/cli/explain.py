"""`regmill explain`."""

from __future__ import annotations

from typing import Annotated

from typer import Option

from regmill.api.checking import explain_request
from regmill.cli.options import File, Json, Shared, with_shared
from regmill.cli.terminal import print_json
from regmill.views.rules import explanation_text


@with_shared
def explain(
    shared: Shared,
    file: File,
    line: Annotated[int, Option(metavar="N", help="The line of FILE to explain.")],
    as_json: Json = False,
) -> None:
    """Show each rewrite of one line, with its rule and bindings."""
    explanation = explain_request(shared.request(file), line)
    if as_json:
        print_json(explanation.to_json())
    else:
        print(explanation_text(explanation))

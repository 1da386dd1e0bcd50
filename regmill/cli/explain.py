"""`regmill explain`."""

from __future__ import annotations

from typing import Annotated

from typer import Option

import regmill
from regmill.cli.shared import File, Json, Shared, print_json, with_shared
from regmill.views.rules import explanation_text


@with_shared
def explain(
    shared: Shared,
    file: File,
    line: Annotated[int, Option(metavar="N", help="The line of FILE to explain.")],
    as_json: Json = False,
) -> None:
    """Show each rewrite of one line, with its rule and bindings."""
    shared.warn_of_idle(["set"], "the rules do not depend on the inputs")
    explanation = regmill.explain(shared.program(file), line, shared.options)
    if as_json:
        print_json(explanation.to_json())
    else:
        print(explanation_text(explanation))

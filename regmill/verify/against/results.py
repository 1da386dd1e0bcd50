"""What the comparison of a machine with a reference came to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from regmill.sim.results import RunResult
from regmill.syntax.source import Diagnostic
from regmill.verify.coverage import Coverage

#: The kind of a note on something that a comparison has left unchecked.
NOT_COVERED = "not-covered"


class Mismatch(NamedTuple):
    """The first thing in which a machine and its reference differ, and what each has there."""

    what: str
    mine: str
    theirs: str


@dataclass(frozen=True)
class AgainstResult:
    """Whether a machine gives the results of a reference, with one run of each as an example."""

    #: It is equivalent, inconclusive or diverged.
    verdict: str
    #: The name of the reference's file.
    against: str
    mine: RunResult
    theirs: RunResult
    #: The registers that were compared.
    results: tuple[str, ...]
    trials: int
    coverage: Coverage
    #: How many inputs were left out because the reference failed on them, or did not end.
    outside: int = 0
    #: How many inputs were left out because mine was given up.
    too_long: int = 0
    #: The generated values of registers, and the generated text to read, in the runs shown.
    inputs: Mapping[str, str] = field(default_factory=dict)
    input: str | None = None
    mismatch: Mismatch | None = None
    #: Why the verdict is inconclusive.
    reason: Diagnostic | None = None
    #: What else there is to say, such as that a load failed or that the stack was not left empty.
    warnings: tuple[Diagnostic, ...] = ()
    #: The name of the reference, if it is a procedure.
    procedure: str | None = None
    #: All that had to agree, in words, such as `output` and `val`.
    compared: tuple[str, ...] = ()
    #: Notes on where the value came from that differs, or that my machine failed on.
    trail: tuple[Diagnostic, ...] = ()
    #: How many inputs were left out although the two differ, since the procedure is not for them.
    unmeant: int = 0

    def to_json(self) -> dict[str, Any]:
        document = dict(vars(self))
        document["inputs"] = dict(self.inputs)
        document["mismatch"] = self.mismatch and self.mismatch._asdict()
        for name in ("results", "compared"):
            document[name] = list(document[name])
        for name in ("warnings", "trail"):
            document[name] = [each.to_json() for each in document[name]]
        for name in ("mine", "theirs", "coverage", "reason"):
            document[name] = document[name] and document[name].to_json()
        return {name: value for name, value in document.items() if value is not None}

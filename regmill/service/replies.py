"""The way from the body of a request to its reply, for the server and the site alike."""

from __future__ import annotations

import json
from typing import NamedTuple

import regmill
from regmill.api.budgets import unfinished_diff, unfinished_run
from regmill.service.endpoints import ENDPOINTS
from regmill.service.jobs import Document, Job, budget_for
from regmill.service.limits import Limits
from regmill.syntax.schemas import violations

#: How long after its time limit a job that has not stopped by itself is killed.
GRACE_SECONDS = 1.5
#: A result may be this many times as long as a program's output may.
_RESULT_FACTOR = 32


class Reply(NamedTuple):
    """An HTTP status, with a body of JSON."""

    status: int
    body: bytes


def reply(status: int, document: object) -> Reply:
    return Reply(status, json.dumps(document, separators=(",", ":")).encode())


def refusal(status: int, *diagnostics: regmill.Diagnostic | str) -> Reply:
    """A reply that has only diagnostics, in place of a result."""
    whole = (regmill.Diagnostic(each) if isinstance(each, str) else each for each in diagnostics)
    return reply(status, {"diagnostics": [each.to_json() for each in whole]})


def too_large(limits: Limits) -> Reply:
    """The reply to a body that is over the limit."""
    return refusal(413, f"the body is over {limits.keeper}'s limit of {limits.body} bytes")


def out_of_time(path: str, limits: Limits) -> Reply:
    """The reply for a job that had to be killed."""
    return _cut_short(path, budget_for(limits).diagnostic)


def out_of_memory(path: str, limits: Limits) -> Reply:
    """The reply for a job that raised `MemoryError`. Make it beforehand, while there is room."""
    message = f"out of memory: {limits.keeper} allows a request {limits.memory} MB"
    return _cut_short(path, regmill.Diagnostic(message, kind="out-of-memory"))


def _cut_short(path: str, why: regmill.Diagnostic) -> Reply:
    """The reply when a limit left nothing of the machine to report on."""
    results = {"/v1/run": unfinished_run(why).to_json(), "/v1/diff": unfinished_diff(why).to_json()}
    return reply(200, results[path]) if path in results else refusal(422, why)


def checked_body(path: str, content: bytes | bytearray) -> Document | Reply:
    """The body of a request as a document that fits its schema, or else the refusal."""
    try:
        body: Document = json.loads(content, parse_float=_number)
        faults = violations(body, ENDPOINTS[path].request)
    except ValueError as bad:
        return refusal(422, f"the body is not JSON: {bad}")
    except RecursionError:
        return refusal(422, "the body nests too deeply")
    return refusal(422, *faults) if faults else body


def _number(text: str) -> float:
    """Reads a JSON number with a point. A whole one becomes an `int`, as JSON Schema has it."""
    number = float(text)
    return int(number) if number.is_integer() else number


def reply_to(path: str, body: Document, limits: Limits) -> Reply:
    """Does the job for a checked body, within its budget."""
    endpoint, job = ENDPOINTS[path], Job(body, limits)
    with job.budget as budget:
        try:
            answer = reply(200, endpoint.job(job))
        except regmill.RegmillError as failure:
            answer = refusal(422, *failure.diagnostics)
    is_told = answer.status == 200 and endpoint.may_be_partial
    if budget.ran_out and not is_told:
        return _cut_short(path, budget.diagnostic)
    if (size := len(answer.body)) > _RESULT_FACTOR * max(limits.output, 100_000):
        return refusal(422, f"the result has {size} bytes, too many for {limits.keeper}")
    return answer

"""The endpoints, and the OpenAPI document that is made of them and of the shipped schemas."""

from __future__ import annotations

from collections.abc import Callable
from importlib.metadata import version
from typing import Any, NamedTuple

from regmill.service.jobs import Document, Job
from regmill.syntax.schemas import schema


class Endpoint(NamedTuple):
    """One POST route."""

    summary: str
    job: Callable[[Job], Document]
    #: The names of the schemas of its result and of its body.
    result: str
    request: str = "request"
    #: Whether the result can say that it was cut short. If not, such a job is refused.
    may_be_partial: bool = False


ENDPOINTS = {
    "/v1/lower": Endpoint("Lower a program", Job.lower, "lower-result"),
    "/v1/run": Endpoint("Run a program", Job.run, "run-result", may_be_partial=True),
    "/v1/diff": Endpoint(
        "Compare with the lowering, or with another machine",
        Job.diff,
        "verdict",
        may_be_partial=True,
    ),
    "/v1/check": Endpoint("Lint a controller", Job.check, "check-result"),
    "/v1/rules/check": Endpoint("Check rules", Job.check_rules, "rules-report", "rules-request"),
    "/v1/files": Endpoint("Tell programs, rules and collectors apart", Job.files, "files"),
    "/v1/timeline": Endpoint(
        "Diff, and sample the use of the heap", Job.timeline, "timeline", may_be_partial=True
    ),
    "/v1/steps": Endpoint("Get a window of both traces", Job.steps, "steps"),
    "/v1/picture": Endpoint("Draw memory after a lowered instruction", Job.picture, "picture"),
}
_REFUSALS = {
    "413": "The body is too large.",
    "422": "The request or the program is bad, or too much for this server.",
    "500": "The worker died. No other request is affected.",
    "503": "The queue is full. Retry-After says when to try again.",
}


def openapi() -> Document:
    """The OpenAPI document of the service, with every schema that it refers to inside it."""
    components: dict[str, Any] = {}

    def content(name: str) -> Document:
        return {"content": {"application/json": {"schema": {"$ref": reference(name, "")}}}}

    def reference(name: str, fragment: str) -> str:
        if name not in components:
            components[name] = None  # A schema may refer to itself.
            components[name] = with_local_refs(schema(name), name)
        return f"#/components/schemas/{name}{fragment}"

    def with_local_refs(part: Any, home: str) -> Any:
        if isinstance(part, list):
            return [with_local_refs(each, home) for each in part]
        if not isinstance(part, dict):
            return part
        copy = {key: with_local_refs(each, home) for key, each in part.items() if key != "$schema"}
        if "$ref" in part:
            file, _, fragment = part["$ref"].partition("#")
            copy["$ref"] = reference(file.removesuffix(".schema.json") or home, fragment)
        return copy

    refusals = {code: {"description": why, **content("refusal")} for code, why in _REFUSALS.items()}
    paths: Document = {
        path: {
            "post": {
                "summary": endpoint.summary,
                "operationId": endpoint.job.__name__,
                "requestBody": {"required": True, **content(endpoint.request)},
                "responses": {
                    "200": {"description": "The result.", **content(endpoint.result)},
                    **refusals,
                },
            }
        }
        for path, endpoint in ENDPOINTS.items()
    }
    healthy = {"200": {"description": "It is up, with these limits.", **content("health")}}
    paths["/healthz"] = {"get": {"operationId": "health", "responses": healthy}}
    return {
        "openapi": "3.1.0",
        "info": {"title": "regmill", "version": version("regmill")},
        "paths": paths,
        "components": {"schemas": components},
    }

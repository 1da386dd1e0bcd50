"""The HTTP side: routes, and all that is refused before a worker sees it."""

from __future__ import annotations

import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from regmill.rules.files import library_names, library_source
from regmill.service.endpoints import ENDPOINTS, openapi
from regmill.service.examples import examples
from regmill.service.limits import Limits
from regmill.service.manual import manual_pages
from regmill.service.pool import Pool
from regmill.service.worker import Reply, refusal, reply
from regmill.syntax.schemas import violations

_PAGE = Path(__file__).parent / "page"
_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    # The pictures bring their own style sheets.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def create_app(limits: Limits) -> Starlette:
    """The web application: the endpoints, the page and the manual."""
    pool = Pool(limits)

    @asynccontextmanager
    async def lifespan(app: Starlette) -> AsyncIterator[None]:
        await pool.submit("/v1/check", {"source": "ready"})
        yield
        pool.close()

    async def post(path: str, request: Request) -> Response:
        try:
            status, body = await _answer(path, request, pool, limits)
        except ClientDisconnect:
            status, body = refusal(422, "the client went away")
        except asyncio.CancelledError:
            status, body = refusal(503, "the server is stopping")
        headers = _HEADERS | ({"Retry-After": "1"} if status == 503 else {})
        return Response(body, status, headers, "application/json")

    library = map(library_source, library_names())
    documents: dict[str, Any] = {
        "/healthz": {"status": "ok", "limits": asdict(limits)},
        "/openapi.json": openapi(),
        "/page/examples.json": examples(),
        "/page/library.json": {source.name: source.text for source in library},
    }
    routes = [Route(path, partial(post, path), methods=["POST"]) for path in ENDPOINTS]
    routes += [
        _fixed(p, reply(200, each).body, "application/json") for p, each in documents.items()
    ]
    for file in (file for file in _PAGE.iterdir() if file.suffix in _TYPES):
        path = "/" if file.name == "index.html" else f"/page/{file.name}"
        routes.append(_fixed(path, file.read_bytes(), _TYPES[file.suffix]))
    routes += [_fixed(*page) for page in manual_pages()]
    compression = Middleware(GZipMiddleware, minimum_size=4096, compresslevel=1)
    return Starlette(routes=routes, middleware=[compression], lifespan=lifespan)


def _fixed(path: str, content: bytes, media_type: str) -> Route:
    """A route that serves content which was read at start-up, so that no request names a file."""

    async def get(request: Request) -> Response:
        return Response(content, headers=_HEADERS, media_type=media_type)

    return Route(path, get)


async def _answer(path: str, request: Request, pool: Pool, limits: Limits) -> Reply:
    """Reads and checks the body of a POST, and has it done, unless the client leaves first."""
    content, size = bytearray(), 0
    async for chunk in request.stream():
        # A client that is still sending would miss the answer, so a little more is let pass.
        if (size := size + len(chunk)) <= limits.body:
            content += chunk
        elif size > limits.body + 2**26:
            break
    if size > limits.body:
        return refusal(413, f"the body is over this server's limit of {limits.body} bytes")
    try:
        body = json.loads(content, parse_float=_number)
        if faults := await asyncio.to_thread(violations, body, ENDPOINTS[path].request):
            return refusal(422, *faults)
    except ValueError as bad:
        return refusal(422, f"the body is not JSON: {bad}")
    except RecursionError:
        return refusal(422, "the body nests too deeply")
    job = asyncio.ensure_future(pool.submit(path, body))
    gone = asyncio.ensure_future(request.receive())
    try:
        await asyncio.wait([job, gone], return_when=asyncio.FIRST_COMPLETED)
        if not job.done():
            raise ClientDisconnect
        return job.result()
    finally:
        job.cancel()
        gone.cancel()


def _number(text: str) -> float:
    """Reads a JSON number with a point. A whole one becomes an `int`, as JSON Schema has it."""
    number = float(text)
    return int(number) if number.is_integer() else number

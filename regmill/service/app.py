"""The HTTP side: routes, and all that is refused before a worker sees it."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import asdict
from functools import partial

from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from regmill.service.endpoints import ENDPOINTS, openapi
from regmill.service.limits import Limits
from regmill.service.manual import under_source_names
from regmill.service.pool import Pool
from regmill.service.replies import Reply, checked_body, refusal, reply, too_large
from regmill.service.static import INDEX, POLICY, media_type, static_files

_HEADERS = {
    "Content-Security-Policy": POLICY,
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

    files = static_files()
    health = {"status": "ok", "limits": asdict(limits)}
    routes = [
        *(Route(path, partial(post, path), methods=["POST"]) for path in ENDPOINTS),
        _fixed("healthz", reply(200, health).body, "application/json"),
        _fixed("openapi.json", reply(200, openapi()).body, "application/json"),
        _fixed("", files[INDEX], media_type(INDEX)),
        *(_fixed(path, content, media_type(path)) for path, content in files.items()),
        *(_fixed(*each) for each in under_source_names(files)),
    ]
    compression = Middleware(GZipMiddleware, minimum_size=4096, compresslevel=1)
    return Starlette(routes=routes, middleware=[compression], lifespan=lifespan)


def _fixed(path: str, content: bytes, media_type: str) -> Route:
    """A route that serves content which was read at start-up, so that no request names a file."""

    async def get(request: Request) -> Response:
        return Response(content, headers=_HEADERS, media_type=media_type)

    return Route(f"/{path}", get)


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
        return too_large(limits)
    body = await asyncio.to_thread(checked_body, path, content)
    if isinstance(body, Reply):
        return body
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

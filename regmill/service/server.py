"""Listens, and serves until it is told to stop."""

from __future__ import annotations

import socket
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec

from regmill.service.limits import Limits
from regmill.syntax.source import error


def serve(host: str, port: int, limits: Limits, announce: Callable[[str], object]) -> None:
    """Serves until interrupted. `announce` gets the address. With port 0, a free one is taken."""
    if not (find_spec("starlette") and find_spec("uvicorn")):
        hint = "install regmill's serve extra (pip install starlette uvicorn)"
        raise error("serving needs Starlette and uvicorn, which are not installed", None, hint)
    import uvicorn

    from regmill.service.app import create_app

    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except OSError as failure:
        reason = str(failure.strerror).split(" (")[0].lower()
        raise error(f"cannot listen on {host} port {port}: {reason}") from None
    # Connections inherit this. Without it, each reply on a kept connection waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    config = uvicorn.Config(create_app(limits), log_level="warning", timeout_graceful_shutdown=1)
    announce(f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/")
    with listener, suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])

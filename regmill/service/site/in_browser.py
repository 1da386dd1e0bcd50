"""The Python side of the site's Web Worker. Importing it gets Python ready for a job.

Its functions take and give only text. `page/python.js` puts Python's memory back after each job,
so JavaScript must not be left holding an object of Python's.
"""

from __future__ import annotations

import json
from contextlib import suppress
from importlib import import_module

from regmill.service.endpoints import ENDPOINTS
from regmill.service.limits import Limits
from regmill.service.replies import (
    GRACE_SECONDS,
    Reply,
    checked_body,
    out_of_memory,
    out_of_time,
    reply_to,
    too_large,
)
from regmill.sim import host_memory


class PageLimits(Limits):
    """The limits of a job in the browser."""

    keeper = "this page"


#: A check of rules holds up no other job, and it must test what a server would prove. So it gets
#: this many times as long.
_TIME_FOR_RULES = 5
#: The limits of each endpoint. These serve for warming up, and `set_up` then chooses their time.
_LIMITS = dict.fromkeys(ENDPOINTS, PageLimits())
host_memory.is_limited.set(True)  # `page/python.js` sets the limit.


def answer(path: str, text: str) -> str | None:
    """The reply to a request, or None if the page abandoned it on the way."""
    result = out_of_memory(path, _LIMITS[path])
    try:
        with suppress(MemoryError):
            result = _reply(path, text.encode(), _LIMITS[path])
    except KeyboardInterrupt:
        return None
    return _as_json(result)


def set_up(seconds: float) -> str:
    """Gives each job that long, and tells JavaScript when to kill one and what to reply then."""
    _LIMITS.update(dict.fromkeys(ENDPOINTS, PageLimits(seconds=seconds)))
    _LIMITS["/v1/rules/check"] = PageLimits(seconds=_TIME_FOR_RULES * seconds)
    deadlines = {
        path: {
            "seconds": limits.seconds + GRACE_SECONDS,
            "reply": _as_json(out_of_time(path, limits)),
        }
        for path, limits in _LIMITS.items()
    }
    return json.dumps({"deadlines": deadlines, "megabytes": PageLimits.memory})


def _reply(path: str, content: bytes, limits: Limits) -> Reply:
    if len(content) > limits.body:
        return too_large(limits)
    body = checked_body(path, content)
    return body if isinstance(body, Reply) else reply_to(path, body, limits)


def _as_json(reply: Reply) -> str:
    """The reply in the form that `send` gives to the page."""
    return f'{{"ok":{json.dumps(reply.status == 200)},"document":{reply.body.decode()}}}'


# A job keeps nothing that it loads, so this loads what checks a body and the grammar of atoms.
answer("/v1/run", json.dumps({"source": "(assign a (const #x10))"}))
import_module("regmill.service.warm")

"""Loads modules and fills caches, so that a worker's job need not wait for that.

Importing this does the work. Where workers are forked, their parent imports it once for them all.
"""

from __future__ import annotations

import gc
from contextlib import suppress
from importlib import import_module

from regmill.service.jobs import Job
from regmill.service.limits import Limits
from regmill.transform.options import COLLECTORS

_SOURCE = "(define (f x) (map list x)) (assign a (op f) (const (1))) (save a) (restore a)"
_FILE = "(start (make-machine '(a) '() '((assign a (const 1)))))"

for _module in (
    "regmill.service.worker",
    "regmill.verify.claims.rule_check",
    "regmill.sim.native.engine",
):
    with suppress(ImportError):  # The last needs the native extra.
        import_module(_module)
for _collector in COLLECTORS:
    Job({"source": _SOURCE, "gc": _collector}, Limits()).lower()
Job({"source": _SOURCE}, Limits()).diff()
Job({"source": _FILE}, Limits()).diff()
Job({"source": _SOURCE}, Limits()).check()
gc.freeze()
gc.set_threshold(200_000, 30, 100)

"""Rewrite rules, a transpiler and a lockstep diff for the register machines of SICP chapter 5.

The names in `__all__` are the public API. Everything else in the package is private.
"""

from regmill.api.loading import load, load_collector, load_rules
from regmill.api.lowering import emit, lower, source_map
from regmill.api.running import diff, run
from regmill.rules.rule import RuleSet
from regmill.sim.results import RunResult
from regmill.sim.runner import Interrupted
from regmill.sim.trace import TraceEvent
from regmill.syntax.data import Char, Symbol
from regmill.syntax.program import Program
from regmill.syntax.source import Diagnostic, RegmillError, Source
from regmill.transform.lowered import Lowered
from regmill.transform.options import Options
from regmill.verify.results import DiffResult, DiffStep, Divergence, Pause

__all__ = [
    "Char",
    "Diagnostic",
    "DiffResult",
    "DiffStep",
    "Divergence",
    "Interrupted",
    "Lowered",
    "Options",
    "Pause",
    "Program",
    "RegmillError",
    "RuleSet",
    "RunResult",
    "Source",
    "Symbol",
    "TraceEvent",
    "diff",
    "emit",
    "load",
    "load_collector",
    "load_rules",
    "lower",
    "run",
    "source_map",
]

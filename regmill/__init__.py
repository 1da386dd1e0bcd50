"""Rewrite rules, a transpiler and a lockstep diff for the register machines of SICP chapter 5.

The names in `__all__` are the public API. Everything else in the package is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from regmill.api.checking import check, check_rules, explain, rewrite
    from regmill.api.diffing import diff, diff_against, diff_file
    from regmill.api.folders import FileResult, FolderResult, diff_folder
    from regmill.api.inspecting import compare, draw, heap
    from regmill.api.loading import compile, load, load_collector, load_rules
    from regmill.api.lowering import emit, lower, source_map
    from regmill.api.running import run, run_file
    from regmill.inspection.collection_phases import HeapResult
    from regmill.inspection.collector_comparison import Comparison
    from regmill.rules.rule import RuleSet
    from regmill.sim.results import RunResult
    from regmill.sim.runner import Interrupted
    from regmill.sim.trace import TraceEvent
    from regmill.syntax.data import Char, Symbol
    from regmill.syntax.program import Program
    from regmill.syntax.source import Diagnostic, RegmillError, Source
    from regmill.transform.history import Explanation
    from regmill.transform.lowered import Lowered
    from regmill.transform.options import Options
    from regmill.verify.against.results import AgainstResult
    from regmill.verify.claims.report import RuleReport
    from regmill.verify.diff.results import DiffResult, DiffStep, Divergence, Pause
    from regmill.verify.lint.controllers import CheckResult
else:
    # Each name is imported when first asked for, so that a command loads only what it needs.
    _NAMES = {
        "api.checking": "check check_rules explain rewrite",
        "api.diffing": "diff diff_against diff_file",
        "api.folders": "FileResult FolderResult diff_folder",
        "api.inspecting": "compare draw heap",
        "api.loading": "compile load load_collector load_rules",
        "api.lowering": "emit lower source_map",
        "api.running": "run run_file",
        "inspection.collection_phases": "HeapResult",
        "inspection.collector_comparison": "Comparison",
        "rules.rule": "RuleSet",
        "sim.results": "RunResult",
        "sim.runner": "Interrupted",
        "sim.trace": "TraceEvent",
        "syntax.data": "Char Symbol",
        "syntax.program": "Program",
        "syntax.source": "Diagnostic RegmillError Source",
        "transform.history": "Explanation",
        "transform.lowered": "Lowered",
        "transform.options": "Options",
        "verify.against.results": "AgainstResult",
        "verify.claims.report": "RuleReport",
        "verify.diff.results": "DiffResult DiffStep Divergence Pause",
        "verify.lint.controllers": "CheckResult",
    }
    _HOMES = {name: home for home, names in _NAMES.items() for name in names.split()}

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        found = globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return found

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})


__all__ = [
    "AgainstResult",
    "Char",
    "CheckResult",
    "Comparison",
    "Diagnostic",
    "DiffResult",
    "DiffStep",
    "Divergence",
    "Explanation",
    "FileResult",
    "FolderResult",
    "HeapResult",
    "Interrupted",
    "Lowered",
    "Options",
    "Pause",
    "Program",
    "RegmillError",
    "RuleReport",
    "RuleSet",
    "RunResult",
    "Source",
    "Symbol",
    "TraceEvent",
    "check",
    "check_rules",
    "compare",
    "compile",
    "diff",
    "diff_against",
    "diff_file",
    "diff_folder",
    "draw",
    "emit",
    "explain",
    "heap",
    "load",
    "load_collector",
    "load_rules",
    "lower",
    "rewrite",
    "run",
    "run_file",
    "source_map",
]

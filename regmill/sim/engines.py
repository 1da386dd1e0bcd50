"""Chooses an engine by name."""

from __future__ import annotations

from importlib.util import find_spec

from regmill.sim.compiled.engine import PythonEngine
from regmill.sim.machine import Machine
from regmill.sim.native.auto import AutoEngine
from regmill.sim.reference import ReferenceEngine
from regmill.sim.runner import Engine
from regmill.syntax.source import check_choice, error

ENGINES = ("auto", "python", "native", "reference")


def may_go_native(name: str) -> bool:
    """Whether the engine of that name may use native code on this computer."""
    return name in ("auto", "native") and find_spec("wasmtime") is not None


def engine_for(machine: Machine, name: str) -> Engine:
    """The engine of that name for the machine.

    Only lowered code can be native. An original's pairs are Python objects, so it runs in Python.
    `loading.long_runs` has an engine that runs a lowered copy of it.
    """
    check_choice("--engine", name, ENGINES)
    if name == "reference":
        return ReferenceEngine(machine)
    if name == "native" and not find_spec("wasmtime"):
        hint = "install regmill's native extra (pip install wasmtime), or use --engine python"
        raise error("--engine native needs wasmtime, which is not installed", None, hint)
    if not machine.lowered or not may_go_native(name):
        return PythonEngine(machine)
    if name == "auto":
        return AutoEngine(machine)
    from regmill.sim.native.engine import NativeEngine

    return NativeEngine(machine, PythonEngine(machine))

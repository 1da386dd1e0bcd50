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


def engine_for(machine: Machine, name: str) -> Engine:
    """The engine of that name for the machine.

    Only lowered code can be native. An original's pairs are Python objects, so it runs in Python.
    """
    check_choice("--engine", name, ENGINES)
    if name == "reference":
        return ReferenceEngine(machine)
    if name == "native" and not find_spec("wasmtime"):
        hint = "install regmill's native extra (pip install wasmtime), or use --engine python"
        raise error("--engine native needs wasmtime, which is not installed", None, hint)
    if name == "python" or not machine.lowered or not find_spec("wasmtime"):
        return PythonEngine(machine)
    if name == "auto":
        return AutoEngine(machine)
    from regmill.sim.native.engine import NativeEngine

    return NativeEngine(machine, PythonEngine(machine))
